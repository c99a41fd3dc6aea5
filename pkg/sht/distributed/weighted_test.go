package distributed_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/comm/commtest"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

func checkWeighted(t rapid.TB, grid sht.Grid, lmax, ranks, threads int) {
	weights, alm := maskedWeights(grid, 5), normals((lmax+1)*(lmax+1), 6)
	want := throughPixels(grid, lmax, weights, alm)
	commtest.Run(ranks, func(c comm.Comm) {
		w := newWeighted(distributed.Team{Comm: c, Threads: threads}, grid, lmax, weights)
		got := myModes(w.Layout(), alm)
		w.Apply(slices.Clone(got), got) // leaves its phases behind
		w.Apply(got, got)
		if d := distance(got, myModes(w.Layout(), want), largest(want)); !(d < 1e-12) {
			t.Errorf("%d rings, lmax %d, %d ranks: off by %g", len(grid), lmax, ranks, d)
		}
	})
}

func TestWeightedEqualsTheProductThroughPixels(t *testing.T) {
	forEachSet(t, func(t *testing.T) {
		for _, ranks := range []int{1, 2, 3, 7} {
			checkWeighted(t, sht.HEALPix(2), 1, ranks, 1)
			checkWeighted(t, sht.HEALPix(16), 47, ranks, 1)
		}
		checkWeighted(t, sht.GaussLegendre(129, 257), 64, 1, 1)
		checkWeighted(t, sht.HEALPix(64), 200, 2, 2)
	})
}

func TestWeightedAtAnySize(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		grid := sht.HEALPix(rapid.IntRange(1, 20).Draw(t, "nside"))
		checkWeighted(t, grid, rapid.IntRange(0, 70).Draw(t, "lmax"), rapid.IntRange(1, 5).Draw(t, "ranks"), 1)
	})
}

func TestLowerLevelIsABlockOfTheOperator(t *testing.T) {
	const lmax, lower = 40, 17
	grid := sht.HEALPix(16)
	weights, alm := maskedWeights(grid, 7), normals((lower+1)*(lower+1), 8)
	want := throughPixels(grid, lower, weights, alm)
	transform := distributed.NewTransform(alone, distributed.NewRings(comm.Self(), grid), 2*lmax)
	wlm := make([]float64, transform.Layout().Len())
	transform.Adjoint(wlm, weights)
	distributed.NewWeighted(alone, lower, wlm, transform.Layout()).Apply(alm, alm)
	if d := distance(alm, want, largest(want)); !(d < 1e-12) {
		t.Errorf("off by %g", d)
	}
}

func TestApplyAllocatesNothing(t *testing.T) {
	grid := sht.HEALPix(64)
	for threads := 1; threads <= 2; threads++ {
		w := newWeighted(distributed.Team{Comm: comm.Self(), Threads: threads}, grid, 200, maskedWeights(grid, 1))
		alm, dst := normals(w.Layout().Len(), 2), make([]float64, w.Layout().Len())
		if n := testing.AllocsPerRun(20, func() { w.Apply(dst, alm) }); n > 0 {
			t.Errorf("%d threads: %g allocations", threads, n)
		}
	}
}

// Complement is linear in its deviates, so feeding it every unit vector gives
// its covariance exactly.
func TestComplementHasCovarianceTauMinusA(t *testing.T) {
	const lmax = 5
	grid := sht.HEALPix(4)
	forEachSet(t, func(t *testing.T) {
		w := newWeighted(alone, grid, lmax, maskedWeights(grid, 9))
		n := w.Layout().Len()
		draw, lengths := make([]float64, n), map[int]int{}
		w.Complement(draw, func(stream int, x []float64) { lengths[stream] = len(x); clear(x) })
		total := mat.NewSymDense(n, nil)
		for lit, length := range lengths {
			for i := range length {
				w.Complement(draw, func(stream int, x []float64) {
					if clear(x); stream == lit {
						x[i] = 1
					}
				})
				total.SymRankOne(total, 1, mat.NewVecDense(n, draw))
			}
		}
		for i := range n {
			want := make([]float64, n)
			want[i] = -1
			w.Apply(want, want)
			want[i] += w.Bound()
			if d := distance(mat.Row(nil, i, total), want, w.Bound()); !(d < 1e-13) {
				t.Fatalf("row %d is off by %g", i, d)
			}
		}
	})
}

