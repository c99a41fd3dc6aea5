package posterior

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/hmcps/hmcps/internal/spectrum"
)

const (
	// negligible is the fall in ln density at which grids end: about 7.5 sigma.
	negligible = 28.0
	// farthest bounds a tail, in theta, for priors that are barely proper.
	farthest = 60.0
)

// conditional is the posterior of a bandpower given the sky. With n modes whose
// realised bandpower is R, it is inverse-gamma:
//
//	D = (n R / 2 + prior scale) / G,    G ~ Gamma(n/2 - prior power - 1).
type conditional struct {
	halfModes float64
	prior     spectrum.ScalarPrior
}

func newConditional(bin spectrum.Bin, prior spectrum.ScalarPrior) conditional {
	return conditional{float64(bin.Modes()) / 2, prior}
}

func (c conditional) shape() float64 { return c.halfModes - c.prior.Power - 1 }

func (c conditional) scale(realised float64) float64 { return c.halfModes*realised + c.prior.Scale }

// centre returns the most probable theta.
func (c conditional) centre(realised float64) float64 { return math.Log(c.scale(realised) / c.shape()) }

// width is the scale on which the density of theta changes.
func (c conditional) width() float64 { return 1 / math.Sqrt(max(c.shape(), 1)) }

// logPrior is the prior density of theta, not normalised.
func (c conditional) logPrior(theta float64) float64 {
	return (c.prior.Power+1)*theta - c.prior.Scale*math.Exp(-theta)
}

// kernel returns the probabilities of theta - centre on a grid, and the index
// of zero. They are the same for every sky.
func (c conditional) kernel(step float64) (weights []float64, zero int) {
	logDensity := func(i int) float64 {
		u := step * float64(i)
		return -c.shape() * (u + math.Expm1(-u))
	}
	lo, hi := -1, 1
	for logDensity(lo) > -negligible {
		lo--
	}
	for logDensity(hi) > -negligible && step*float64(hi) < farthest {
		hi++
	}
	for i := lo; i <= hi; i++ {
		weights = append(weights, math.Exp(logDensity(i)))
	}
	floats.Scale(1/floats.Sum(weights), weights)
	return weights, -lo
}

// marginal is the Blackwell-Rao estimate of one parameter's posterior: the mean
// of its conditionals over the sampled skies. In theta those differ only by a
// shift, so the mean is a histogram of the shifts convolved with one kernel.
type marginal struct {
	conditional
	density
	centres []float64 // of each sample's conditional
	kernel  []float64
	zero    int
}

func newMarginal(c conditional, realised []float64) marginal {
	m := marginal{conditional: c, centres: make([]float64, len(realised))}
	for i, r := range realised {
		m.centres[i] = c.centre(r)
	}
	// Sharing a sample between two grid points adds step^2 / 6 to the variance,
	// which this step keeps under a thousandth of it.
	spread := math.Hypot(stat.PopStdDev(m.centres, nil), c.width())
	step := min(spread/16, c.width()/2)
	m.kernel, m.zero = c.kernel(step)

	lowest := floats.Min(m.centres)
	counts := make([]float64, int((floats.Max(m.centres)-lowest)/step)+2)
	for _, centre := range m.centres {
		i, f := math.Modf((centre - lowest) / step)
		counts[int(i)] += 1 - f
		counts[int(i)+1] += f
	}
	p := make([]float64, len(counts)+len(m.kernel)-1)
	for i, count := range counts {
		if count > 0 {
			floats.AddScaled(p[i:i+len(m.kernel)], count, m.kernel)
		}
	}
	m.density = newDensity(lowest-step*float64(m.zero), step, p)
	return m
}

// expected returns, for each sampled sky, the conditional mean of f(theta).
func (m marginal) expected(f func(theta float64) float64) []float64 {
	values := make([]float64, len(m.p))
	for i := range values {
		values[i] = f(m.theta(i))
	}
	means := make([]float64, len(m.p)-len(m.kernel)+1)
	for i := range means {
		means[i] = floats.Dot(values[i:i+len(m.kernel)], m.kernel)
	}
	result := make([]float64, len(m.centres))
	for s, centre := range m.centres {
		at := max((centre-m.theta(m.zero))/m.step, 0)
		i := min(int(at), len(means)-2)
		result[s] = lerp(means, i, at-float64(i))
	}
	return result
}
