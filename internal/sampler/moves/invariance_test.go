package moves_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/method"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/sampler/moves"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/testkit/mocksky"
	"github.com/hmcps/hmcps/internal/testkit/testenv"
	"github.com/hmcps/hmcps/pkg/hmc"
	"github.com/hmcps/hmcps/pkg/likelihood"
)

// statistics are functions of the state and the data, whose means a move must keep.
func (b *bench) statistics() []float64 {
	s, like := b.state, b.World.Like
	gradient, power, whitened := make([]float64, like.Len()), b.NewPower(), b.NewMatrix()
	b.Remix(s.Spectrum)
	like.Gradient(gradient, s.Sky.Read())
	if !floats.EqualApprox(gradient, s.Gradient.Read(), 1e-8) {
		panic("the move left a stale gradient")
	}
	if b.Remixes() && !floats.EqualApprox(slices.Clone(s.Residuals()), b.FindResiduals(s.Spectrum, s.Sky).Read(), 1e-8) {
		panic("the move left stale residuals")
	}
	power.Measure(s.Sky)
	whitened.Mul(s.Inverse, power.Matrix)
	values := []float64{s.Theta[0], s.Theta[len(s.Theta)-1], floats.Sum(s.Theta), like.ChiSquare(s.Sky.Read(), gradient)}
	spread := 0.0
	for k, scale := range b.adaptation.Scales() {
		score := (s.Theta[k] - b.adaptation.Reference.Theta[k]) / scale.Width
		spread += math.Log1p(score * score)
	}
	values = append(values, spread, like.ChiSquare(s.Sky.Read(), gradient)+s.Inverse.Dot(power.Matrix))
	whitened.Each(func(i, j int, entry []float64) {
		values = append(values, floats.Sum(entry))
		if i == j {
			values = append(values, floats.Sum(entry[:6]))
		}
	})
	return values
}

// flatInTheta is a term that has lost the Jacobian of its coordinates.
type flatInTheta struct{ spectrum.Term }

func (m flatInTheta) Prior(gradient, theta []float64) float64 {
	potential := m.Term.Prior(gradient, theta)
	switch model := m.Term.(type) {
	case *spectrum.Bandpowers:
		for _, c := range model.Cells() {
			for i := range c.Rows {
				potential += float64(len(c.Rows)-i) * theta[c.Index(i, i)]
				gradient[c.Index(i, i)] += float64(len(c.Rows) - i)
			}
		}
	case *spectrum.Parameters:
		for k := range model.Len() {
			potential -= spectrum.FlatPrior(theta[k])
			gradient[k] -= math.Tanh(theta[k] / 2)
		}
	}
	return potential
}

type move func(s *moves.State, key rng.Key)

func (b *bench) withoutModelJacobian(m move) move {
	return func(s *moves.State, key rng.Key) {
		sound := b.Model
		b.Model = slices.Clone(sound)
		for i := range b.Model {
			b.Model[i].Term = flatInTheta{sound[i].Term}
		}
		m(s, key)
		b.Model = sound
	}
}

// slackless is a device whose draws of the slack are zero: for the given groups, or else for all.
type slackless struct {
	device.Device
	groups []*likelihood.Group
}

func (d slackless) Run(l *device.List) {
	for _, loop := range l.Loops {
		for i, step := range loop.Steps {
			if step.Primitive == device.Slack && (d.groups == nil || slices.Contains(d.groups, l.Level.Group())) {
				loop.Steps[i] = device.Step{Primitive: device.Mix, Y: step.Y}
			}
		}
	}
	d.Device.Run(l)
}

func (b *bench) withoutSlack(m move, groups ...*likelihood.Group) move {
	return func(s *moves.State, key rng.Key) {
		sound := b.Device
		b.Device = slackless{sound, groups}
		m(s, key)
		b.Device = sound
	}
}

// withoutJacobianOfZ cancels the term ln det S of the rescaling's target.
func (b *bench) withoutJacobianOfZ() func([]float64, float64) float64 {
	trial, whitening, root := b.NewSpectrum(make([]float64, b.Model.Len())), b.NewWhitening(), b.NewMatrix()
	return func(theta []float64, _ float64) float64 {
		copy(trial.Theta, theta)
		trial.Update()
		whitening.Set(trial, b.adaptation.Reference)
		root.Cholesky(whitening.Covariance)
		return -spectrum.LogVolume(root)
	}
}

// draw returns the spectrum's draw under a prior that is tilted by det(D)^power.
func (b *bench) draw(correlation, power float64) move {
	d := b.description
	d.Blocks = slices.Clone(d.Blocks)
	for i := range d.Blocks {
		d.Blocks[i].Prior.Power += power
	}
	model, _ := spectrum.NewModel(d)
	var correlations []float64
	if correlation != 0 {
		correlations = slices.Repeat([]float64{correlation}, model.Len())
	}
	draw := b.NewSpectrumDraw()
	draw.Draw = model.Conditional(b.adaptation.Reference.Theta, correlations)
	return draw.Move
}

