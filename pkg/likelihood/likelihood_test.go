package likelihood_test

import (
	"math"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/hmcps/hmcps/internal/testkit/mocksky"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/comm/commtest"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

func TestAgreesWithPixelMatrices(t *testing.T) {
	d, sky := newDense(), mocksky.Sky(alone, key.For("other"), spectrum)
	residual := d.project(t, d.residual(sky))
	gradient := product(d.response.T(), residual).RawMatrix().Data
	floats.Scale(-1, gradient)
	wiener := solve(t, d.precision(t, 1), product(d.response.T(), d.project(t, d.data))).RawMatrix().Data
	best := solve(t, d.templates, d.residual(sky)).RawMatrix().Data

	for _, ranks := range []int{1, 3, 12} {
		commtest.Run(ranks, func(c comm.Comm) {
			like := build(distributed.Team{Comm: c, Threads: 2})
			layout := like.Layout()
			alm, got := share(layout, sky), make([]float64, layout.Len())
			like.Gradient(got, alm)
			checkClose(t, "gradient", got, share(layout, gradient), 1e-10)
			checkClose(t, "chi-square", []float64{like.ChiSquare(alm, got)}, []float64{math.Pow(mat.Norm(residual, 2), 2)}, 1e-10)
			if work := like.TakeGradients(); work != 1 || like.DegreesOfFreedom() != float64(d.pixels-6) {
				t.Errorf("%g gradients and %g degrees of freedom for %d pixels", work, like.DegreesOfFreedom(), d.pixels)
			}
			amplitudes := make([]float64, len(like.Amplitudes()))
			like.DrawAmplitudes(amplitudes, alm)
			checkClose(t, "best amplitudes", amplitudes, best, 1e-10)

			solver := like.NewSolver()
			solver.Tolerance = 1e-20
			var work [2]float64
			for i := range work {
				clear(got)
				if !solver.Wiener(got, spectrum) {
					t.Error("the solve did not converge")
				}
				checkClose(t, "Wiener mean", got, share(layout, wiener), 1e-8)
				work[i] = like.TakeGradients()
				solver.UseDenseBlock(lmax/2, spectrum)
			}
			if work[1] >= work[0] {
				t.Errorf("the dense block took the iterations from %g to %g", work[0], work[1])
			}
		})
	}
}

func TestBandsWithOneBeamShareAnOperator(t *testing.T) {
	if got := build(alone).Operators(); got != 2 {
		t.Errorf("%d operators for three bands with two beams", got)
	}
}

func TestGradientMatchesFiniteDifferences(t *testing.T) {
	like, sky := build(alone), mocksky.Sky(alone, key.For("other"), spectrum)
	gradient, scratch, differences := make([]float64, len(sky)), make([]float64, len(sky)), make([]float64, len(sky))
	like.Gradient(gradient, sky)
	for i := range sky {
		for _, step := range []float64{0.5, -0.5} {
			moved := slices.Clone(sky)
			moved[i] += step
			like.Gradient(scratch, moved)
			differences[i] += step * like.ChiSquare(moved, scratch)
		}
	}
	checkClose(t, "gradient", gradient, differences, 1e-9)
}

func result(level *likelihood.Level) []float64 {
	x := make([]float64, whole.Len())
	level.Each(func(row likelihood.Row) { level.AddTo(row.Of(x), row) })
	return x
}

func TestLevels(t *testing.T) {
	like, fisher := build(alone), newDense().fisher(t)
	for _, limit := range []int{lmax, lmax / 2, 3} {
		level, inside, bound := like.Level(limit), make([]float64, lmax+1), make([]float64, lmax+1)
		floats.AddConst(1, inside[:limit+1])
		copy(bound, level.Bound())
		want := product(diagonal(inside), fisher, diagonal(inside))

		x := mocksky.Sky(alone, key, spectrum)
		level.Each(func(row likelihood.Row) { level.Put(row, row.Of(x)) })
		like.TakeGradients()
		level.Apply()
		checkClose(t, "product", result(level), product(want, mat.NewVecDense(len(x), x)).RawMatrix().Data, 1e-10)
		level.DrawSlack(key.Normals)
		if work := like.TakeGradients(); work != 1.5*level.Cost() || (level.Cost() < 1) != (limit < lmax) {
			t.Errorf("level %d costs %g and counted %g", limit, level.Cost(), work)
		}

		got := covariance(func(normals likelihood.Normals) []float64 {
			level.DrawSlack(normals)
			return result(level)
		})
		want.Sub(diagonal(bound), want)
		checkClose(t, "covariance of the slack", got.RawMatrix().Data, want.RawMatrix().Data, 1e-10)
	}
}

func TestCovarianceOfDraws(t *testing.T) {
	like, d := build(alone), newDense()
	solver := like.NewSolver()
	got := covariance(func(normals likelihood.Normals) []float64 {
		x := make([]float64, whole.Len())
		solver.Perturb(x, spectrum, normals)
		return x
	})
	checkClose(t, "perturbation", got.RawMatrix().Data, d.precision(t, 0).RawMatrix().Data, 1e-10)

	got = covariance(func(normals likelihood.Normals) []float64 {
		x := make([]float64, len(like.Amplitudes()))
		normals(0, x)
		like.DrawAmplitudes(x, make([]float64, whole.Len()))
		return x
	})
	identity := mat.NewDiagDense(6, []float64{1, 1, 1, 1, 1, 1})
	checkClose(t, "amplitudes", got.RawMatrix().Data, solve(t, product(d.templates.T(), d.templates), identity).RawMatrix().Data, 1e-9)
}

func TestThreadsChangeOnlyRounding(t *testing.T) {
	const large = 260 // enough coefficients for two workers
	var gradients [2][]float64
	for i := range gradients {
		team := distributed.Team{Comm: comm.Self(), Threads: i + 1}
		sky := mocksky.Sky(team, key, mocksky.FlatSpectrum(large, 1000))
		like := mocksky.Likelihood(team, key, sky, large, mocksky.Survey{Grid: sht.HEALPix(8), Noise: 1, Offsets: []float64{1, 2, 3, 4}})
		like.Gradient(sky, sky)
		gradients[i] = sky
	}
	checkClose(t, "gradient", gradients[1], gradients[0], 1e-9)
}

func TestBadBandsAreRefusedOnEveryRank(t *testing.T) {
	replaceBlob := func(fill func(original likelihood.Band, ring distributed.LocalRing, dst []float64)) func(*likelihood.Band) {
		return func(b *likelihood.Band) {
			original := *b
			b.Template = func(j int, ring distributed.LocalRing, dst []float64) {
				if original.Template(j, ring, dst); j == 4 {
					fill(original, ring, dst)
				}
			}
		}
	}
	for message, spoil := range map[string]func(*likelihood.Band){
		"the beam ends at l = 4": func(b *likelihood.Band) { b.Beam = b.Beam[:5] },
		"every pixel is masked":  func(b *likelihood.Band) { clear(b.Weights) },
		"weights on rings of":    func(b *likelihood.Band) { b.Data = append(b.Data, 0) },
		"not finite":             func(b *likelihood.Band) { floats.Scale(math.NaN(), b.Data) },
		"negative weight":        func(b *likelihood.Band) { floats.Scale(-1, b.Weights) },
		`"blob" is zero`:         replaceBlob(func(_ likelihood.Band, _ distributed.LocalRing, dst []float64) { clear(dst) }),
		`"blob" is degenerate with "monopole", "dipole_y" on`: replaceBlob(func(b likelihood.Band, ring distributed.LocalRing, dst []float64) {
			b.Template(2, ring, dst)
			floats.AddConst(3, dst)
		}),
	} {
		commtest.Run(2, func(c comm.Comm) {
			team := distributed.Team{Comm: c}
			band := surveys[0].Observe(team, key, mocksky.Sky(team, key, spectrum), lmax)
			spoil(&band)
			if err := likelihood.NewBuilder(team, lmax).Add(band); err == nil || !strings.Contains(err.Error(), message) {
				t.Errorf("got %v, want %q", err, message)
			}
		})
	}
}
