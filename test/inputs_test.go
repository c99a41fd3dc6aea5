package test

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/hmcps/hmcps/internal/results/summary"
	"github.com/hmcps/hmcps/internal/simulate"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/testkit/testenv"
)

func TestInitThenCheck(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "new.yaml")
	start(t, 0, nil, "init", path).expect(0, "Wrote")
	start(t, 0, nil, "init", path).expect(2, "exists")
	start(t, 2, nil, "check", path).expect(2, "2 problems", "new.yaml:5: data.map:", "new.yaml:7: data.mask:")

	start(t, 0, nil, "simulate", dir, "--nside", "16", "--lmax", "32", "--fwhm", "300", "--noise", "20", "--fsky", "0.75").expect(0)
	check := []string{"check", path, "--set", "model.lmax=32", "--set", "data.beam.fwhm_arcmin=300"}
	start(t, 2, nil, append(check, "--set", "data.noise.rms=20")...).expect(0, "Nside 16, RING", "in uK", "f_sky 0.7", "S/N", "memory", "No problems found")
	start(t, 0, nil, append(check, "--set", "data.map.unit=mK")...).expect(2, "check the unit")
	if _, err := os.Stat(filepath.Join(dir, "out")); err == nil {
		t.Error("check made the output folder")
	}
}

func TestPolarisedInitThenCheck(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "new.yaml")
	start(t, 0, nil, "init", "--polarized", path).expect(0, "Wrote")
	start(t, 0, nil, "simulate", dir, "--polarized", "--nside", "8", "--lmax", "16", "--fwhm", "600").expect(0)
	start(t, 2, nil, "check", path, "--set", "model.lmax=16", "--set", "data.beam.fwhm_arcmin=600").
		expect(0, "column QQ_COV", "sign of U in the map: COSMO", "ratio in BB", "memory", "No problems found")
}

// Each case is at the edge of what has a posterior. The beam of the file is zero from l = 6.
func TestWhateverCheckPassesStarts(t *testing.T) {
	testenv.Long(t)
	dir := t.TempDir()
	start(t, 0, nil, "simulate", dir, "--polarized", "--nside", "4", "--lmax", "8", "--fwhm", "600").expect(0)
	must(t, os.WriteFile(filepath.Join(dir, "bl.txt"), []byte("1\n1\n0.97\n0.94\n0.9\n0.85\n0\n0\n0\n"), 0o600))
	const (
		scalar   = "model.spectra=TT; model.prior={shape: 2, scale: 1000}"
		matrices = "model.prior={TT: {shape: 2, scale: 1000}, EE: {shape: 2, scale: 0.03}, BB: {shape: 2, scale: 0.001}}"
	)
	for _, c := range []struct {
		sets   string
		status int
	}{
		{scalar, 0},
		{scalar + "; sampler.method=joint-hmc", 0},
		{scalar + "; sampler.method=gibbs", 0},
		{scalar + "; model.spectrum=truth.txt", 0},
		{matrices, 0},
		{matrices + "; model.spectra=TT,TE,EE,BB,TB,EB; sampler.method=gibbs", 0},
		{"model.bins=[2, 5, 9]", 0},
		{"model.sample_lmax=5; model.spectrum=truth.txt", 0},
		{"model.spectrum=truth.txt; model.parameters.A={template: truth.txt, reference: 1, range: [0.1, 9]}", 0},
		{"model.spectra=TT", 2},
		{"model.prior.TT={shape: 2, scale: 1000}; model.prior.EE={shape: 2, scale: 0.03}", 2},
	} {
		sets := append([]string{"data.beam={file: bl.txt}", "model.spectrum=", "report.bins=", "sampler.chains=1", "sampler.burn_in=20"}, strings.Split(c.sets, "; ")...)
		args := []string{"check", filepath.Join(dir, simulate.ConfigName), "--pilot", "20ms"}
		for _, set := range sets {
			args = append(args, "--set", set)
		}
		t.Run(c.sets, func(t *testing.T) {
			start(t, 0, nil, args...).expect(c.status)
			jobOf(t, args[1], sets...).samples(20).start(0).expect(c.status)
		})
	}
}

// Where the beam is zero the data say nothing, so the posterior is the prior. Under it
// scale / D_l has a gamma law, whose mean and variance both equal the shape.
func TestThePriorIsSampledWhereTheBeamVanishes(t *testing.T) {
	const shape, scale, samples = 3, 2000, 400
	beam := filepath.Join(t.TempDir(), "bl.txt")
	must(t, os.WriteFile(beam, []byte(strings.Repeat("1\n", 8)+strings.Repeat("0\n", 9)), 0o600))
	j := newJob(t, "data.beam={file: "+beam+"}", fmt.Sprintf("model.prior={shape: %d, scale: %d}", shape, scale), "model.spectrum=",
		"output.maps=false", "output.master=false").samples(samples).finish(0)
	var inverses []float64
	for _, sample := range j.chain(1) {
		for l := 8; l <= 16; l++ {
			inverses = append(inverses, scale/(sample.Cl[spectrum.TT][l]*spectrum.DlFactor(l)))
		}
	}
	// The limits are 5 sigma if one sample in four is independent.
	mean, variance := stat.MeanVariance(inverses, nil)
	if n := float64(len(inverses)) / 4; math.Abs(mean-shape) > 5*math.Sqrt(shape/n) || math.Abs(variance-shape) > 5*shape*math.Sqrt((2+6.0/shape)/n) {
		t.Errorf("scale / D_l has the mean %.3f and the variance %.3f, want %d for both", mean, variance, shape)
	}
}

