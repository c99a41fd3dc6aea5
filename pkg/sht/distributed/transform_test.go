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
func checkAdjoint(t rapid.TB, grid sht.Grid, lmax int, fields sht.Fields, ranks, threads int) {
	alm, pixels := whiteSky(lmax, fields, 1), normals(fields.Count()*grid.Pixels(), 2)
	wantPixels, wantAlm := make([]float64, len(pixels)), make([]float64, len(alm))
	single := distributed.NewTransformOf(alone, distributed.NewRings(comm.Self(), grid), lmax, fields)
	single.Synthesis(wantPixels, alm)
	single.Adjoint(wantAlm, pixels)
	commtest.Run(ranks, func(c comm.Comm) {
		rings := distributed.NewRings(c, grid)
		transform := distributed.NewTransformOf(distributed.Team{Comm: c, Threads: threads}, rings, lmax, fields)
		a, x := myModes(transform.Layout(), alm), myPixels(rings, pixels)
		ya, ytx := make([]float64, len(x)), make([]float64, len(a))
		transform.Synthesis(ya, a)
		transform.Adjoint(ytx, x)
		if d, norms := math.Abs(dot(c, ya, x)-dot(c, a, ytx)), math.Sqrt(dot(c, ya, ya)*dot(c, x, x)); !(d <= 1e-14*norms) {
			t.Errorf("%v, %d rings, lmax %d, %d ranks: the two dot products differ by %g of the norms", fields, len(grid), lmax, ranks, d/norms)
		}
		if !slices.Equal(ya, myPixels(rings, wantPixels)) || !slices.Equal(ytx, myModes(transform.Layout(), wantAlm)) {
			t.Errorf("%v, %d rings, lmax %d: %d ranks differ from one", fields, len(grid), lmax, ranks)
		}
	})
}

func TestAdjointOnEachSetAndRankCount(t *testing.T) {
	forEachSet(t, func(t *testing.T) {
		for _, ranks := range []int{1, 2, 3, 7} {
			checkAdjoint(t, sht.HEALPix(1), 9, sht.AllFields, ranks, 1) // more ranks than rings
			checkAdjoint(t, sht.HEALPix(4), 2, sht.AllFields, ranks, 1) // more ranks than orders
			checkAdjoint(t, sht.HEALPix(17), 60, sht.Temperature, ranks, 1)
			checkAdjoint(t, sht.GaussLegendre(46, 93), 45, sht.Polarisation, ranks, 1)
		}
		checkAdjoint(t, sht.HEALPix(96), 300, sht.Temperature, 2, 2)
		checkAdjoint(t, sht.HEALPix(48), 170, sht.AllFields, 2, 2)
	})
}

func TestAdjointAtAnySize(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		grid := sht.HEALPix(rapid.IntRange(1, 20).Draw(t, "nside"))
		if rapid.Bool().Draw(t, "gauss") {
			grid = sht.GaussLegendre(len(grid)+rapid.IntRange(-2, 1).Draw(t, "rings"), rapid.IntRange(1, 70).Draw(t, "pixels"))
		}
		fields := rapid.SampledFrom(everySet).Draw(t, "fields")
		checkAdjoint(t, grid, rapid.IntRange(0, 70).Draw(t, "lmax"), fields, rapid.IntRange(1, 9).Draw(t, "ranks"), 1)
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
			alm := whiteSky(lmax, sht.AllFields, 3)
			got := throughPixels(grid, lmax, sht.AllFields, sht.Weights{II: areas, QQ: areas, UU: areas}, alm)
			if d := distance(got, withoutLowSpin(lmax, sht.AllFields, alm), largest(alm)); !(d < 1e-12) {
				t.Errorf("lmax %d: the round trip is off by %g", lmax, d)
			}
		}
	})
}

