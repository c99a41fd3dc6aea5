package sampler

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/testkit/mocksky"
	"github.com/hmcps/hmcps/pkg/hmc"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
)

// world is a spectrum from a proper prior, a sky from it, and masked data of
// that sky. The first two are thus an exact draw from the posterior.
type world struct {
	model      spectrum.Scalar
	theta, sky []float64
	like       *likelihood.Likelihood
}

var offsets = []float64{40, 3000, -100, 0, 60}

func newWorld(key rng.Key) world {
	const lmax, shape = 16, 3
	w := world{model: spectrum.Scalar{
		Lmax: lmax, Prior: spectrum.ScalarPrior{Power: -shape - 1, Scale: 2000},
		Bins: append(spectrum.Unbinned(2, 11), spectrum.Bin{Lo: 12, Hi: 13}, spectrum.Bin{Lo: 14, Hi: 16}),
	}}
	stream, cl := key.Stream(), make([]float64, lmax+1)
	for _, bin := range w.model.Bins {
		bandpower := w.model.Prior.Scale / stream.Gamma(shape)
		w.theta = append(w.theta, math.Log(bandpower))
		copy(cl[bin.Lo:bin.Hi+1], mocksky.FlatSpectrum(lmax, bandpower)[bin.Lo:])
	}
	w.sky = mocksky.Sky(alone, key, cl)
	w.like = mocksky.Likelihood(alone, key, w.sky, lmax,
		mocksky.Survey{Grid: sht.HEALPix(8), Noise: 20, Depth: 5, Masked: 0.3, Smoothing: 0.007, Offsets: offsets})
	return w
}

// place puts a chain at the world's exact draw.
func (w world) place(c *chain) {
	copy(c.theta, w.theta)
	copy(c.alm, w.sky)
	c.setSpectrum()
	c.like.Gradient(c.gradient, c.alm)
}

// statistics are functions of the state and the data, whose means a move must keep.
func statistics(c *chain) []float64 {
	gradient := make([]float64, len(c.alm))
	c.like.Gradient(gradient, c.alm)
	c.measure()
	var spread float64
	for _, theta := range c.theta {
		spread += (theta - 6.7) * (theta - 6.7)
	}
	return []float64{
		c.theta[0], floats.Sum(c.theta), spread, c.like.ChiSquare(c.alm, gradient),
		floats.Dot(c.sums.aa, c.precision), floats.Dot(c.sums.aa[:9], c.precision[:9]),
	}
}

// Mutations take a term out of a move, by way of its parts.

func withoutPriorJacobian(c *chain, move func()) {
	c.options.Scalar.Prior.Power--
	move()
	c.options.Scalar.Prior.Power++
}

// rescaleWithout adds back a term of each bin's potential.
func rescaleWithout(r *rescale, key rng.Key, term func(i int, x float64) float64) {
	extra := func(x []float64) (sum float64) {
		for i := range x {
			sum += term(i, x[i])
		}
		return sum
	}
	sound := r.hmc
	r.hmc = hmc.New(func(force, x []float64) float64 { return r.evaluate(force, x) + extra(x) }, len(r.active))
	r.hmc.InverseMass, r.hmc.Matched = sound.InverseMass, true
	r.measure()
	r.locate()
	r.point.Potential += extra(r.point.Position)
	r.transition(key, 0.7, 2)
	r.hmc = sound
}

// onCrookedCharts bends the charts, which under this prior are too straight for their Jacobians to show.
func onCrookedCharts(r *rescale, move func()) {
	fitted := slices.Clone(r.charts)
	for i, c := range fitted {
		crooked := *c
		for k := range crooked.logSlope {
			crooked.logSlope[k] += 0.25 * knotPosition(k)
		}
		crooked.integrate()
		r.charts[i] = &crooked
	}
	move()
	copy(r.charts, fitted)
}

func flowOn(s *split, i int, key rng.Key, slack likelihood.Normals) {
	*s.levels[i].steps = 3
	s.levels[i].DrawSlack(slack)
	s.flow.trajectory(s.levels[i], key)
}

// roughSolves weighs the Metropolis test's energy by 1 or 0. It makes several moves, since few are accepted.
func roughSolves(g *gibbs, key rng.Key, weight float64) {
	stream := key.Stream()
	for i := range 3 {
		if hmc.Metropolis(weight*g.propose(key.With(i), 2), stream.Float64()).Accepted {
			g.accept()
		}
	}
}

func noNoise(_ int, x []float64) { clear(x) }

type moveCase struct {
	name, method string
	sound        bool
	move         func(m method, key rng.Key)
}

func ofSplit(name string, sound bool, move func(*split, rng.Key)) moveCase {
	return moveCase{name, SplitHMC, sound, func(m method, key rng.Key) { move(m.(*split), key) }}
}

