package distributed_test

import (
	"math"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/comm/commtest"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

func TestLowHarmonicsHaveTheirClosedForms(t *testing.T) {
	grid, layout := sht.HEALPix(3), sht.FullLayout(2)
	forms := []func(x, y, z float64) float64{ // in layout order, times sqrt(4 pi)
		func(_, _, _ float64) float64 { return 1 },
		func(_, _, z float64) float64 { return math.Sqrt(3) * z },
		func(_, _, z float64) float64 { return math.Sqrt(5) * (3*z*z - 1) / 2 },
		func(x, _, _ float64) float64 { return -math.Sqrt(3) * x },
		func(x, _, z float64) float64 { return -math.Sqrt(15) * x * z },
		func(_, y, _ float64) float64 { return math.Sqrt(3) * y },
		func(_, y, z float64) float64 { return math.Sqrt(15) * y * z },
		func(x, y, _ float64) float64 { return math.Sqrt(15) * (x*x - y*y) / 2 },
		func(x, y, _ float64) float64 { return -math.Sqrt(15) * x * y },
	}
	forEachSet(t, func(t *testing.T) {
		transform := distributed.NewTransform(alone, distributed.NewRings(comm.Self(), grid), 2)
		for i, form := range forms {
			alm, got := make([]float64, layout.Len()), make([]float64, grid.Pixels())
			alm[i] = math.Sqrt(4 * math.Pi)
			transform.Synthesis(got, alm)
			var want []float64
			for _, r := range grid {
				for j := range r.Pixels {
					sin, cos := math.Sincos(r.Phi0 + 2*math.Pi*float64(j)/float64(r.Pixels))
					want = append(want, form(r.Sin*cos, r.Sin*sin, r.Cos))
				}
			}
			if d := distance(got, want, 1); !(d < 1e-14) {
				t.Errorf("harmonic %d is off by %g", i, d)
			}
		}
	})
}

// checkAdjoint holds <Y a, x> against <a, Y^T x>, and every rank count against one rank.
func checkAdjoint(t rapid.TB, grid sht.Grid, lmax, ranks, threads int) {
	alm, pixels := normals((lmax+1)*(lmax+1), 1), normals(grid.Pixels(), 2)
	wantPixels, wantAlm := make([]float64, len(pixels)), make([]float64, len(alm))
	single := distributed.NewTransform(alone, distributed.NewRings(comm.Self(), grid), lmax)
	single.Synthesis(wantPixels, alm)
	single.Adjoint(wantAlm, pixels)
	commtest.Run(ranks, func(c comm.Comm) {
		rings := distributed.NewRings(c, grid)
		transform := distributed.NewTransform(distributed.Team{Comm: c, Threads: threads}, rings, lmax)
		a, x := myModes(transform.Layout(), alm), myPixels(rings, pixels)
		ya, ytx := make([]float64, len(x)), make([]float64, len(a))
		transform.Synthesis(ya, a)
		transform.Adjoint(ytx, x)
		if d := math.Abs(dot(c, ya, x)-dot(c, a, ytx)) / math.Sqrt(dot(c, ya, ya)*dot(c, x, x)); !(d < 1e-14) {
			t.Errorf("%d rings, lmax %d, %d ranks: the two dot products differ by %g of the norms", len(grid), lmax, ranks, d)
		}
		if !slices.Equal(ya, myPixels(rings, wantPixels)) || !slices.Equal(ytx, myModes(transform.Layout(), wantAlm)) {
			t.Errorf("%d rings, lmax %d: %d ranks differ from one", len(grid), lmax, ranks)
		}
	})
}

func TestAdjointOnEachSetAndRankCount(t *testing.T) {
	forEachSet(t, func(t *testing.T) {
		for _, ranks := range []int{1, 2, 3, 7} {
			checkAdjoint(t, sht.HEALPix(1), 9, ranks, 1) // more ranks than rings
			checkAdjoint(t, sht.HEALPix(4), 2, ranks, 1) // more ranks than orders
			checkAdjoint(t, sht.HEALPix(17), 60, ranks, 1)
			checkAdjoint(t, sht.GaussLegendre(46, 93), 45, ranks, 1)
		}
		checkAdjoint(t, sht.HEALPix(96), 300, 2, 2)
	})
}

func TestAdjointAtAnySize(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		grid := sht.HEALPix(rapid.IntRange(1, 20).Draw(t, "nside"))
		if rapid.Bool().Draw(t, "gauss") {
			grid = sht.GaussLegendre(len(grid)+rapid.IntRange(-2, 1).Draw(t, "rings"), rapid.IntRange(1, 70).Draw(t, "pixels"))
		}
		checkAdjoint(t, grid, rapid.IntRange(0, 70).Draw(t, "lmax"), rapid.IntRange(1, 9).Draw(t, "ranks"), 1)
	})
}

func TestGaussGridIsOrthonormal(t *testing.T) {
	forEachSet(t, func(t *testing.T) {
		for _, lmax := range []int{0, 1, 6, 37, 200} {
			grid := sht.GaussLegendre(lmax+1, 2*lmax+1)
			var areas []float64
			for _, r := range grid {
				areas = append(areas, slices.Repeat([]float64{r.Area}, r.Pixels)...)
			}
			alm := normals((lmax+1)*(lmax+1), 3)
			if d := distance(throughPixels(grid, lmax, areas, alm), alm, largest(alm)); !(d < 1e-12) {
				t.Errorf("lmax %d: the round trip is off by %g", lmax, d)
			}
		}
	})
}

func TestDiagonalMatchesUnitVectors(t *testing.T) {
	const lmax = 13
	grid, full := sht.HEALPix(9), sht.FullLayout(lmax)
	weights, want := maskedWeights(grid, 4), make([]float64, full.Len())
	for i := range want {
		unit := make([]float64, full.Len())
		unit[i] = 1
		want[i] = throughPixels(grid, lmax, weights, unit)[i]
	}
	for m := 1; m <= lmax; m++ {
		re, im := full.Order(want, m)
		for i := range re {
			re[i], im[i] = (re[i]+im[i])/2, (re[i]+im[i])/2
		}
	}
	forEachSet(t, func(t *testing.T) {
		commtest.Run(3, func(c comm.Comm) {
			rings := distributed.NewRings(c, grid)
			transform := distributed.NewTransform(distributed.Team{Comm: c}, rings, lmax)
			got := make([]float64, transform.Layout().Len())
			transform.Diagonal(got, myPixels(rings, weights))
			if d := distance(got, myModes(transform.Layout(), want), largest(want)); !(d < 1e-13) {
				t.Errorf("off by %g", d)
			}
		})
	})
}
