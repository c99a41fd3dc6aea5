package adapt

import (
	"testing"

	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/testkit/mocksky"
)

// A woven trajectory needs some persistence, and with all of it no energy would change.
func TestEveryLevelKeepsPartOfItsMomentumAndParametersLess(t *testing.T) {
	for name, e := range mocksky.Experiments() {
		a := startedOn(t, e, true)
		sooner := false
		for _, part := range a.Parts {
			sooner = sooner || part.Levels[0].Persistence < fullPersistence
			for _, level := range part.Levels {
				if !(0 < level.Persistence && level.Persistence < 1) {
					t.Errorf("%s, lmax %d: a persistence of %g", name, level.Lmax(), level.Persistence)
				}
			}
		}
		if parameters := a.ParameterTuning != nil && len(a.ParameterTuning.Term.Rows()) > 0; sooner != parameters {
			t.Errorf("%s: has parameters of a spectrum %v, renews its momentum sooner %v", name, parameters, sooner)
		}
	}
}

func TestOnlyALowerLevelUnderWideBinsRenewsItsMomentumSooner(t *testing.T) {
	e := mocksky.Experiments()["temperature"]
	e.Model.Lmax, e.Model.Blocks[0].Bins = 90, []spectrum.Bin{{Lo: 2, Hi: 19}, {Lo: 20, Hi: 55}, {Lo: 56, Hi: 90}}
	a := startedOn(t, e, true)
	want := map[int]float64{90: fullPersistence, 64: 1 - binRenewal, 45: 1 - binRenewal, 22: lowerPersistence, 11: lowerPersistence}
	for _, level := range a.Parts[0].Levels {
		if got := a.persistence(level, 1); got != want[level.Lmax()] {
			t.Errorf("the level of lmax %d keeps %g of its momentum", level.Lmax(), got)
		}
	}
}