func TestFileFormsAndBandsGiveTheExactPosterior(t *testing.T) {
	testenv.Long(t)
	forms, err := os.ReadDir(testenv.Shared(t, "cases/forms"))
	must(t, err)
	exact := map[string]string{"two-bands": "two-bands"}
	for _, form := range forms {
		exact["forms/"+form.Name()] = "small"
	}
	for name, reference := range exact {
		t.Run(name, func(t *testing.T) { wantExact(sharedJob(t, name).finishSlowly(2), reference) })
	}
}

// skyBeyondTheRange simulates a sky to l = 191 at Nside 64, with a pixel window
// and a 3 mK dipole. The job samples nine bandpowers to l = 100.
func skyBeyondTheRange(t *testing.T, seed int) job {
	dir := t.TempDir()
	start(t, 0, nil, "simulate", dir, "--nside", "64", "--lmax", "191", "--fwhm", "60", "--noise", "15", "--fsky", "0.8",
		"--pixel-window", "--dipole", "3000", "--seed", fmt.Sprint(seed), "--threads", "1").expect(0)
	return jobOf(t, filepath.Join(dir, simulate.ConfigName), "model.spectrum=truth.txt", "model.sample_lmax=100", "model.bins=11", "report.bins=",
		"sampler.chains=1", "sampler.burn_in=150", "output.maps=false", "output.master=false").samples(600)
}

func summaryOf(j job) (s summary.Summary) {
	raw, err := os.ReadFile(j.path("summary.json"))
	must(j.t, err)
	must(j.t, json.Unmarshal(raw, &s))
	return s
}

func warnsOfPower(s summary.Summary) bool {
	return slices.ContainsFunc(s.Warnings, func(w string) bool { return strings.Contains(w, "Raise model.lmax") })
}

// trueDl weighs the multipoles by their modes, as the data do above the noise.
func trueDl(name spectrum.Name, bin spectrum.Bin) (dl float64) {
	cl := simulate.LCDM()[name]
	for l := bin.Lo; l <= bin.Hi; l++ {
		dl += cl[l] * spectrum.DlFactor(l) * float64(2*l+1) / float64(bin.Modes())
	}
	return dl
}

func TestLeavingOutPowerDrawsTheWarning(t *testing.T) {
	testenv.Long(t)
	j := skyBeyondTheRange(t, 1).samples(200)
	for lmax, want := range map[int]bool{191: false, 100: true} {
		s := summaryOf(j.twin().set(fmt.Sprint("model.lmax=", lmax)).finishSlowly(0))
		if t.Logf("lmax %d: chi-square is off by %.1f sigma", lmax, s.ChiSquare.Sigmas); warnsOfPower(s) != want {
			t.Errorf("lmax %d gives the warnings %q", lmax, s.Warnings)
		}
	}
}

// Under the flat prior the posterior's peak is the maximum-likelihood estimate.
func TestBandpowersAreUnbiasedUnderPowerBeyondTheRange(t *testing.T) {
	testenv.Study(t)
	const realisations, bins = 20, 9
	var errors, widths [bins][]float64 // over the true bandpower
	var rows []summary.Row
	covered := 0
	for seed := 1; seed <= realisations; seed++ {
		s := summaryOf(skyBeyondTheRange(t, seed).finishSlowly(0))
		if rows = s.Bandpowers[spectrum.TT]; len(rows) != bins || s.ChiSquare.Cause != "" {
			t.Fatalf("seed %d gives %d bins and the warnings %q", seed, len(rows), s.Warnings)
		}
		for b, row := range rows {
			truth := trueDl(spectrum.TT, row.Bin)
			errors[b], widths[b] = append(errors[b], row.Dl.Peak/truth-1), append(widths[b], (row.Dl.Hi68-row.Dl.Lo68)/2/truth)
			if row.Dl.Lo68 <= truth && truth <= row.Dl.Hi68 {
				covered++
			}
		}
	}
	var sum, weights float64
	for b, row := range rows {
		bias, sigma := stat.Mean(errors[b], nil), stat.Mean(widths[b], nil)/math.Sqrt(realisations)
		sum, weights = sum+bias/(sigma*sigma), weights+1/(sigma*sigma)
		if t.Logf("l = %d to %d: bias %+.1f%% +- %.1f%%", row.Lo, row.Hi, 100*bias, 100*sigma); math.Abs(bias) > 3.3*sigma {
			t.Errorf("l = %d to %d is biased", row.Lo, row.Hi)
		}
	}
	const count = realisations * bins
	t.Logf("all bins: bias %+.2f%% +- %.2f%%; %d of %d 68%% intervals hold the truth", 100*sum/weights, 100/math.Sqrt(weights), covered, count)
	if math.Abs(sum) > 3*math.Sqrt(weights) || math.Abs(float64(covered)-0.68*count) > 3*math.Sqrt(count*0.68*0.32) {
		t.Error("the bandpowers are biased, or their intervals have the wrong width")
	}
}
