package test

import (
	"encoding/json"
	"math"
	"path/filepath"
	"slices"
	"testing"

	"github.com/hmcps/hmcps/internal/results/blackwellrao"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/testkit/testenv"
)

// The masks, the noise and the sky all join T, E and B here, which no closed form covers.
func TestTheLikelihoodOfBlocksIsThePixelLikelihood(t *testing.T) {
	testenv.Long(t)
	m := models[slices.IndexFunc(models, func(m model) bool { return m.name == "polarisation" })]
	s, j := m.survey(), m.job(t).samples(10000).set("sampler.burn_in=200", "output.maps=false").finishSlowly(0)
	exact := s.likelihood().LogLikelihood(s.model.Reference, 3, 4)
	var first float64
	for i, dl := range [][4]float64{{1000, 0.1, 0.02, 8}, {1500, 0.1, 0.02, 8}, {1000, 0.15, 0.02, 8}, {1000, 0.1, 0.035, 8}, {1000, 0.1, 0.02, 5}} {
		cl := flatSpectra(s.model.Lmax, map[spectrum.Name]float64{spectrum.TT: dl[0], spectrum.EE: dl[1], spectrum.BB: dl[2], spectrum.TE: dl[3]})
		s.writeSpectra("trial.txt", cl)
		var v blackwellrao.Value
		must(t, json.Unmarshal([]byte(start(t, 0, nil, "likelihood", j.dir, filepath.Join(s.dir, "trial.txt"), "--json").expect(0)), &v))
		if i == 0 {
			first = v.LogL - exact(cl)
		}
		off := v.LogL - exact(cl) - first
		t.Logf("D_l = %v: ln L changes by %+.3f, and is off by %+.3f", dl, exact(cl)-exact(s.model.Reference), off)
		if !v.Converged || math.Abs(off) > blackwellrao.JointTolerance {
			t.Fail()
		}
	}
}
