package diagnostics

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/hmcps/hmcps/pkg/hmc"
)

// Taylor, Ashdown and Hobson (2008) give these half-widths around 1 for Hanson's R.
const (
	HansonGood       = 0.2
	HansonAcceptable = 0.4
)

// Hanson is the ratio R of hmc.Hanson, with its Monte Carlo variance. A chain that
// is too narrow has R below 1, and one that is too wide has R above it. Both are
// NaN if R is not known.
type Hanson struct {
	R, Variance float64
	freedom     float64 // degrees of freedom of Variance, if it comes from a range
}

// NoHanson is the ratio that is not known.
var NoHanson = Hanson{R: math.NaN(), Variance: math.NaN()}

// NewHanson returns R of a chain of positions x, given the potential's gradient at
// each. Its variance is the jackknife's, over stretches of the chain.
func NewHanson(x []float64, gradient func(sample int) float64) Hanson {
	const stretches = 20
	length := len(x) / stretches
	if length == 0 {
		return NoHanson
	}
	h := hmc.NewHanson(slices.Repeat([]float64{stat.Mean(x, nil)}, stretches))
	var positions, gradients [stretches]float64
	for i := range length {
		for j := range stretches {
			positions[j], gradients[j] = x[j*length+i], gradient(j*length+i)
		}
		h.Add(0, positions[:], gradients[:])
	}
	for _, sums := range h.Sums { // each stretch's sums become those of all the others
		total := floats.Sum(sums)
		floats.Scale(-1, sums)
		floats.AddConst(total, sums)
	}
	ratios := h.Ratios(length * (stretches - 1))
	if slices.Contains(ratios, 0) {
		return NoHanson
	}
	mean, variance := stat.PopMeanVariance(ratios, nil)
	return Hanson{R: mean, Variance: (stretches - 1) * variance}
}

// HansonFromRange returns the mean of n ratios, with the variance that their range
// implies. The freedom is a fit to that of the range of 5 to 100 normal values.
func HansonFromRange(mean, least, most float64, n int) Hanson {
	deviation := (most - least) / (2 * NormalScore(float64(n), n))
	return Hanson{mean, deviation * deviation / float64(n), 1.5 * math.Pow(math.Log(float64(n)), 2)}
}

// HansonMean is a weighted mean of independent ratios. The zero value is empty.
type HansonMean struct{ weight, sum, variance, spread float64 }

// Add takes in one ratio.
func (m *HansonMean) Add(h Hanson, weight float64) {
	variance := weight * weight * h.Variance
	m.weight += weight
	m.sum += weight * h.R
	m.variance += variance
	m.spread += variance * variance / h.freedom
}

// Mean returns the mean, with Welch's degrees of freedom.
func (m HansonMean) Mean() Hanson {
	return Hanson{m.sum / m.weight, m.variance / (m.weight * m.weight), m.variance * m.variance / m.spread}
}

// margin is how far R may be from its expectation by chance: 4 sigma, or as far
// into the tail of Student's t if the variance rests on few values.
func (h Hanson) margin() float64 {
	const sigmas = 4
	factor := float64(sigmas)
	if h.freedom > 0 {
		factor = distuv.StudentsT{Sigma: 1, Nu: h.freedom}.Quantile(distuv.UnitNormal.CDF(sigmas))
	}
	return factor * math.Sqrt(h.Variance)
}

// Below reports whether R is under 1 - tolerance by more than chance.
func (h Hanson) Below(tolerance float64) bool {
	return h.R < 1-tolerance && h.R+h.margin() < 1-tolerance
}

// Above reports whether R is over 1 + tolerance by more than chance.
func (h Hanson) Above(tolerance float64) bool {
	return h.R > 1+tolerance && h.R-h.margin() > 1+tolerance
}
