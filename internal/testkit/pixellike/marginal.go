package pixellike

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
)

// Levels are the probabilities at which a marginal is known.
var Levels = [...]float64{0.025, 0.16, 0.5, 0.84, 0.975}

const (
	// batches is the number of stretches of a chain from whose scatter its error is found.
	batches = 30
	// allowedSigma is passed by chance once in 10^5 comparisons, or a little more
	// often, since the errors are estimates.
	allowedSigma = 4.5
	// fewestEffective is the number of effective samples below which agreement would mean little.
	fewestEffective = 100
)

// Marginal is the exact posterior of one number.
type Marginal struct {
	Quantiles [len(Levels)]float64
	// Variances are those of the probability below each quantile, if a chain gave them.
	Variances [len(Levels)]float64
}

// MarginalOf returns the marginal that a chain of draws gives.
func MarginalOf(chain []float64) (m Marginal) {
	sorted := slices.Sorted(slices.Values(chain))
	for i, level := range Levels {
		m.Quantiles[i] = stat.Quantile(level, stat.Empirical, sorted, nil)
		_, m.Variances[i] = shareBelow(chain, m.Quantiles[i], level)
	}
	return m
}

// shareBelow returns the share of a chain below a limit, and its variance by batch
// means. That is taken as no less than for independent draws at the expected share.
func shareBelow(chain []float64, limit, expected float64) (share, variance float64) {
	shares, length := make([]float64, batches), len(chain)/batches
	for i, x := range chain[:batches*length] {
		if x < limit {
			shares[i/length] += 1 / float64(length)
		}
	}
	share, variance = stat.MeanVariance(shares, nil)
	return share, max(variance/batches, expected*(1-expected)/float64(len(chain)))
}

// Judge returns an error unless a chain, in the order drawn, has the right share
// of its samples below each quantile, within its Monte Carlo error. A chain too
// short or too slow to tell is an error too.
func (m Marginal) Judge(chain []float64) error {
	if len(chain) < fewestEffective {
		return fmt.Errorf("%d samples are too few to judge", len(chain))
	}
	for i, level := range Levels {
		share, variance := shareBelow(chain, m.Quantiles[i], level)
		if sigma := (share - level) / math.Sqrt(variance+m.Variances[i]); !(math.Abs(sigma) < allowedSigma) {
			return fmt.Errorf("%.4f of the samples lie below the exact %g quantile, %.5g: off by %.1f sigma",
				share, level, m.Quantiles[i], sigma)
		}
		if effective := level * (1 - level) / (variance + m.Variances[i]); level == 0.5 && effective < fewestEffective {
			return fmt.Errorf("%.0f effective samples are too few to judge", effective)
		}
	}
	return nil
}
