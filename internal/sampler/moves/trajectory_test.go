package moves_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/sampler/moves"
	"github.com/hmcps/hmcps/internal/testkit/mocksky"
)

func dustyBench() *bench {
	e := mocksky.Experiments()["dust"]
	b := newBench(e, e.Draw(alone, rng.Seed(1)))
	b.reset()
	return b
}

// A move on one level alone starts from a fresh gradient, and renews it. Together the levels must reach the same sky, with one renewal.
func TestPartsOfAGroupShareOneRenewalOfTheGradient(t *testing.T) {
	b, key := dustyBench(), rng.Seed(2)
	like := b.World.Like
	group := like.Groups()[0]
	rotation := group.Rotation()
	whole, strong := moves.Part{Group: group}, moves.Part{Group: group}
	var steps []*float64 // in the order of the move
	for _, limit := range []int{b.Lmax, 3 * b.Lmax / 4, b.Lmax / 2} {
		ofWhole, ofStrong := new(3.0), new(3.0)
		steps = append(steps, ofWhole, ofStrong)
		whole.Levels = append(whole.Levels, moves.Level{Level: group.Level(limit), Steps: ofWhole})
		strong.Levels = append(strong.Levels, moves.Level{
			Level: rotation.Strong.Level(limit), Steps: ofStrong, Weak: rotation.Weak.Level(limit), Whole: group.Level(limit),
		})
	}
	trajectory := b.NewSkyTrajectory([]moves.Part{whole, strong}, b.adaptation.Reference)
	like.TakeGradients()
	trajectory.Move(b.state, key)
	cost, together := like.TakeGradients(), slices.Clone(b.state.Sky.Read())

	b.reset()
	like.TakeGradients()
	for _, only := range steps {
		for _, s := range steps {
			*s = 0
		}
		*only = 3
		trajectory.Move(b.state, key)
	}
	moved := floats.Distance(together, b.Sky, 2)
	if apart := floats.Distance(together, b.state.Sky.Read(), 2); !(apart < 1e-9*moved) {
		t.Errorf("the skies are %g apart, after moving by %g", apart, moved)
	}
	if spared, want := like.TakeGradients()-cost, float64(len(steps)-1); math.Abs(spared-want) > 1e-9 {
		t.Errorf("%g gradients were spared, not %g", spared, want)
	}
}

func TestOnlyTheRescalingsStepsCostGradients(t *testing.T) {
	const steps = 3
	b := dustyBench()
	b.World.Like.TakeGradients()
	b.rescale.Move(b.state, rng.Seed(2), 0.1, steps)
	b.NewMeter().Measure(b.state, b.adaptation.Reference)
	if cost := b.World.Like.TakeGradients(); math.Abs(cost-steps) > 1e-9 {
		t.Errorf("%d steps and a measurement cost %g gradients", steps, cost)
	}
}