// rescaling takes steps of any size up to the longest, since no burn-in has tuned them.
func rescaling(r *moves.Rescale, longest float64) move {
	return func(s *moves.State, key rng.Key) {
		stream := key.For("step").Stream()
		r.Move(s, key, longest*stream.Float64(), 3)
	}
}

func (b *bench) jointTrajectory(s *moves.State, key rng.Key) { b.joint.Move(s, key, b.step) }

// A solve that is rejected must leave the sky as it was, and one that is accepted must not.
func TestSkySolveObeysItsTest(t *testing.T) {
	experiment := mocksky.Experiments()["TE and B"]
	b := newBench(experiment, experiment.Draw(alone, rng.Seed(4)))
	b.reset()
	solve, outcomes := b.NewSkySolve(b.adaptation.Reference), map[bool]int{}
	for i := range 60 {
		before := slices.Clone(b.state.Sky.Read())
		result, _ := solve.Move(b.state, rng.Seed(4).With(i), 1)
		outcomes[result.Accepted]++
		if slices.Equal(before, b.state.Sky.Read()) == result.Accepted {
			t.Fatalf("move %d: %+v", i, result)
		}
	}
	if outcomes[true] == 0 || outcomes[false] == 0 {
		t.Errorf("accepted: %v", outcomes)
	}
}

type moveCase struct {
	name           string
	sound          bool
	bandpowersOnly bool
	fixedMixing    bool
	only           []string // the experiments, if it is too slow for all
	build          func(b *bench) move
}

// withLooseIndex adds an experiment in which F changes severalfold along the chain. With one band, the dust's index is
// degenerate with its amplitude. Elsewhere the data fix F to a few per cent, and a momentum of the wrong law does not show.
func withLooseIndex(experiments map[string]mocksky.Experiment) map[string]mocksky.Experiment {
	e := mocksky.Experiments()["dust"]
	e.Surveys, e.Model.Emission.Bands = e.Surveys[:1], e.Model.Emission.Bands[:1]
	e.Model.Emission.Components[0].SED.Reference.Value = 55
	experiments["loose index"] = e
	return experiments
}

var moveCases = []moveCase{
	{name: "sky trajectory", sound: true, build: func(b *bench) move { return b.fresh(b.Lmax).Move }},
	{name: "sky trajectory without the slack", build: func(b *bench) move { return b.withoutSlack(b.fresh(b.Lmax).Move) }},
	{name: "lasting momentum", sound: true, build: func(b *bench) move {
		return b.lasting((*likelihood.Group).Level, b.Lmax, b.adaptation.Reference)
	}},
	{name: "lasting momentum on a gathered level", sound: true, build: func(b *bench) move {
		return b.lasting((*likelihood.Group).GatheredLevel, b.Lmax/2, b.adaptation.Reference)
	}},
	{name: "lasting momentum whose law follows the spectrum", fixedMixing: true, build: func(b *bench) move {
		return b.lasting((*likelihood.Group).Level, b.Lmax, &moves.Reference{Spectrum: b.state.Spectrum})
	}},
	{name: "lower level", sound: true, build: func(b *bench) move { return b.fresh(b.Lmax / 2).Move }},
	{name: "lower level without the slack", build: func(b *bench) move { return b.withoutSlack(b.fresh(b.Lmax / 2).Move) }},
	{name: "strong bands", sound: true, only: []string{"dust"}, build: func(b *bench) move { return b.strong(b.Lmax) }},
	{name: "strong bands on a lower level", sound: true, only: []string{"dust"}, build: func(b *bench) move {
		return b.strong(b.Lmax / 2)
	}},
	{name: "strong bands without the slack of the weak", only: []string{"dust"}, build: func(b *bench) move {
		return b.withoutSlack(b.strong(b.Lmax), b.World.Like.Groups()[0].Rotation().Weak)
	}},
	{name: "momentum renewed after the SED has changed", sound: true, only: []string{"loose index"}, build: func(b *bench) move {
		return b.aroundRemixing(false)
	}},
	{name: "momentum that outlives a change of the SED", only: []string{"loose index"}, build: func(b *bench) move { return b.aroundRemixing(true) }},
	{name: "spectrum draw", sound: true, build: func(b *bench) move { return b.draw(0, 0) }},
	{name: "over-relaxed draw", sound: true, bandpowersOnly: true, build: func(b *bench) move { return b.draw(-0.7, 0) }},
	{name: "draw without the Jacobian det D", bandpowersOnly: true, build: func(b *bench) move { return b.draw(-0.7, -1) }},
	{name: "rescaling", sound: true, build: func(b *bench) move { return rescaling(b.rescale, 0.7) }},
	{name: "rescaling without the model's Jacobian", build: func(b *bench) move { return b.withoutModelJacobian(rescaling(b.rescale, 0.7)) }},
	{name: "rescaling on crooked maps", sound: true, build: func(b *bench) move { return rescaling(b.crookedRescale(nil), 0.3) }},
	{name: "rescaling without the maps' Jacobian", build: func(b *bench) move {
		return rescaling(b.crookedRescale(func(_ []float64, logJacobian float64) float64 { return -logJacobian }), 0.3)
	}},
	{name: "rescaling without the Jacobian of z", build: func(b *bench) move { return rescaling(b.crookedRescale(b.withoutJacobianOfZ()), 0.3) }},
	{name: "woven rescaling", sound: true, only: []string{"temperature", "Q and U", "patch"}, build: func(b *bench) move { return b.woven(nil) }},
	{name: "woven rescaling that forgets its change of momentum", only: []string{"temperature"}, build: func(b *bench) move {
		return b.woven(func(n, before moves.Inertia, _ hmc.Result) { copy(n.Normals, before.Normals) })
	}},
	{name: "joint trajectory", sound: true, fixedMixing: true, build: func(b *bench) move { return b.jointTrajectory }},
	{name: "joint trajectory without the model's Jacobian", fixedMixing: true, build: func(b *bench) move {
		return b.withoutModelJacobian(b.jointTrajectory)
	}},
	{name: "rough solves", sound: true, fixedMixing: true, build: func(b *bench) move {
		solve := b.NewSkySolve(b.adaptation.Reference)
		return roughSolves(func(s *moves.State, key rng.Key, tolerance float64) { solve.Move(s, key, tolerance) })
	}},
	{name: "rough solves without their test", fixedMixing: true, build: func(b *bench) move {
		return roughSolves(b.NewSkySolve(b.adaptation.Reference).MoveWithoutTest)
	}},
}

