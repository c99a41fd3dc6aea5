package adapt

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/integrate/quad"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distuv"
	"pgregory.net/rapid"

	"github.com/hmcps/hmcps/internal/device/cpu"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/sampler/moves"
	"github.com/hmcps/hmcps/internal/sampler/saved"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/testkit/mocksky"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

func TestGaussianMap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		law := distuv.Gamma{Alpha: rapid.Float64Range(0.5, 500).Draw(t, "shape"), Beta: 1}
		centre := math.Log(law.Alpha) + rapid.Float64Range(-1, 1).Draw(t, "offset")/math.Sqrt(law.Alpha)
		c := newGaussianMap(func(theta float64) float64 { return math.Exp(theta) - law.Alpha*theta }, centre, 1/math.Sqrt(1+law.Alpha))
		x := rapid.Float64Range(-7, 7).Draw(t, "x")
		theta, logSlope, _ := c.at(x)
		next, _, _ := c.at(x + 1e-6)
		if math.Abs(c.inverse(theta)-x) > 1e-10 || math.Abs(math.Log((next-theta)/1e-6)-logSlope) > 1e-5 {
			t.Fatalf("inverse %g, log slope %g", c.inverse(theta), logSlope)
		}
		if score := distuv.UnitNormal.Quantile(law.CDF(math.Exp(theta))); math.Abs(x) < 3 && math.Abs(score-x) > 0.05 {
			t.Fatalf("x maps to the quantile of %g", score)
		}
	})
}

// A curvature of n exp(theta) is that of a Gaussian amplitude, so x is 2 sqrt(n) (exp(theta / 2) - 1).
func TestEvenMap(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n, width := math.Pow(10, rapid.Float64Range(2, 9).Draw(t, "stiffness")), rapid.Float64Range(0.01, 0.5).Draw(t, "width")
		c := newEvenMap(func(theta float64) float64 { return n * math.Exp(theta) }, 0, width)
		want := width * rapid.Float64Range(-2, 3).Draw(t, "score")
		x := c.inverse(want)
		theta, logSlope, _ := c.at(x)
		if exact := 2 * math.Sqrt(n) * math.Expm1(want/2); math.Abs(theta-want) > 1e-10 || math.Abs(x-c.inverse(0)-exact) > 0.02*math.Sqrt(n)*width ||
			math.Abs(2*logSlope+math.Log(n)+theta) > 0.05 {
			t.Fatalf("x is %g and not %g; it gives %g, with a log slope of %g", x, exact, theta, logSlope)
		}
	})
}

// A chain starts at the centre, so a jump in the force there would turn rounding into another chain.
func TestEvenMapIsSmoothAtItsCentre(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		n, centre := math.Pow(10, rapid.Float64Range(0, 6).Draw(t, "stiffness")), rapid.Float64Range(-5, 5).Draw(t, "centre")
		c := newEvenMap(func(theta float64) float64 { return 1 + n*math.Exp(theta) }, centre, rapid.Float64Range(0.01, 1).Draw(t, "width"))
		_, _, below := c.at(c.inverse(centre - 1e-9))
		if _, _, above := c.at(c.inverse(centre + 1e-9)); below != above {
			t.Fatalf("the slope of the log Jacobian jumps from %g to %g", below, above)
		}
	})
}

func TestCutNormal(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		mean, deviation := rapid.Float64Range(-1, 2).Draw(t, "mean"), rapid.Float64Range(0.05, 3).Draw(t, "deviation")
		c, x := newCutNormal(mean, deviation), rapid.Float64Range(-4, 4).Draw(t, "x")
		u := c.at(x).u
		density := func(v float64) float64 {
			return math.Exp((u - v) * (u + v - 2*mean) / (2 * deviation * deviation))
		}
		below, above := quad.Fixed(density, 0, u, 200, nil, 0), quad.Fixed(density, u, 1, 200, nil, 0)
		if score := distuv.UnitNormal.Quantile(below / (below + above)); math.Abs(score-x) > 1e-6 || math.Abs(c.inverse(u)-x) > 1e-6 {
			t.Fatalf("x maps to the quantile of %g, and back to %g", score, c.inverse(u))
		}
	})
}

// startedOn returns the first tuning for one draw of an experiment.
func startedOn(t *testing.T, e mocksky.Experiment, lowerLevels bool) *Adaptation {
	t.Helper()
	model, err := spectrum.NewModel(e.Model)
	if err != nil {
		t.Fatal(err)
	}
	like := e.Draw(distributed.Team{Comm: comm.Self()}, rng.Seed(1)).Like
	a := New(moves.NewPosterior(cpu.New(like), like, model), saved.NewRegistry(), lowerLevels)
	a.Start(spectrum.Set{}, a.Posterior.NewVector())
	return a
}

// The Jacobian that Map reports may leave out a constant, and nothing else.
func TestCoordinatesInvertAndKnowTheirJacobian(t *testing.T) {
	for name, e := range mocksky.Experiments() {
		a := startedOn(t, e, e.Model.Tracers != nil) // their groups are joined only then
		model := a.Posterior.Model
		a.weaves = 1
		var gaussianisers []Gaussianiser
		for i, term := range a.terms {
			gaussianisers = append(gaussianisers, term.newGaussianiser())
			gaussianisers[i].Revise()
		}
		c, theta := joinMaps(model, gaussianisers), slices.Clone(a.Reference.Theta)
		n := len(c.Moving())
		var leftOut []float64
		for trial := range 4 {
			x, back, jacobian := make([]float64, n), make([]float64, n), mat.NewDense(n, n, nil)
			rng.Seed(2).Normals(trial, x)
			fd.Jacobian(jacobian, func(moving, x []float64) {
				c.Map(theta, x)
				for i, k := range c.Moving() {
					moving[i] = theta[k]
				}
			}, x, &fd.JacobianSettings{Formula: fd.Central})
			logDet, _ := mat.LogDet(jacobian)
			leftOut = append(leftOut, logDet-c.Map(theta, x))
			if c.Invert(back, theta); !floats.EqualApprox(back, x, 1e-9) {
				t.Errorf("%s: %v came back as %v", name, x, back)
			}
		}
		if !(floats.Max(leftOut)-floats.Min(leftOut) < 1e-6) {
			t.Errorf("%s: the Jacobian is off by %v", name, leftOut)
		}
	}
}
