package test

import (
	"fmt"
	"math"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hmcps/hmcps/internal/results/chisquare"
	"github.com/hmcps/hmcps/internal/simulate"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain/chaintest"
	"github.com/hmcps/hmcps/internal/testkit/testenv"
)

// simulatedJob returns a short run of a new simulation at Nside 16, to l = 32 unless the flags say otherwise.
func simulatedJob(t *testing.T, flags ...string) job {
	t.Helper()
	dir := t.TempDir()
	start(t, 0, nil, append([]string{"simulate", dir, "--nside", "16", "--threads", "1"}, flags...)...).expect(0)
	return jobOf(t, filepath.Join(dir, simulate.ConfigName), "sampler.chains=1", "sampler.burn_in=40", "report.bins=",
		"output.maps=false", "output.master=false").samples(60)
}

// One run has half maps, degrading and a floor, in all fields. That leaves a small sky, on which the
// woven steps of split-hmc triple any difference in each iteration. Those of gibbs keep it as it is while its
// solves are short, which high floors see to: over a hundred steps, conjugate gradients turn rounding into their tolerance.
func TestTreatedBandsGiveOneChainOnAnyRanks(t *testing.T) {
	testenv.Long(t)
	j := simulatedJob(t, "--polarized", "--half-maps", "--knee", "10", "--fwhm", "200").
		set("model.lmax=11", "model.bins=5", "data.degrade={nside: 4, fwhm: 30 deg}", "sampler.burn_in=6", "sampler.method=gibbs").
		set("data.noise.floor=10 uK", "data.polarization.noise.floor=0.05 uK")
	whole := j.twin().samples(6).finish(0, "degraded f_sky of Q and U")
	if !whole.has("noise_1.txt") || !whole.has("noise_estimate.json") {
		t.Error("the estimate of the noise was not written")
	}
	j.samples(3).finish(3).samples(6).finish(2)
	if worst, column := chaintest.Difference(j.chain(1), whole.chain(1)); !(worst < 1e-7) {
		t.Errorf("three ranks and then two give another chain than one: %s differs by %g", column, worst)
	}
	j.samples(9).set("data.noise.floor=3 uK").start(0).expect(2, "noise.floor was 10 uK, with seed 1 and is now 3 uK")
}

func TestChiSquareWarningNamesTheCause(t *testing.T) {
	testenv.Long(t)
	plain := simulatedJob(t, "--lmax", "47", "--fwhm", "400", "--noise", "8", "--contrast", "1")
	red := simulatedJob(t, "--lmax", "47", "--fwhm", "900", "--noise", "8", "--contrast", "1", "--knee", "40")
	smoothed := simulatedJob(t, "--lmax", "47", "--fwhm", "600", "--noise", "0.001", "--contrast", "1")
	for name, c := range map[string]struct {
		job        job
		cause, key string
	}{
		"right":                 {plain, "", ""},
		"sky above lmax":        {plain.set("model.lmax=20"), chisquare.CausePower, "model.lmax"},
		"level too low":         {plain.set("data.noise={rms: 6}"), chisquare.CauseNoiseLow, "data.noise"},
		"level too high":        {plain.set("data.noise={rms: 11}"), chisquare.CauseNoiseHigh, "data.noise"},
		"1/f noise":             {red.set("data.noise={rms: 8}", "model.lmax=24"), chisquare.CauseNotWhite, "data.noise.spectrum"},
		"1/f noise, given":      {red, "", ""},
		"smoothed":              {smoothed.set("data.noise={rms: 3}", "model.lmax=32"), chisquare.CauseSmoothed, "data.noise.floor"},
		"smoothed, and a floor": {smoothed.set("data.noise={floor: 3}"), "", ""},
	} {
		c.job.t = t
		s := summaryOf(c.job.twin().set("model.bins=4").finishSlowly(0))
		if warnings := strings.Join(s.Warnings, " "); s.ChiSquare.Cause != c.cause || !strings.Contains(warnings, c.key) || c.cause == "" && warnings != "" {
			t.Errorf("%s: the cause is %q, and the warnings %q", name, s.ChiSquare.Cause, warnings)
		}
	}
}