func TestComplementDoesNotDependOnTheRanks(t *testing.T) {
	grid := sht.HEALPix(16)
	draw := func(c comm.Comm) (*sht.Layout, []float64) {
		w := newWeighted(distributed.Team{Comm: c}, grid, 50, maskedWeights(grid, 10))
		dst := make([]float64, w.Layout().Len())
		w.Complement(dst, func(stream int, x []float64) { copy(x, normals(len(x), uint64(stream))) })
		return w.Layout(), dst
	}
	_, want := draw(comm.Self())
	commtest.Run(7, func(c comm.Comm) {
		layout, got := draw(c)
		if d := distance(got, myModes(layout, want), largest(want)); !(d < 1e-7) {
			t.Errorf("off by %g", d)
		}
	})
}

func TestPartitionIsEvenAtPlanckSize(t *testing.T) {
	var worst, total [2]float64
	for _, load := range distributed.Loads(2500, 32) {
		for i, flops := range []float64{load.LegendreFlops + load.MeridianFlops, load.RingFlops} {
			worst[i], total[i] = max(worst[i], flops), total[i]+flops
		}
	}
	if imbalance := 32*(worst[0]+worst[1])/(total[0]+total[1]) - 1; !(imbalance < 0.05) {
		t.Errorf("the imbalance is %g", imbalance)
	}
}

// The same product on a Gauss-Legendre grid needs no resampling, and weights
// that are just the smoothed map. Its largest weight is the natural bound: a
// looser one would slow the samplers, though it would not bias them.
func TestWeightedAgainstTheGaussGrid(t *testing.T) {
	for _, size := range [][2]int{{32, 15}, {32, 64}, {16, 48}, {128, 127}} {
		grid, lmax := sht.HEALPix(size[0]), size[1]
		weights := make([]float64, grid.Pixels())
		for _, r := range grid {
			for j := range r.Pixels {
				if wave := 0.1 * math.Sin(4*math.Pi*float64(j)/float64(r.Pixels)); math.Abs(r.Cos-wave) > 0.25 {
					weights[r.First+j] = r.Area
				}
			}
		}
		gauss := sht.GaussLegendre(2*lmax+1, 4*lmax+1)
		wlm, smooth := make([]float64, (2*lmax+1)*(2*lmax+1)), make([]float64, gauss.Pixels())
		distributed.NewTransform(alone, distributed.NewRings(alone.Comm, grid), 2*lmax).Adjoint(wlm, weights)
		distributed.NewTransform(alone, distributed.NewRings(alone.Comm, gauss), 2*lmax).Synthesis(smooth, wlm)
		w := distributed.NewWeighted(alone, lmax, wlm, sht.FullLayout(2*lmax))
		if ratio := w.Bound() / slices.Max(smooth); !(0.85 < ratio && ratio < 1.15) {
			t.Errorf("Nside %d, lmax %d: the bound is %g of the Gauss grid's", size[0], lmax, ratio)
		}
		for _, r := range gauss {
			for j := range r.Pixels {
				smooth[r.First+j] *= r.Area
			}
		}
		alm := normals(w.Layout().Len(), 15)
		want := throughPixels(gauss, lmax, smooth, alm)
		w.Apply(alm, alm)
		if d := distance(alm, want, largest(want)); !(d < 1e-12) {
			t.Errorf("Nside %d, lmax %d: off by %g", size[0], lmax, d)
		}
	}
}
