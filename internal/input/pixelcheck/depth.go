package pixelcheck

import (
	"math"
)

// Share is the chi-square of some values.
type Share struct {
	Values    float64 `json:"values"`
	ChiSquare float64 `json:"chi_square"`
}

// Add takes in more values.
func (s *Share) Add(more Share) {
	s.Values, s.ChiSquare = s.Values+more.Values, s.ChiSquare+more.ChiSquare
}

// SplitByDepth returns the chi-square of the values whose variance is below its geometric mean, to within
// an eighth of an octave, and that of the rest.
func (m Map) SplitByDepth() (deep, shallow Share) {
	values, squares := m.histograms(func(values, squares *histogram, r, n []float64) {
		for i, x := range r {
			if !math.IsNaN(x) {
				values[binOf(n[i])]++
				squares[binOf(n[i])] += x * x / n[i]
			}
		}
	})
	total, bins := values.sum(m.Comm), 0.0
	squares.sum(m.Comm)
	for bin, count := range values {
		bins += float64(bin) * count
	}
	for bin, count := range values {
		if share := (Share{count, squares[bin]}); float64(bin)*total < bins {
			deep.Add(share)
		} else {
			shallow.Add(share)
		}
	}
	return deep, shallow
}
