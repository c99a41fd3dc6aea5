package resample

import (
	"math"

	"github.com/hmcps/hmcps/internal/input/noise"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/sht"
)

// MeanVariance returns the noise variance of one part, averaged over its kept
// pixels. Times the pixel area, it is the spectrum of that noise.
func MeanVariance(c comm.Comm, w sht.Weights, part sht.Fields) float64 {
	field := part.List()[0]
	sums := make([]float64, 2)
	for i, weight := range w.At(field, field) {
		if weight > 0 {
			sums[0] += noise.Covariance(&w, i).Variance(part)
			sums[1]++
		}
	}
	c.Sum(sums)
	return sums[0] / max(sums[1], 1)
}

// Unevenness says how far the smoothed pixel noise is from isotropic. It is the
// rms, over the degraded pixels that are kept, of the relative error in their
// covariance when every pixel is given the mean variance. Covariances with I count
// against Q and U.
func (s *Smoother) Unevenness(w sht.Weights, kept []float64) float64 {
	var rms [3]float64
	for _, part := range sht.AllFields.Parts() {
		mean := MeanVariance(s.Team.Comm, w, part)
		for _, field := range part.List() {
			rms[field] = math.Sqrt(mean)
		}
	}
	// A variance is smoothed by the square of the kernel, a Gaussian narrower by sqrt 2.
	beam := make([]float64, len(s.Gaussian))
	for l, b := range s.Gaussian {
		beam[l] = math.Sqrt(b)
	}
	sums := make([]float64, 2)
	for _, a := range s.part.List() {
		for b := sht.T; b <= a; b++ {
			if rms[b] == 0 {
				continue
			}
			copies, expected := 2.0, 0.0 // an entry off the diagonal stands twice in the matrix
			if a == b {
				copies, expected = 1, 1
			}
			errors := s.average(beam, func(i int) float64 {
				return s.areas[i] * (noise.Covariance(&w, i)[a][b]/(rms[a]*rms[b]) - expected)
			})
			for i, x := range errors {
				sums[0] += kept[i] * copies * x * x
				sums[1] += kept[i] * expected
			}
		}
	}
	s.Team.Comm.Sum(sums)
	return math.Sqrt(sums[0] / max(sums[1], 1))
}
