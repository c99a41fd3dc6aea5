package test

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"testing"

	"github.com/hmcps/hmcps/internal/testkit/testenv"
)

// The folders of testdata hold runs of each release, at Nside 4 and lmax 8. Never
// regenerate those of a release that is out: they stand for the runs that users keep.
const releasedSamples = 8

// takingOver returns the job with a copy of a released run as its folder.
func (j job) takingOver(run string) job {
	must(j.t, os.CopyFS(j.dir, os.DirFS(run)))
	return j
}

var skySteps = regexp.MustCompile(`sky steps[^;]*`)

// wantExtended checks that a finished run gains samples, and keeps those that it has and its tuning.
func wantExtended(j job) {
	t := j.t
	t.Helper()
	const kept = releasedSamples
	before, tuning := j.chain(1), j.status(1).Tuning
	alm, _ := os.ReadFile(j.path("alm_1.fits"))
	after := j.samples(2*kept).finish(0, "resuming").chain(1)
	if len(before) != kept || len(after) != 2*kept || !reflect.DeepEqual(before, after[:kept]) {
		t.Fatalf("%d samples became %d, or the old ones changed", len(before), len(after))
	}
	if len(alm) > 0 {
		if now := j.text("alm_1.fits"); len(now) <= len(alm) || now[:len(alm)] != string(alm) {
			t.Error("the a_lm did not grow, or the old ones changed")
		}
	}
	// The sky's steps are not saved: each version plans its own from what burn-in measured.
	saved := func(tuning string) string { return skySteps.ReplaceAllString(tuning, "") }
	if got := j.status(1).Tuning; saved(got) != saved(tuning) {
		t.Errorf("the tuning %q became %q", tuning, got)
	}
}

func TestReleasedRunsCanBeExtended(t *testing.T) {
	for _, method := range methods {
		t.Run("0.1.0/"+method, func(t *testing.T) {
			wantExtended(jobOf(t, "testdata/0.1.0/config.yaml", "sampler.method="+method).takingOver("testdata/0.1.0/" + method))
		})
	}

	// From 0.2.0 on they are written by scripts/test/fixtures.sh.
	configs, _ := filepath.Glob("testdata/*/*/config.yaml")
	if len(configs) < 3 {
		t.Fatalf("found only %v", configs)
	}
	for _, config := range configs {
		dir := filepath.Dir(config)
		t.Run(filepath.Base(filepath.Dir(dir))+"/"+filepath.Base(dir), func(t *testing.T) {
			if kind := filepath.Base(dir); kind != "temperature" && kind != "foregrounds" {
				testenv.Long(t)
			}
			wantExtended(jobOf(t, config).takingOver(filepath.Join(dir, "finished")))
			begun := jobOf(t, config).takingOver(filepath.Join(dir, "begun"))
			if got := len(begun.finish(0, "resuming").chain(1)); got != releasedSamples {
				t.Errorf("the run that was stopped in burn-in ended with %d samples", got)
			}
		})
	}
}

func TestReleasedEnsembleGoesOn(t *testing.T) {
	j := jobOf(t, "testdata/0.3.0/temperature/config.yaml").takingOver("testdata/0.3.0/temperature/ensemble")
	before := j.savedSkies()
	j.ensemble(0, "--simulate=4").expect(0, "of which 4 are done")
	if after := j.savedSkies(); len(before) != 4 || len(after) != 5 || !reflect.DeepEqual(before, after[:4]) {
		t.Errorf("%d skies became %d, or the old ones changed", len(before), len(after))
	}
}

// Degrading has been corrected since, so new samples would be of another posterior than the old.
func TestDegradedRunOfARelease(t *testing.T) {
	j := jobOf(t, "testdata/0.2.0/temperature/config.yaml", "data.degrade={nside: 4, fwhm: 30 deg}").takingOver("testdata/0.2.0/temperature/degraded")
	before := j.chain(1)
	j.samples(2*releasedSamples).start(0).expect(2, "data.degrade of release 0.2.0", "--overwrite")
	start(t, 0, nil, "summarize", j.dir).expect(0, "This run should be made again")
	if len(before) != releasedSamples || !reflect.DeepEqual(before, j.chain(1)) {
		t.Error("its samples have changed")
	}
}
