package summary

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/hmcps/hmcps/internal/emission"
	"github.com/hmcps/hmcps/internal/results/resultstest"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/pkg/sht"
)

const (
	dustTT   spectrum.Name = "dust_X_dust"
	dustLmax               = 40
	dustDl                 = 5e4
)

var dustFactors, bandWeights = []float64{0.1, 0.4, 3}, []float64{2, 0.5, 0.01}

// dustRun has the CMB's bandpowers, beside dust whose amplitude is the first parameter and a gain that is the second.
// All are independent from sample to sample, but the dust's sky at l = 8-15 has a correlation from one to the next.
func dustRun(samples int, correlation float64) *chain.Run {
	run := resultstest.ObserveFields(1, resultstest.Blocks([]spectrum.Bin{{Lo: 2, Hi: 20}, {Lo: 21, Hi: dustLmax}}, "T"), 100).Run(1, samples)
	m, random := &run.Manifest, rand.New(rand.NewPCG(2, 3))
	e := &emission.Model{Components: []emission.Component{{Name: "dust", SED: emission.SED{Type: emission.Table}}}}
	band := m.Bands[0]
	m.Bands = nil
	for b, factor := range dustFactors {
		e.Components[0].SED.Coefficients = append(e.Components[0].SED.Coefficients, emission.Number{Value: factor})
		e.Bands = append(e.Bands, emission.Band{Gain: emission.Number{Value: 1}})
		band.InverseNoise[sht.T] = slices.Repeat([]float64{bandWeights[b]}, dustLmax+1)
		m.Bands, band.Templates = append(m.Bands, band), nil
	}
	e.Bands[1].Gain.Parameter = 2
	m.Model.Emission, m.Model.Blocks = e, append(m.Model.Blocks, spectrum.Block{Fields: []spectrum.Field{"dust"}})
	m.Model.Parameters = []spectrum.Parameter{{Name: "A", Min: 0, Max: 2}, {Name: "g", Min: 0, Max: 2, Mixes: true}}
	slow := random.NormFloat64()
	for i := range run.Chains[0].Samples {
		s := &run.Chains[0].Samples[i]
		s.Parameters = []float64{1 + 0.01*random.NormFloat64(), 1 + 1e-6*random.NormFloat64()}
		s.Cl[dustTT] = resultstest.Flat(dustLmax, resultstest.Levels{dustTT: dustDl * s.Parameters[0]})[dustTT]
		s.Sigma[dustTT] = make([]float64, dustLmax+1)
		slow = correlation*slow + math.Sqrt(1-correlation*correlation)*random.NormFloat64()
		for l := spectrum.Lmin; l <= dustLmax; l++ {
			s.Sigma[dustTT][l] = dustDl / spectrum.DlFactor(l) * (1 + 0.1*random.NormFloat64())
			if 8 <= l && l <= 15 {
				s.Sigma[dustTT][l] = dustDl / spectrum.DlFactor(l) * (1 + 0.003*slow)
			}
		}
	}
	return run
}

func analysedDust(t *testing.T, run *chain.Run) *Result {
	t.Helper()
	r, err := Analyse(run, Options{})
	if err != nil {
		t.Fatal(err)
	}
	if r.Summary.Verdict.Converged != Check(run).Converged(Options{}) {
		t.Errorf("the quick verdict is not that of: %s", r.Summary.Verdict.Text)
	}
	return r
}

func TestASlowOctaveOfAComponentFailsThoughEveryParameterLooksConverged(t *testing.T) {
	good := dustRun(2000, 0)
	if s := analysedDust(t, good).Summary; !s.Verdict.Trusted || !strings.Contains(s.Verdict.Text, "Every parameter and bandpower") ||
		len(s.Powers) != 4 || !Check(good).Reached(MinBulkESS) {
		t.Errorf("independent samples give %+v and: %s", s.Powers, s.Verdict.Text)
	}

	run := dustRun(2000, 0.995) // of which about 5 are effective
	s, check := analysedDust(t, run).Summary, Check(run)
	if p := s.Parameters[0]; min(p.BulkESS, p.TailESS, p.SkyESS) < 5*MinBulkESS || p.Converged {
		t.Errorf("the amplitude should pass its own tests, and be marked all the same: %+v", p.Diagnostics)
	}
	if v := s.Verdict; v.Converged || !strings.HasPrefix(v.Text, "Not converged for the sky's dust at l = 8-15: the power of dust at l = 8-15 has") ||
		!slices.Equal(v.Slow, []spectrum.Bin{{Lo: 8, Hi: 15}}) || v.MoreSamples == 0 {
		t.Errorf("the verdict is %+v", v)
	}
	if check.MinESS < MinBulkESS || check.Reached(MinBulkESS) || !strings.Contains(check.String(), "dust at l = 8-15") {
		t.Errorf("sampler.target_ess would not wait: %v", check)
	}
}

