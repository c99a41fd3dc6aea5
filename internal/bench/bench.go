// Package bench times the operator Y^T N^-1 Y, and whole iterations of a chain.
package bench

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/hmcps/hmcps/internal/kernel"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// FormatVersion is the version of a Result's JSON.
const FormatVersion = 1

// Result is one measurement. Times are for one gradient, and counts are summed
// over the ranks.
type Result struct {
	Version    int        `json:"format_version"`
	Nside      int        `json:"nside"`
	Lmax       int        `json:"lmax"`
	Fields     sht.Fields `json:"fields"`
	Covariance bool       `json:"covariance"` // no entry of a pixel's weights was zero
	Ranks      int        `json:"ranks"`
	Threads    int        `json:"threads"`
	Kernels    string     `json:"kernels"`
	Repeats    int        `json:"repeats"`

	SetupSeconds    float64 `json:"setup_seconds"`
	GradientSeconds float64 `json:"gradient_seconds"` // the median
	FastestSeconds  float64 `json:"fastest_seconds"`
	Stages          Stages  `json:"stage_seconds"`

	Flops         float64 `json:"flops"`          // by the partition's count
	LegendreFlops float64 `json:"legendre_flops"` // what the kernels really do
	PeakGflops    float64 `json:"peak_gflops"`    // of one core's multiply-adds
	LegendreShare float64 `json:"legendre_share_of_peak"`
	BytesSent     float64 `json:"bytes_sent"`

	// An imbalance is the busiest rank's share over the mean, less one.
	WorkImbalance float64 `json:"work_imbalance"`
	TimeImbalance float64 `json:"time_imbalance"`

	// With a Card, the iterations and the bands were timed on that. All the above is the CPU's.
	Card      Card      `json:"card,omitzero"`
	Iteration Iteration `json:"iteration,omitzero"` // if any were timed
	Bands     Bands     `json:"bands,omitzero"`
}

// Stages is the median time in each stage, averaged over the ranks.
type Stages struct {
	Legendre  float64 `json:"legendre"`
	Meridian  float64 `json:"meridian"`
	Transpose float64 `json:"transpose"`
	Rings     float64 `json:"rings"`
}

// Run times the operator for about the given time, and at least three times. It
// is collective, and every rank gets the result.
func Run(team distributed.Team, p Problem, budget time.Duration) Result {
	c, start := team.Comm, time.Now()
	operator := newOperator(team, p)
	r := Result{
		Version: FormatVersion, Nside: p.Nside, Lmax: p.Lmax, Fields: p.Fields, Covariance: p.Covariance,
		Ranks: c.Size(), Threads: max(team.Threads, 1), Kernels: kernel.Active().Name,
		SetupSeconds: time.Since(start).Seconds(), Flops: operator.Flops(),
	}
	series := measure(c, operator, p.Fields, budget)
	r.Repeats = len(series.total)
	c.Max(series.total)
	r.GradientSeconds, r.FastestSeconds = median(series.total), slices.Min(series.total)

	loads := distributed.LoadsOf(p.Lmax, c.Size(), p.Fields)
	mine := loads[c.Rank()]
	own := Stages{median(series.legendre), median(series.meridian), median(series.transpose), median(series.rings)}
	work, busy := mine.Flops(), own.Legendre+own.Meridian+own.Rings
	r.Stages = Stages{mean(c, own.Legendre), mean(c, own.Meridian), mean(c, own.Transpose), mean(c, own.Rings)}
	r.WorkImbalance, r.TimeImbalance = imbalance(c, work), imbalance(c, busy)
	r.BytesSent = mean(c, mine.BytesSent) * float64(c.Size())
	r.LegendreFlops = mean(c, operator.LegendreFlops()) * float64(c.Size())
	r.PeakGflops = mean(c, median(series.peak))
	r.LegendreShare = r.LegendreFlops / r.Stages.Legendre / (1e9 * r.PeakGflops * float64(r.Ranks*r.Threads))
	return r
}

// newOperator builds the operator as a run does.
func newOperator(team distributed.Team, p Problem) *distributed.Weighted {
	rings := distributed.NewRings(team.Comm, sht.HEALPix(p.Nside))
	return distributed.NewWeightedOf(team, p.Lmax, distributed.NewHarmonicWeights(team, rings, p.Lmax, p.Fields, p.weights(p.hits(rings))))
}

// series holds one value for each repeat, but peak has one for each batch.
type series struct{ total, legendre, meridian, transpose, rings, peak []float64 }

func measure(c comm.Comm, operator *distributed.Weighted, fields sht.Fields, budget time.Duration) (s series) {
	const batchFlops = 1e9 // between looks at the clock and at the peak
	random := rand.New(rand.NewPCG(1, uint64(c.Rank())))
	size := fields.Count() * operator.Layout().Len()
	alm, dst := make([]float64, size), make([]float64, size)
	for i := range alm {
		alm[i] = random.NormFloat64()
	}
	operator.Apply(dst, alm) // touches every page
	for start, spent := time.Now(), []float64{0}; len(s.total) < 3 || spent[0] < budget.Seconds(); {
		for range 1 + int(batchFlops/operator.Flops()) {
			before, begin := operator.Timing(), time.Now()
			operator.Apply(dst, alm)
			elapsed, after := time.Since(begin), operator.Timing()
			s.total = append(s.total, elapsed.Seconds())
			s.legendre = append(s.legendre, (after.Legendre - before.Legendre).Seconds())
			s.meridian = append(s.meridian, (after.Meridian - before.Meridian).Seconds())
			s.transpose = append(s.transpose, (after.Transpose - before.Transpose).Seconds())
			s.rings = append(s.rings, (after.Rings - before.Rings).Seconds())
		}
		s.peak = append(s.peak, peakGflops())
		spent[0] = time.Since(start).Seconds()
		c.Max(spent)
	}
	return s
}

// peakGflops times about a millisecond of multiply-adds on the widest vectors
// that the CPU has, whichever kernels are in use.
func peakGflops() float64 {
	const rounds = 250_000
	set, start := kernel.Available()[0], time.Now()
	set.MultiplyAdds(rounds)
	return rounds * float64(set.RoundFlops) / float64(time.Since(start).Nanoseconds())
}

func median(x []float64) float64 {
	sorted := slices.Sorted(slices.Values(x))
	return (sorted[(len(x)-1)/2] + sorted[len(x)/2]) / 2
}

func mean(c comm.Comm, x float64) float64 {
	sum := []float64{x}
	c.Sum(sum)
	return sum[0] / float64(c.Size())
}

func imbalance(c comm.Comm, x float64) float64 {
	most := []float64{x}
	c.Max(most)
	return most[0]/mean(c, x) - 1
}
