package parallel

import (
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
)

func TestSpansReduceAlikeOnAnyProcessors(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(0))
	random := rand.New(rand.NewPCG(1, 2))
	for _, n := range []int{0, 1, 2*shortestSpan - 1, 3*shortestSpan + 2, (mostSpans + 3) * shortestSpan} {
		x := make([]float64, n)
		for i := range x {
			x[i] = random.NormFloat64()
		}
		var sums []float64
		for _, processors := range []int{1, 2, 5} {
			runtime.GOMAXPROCS(processors)
			sum, most, visits := []float64{3}, []float64{-9}, make([]int, n)
			Sum(sum, n, func(sum []float64, lo, hi int) { sum[0] += floats.Sum(x[lo:hi]) })
			Max(most, n, func(most []float64, lo, hi int) { most[0] = slices.Max(slices.Concat(most, x[lo:hi])) })
			count := Count(n, func(lo, hi int) int {
				for i := lo; i < hi; i++ {
					visits[i]++
				}
				return hi - lo
			})
			if count != n || slices.ContainsFunc(visits, func(v int) bool { return v != 1 }) {
				t.Errorf("the spans do not cover %d values once", n)
			}
			if math.Abs(sum[0]-3-floats.Sum(x)) > 1e-9 || most[0] != slices.Max(append(x, -9)) {
				t.Errorf("%d values have the sum %g and the maximum %g", n, sum, most)
			}
			sums = append(sums, sum[0])
		}
		if len(slices.Compact(sums)) > 1 {
			t.Errorf("the sum of %d values depends on the processors: %v", n, sums)
		}
	}
}

func TestWorkThatIsDoneOnceKeepsToTheLimit(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(8))
	defer limit.Store(0)
	Limit(2)
	var atWork, most atomic.Int64
	ForEach(50, func(int) {
		if now := atWork.Add(1); now > most.Load() {
			most.Store(now)
		}
		time.Sleep(time.Millisecond)
		atWork.Add(-1)
	})
	if most.Load() > 2 || runtime.GOMAXPROCS(0) != 3 {
		t.Errorf("%d threads were at work, on %d processors", most.Load(), runtime.GOMAXPROCS(0))
	}
}