func TestParametersAndBandpowersAreBothJudged(t *testing.T) {
	for want, stall := range map[string]func(s, earlier *chain.Sample){
		"for g:":              func(s, earlier *chain.Sample) { s.Parameters[1] = earlier.Parameters[1] },
		"for TT at l = 21-40": func(s, earlier *chain.Sample) { copy(s.Cl[spectrum.TT][21:], earlier.Cl[spectrum.TT][21:]) },
	} {
		run := dustRun(2000, 0)
		for i, samples := 0, run.Chains[0].Samples; i < len(samples); i++ {
			stall(&samples[i], &samples[i/50*50])
		}
		if v := analysedDust(t, run).Summary.Verdict; !strings.HasPrefix(v.Text, "Not converged "+want) || Check(run).Reached(MinBulkESS) {
			t.Errorf("want %q in: %s", want, v.Text)
		}
	}
}

func TestHansonsTestCoversTheSkyOfAComponent(t *testing.T) {
	run := dustRun(2000, 0)
	ratios := func(x float64) []float64 { return slices.Repeat([]float64{x}, dustLmax+1) }
	h := &chain.Hanson{SkyMean: ratios(1), SkyMin: ratios(0.9), SkyMax: ratios(1.1)}
	for l := 16; l <= 31; l++ {
		h.SkyMean[l], h.SkyMin[l], h.SkyMax[l] = 0.7, 0.6, 0.8
	}
	run.Chains[0].Status.Hanson = map[spectrum.Name]*chain.Hanson{dustTT: h}
	if v := analysedDust(t, run).Summary.Verdict; !strings.HasPrefix(v.Text, "Not converged for the sky's dust at l = 16-31: Hanson's R of the sky is below 1") {
		t.Error(v.Text)
	}
}

// The best combination of the bands that keeps a component with the factors u has the variance 1 / (u^T K^-1 u),
// where K is the covariance of all else in the bands.
func TestNoiseIsThatAfterSeparation(t *testing.T) {
	r := analysedDust(t, dustRun(400, 0))
	ones := []float64{1, 1, 1}
	for name, c := range map[spectrum.Name]struct {
		own, other []float64
		of         spectrum.Name
	}{spectrum.TT: {ones, dustFactors, dustTT}, dustTT: {dustFactors, ones, spectrum.TT}} {
		const l = 10
		k := mat.NewSymDense(3, nil)
		k.SymRankOne(k, r.MedianCl(c.of)[l], mat.NewVecDense(3, c.other))
		for b, weight := range bandWeights {
			k.SetSym(b, b, k.At(b, b)+1/weight)
		}
		var weights mat.VecDense
		if err := weights.SolveVec(k, mat.NewVecDense(3, c.own)); err != nil {
			t.Fatal(err)
		}
		want := spectrum.DlFactor(l) / mat.Dot(&weights, mat.NewVecDense(3, c.own))
		if got := r.Noise(name, l); !(math.Abs(got/want-1) < 1e-5) {
			t.Errorf("the noise of %v is %g, want %g", name, got, want)
		}
	}
}

func TestAMisfitWithComponentsAffectsEverySpectrum(t *testing.T) {
	run := dustRun(400, 0)
	run.Manifest.ExpectedChiSquare /= 2
	v := analysedDust(t, run).Summary.Verdict
	for _, name := range []spectrum.Name{spectrum.TT, dustTT} {
		if v.ModelFits || !slices.Equal(v.Affected[name], []spectrum.Bin{{Lo: 2, Hi: dustLmax}}) {
			t.Errorf("%v is affected at %v", name, v.Affected[name])
		}
	}
}