// roughSolves goes from a solve that is often accepted to one so wrong that taking it would show.
func roughSolves(solve func(s *moves.State, key rng.Key, tolerance float64)) move {
	return func(s *moves.State, key rng.Key) {
		for i, tolerance := range []float64{1, 2, 8} {
			solve(s, key.With(i), tolerance)
		}
	}
}

// Each move starts from exact draws. A sound one leaves the mean of every
// statistic alone, and one that has lost a term must be caught.
func TestMovesLeaveThePosteriorInvariant(t *testing.T) {
	const worlds, repeats = 400, 3
	for name, experiment := range withLooseIndex(mocksky.Experiments()) {
		t.Run(name, func(t *testing.T) {
			if name != "temperature" {
				testenv.Long(t)
			}
			cases := slices.DeleteFunc(slices.Clone(moveCases), func(c moveCase) bool {
				return c.bandpowersOnly && experiment.Model.Theory != nil || c.fixedMixing && !experiment.Suits(method.JointHMC) ||
					c.only != nil && !slices.Contains(c.only, name)
			})
			changes := make([][][]float64, len(cases)) // by case, world and statistic
			for n := range worlds {
				key := rng.Seed(3).With(n)
				b := newBench(experiment, experiment.Draw(alone, key))
				b.reset()
				before := b.statistics()
				for i, c := range cases {
					b.reset()
					move := c.build(b)
					for repeat := range repeats {
						move(b.state, key.For("move").With(repeat))
					}
					after := b.statistics()
					changes[i] = append(changes[i], floats.SubTo(after, after, before))
				}
			}
			for i, c := range cases {
				largest, moved := largestDrift(changes[i])
				t.Logf("%s: %.1f sigma, moved in %.0f%% of worlds", c.name, largest, 100*moved)
				if invariant := largest < 4; invariant != c.sound || c.sound && moved < 0.4 {
					t.Errorf("%s: a mean changed by %.1f sigma, and %.0f%% of worlds moved", c.name, largest, 100*moved)
				}
			}
		})
	}
}

// largestDrift returns the most significant mean among the columns, and the largest share of a column that is not zero.
func largestDrift(changes [][]float64) (sigmas, moved float64) {
	n := float64(len(changes))
	values := make([]float64, len(changes))
	for k := range changes[0] {
		for i := range values {
			values[i] = changes[i][k]
		}
		if mean, deviation := stat.MeanStdDev(values, nil); deviation != 0 {
			sigmas = max(sigmas, math.Abs(mean)/deviation*math.Sqrt(n))
			moved = max(moved, float64(floats.Count(func(x float64) bool { return x != 0 }, values))/n)
		}
	}
	return sigmas, moved
}
