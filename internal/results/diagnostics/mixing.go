// Package diagnostics measures how well chains have explored a posterior: the
// effective sample size, R-hat and Hanson's ratio.
package diagnostics

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat"
)

// shortestChain is the fewest samples for which diagnostics are computed.
const shortestChain = 8

// Splitter cuts pooled samples into half-chains of one length, for the
// diagnostics of Vehtari et al. (2021, Bayesian Analysis 16, 667).
type Splitter struct {
	starts []int     // of each half-chain in the pool
	length int       // of a half-chain
	scores []float64 // normal score of each rank, in steps of a half for ties
}

// NewSplitter cuts the chains to the common length that keeps the most samples,
// leaving out shorter ones: a chain that has just begun must not hide the others.
func NewSplitter(lengths []int) Splitter {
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
		return Splitter{}
	}
	s, start := Splitter{length: common / 2}, 0
	for _, n := range lengths {
		if n >= common {
			s.starts = append(s.starts, start, start+common-s.length)
		}
		start += n
	}
	s.scores = make([]float64, 2*s.Size()-1)
	for i := range s.scores {
		s.scores[i] = NormalScore(float64(i)/2+1, s.Size())
	}
	return s
}

// NormalScore returns the expected value of the rank-th lowest of n unit normals (Blom 1958).
func NormalScore(rank float64, n int) float64 {
	return mathext.NormalQuantile((rank - 3.0/8) / (float64(n) + 1.0/4))
}

// Size returns the number of samples that are kept.
func (s Splitter) Size() int { return len(s.starts) * s.length }

// Mixing says how well the chains explored one quantity. The values are NaN if
// the chains are too short. One that never moved has ESS 1 and infinite R-hat.
type Mixing struct{ Bulk, Tail, Rhat float64 }

// Diagnose takes the samples of all chains, end to end.
func (s Splitter) Diagnose(pooled []float64) Mixing {
	if s.Size() == 0 {
		return Mixing{math.NaN(), math.NaN(), math.NaN()}
	}
	order := s.sorted(pooled)
	scores := s.normalise(order)
	rhat := s.rhat(scores)
	if folded := s.rhat(s.normalise(fold(order))); folded > rhat {
		rhat = folded
	}
	return Mixing{Bulk: s.ess(scores), Tail: min(s.quantileESS(order, 0.05), s.quantileESS(order, 0.95)), Rhat: rhat}
}

// BulkESS is the bulk part of Diagnose alone.
func (s Splitter) BulkESS(pooled []float64) float64 {
	if s.Size() == 0 {
		return math.NaN()
	}
	return s.ess(s.normalise(s.sorted(pooled)))
}

// ranked is a value with its place among the half-chains, laid end to end.
type ranked struct {
	value float64
	at    int
}

func (s Splitter) sorted(pooled []float64) []ranked {
	order := make([]ranked, 0, s.Size())
	for _, start := range s.starts {
		for _, v := range pooled[start : start+s.length] {
			order = append(order, ranked{v, len(order)})
		}
	}
	// Sorting plain integers is nearly twice as quick. Each holds the leading bits of a value, in an order
	// that is the values' own, and then its place. Only values that share those bits are then compared.
	placeBits := bits.Len(uint(len(order)))
	keys := make([]uint64, len(order))
	for i, r := range order {
		word := math.Float64bits(r.value + 0) // which has no negative zero
		keys[i] = (word^(uint64(int64(word)>>63)|1<<63))>>placeBits<<placeBits | uint64(i)
	}
	slices.Sort(keys)
	sorted, first := make([]ranked, len(order)), 0
	for i, key := range keys {
		if sorted[i] = order[key&(1<<placeBits-1)]; i+1 == len(keys) || keys[i+1]>>placeBits != key>>placeBits {
			slices.SortFunc(sorted[first:i+1], func(a, b ranked) int { return cmp.Compare(a.value, b.value) })
			first = i + 1
		}
	}
	return sorted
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
func (s Splitter) normalise(order []ranked) []float64 {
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

func (s Splitter) quantileESS(order []ranked, q float64) float64 {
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
func (s Splitter) centre(x []float64) (halves [][]float64, within, total float64) {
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

func (s Splitter) rhat(scores []float64) float64 {
	_, within, total := s.centre(scores)
	if within < motionless {
		return math.Inf(1)
	}
	return math.Sqrt(total / within)
}

// ess sums the autocorrelation over Geyer's initial monotone sequence.
func (s Splitter) ess(x []float64) float64 {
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