// withoutLowSpin returns a whole vector with E and B set to zero below l = 2.
func withoutLowSpin(lmax int, fields sht.Fields, alm []float64) []float64 {
	layout, kept := sht.FullLayout(lmax), slices.Repeat([]float64{1}, lmax+1)
	clear(kept[:min(2, lmax+1)])
	alm = slices.Clone(alm)
	for i, field := range fields.List() {
		if field != sht.T {
			layout.Scale(alm[i*layout.Len():], alm[i*layout.Len():], kept)
		}
	}
	return alm
}

func TestDiagonalMatchesUnitVectors(t *testing.T) {
	const lmax = 9
	grid, full := sht.HEALPix(6), sht.FullLayout(lmax)
	weights, want := fullWeights(grid, 4, 2), make([]float64, 3*full.Len())
	for i := range want {
		unit := make([]float64, len(want))
		unit[i] = 1
		want[i] = throughPixels(grid, lmax, sht.AllFields, weights, unit)[i]
	}
	average := func(x, y []float64) {
		for i := range y {
			x[i], y[i] = (x[i]+y[i])/2, (x[i]+y[i])/2
		}
	}
	average(want[full.Len():], want[2*full.Len():])
	for field := range slices.Chunk(want, full.Len()) {
		for m := range lmax + 1 {
			average(full.Order(field, m))
		}
	}
	forEachSet(t, func(t *testing.T) {
		commtest.Run(3, func(c comm.Comm) {
			rings := distributed.NewRings(c, grid)
			for _, fields := range everySet {
				transform := distributed.NewTransformOf(distributed.Team{Comm: c}, rings, lmax, fields)
				got := make([]float64, fields.Count()*transform.Layout().Len())
				if fields == sht.Temperature {
					transform.Diagonal(got, myPixels(rings, weights.II))
				} else {
					transform.DiagonalOf(got, myWeights(rings, weights))
				}
				part := want[int(fields.List()[0])*full.Len():][:fields.Count()*full.Len()]
				if d := distance(got, myModes(transform.Layout(), part), largest(want)); !(d < 1e-13) {
					t.Errorf("%v: off by %g", fields, d)
				}
			}
		})
	})
}

// a^E_20 = 1 gives Q = -sqrt(15 / 32 pi) sin^2, and a^B_20 = 1 the same in U. The
// real part of a^E_22 survives at the poles, where this grid has rings.
func TestSpinTwoHasItsClosedForms(t *testing.T) {
	grid, layout := sht.GaussLegendre(7, 5), sht.FullLayout(2)
	withPoles := slices.Clone(grid)
	withPoles[0].Cos, withPoles[0].Sin, withPoles[6].Cos, withPoles[6].Sin = 1, 0, -1, 0
	zonal, sectoral := -math.Sqrt(15/(32*math.Pi)), math.Sqrt(5/(32*math.Pi))
	forms := map[int]func(x, phi float64) (q, u float64){
		2:                func(x, _ float64) (q, u float64) { return zonal * (1 - x*x), 0 },
		layout.Len() + 2: func(x, _ float64) (q, u float64) { return 0, zonal * (1 - x*x) },
		7: func(x, phi float64) (q, u float64) {
			return -sectoral * (1 + x*x) * math.Cos(2*phi), sectoral * 2 * x * math.Sin(2*phi)
		},
	}
	for _, grid := range []sht.Grid{grid, withPoles} {
		transform := distributed.NewTransformOf(alone, distributed.NewRings(comm.Self(), grid), 2, sht.Polarisation)
		for i, form := range forms {
			alm := make([]float64, 2*layout.Len())
			alm[i] = 1
			transform.SynthesisRings(alm, func(r distributed.LocalRing, pixels []float64) {
				for j := range r.Pixels {
					q, u := form(r.Cos, 2*math.Pi*float64(j)/float64(r.Pixels))
					if got := []float64{pixels[j], pixels[r.Pixels+j]}; !(distance(got, []float64{q, u}, 1) < 1e-14) {
						t.Errorf("coefficient %d at cos %g: Q and U are %v, want %g and %g", i, r.Cos, got, q, u)
					}
				}
			})
		}
	}
}
