package sampler

import (
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
	"pgregory.net/rapid"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/testkit/mocksky"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/comm/commtest"
	"github.com/hmcps/hmcps/pkg/hmc"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

func options(method string, burnIn int) Options {
	return Options{Method: method, Scalar: unbinned(16), Seed: 7, Chain: 2, BurnIn: burnIn}
}

func checkSame(t *testing.T, what string, got, want []Sample, tolerance float64) {
	t.Helper()
	for i := range got {
		flatten := func(s Sample) []float64 { return slices.Concat(s.cl, s.sigma, s.Amplitudes, []float64{s.ChiSquare}) }
		if !floats.EqualApprox(flatten(got[i]), flatten(want[i]), tolerance) {
			t.Errorf("%s: sample %d is %v, want %v", what, i, got[i], want[i])
			return
		}
	}
}

func TestRanksChangeOnlyRounding(t *testing.T) {
	for _, method := range methods {
		want := run(started(twoBands(alone), options(method, 12)), 15)
		for _, ranks := range []int{3, 19} { // the second has ranks with no coefficients
			commtest.Run(ranks, func(c comm.Comm) {
				got := run(started(twoBands(distributed.Team{Comm: c}), options(method, 12)), 15)
				checkSame(t, method, got, want, 1e-6)
			})
		}
	}
}

func TestThreadsChangeOnlyRounding(t *testing.T) {
	const lmax = 256 // enough coefficients for two workers
	var samples [2][]Sample
	for i := range samples {
		team, key := distributed.Team{Comm: comm.Self(), Threads: i + 1}, rng.Seed(1)
		like := mocksky.Likelihood(team, key, mocksky.Sky(team, key, mocksky.FlatSpectrum(lmax, 1000)), lmax,
			mocksky.Survey{Grid: sht.HEALPix(128), Noise: 3, Masked: 0.1, Offsets: offsets[:1]})
		samples[i] = run(started(like, Options{Method: SplitHMC, Scalar: unbinned(lmax), Chain: 1}), 2)
	}
	checkSame(t, "two threads", samples[1], samples[0], 1e-7)
}

func TestRestoreAtAnyIterationIsExact(t *testing.T) {
	const burnIn, total = 32, 40
	like := twoBands(alone)
	for _, method := range methods {
		straight, resumed := started(like, options(method, burnIn)), started(like, options(method, burnIn))
		for i, want := range run(straight, total) {
			next := must(New(like, options(method, burnIn)))
			resumed = must(next, next.Restore(resumed.State()))
			if got := run(resumed, 1)[0]; !reflect.DeepEqual(got, want) || got.BurnIn != (i < burnIn) {
				t.Fatalf("%s, iteration %d: got %v, want %v", method, i, got, want)
			}
		}
		if !reflect.DeepEqual(resumed.State(), straight.State()) || resumed.Tuning() != straight.Tuning() {
			t.Errorf("%s: the final states differ", method)
		}
	}
}

func TestRestoreOnOtherRanks(t *testing.T) {
	for _, method := range methods {
		first := started(twoBands(alone), options(method, 20))
		run(first, 7)
		saved := first.State()
		var got []Sample
		commtest.Run(2, func(c comm.Comm) {
			like := twoBands(distributed.Team{Comm: c})
			s := must(New(like, options(method, 20)))
			state := s.State()
			for name, vector := range state.Alm {
				like.Layout().Copy(vector, sht.FullLayout(16), saved.Alm[name])
			}
			state.Replicated = saved.Replicated
			if samples := run(must(s, s.Restore(state)), 15); c.Rank() == 0 {
				got = samples
			}
		})
		checkSame(t, method, got, run(first, 15), 1e-6)
	}
}

func TestTuningStopsWithBurnIn(t *testing.T) {
	for _, method := range methods {
		s := started(twoBands(alone), options(method, 10))
		run(s, 10)
		before := must(New(s.chain.like, options(method, 10)))
		must(0, before.Restore(s.State()))
		run(s, 30)
		for name, values := range s.State().Replicated {
			moves := slices.Contains([]string{"iteration", "theta", "accepted", "divergences"}, name) || strings.HasPrefix(name, "hanson")
			if !moves && !slices.Equal(values, before.State().Replicated[name]) {
				t.Errorf("%s: %s changed after burn-in", method, name)
			}
		}
	}
}

func checkGradient(t *testing.T, what string, target hmc.Target, x []float64) {
	t.Helper()
	gradient, scratch := make([]float64, len(x)), make([]float64, len(x))
	target(gradient, x)
	for i := range x {
		const step = 1e-5
		moved := slices.Clone(x)
		moved[i] += step
		above := target(scratch, moved)
		moved[i] -= 2 * step
		if want := (above - target(scratch, moved)) / (2 * step); math.Abs(gradient[i]-want) > 1e-5 {
			t.Errorf("%s: derivative %d is %g, want %g", what, i, gradient[i], want)
		}
	}
}

func TestGradientsMatchFiniteDifferences(t *testing.T) {
	w := newWorld(rng.Seed(6))
	j := started(w.like, Options{Method: JointHMC, Scalar: w.model, Chain: 1}).method.(*joint)
	checkGradient(t, "joint", j.evaluate, j.position)

	r := started(w.like, Options{Method: SplitHMC, Scalar: w.model, Chain: 1}).method.(*split).rescale
	r.measure()
	r.locate()
	x := make([]float64, len(r.active))
	rng.Seed(6).Normals(0, x)
	if len(x) < 5 {
		t.Fatalf("only %d bandpowers are rescaled", len(x))
	}
	checkGradient(t, "rescaling", r.evaluate, x)
}

func TestRecord(t *testing.T) {
	like := twoBands(alone)
	for _, method := range methods {
		s := started(like, options(method, 30))
		samples := run(s, 100)[30:]
		last, gradient, squares := samples[len(samples)-1], make([]float64, len(s.Sky())), make([]float64, 17)
		like.Gradient(gradient, s.Sky())
		like.Layout().SumByL(squares, s.Sky(), s.Sky())
		chiSquare := like.ChiSquare(s.Sky(), gradient)
		potential := chiSquare / 2
		for l := spectrum.Lmin; l <= 16; l++ {
			potential += (modes(l)/2-1)*math.Log(last.cl[l]*spectrum.DlFactor(l)) + modes(l)*last.sigma[l]/(2*last.cl[l])
		}
		got, want := []float64{last.ChiSquare, last.Potential, last.sigma[9]}, []float64{chiSquare, potential, squares[9] / 19}
		if !floats.EqualApprox(got, want, 1e-10) || squares[0]+squares[1] != 0 {
			t.Errorf("%s: got %v, want %v", method, got, want)
		}
		checkChiSquare(t, like, samples)
		work := column(samples, func(s Sample) float64 { return s.Gradients })
		if method == JointHMC && (floats.Min(work) > 10 || floats.Max(work) != 20) {
			t.Errorf("trajectories of %g to %g gradients", floats.Min(work), floats.Max(work))
		}
	}
}

func TestIterationsAllocateNoVectors(t *testing.T) {
	s := started(twoBands(alone), options(SplitHMC, 0))
	if n := testing.AllocsPerRun(10, func() { must(s.Step()) }); n > 50 { // closures of a few words each
		t.Errorf("%g allocations", n)
	}
}

func TestChainsStartApart(t *testing.T) {
	like, o := twoBands(alone), options(SplitHMC, 0)
	second := started(like, o).chain
	o.Chain = 3
	third := started(like, o).chain
	if rms := floats.Distance(second.theta, third.theta, 2) / math.Sqrt(15); rms < 0.7 {
		t.Errorf("first bandpowers differ by %g rms in the logarithm", rms)
	}
}

func TestANonFiniteStateIsAnError(t *testing.T) {
	for _, method := range methods {
		s := started(twoBands(alone), options(method, 0))
		s.Sky()[5] = math.NaN()
		if sample, err := s.Step(); err == nil {
			t.Errorf("%s gave %v", method, sample)
		}
	}
}

func TestRefusals(t *testing.T) {
	like := twoBands(alone)
	for message, spoil := range map[string]func(*Options){
		"unknown method":      func(o *Options) { o.Method = "nuts" },
		"the model has lmax":  func(o *Options) { o.Scalar.Lmax = 15 },
		"no bandpower":        func(o *Options) { o.Scalar.Bins = nil },
		"does not follow":     func(o *Options) { o.Scalar.Bins[3].Lo++ },
		"l = 2 to 2 improper": func(o *Options) { o.Scalar.Prior.Power = 1.5 },
		"improper":            func(o *Options) { o.Scalar.Prior.Power = -1 },
		"must reach lmax":     func(o *Options) { o.Scalar.Bins = o.Scalar.Bins[:5] },
		"is -1 at l = 2":      func(o *Options) { o.Scalar.Reference = slices.Repeat([]float64{-1}, 17) },
	} {
		o := options(SplitHMC, 0)
		spoil(&o)
		if _, err := New(like, o); err == nil || !strings.Contains(err.Error(), message) {
			t.Errorf("got %v, want %q", err, message)
		}
	}
	blind := slices.Clone(like.InverseNoise())
	blind[16] = 0
	if err := checkModel(unbinned(16), blind); err == nil || !strings.Contains(err.Error(), "zero at l = 16") {
		t.Errorf("got %v", err)
	}
	if err := must(New(like, options(SplitHMC, 0))).Restore(must(New(like, options(Gibbs, 0))).State()); err == nil {
		t.Error("took another method's state")
	}
}

func TestChart(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		law := distuv.Gamma{Alpha: rapid.Float64Range(0.5, 500).Draw(t, "shape"), Beta: 1}
		centre := math.Log(law.Alpha) + rapid.Float64Range(-1, 1).Draw(t, "offset")/math.Sqrt(law.Alpha)
		c := newChart(func(theta float64) float64 { return math.Exp(theta) - law.Alpha*theta }, centre, 1/math.Sqrt(1+law.Alpha))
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
