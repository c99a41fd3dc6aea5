package posterior

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	"gonum.org/v1/gonum/dsp/fourier"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat"
)

// shortestChain is the fewest samples for which diagnostics are computed.
const shortestChain = 8

// splitter cuts pooled samples into half-chains of one length, for the
// diagnostics of Vehtari et al. (2021, Bayesian Analysis 16, 667).
type splitter struct {
	starts []int     // of each half-chain in the pool
	length int       // of a half-chain
	scores []float64 // normal score of each rank, in steps of a half for ties
}

// newSplitter cuts the chains to the common length that keeps the most samples,
// leaving out shorter ones: a chain that has just begun must not hide the others.
func newSplitter(lengths []int) splitter {
	common, most := 0, 0
	for _, n := range lengths {
		kept := 0
		for _, other := range lengths {
			if other >= n {
				kept += n
			}
		}
		if n >= shortestChain && kept > most {
			common, most = n, kept
		}
	}
	if common == 0 {
		return splitter{}
	}
	s, start := splitter{length: common / 2}, 0
	for _, n := range lengths {
		if n >= common {
			s.starts = append(s.starts, start, start+common-s.length)
		}
		start += n
	}
	s.scores = make([]float64, 2*s.size()-1)
	for i := range s.scores {
		s.scores[i] = mathext.NormalQuantile((float64(i)/2 + 1 - 3.0/8) / (float64(s.size()) + 1.0/4))
	}
	return s
}

func (s splitter) size() int { return len(s.starts) * s.length }

// mixing says how well the chains explored one quantity. The values are NaN if
// the chains are too short. One that never moved has ESS 1 and infinite R-hat.
type mixing struct{ bulk, tail, rhat float64 }

func (s splitter) diagnose(pooled []float64) mixing {
	if s.size() == 0 {
		return mixing{math.NaN(), math.NaN(), math.NaN()}
	}
	order := s.sorted(pooled)
	scores := s.normalise(order)
	rhat := s.rhat(scores)
	if folded := s.rhat(s.normalise(fold(order))); folded > rhat {
		rhat = folded
	}
	return mixing{bulk: s.ess(scores), tail: min(s.quantileESS(order, 0.05), s.quantileESS(order, 0.95)), rhat: rhat}
}

// bulkESS is the bulk part of diagnose alone.
func (s splitter) bulkESS(pooled []float64) float64 {
	if s.size() == 0 {
		return math.NaN()
	}
	return s.ess(s.normalise(s.sorted(pooled)))
}

// ranked is a value with its place among the half-chains, laid end to end.
type ranked struct {
	value float64
	at    int
}

func (s splitter) sorted(pooled []float64) []ranked {
	order := make([]ranked, 0, s.size())
	for _, start := range s.starts {
		for _, v := range pooled[start : start+s.length] {
			order = append(order, ranked{v, len(order)})
		}
	}
	slices.SortFunc(order, func(a, b ranked) int { return cmp.Compare(a.value, b.value) })
	return order
}

// fold returns the distances from the median, sorted. The count is even.
func fold(order []ranked) []ranked {
	folded := make([]ranked, 0, len(order))
	below, above := len(order)/2-1, len(order)/2
	median := (order[below].value + order[above].value) / 2
	for len(folded) < len(order) {
		if above == len(order) || below >= 0 && median-order[below].value <= order[above].value-median {
			folded = append(folded, ranked{median - order[below].value, order[below].at})
			below--
		} else {
			folded = append(folded, ranked{order[above].value - median, order[above].at})
			above++
		}
	}
	return folded
}

// normalise returns the normal score of each value's rank. Ties, which rejected
// proposals make, share their mean rank.
func (s splitter) normalise(order []ranked) []float64 {
	scores := make([]float64, len(order))
	for first, last := 0, 0; first < len(order); first = last + 1 {
		last = first
		for last+1 < len(order) && order[last+1].value == order[first].value {
			last++
		}
		for _, r := range order[first : last+1] {
			scores[r.at] = s.scores[first+last]
		}
	}
	return scores
}