var moveCases = []moveCase{
	ofSplit("flow", true, func(s *split, key rng.Key) { flowOn(s, 0, key, key.Normals) }),
	ofSplit("flow without the slack in its momentum", false, func(s *split, key rng.Key) { flowOn(s, 0, key, noNoise) }),
	ofSplit("lower flow", true, func(s *split, key rng.Key) { flowOn(s, 1, key, key.Normals) }),
	ofSplit("lower flow without the slack", false, func(s *split, key rng.Key) { flowOn(s, 1, key, noNoise) }),
	ofSplit("spectrum draw", true, func(s *split, key rng.Key) { s.measure(); s.drawSpectrum(key, nil) }),
	ofSplit("over-relaxed draw", true, func(s *split, key rng.Key) { s.measure(); s.drawSpectrum(key, s.recoil) }),
	ofSplit("spectrum draw without the Jacobian of ln D", false, func(s *split, key rng.Key) {
		s.measure()
		withoutPriorJacobian(s.chain, func() { s.drawSpectrum(key, s.recoil) })
	}),
	ofSplit("rescaling", true, func(s *split, key rng.Key) { s.measure(); s.rescale.move(key, 0.7, 2) }),
	ofSplit("rescaling without the Jacobian of z", false, func(s *split, key rng.Key) {
		r := s.rescale
		rescaleWithout(r, key, func(i int, x float64) (sum float64) {
			theta, _, _ := r.charts[i].at(x)
			for bin, l := r.bins[r.active[i]], 0; l <= bin.Hi; l++ {
				if l >= bin.Lo {
					sum += modes(l) / 2 * (theta - math.Log1p(math.Exp(theta)/spectrum.DlFactor(l)*r.like.InverseNoise()[l]))
				}
			}
			return sum
		})
	}),
	ofSplit("rescaling on crooked charts", true, func(s *split, key rng.Key) {
		onCrookedCharts(s.rescale, func() { s.measure(); s.rescale.move(key, 0.7, 2) })
	}),
	ofSplit("rescaling without the Jacobian of the charts", false, func(s *split, key rng.Key) {
		onCrookedCharts(s.rescale, func() {
			rescaleWithout(s.rescale, key, func(i int, x float64) float64 {
				_, logSlope, _ := s.rescale.charts[i].at(x)
				return logSlope
			})
		})
	}),
	ofSplit("whole iteration", true, func(s *split, key rng.Key) { s.step(key, new(Sample)) }),
	{"joint trajectory", JointHMC, true, func(m method, key rng.Key) { m.step(key, new(Sample)) }},
	{"joint trajectory without the Jacobian of ln D", JointHMC, false, func(m method, key rng.Key) {
		withoutPriorJacobian(m.(*joint).chain, func() { m.step(key, new(Sample)) })
	}},
	{"rough solve", Gibbs, true, func(m method, key rng.Key) { roughSolves(m.(*gibbs), key, 1) }},
	{"rough solve without its test", Gibbs, false, func(m method, key rng.Key) { roughSolves(m.(*gibbs), key, 0) }},
}

// Each move starts from exact draws, tuned from the data alone. A sound one
// leaves the mean of every statistic alone, and a mutated one must be caught.
func TestMovesLeaveThePosteriorInvariant(t *testing.T) {
	const worlds, repeats = 500, 3
	changes := make([][][]float64, len(moveCases)) // by case, world and statistic
	for n := range worlds {
		key := rng.Seed(3).With(n)
		w, samplers := newWorld(key), map[string]*Sampler{}
		for _, name := range methods {
			s := must(New(w.like, Options{Method: name, Scalar: w.model, Chain: 1}))
			s.chain.guessSpectrum()
			s.method.plan()
			s.method.derive()
			samplers[name] = s
		}
		for i, test := range moveCases {
			s := samplers[test.method]
			w.place(s.chain)
			before := statistics(s.chain)
			for repeat := range repeats {
				test.move(s.method, key.For("move").With(repeat))
			}
			changes[i] = append(changes[i], floats.SubTo(before, statistics(s.chain), before))
		}
	}
	for i, test := range moveCases {
		var largest, moved float64
		values := make([]float64, worlds)
		for k := range changes[i][0] {
			for n := range values {
				values[n] = changes[i][n][k]
			}
			if mean, deviation := stat.MeanStdDev(values, nil); deviation > 0 {
				largest = max(largest, math.Abs(mean)/deviation*math.Sqrt(worlds))
				moved = max(moved, float64(floats.Count(func(x float64) bool { return x != 0 }, values))/worlds)
			}
		}
		t.Logf("%s: %.1f sigma, moved in %.0f%% of worlds", test.name, largest, 100*moved)
		if invariant := largest < 4; invariant != test.sound || (test.sound && moved < 0.4) {
			t.Errorf("%s: a mean changed by %.1f sigma, and %.0f%% of worlds moved", test.name, largest, 100*moved)
		}
	}
}

func TestOverRelaxationKeepsTheGammaLaw(t *testing.T) {
	const draws = 200_000
	stream := rng.Seed(4).Stream()
	for _, shape := range []float64{1, 1.5, 30} {
		before, after := make([]float64, draws), make([]float64, draws)
		for i := range before {
			before[i] = stream.Gamma(shape)
			after[i] = overRelax(&stream, before[i], shape, -0.8)
		}
		if r := stat.Correlation(before, after, nil); r > -0.2 {
			t.Errorf("shape %g: correlation %g", shape, r)
		}
		slices.Sort(after)
		var scores []float64
		for _, q := range []float64{0.002, 0.05, 0.5, 0.95, 0.998} {
			below, _ := slices.BinarySearch(after, distuv.Gamma{Alpha: shape, Beta: 1}.Quantile(q))
			scores = append(scores, (float64(below)-q*draws)/math.Sqrt(q*(1-q)*draws))
		}
		checkScores(t, "quantiles", scores)
	}
}