// coverage counts how posteriors stand to the truth.
type coverage struct{ count, in68, in95, squares float64 }

func (c *coverage) add(truth, lo68, hi68, lo95, hi95, shift float64) {
	c.count++
	if lo68 <= truth && truth <= hi68 {
		c.in68++
	}
	if lo95 <= truth && truth <= hi95 {
		c.in95++
	}
	c.squares += shift * shift
}

func (c coverage) String() string {
	return fmt.Sprintf("%.0f intervals cover %.1f%% and %.1f%%", c.count, 100*c.in68/c.count, 100*c.in95/c.count)
}

func (c coverage) atTheirRates() bool {
	near := func(hits, rate float64) bool { return math.Abs(hits-rate*c.count) < 3*math.Sqrt(c.count*rate*(1-rate)) }
	return near(c.in68, 0.6827) && near(c.in95, 0.95)
}

// Each sky is run with nothing but two half maps, and again with the true noise. The last
// setting has wide bins that the noise dominates, where taking an estimate as known costs most.
func TestHalfMapsCoverTheTruth(t *testing.T) {
	testenv.Study(t)
	for s, setting := range []struct {
		name         string
		skies        int
		flags, sets  []string
		showsTheLoss bool
	}{
		{"TT at every l, shown in bins", 24, nil, nil, false},
		{"EE in bins of 3", 30, []string{"--fields", "EB", "--lmax", "19"}, []string{"model.bins=3"}, false},
		{"TT in bins of 10 under strong noise", 72, []string{"--noise", "50"}, []string{"model.bins=[2, 13, 23, 33]"}, true},
	} {
		t.Run(setting.name, func(t *testing.T) {
			name := map[byte]spectrum.Name{'T': spectrum.TT, 'E': spectrum.EE}[setting.name[0]]
			var estimated, known coverage
			byBin := make([][2]coverage, 32)
			for sky := range setting.skies {
				flags := append([]string{"--knee", "16", "--contrast", "1", "--pol-anisotropy", "0", "--seed", fmt.Sprint(1000*s + sky + 1)}, setting.flags...)
				run := func(j job) job { return j.set(setting.sets...).set("sampler.burn_in=100").samples(500).finishSlowly(0) }
				told := summaryOf(run(simulatedJob(t, flags...))).Bandpowers[name]
				halves := simulatedJob(t, append(flags, "--half-maps")...).set("data.map=", "data.noise={half_maps: [half_1.fits, half_2.fits]}")
				for b, row := range summaryOf(run(halves)).Bandpowers[name] {
					truth, ours, theirs := trueDl(name, row.Bin), row.Dl, told[b].Dl
					estimated.add(truth, ours.Lo68, ours.Hi68, ours.Lo95, ours.Hi95, 2*(ours.Median-theirs.Median)/(theirs.Hi68-theirs.Lo68))
					known.add(truth, theirs.Lo68, theirs.Hi68, theirs.Lo95, theirs.Hi95, 0)
					byBin[b][0].add(truth, ours.Lo68, ours.Hi68, ours.Lo95, ours.Hi95, 0)
					byBin[b][1].add(truth, theirs.Lo68, theirs.Hi68, theirs.Lo95, theirs.Hi95, 0)
				}
			}
			for b, both := range byBin {
				if both[0].count > 0 {
					t.Logf("bin %d: half maps: %v; true noise: %v", b+1, both[0], both[1])
				}
			}
			shift := math.Sqrt(estimated.squares / estimated.count)
			t.Logf("half maps: %v; true noise: %v; the medians differ by %.2f sigma rms", estimated, known, shift)
			switch {
			case !known.atTheirRates():
				t.Error("the run that is told the noise does not cover")
			case setting.showsTheLoss && shift > 1.25: // the half-difference has as many modes as the map, which gives 1 at most
				t.Error("the estimate is worse than its modes allow")
			case !setting.showsTheLoss && (shift > 0.5 || !estimated.atTheirRates()):
				t.Error("the estimate spoils the posterior")
			}
		})
	}
}
