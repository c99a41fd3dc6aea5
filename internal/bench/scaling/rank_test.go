package scaling

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/hmcps/hmcps/internal/bench"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// loneRank is one rank of a large job, whose messages are counted and go nowhere.
type loneRank struct {
	comm.Comm
	rank, size      int
	bytes, messages int
}

func (c *loneRank) Rank() int { return c.rank }
func (c *loneRank) Size() int { return c.size }

func (c *loneRank) AllToAll(_ []float64, _ []comm.Span, _ []float64, send []comm.Span) {
	for to, span := range send {
		if to != c.rank && span.Len > 0 {
			c.bytes, c.messages = c.bytes+8*span.Len, c.messages+1
		}
	}
}

// lone returns a function that does one rank's part in a gradient.
func lone(lmax int, fields sht.Fields, rank, size int) (*loneRank, func() distributed.Timing) {
	c := &loneRank{Comm: comm.Self(), rank: rank, size: size}
	team := distributed.Team{Comm: c}
	rings := distributed.NewRings(c, sht.GaussLegendre(32*size, 1)) // each rank has rings, and so tables of weights
	ones := slices.Repeat([]float64{1}, rings.Len())
	weights := distributed.NewHarmonicWeights(team, rings, lmax, fields, sht.Weights{II: ones, QQ: ones, UU: ones})
	operator := distributed.NewWeightedOf(team, lmax, weights)
	n := fields.Count() * operator.Layout().Len()
	alm, dst := slices.Repeat([]float64{1}, n), make([]float64, n)
	return c, func() distributed.Timing {
		c.bytes, c.messages = 0, 0
		before := operator.Timing()
		operator.Apply(dst, alm)
		after := operator.Timing()
		return distributed.Timing{
			Legendre: after.Legendre - before.Legendre, Meridian: after.Meridian - before.Meridian, Rings: after.Rings - before.Rings,
		}
	}
}

func TestModelCountsWhatTheOperatorSends(t *testing.T) {
	for _, size := range []int{32, 1024} {
		for rank, fields := range map[int]sht.Fields{0: sht.Temperature, size / 2: sht.Polarisation, size - 1: sht.AllFields} {
			loads := distributed.LoadsOf(600, size, fields)
			c, apply := lone(600, fields, rank, size)
			apply()
			if want := loads[rank]; float64(c.bytes) != want.BytesSent || c.messages != want.Messages {
				t.Errorf("rank %d of %d sent %d bytes in %d messages, and its load is %+v", rank, size, c.bytes, c.messages, want)
			}
		}
	}
}

// fastest returns the least time of each stage of each rank. The ranks take
// turns, so that a change in the machine's speed touches them all alike.
func fastest(rounds int, ranks ...func() distributed.Timing) []bench.Stages {
	never := math.Inf(1)
	least := slices.Repeat([]bench.Stages{{Legendre: never, Meridian: never, Rings: never}}, len(ranks))
	for range rounds {
		for i, apply := range ranks {
			t, s := apply(), &least[i]
			s.Legendre, s.Meridian = min(s.Legendre, t.Legendre.Seconds()), min(s.Meridian, t.Meridian.Seconds())
			s.Rings = min(s.Rings, t.Rings.Seconds())
		}
	}
	return least
}

// BenchmarkRanksAlone checks the model's arithmetic at Planck size with one core:
// it times 32 ranks of a large job, one after another and without messages.
// Run it with -benchtime 1x.
func BenchmarkRanksAlone(b *testing.B) {
	_, whole := lone(planck, sht.Temperature, 0, 1)
	rates := RatesOf(bench.Result{Fields: sht.Temperature, Lmax: planck, Ranks: 1, Threads: 1, Stages: fastest(5, whole)[0]})
	for _, size := range []int{32, 128, 1024} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			ranks := make([]func() distributed.Timing, 32)
			for i := range ranks {
				_, ranks[i] = lone(planck, sht.Temperature, i*(size-1)/(len(ranks)-1), size)
			}
			var times []bench.Stages
			for b.Loop() {
				times = fastest(20, ranks...)
			}
			var orders, rings, busiest, total float64
			for _, s := range times {
				orders, rings = max(orders, s.Legendre+s.Meridian), max(rings, s.Rings)
				busiest, total = max(busiest, s.Legendre+s.Meridian+s.Rings), total+s.Legendre+s.Meridian+s.Rings
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(1e3*(orders+rings), "measured-ms")
			b.ReportMetric(1e3*Predict(rates, testCluster, planck, size, 1).Compute, "model-ms")
			b.ReportMetric(100*(busiest*float64(len(times))/total-1), "imbalance-%")
		})
	}
}
