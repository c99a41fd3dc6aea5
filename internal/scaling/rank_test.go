package scaling

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/hmcps/hmcps/internal/bench"
	"github.com/hmcps/hmcps/pkg/comm"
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
func lone(lmax, rank, size int) (*loneRank, func() distributed.Timing) {
	c := &loneRank{Comm: comm.Self(), rank: rank, size: size}
	layout := distributed.Modes(c, 2*lmax)
	operator := distributed.NewWeighted(distributed.Team{Comm: c}, lmax, make([]float64, layout.Len()), layout)
	alm, dst := slices.Repeat([]float64{1}, operator.Layout().Len()), make([]float64, operator.Layout().Len())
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
		loads := distributed.Loads(600, size)
		for _, rank := range []int{0, size / 2, size - 1} {
			c, apply := lone(600, rank, size)
			apply()
			if want := loads[rank]; float64(c.bytes) != want.BytesSent || c.messages != want.Messages {
				t.Errorf("rank %d of %d sent %d bytes in %d messages, and its load is %+v", rank, size, c.bytes, c.messages, want)
			}
		}
	}
}

// fastest returns the least time of each stage over several gradients.
func fastest(apply func() distributed.Timing, repeats int) bench.Stages {
	s := bench.Stages{Legendre: math.Inf(1), Meridian: math.Inf(1), Rings: math.Inf(1)}
	for range repeats {
		t := apply()
		s.Legendre, s.Meridian = min(s.Legendre, t.Legendre.Seconds()), min(s.Meridian, t.Meridian.Seconds())
		s.Rings = min(s.Rings, t.Rings.Seconds())
	}
	return s
}

// BenchmarkRanksAlone checks the model's arithmetic at Planck size with one core:
// it times up to 32 ranks of a large job, one after another and without messages.
// Run it with -benchtime 1x.
func BenchmarkRanksAlone(b *testing.B) {
	_, whole := lone(planck, 0, 1)
	rates := RatesOf(bench.Result{Lmax: planck, Ranks: 1, Threads: 1, Stages: fastest(whole, 5)})
	for _, size := range []int{32, 128, 1024} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			var orders, rings, busiest, total float64
			for b.Loop() {
				orders, rings, busiest, total = 0, 0, 0, 0
				for i := range 32 {
					_, apply := lone(planck, i*(size-1)/31, size)
					s := fastest(apply, 12)
					orders, rings = max(orders, s.Legendre+s.Meridian), max(rings, s.Rings)
					busiest, total = max(busiest, s.Legendre+s.Meridian+s.Rings), total+s.Legendre+s.Meridian+s.Rings
				}
			}
			const ms = float64(time.Second / time.Millisecond)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(ms*(orders+rings), "measured-ms")
			b.ReportMetric(ms*Predict(rates, testCluster, planck, size, 1).Compute, "model-ms")
			b.ReportMetric(100*(32*busiest/total-1), "imbalance-%")
		})
	}
}
