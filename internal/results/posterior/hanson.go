package posterior

import (
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
)

// Hanson's R is the variance of a chain over a second estimate of it, the mean
// of (x - mean)^3 dpsi/dx / 3, which weighs the tails far more. Taylor, Ashdown
// and Hobson (2008) give these half-widths around 1.
const (
	HansonGood       = 0.2
	HansonAcceptable = 0.4
)

// hanson holds 1 / R, which unlike R can be averaged, and its Monte Carlo variance.
type hanson struct{ inverse, variance float64 }

// newHanson computes R of theta. The gradient needs only the sky's bandpower:
// dpsi/dtheta = shape - scale / D.
func newHanson(c conditional, theta, realised []float64) hanson {
	const stretches = 20
	n := len(theta)
	mean, variance := stat.PopMeanVariance(theta, nil)
	if n < stretches || variance < motionless {
		return hanson{math.NaN(), math.NaN()}
	}
	// The difference of the two estimates scatters less than either.
	excess := make([]float64, stretches)
	for i, t := range theta {
		d := t - mean
		gradient := c.shape() - c.scale(realised[i])*math.Exp(-t)
		excess[i*stretches/n] += (d*d*d*gradient/3 - d*d) / variance * stretches / float64(n)
	}
	meanExcess, scatter := stat.MeanVariance(excess, nil)
	return hanson{1 + meanExcess, scatter / stretches}
}

// preferSampler replaces R of parameter b with the sampler's own, if it saved
// one. That has the gradient at fixed whitened sky, which is far less noisy at
// low signal-to-noise. The variance from the chain stays, as an upper bound.
func (h hanson) preferSampler(chains []chain.Chain, b int) hanson {
	var sum, saved, all float64
	for _, c := range chains {
		all += float64(len(c.Samples))
		if s := c.Status; s.Hanson[0] != nil && b < len(s.Hanson[0].Spectrum) && s.Hanson[0].Spectrum[b] != 0 {
			sum, saved = sum+float64(s.Samples)/s.Hanson[0].Spectrum[b], saved+float64(s.Samples)
		}
	}
	if saved == 0 {
		return h
	}
	return hanson{sum / saved, h.variance * all / saved}
}

func (h hanson) ratio() Number { return Number(1 / h.inverse) }

// failed reports whether R is outside the acceptable range by more than chance.
// Where noise dominates, R of a good chain scatters widely.
func (h hanson) failed() bool {
	margin := 4 * math.Sqrt(h.variance)
	return h.inverse+margin < 1/(1+HansonAcceptable) || h.inverse-margin > 1/(1-HansonAcceptable)
}

func meanHanson(rows []Row) (h hanson) {
	n := float64(len(rows))
	for _, row := range rows {
		h.inverse += row.hanson.inverse / n
		h.variance += row.hanson.variance / (n * n)
	}
	return h
}

// skyAverage averages one of the sampler's statistics of the a_lm over the modes
// of a bin, and over chains by their lengths.
func skyAverage(chains []chain.Chain, bin spectrum.Bin, statistic func(*chain.Hanson) []float64) Number {
	var sum, weight float64
	for _, c := range chains {
		if c.Status.Hanson[0] == nil {
			continue
		}
		values, means := statistic(c.Status.Hanson[0]), c.Status.Hanson[0].SkyMean
		for l := bin.Lo; l <= bin.Hi && l < min(len(values), len(means)); l++ {
			if w := float64((2*l + 1) * len(c.Samples)); means[l] != 0 {
				sum, weight = sum+w*values[l], weight+w
			}
		}
	}
	return Number(sum / weight)
}

// setHanson fills in both ratios of a row.
//
// Where a strong signal meets the mask, R of an a_lm is mostly noise even in a good
// chain, and then tends to 0 with either sign. A chain that has not spread out has
// R above 1 throughout. So only that counts against it: in all coefficients, or
// in a mean that is well clear of their scatter.
func (row *Row) setHanson(h hanson, chains []chain.Chain) {
	row.hanson, row.HansonCl = h, h.ratio()
	row.HansonAlm = skyAverage(chains, row.Bin, func(h *chain.Hanson) []float64 { return h.SkyMean })
	least := skyAverage(chains, row.Bin, func(h *chain.Hanson) []float64 { return h.SkyMin })
	most := skyAverage(chains, row.Bin, func(h *chain.Hanson) []float64 { return h.SkyMax })
	const deviationsInRange = 3 // for 5 to 15 values; with more, the error is overstated
	meanError := (most - least) / deviationsInRange / Number(math.Sqrt(float64(row.Modes())))
	row.skyNarrow = row.HansonAlm > 1+HansonAcceptable && (least > 1+HansonGood || row.HansonAlm > 1+4*meanError)
}