func (s splitter) quantileESS(order []ranked, q float64) float64 {
	edge := order[int(q*float64(len(order)-1))].value
	below := make([]float64, len(order))
	for _, r := range order {
		if r.value > edge {
			break
		}
		below[r.at] = 1
	}
	return s.ess(below)
}

// centre returns each half-chain less its mean, the mean variance within them,
// and the estimate of the posterior variance, which adds that between them.
func (s splitter) centre(x []float64) (halves [][]float64, within, total float64) {
	halves = slices.Collect(slices.Chunk(slices.Clone(x), s.length))
	means, n := make([]float64, len(halves)), float64(s.length)
	for i, half := range halves {
		means[i] = floats.Sum(half) / n
		floats.AddConst(-means[i], half)
		within += floats.Dot(half, half) / (n - 1) / float64(len(halves))
	}
	return halves, within, within*(n-1)/n + stat.Variance(means, nil)
}

// motionless is the variance of scores below which only rounding is left.
const motionless = 1e-20

func (s splitter) rhat(scores []float64) float64 {
	_, within, total := s.centre(scores)
	if within < motionless {
		return math.Inf(1)
	}
	return math.Sqrt(total / within)
}

// ess sums the autocorrelation over Geyer's initial monotone sequence.
func (s splitter) ess(x []float64) float64 {
	halves, within, total := s.centre(x)
	if within < motionless {
		return 1
	}
	covariance := autocovariance{series: halves}
	rho := func(lag int) float64 { return 1 - (within-covariance.at(lag))/total }
	even, pair := 1.0, 1+rho(1)
	tau, ceiling := -1.0, pair
	for lag := 2; lag < s.length-2 && pair > 0; lag += 2 {
		ceiling = min(ceiling, pair)
		tau += 2 * ceiling
		even = rho(lag)
		pair = even + rho(lag+1)
	}
	if even > 0 || pair >= 0 {
		tau += even
	}
	n := float64(len(x))
	return n / max(tau, 1/math.Log10(n))
}

// autocovariance is the mean autocovariance of centred series of one length.
// A good chain needs only a few lags, and dot products are then far quicker
// than an FFT.
type autocovariance struct {
	series [][]float64
	all    []float64
}

func (a *autocovariance) at(lag int) float64 {
	const mostDirect = 400
	n, sum := len(a.series[0]), 0.0
	if lag > mostDirect {
		if a.all == nil {
			a.all = laggedProducts(a.series)
		}
		sum = a.all[lag]
	} else {
		for _, x := range a.series {
			sum += floats.Dot(x[lag:], x[:n-lag])
		}
	}
	return sum / float64(n*len(a.series))
}

func laggedProducts(series [][]float64) []float64 {
	size := 2 << bits.Len(uint(len(series[0])-1))
	fft, padded, power := fourier.NewFFT(size), make([]float64, size), make([]complex128, size/2+1)
	for _, x := range series {
		copy(padded, x)
		for k, c := range fft.Coefficients(nil, padded) {
			power[k] += complex((real(c)*real(c)+imag(c)*imag(c))/float64(size), 0)
		}
	}
	return fft.Sequence(padded, power)
}

// Autocorrelation returns that of x at lags 0 to most, or as far as x reaches.
// A series that never moves has 1 at every lag.
func Autocorrelation(x []float64, most int) []float64 {
	centred := slices.Clone(x)
	floats.AddConst(-stat.Mean(x, nil), centred)
	covariance := autocovariance{series: [][]float64{centred}}
	rho := make([]float64, min(most+1, len(x)))
	for lag := range rho {
		rho[lag] = 1
		if variance := covariance.at(0); variance > motionless {
			rho[lag] = covariance.at(lag) / variance
		}
	}
	return rho
}
