package sampler

import (
	"strings"
	"testing"

	"github.com/hmcps/hmcps/internal/method"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/testkit/mocksky"
)

func TestOnlyPatchesAreWoven(t *testing.T) {
	for name, e := range mocksky.Experiments() {
		s := started(e.Draw(alone, rng.Seed(1)).Like, Options{Method: method.SplitHMC, Model: e.Model, Chain: 1})
		if strings.Contains(s.Tuning(), "woven") != (name == "patch" || name == "tracers") {
			t.Errorf("%s: %s", name, s.Tuning())
		}
	}
}

// The masses and the step of such a chain are those of the plain rescaling.
func TestAnOlderCheckpointOfAPatchIsNotWoven(t *testing.T) {
	e := mocksky.Experiments()["patch"]
	like, o := e.Draw(alone, rng.Seed(1)).Like, Options{Method: method.SplitHMC, Model: e.Model, Chain: 1, BurnIn: 20}
	state := started(like, o).State()
	for _, name := range []string{"weaves", "momentum_theta", "momentum_slice"} {
		delete(state.Replicated, name)
	}
	s := must(New(like, o))
	checkChiSquare(t, like, run(must(s, s.Restore(state)), 40)[20:])
	if strings.Contains(s.Tuning(), "woven") {
		t.Error(s.Tuning())
	}
}
