package test

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/hmcps/hmcps/internal/results/calibration"
	"github.com/hmcps/hmcps/internal/testkit/testenv"
)

// ensemble starts the job as one, in its folder.
func (j job) ensemble(ranks int, flags ...string) *process {
	j.t.Helper()
	args := slices.Concat([]string{"ensemble", j.config, "--out", j.dir}, j.flags, flags)
	for _, set := range j.sets {
		args = append(args, "--set", set)
	}
	return start(j.t, ranks, j.env, args...)
}

func (j job) text(name string) string {
	j.t.Helper()
	text, err := os.ReadFile(j.path(name))
	must(j.t, err)
	return string(text)
}

func (j job) statistics() (r calibration.Results) {
	must(j.t, json.Unmarshal([]byte(j.text("ensemble.json")), &r))
	return r
}

func (j job) savedSkies() []json.RawMessage {
	var saved struct{ Skies []json.RawMessage }
	must(j.t, json.Unmarshal([]byte(j.text("ensemble.json")), &saved))
	return saved.Skies
}

func wantSameEnsemble(got, want job) {
	got.t.Helper()
	for _, name := range []string{"ensemble.json", calibration.TableName, calibration.PageName} {
		if got.text(name) != want.text(name) {
			got.t.Errorf("%s differs", name)
		}
	}
}

func TestEnsembleDoesNotDependOnItsLayoutOrItsHistory(t *testing.T) {
	j := newJob(t, "data.noise.floor=40")
	j.ensemble(0, "--simulate=11").expect(0, "Calibrated. Over 11 skies", "The data's chi-square")
	if entries, _ := filepath.Glob(j.path("[a-z]*")); len(entries) != 3 || j.has(".skies") {
		t.Errorf("it has left %v", entries)
	}
	onRanks, onThreads, grown := j.twin(), j.twin(), j.twin()
	onRanks.ensemble(3, "--simulate=11").expect(0)
	onThreads.ensemble(0, "--simulate=11", "--threads=3").expect(0, "3 at a time")
	grown.ensemble(0, "--simulate=4").expect(0, "Not judged")
	grown.set("output.time_limit=1ms").ensemble(0, "--simulate=11").expect(75, "goes on from here")
	grown.ensemble(0, "--simulate=2").expect(0, "of which 3 are done")
	grown.ensemble(0, "--simulate=11").expect(0, "of which 6 are done")
	for _, other := range []job{onRanks, onThreads, grown} {
		wantSameEnsemble(other, j)
	}
	j.set("sampler.seed=2").ensemble(2, "--simulate=11").expect(2, "sampler.seed was 1 and is now 2")
	j.set("data.noise.floor=41").ensemble(0, "--simulate=11").expect(2, "cannot go on with the ensemble")
	wantSameEnsemble(j, grown)
	j.set("sampler.seed=2").ensemble(0, "--simulate=1", "--overwrite").expect(0, "of which 0 are done")
	must(t, os.Remove(j.path("ensemble.json")))
	j.ensemble(0, "--simulate=1").expect(2, "has ensemble.csv, which one would replace")
}

func TestEnsembleSurvivesTenKills(t *testing.T) {
	testenv.Long(t)
	j := newJob(t).samples(300)
	const endless = "--simulate=5000" // so that no kill comes too late, however fast the machine
	for kill := range 10 {
		p := j.ensemble(2*(kill%2), endless)
		p.awaitText("are done")
		p.await("some skies", func() bool {
			left, _ := filepath.Glob(j.path(".skies/*.json*"))
			return len(left) > kill%3
		})
		p.signal(kill%4/3, syscall.SIGKILL)
		p.wait()
	}
	j.set("output.time_limit=1ms").ensemble(0, endless).expect(75)
	kept := len(j.savedSkies())
	if kept < 5 {
		t.Fatalf("the killed jobs kept only %d skies", kept)
	}
	rest, whole := fmt.Sprint("--simulate=", kept+10), j.twin()
	j.ensemble(2, rest).expect(0)
	whole.ensemble(0, rest).expect(0)
	wantSameEnsemble(j, whole)
}

// The mean chi-square of 20 skies tests the noise that they are given to about 1%, and the pulls their signal.
func TestEveryModelIsCalibratedOnItsOwnSkies(t *testing.T) {
	testenv.Long(t)
	for _, model := range models {
		t.Run(model.name, func(t *testing.T) {
			j := model.job(t).samples(200).set("report.truth={file: " + filepath.Join(model.survey().dir, "spectrum.txt") + ", quantity: Cl}")
			j.ensemble(0, "--simulate=20").expect(0, "Calibrated")
		})
	}
	for name, flags := range map[string][]string{
		"half maps": {"--nside=16", "--lmax=24", "--half-maps", "--knee=8"},
		"knee":      {"--nside=8", "--lmax=12", "--fields=EB", "--knee=8"},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			start(t, 0, nil, append([]string{"simulate", dir}, flags...)...).expect(0)
			j := jobOf(t, filepath.Join(dir, "config.yaml"), "sampler.burn_in=40", "sampler.target_ess=0", "sampler.samples=100")
			j.ensemble(0, "--simulate=20").expect(0, "Calibrated")
		})
	}
}

func TestEnsembleOfTheUsersMaps(t *testing.T) {
	j, sims := newJob(t, "data.noise.floor=300"), t.TempDir()
	data, err := os.ReadFile(filepath.Join(filepath.Dir(j.config), "map.fits"))
	must(t, err)
	coarse := t.TempDir()
	start(t, 0, nil, "simulate", coarse, "--nside=4").expect(0)
	must(t, os.Rename(filepath.Join(coarse, "map.fits"), filepath.Join(sims, "coarse.fits")))
	for name, text := range map[string]string{"a": string(data), "b": string(data), "cut": string(data[:3000]), "unit": strings.Replace(string(data), "'uK ", "'K  ", 1)} {
		must(t, os.WriteFile(filepath.Join(sims, name+".fits"), []byte(text), 0o600))
	}
	pattern := filepath.Join(sims, "*.fits")
	j.ensemble(2, "--maps", pattern, filepath.Join(sims, "absent.fits")).expect(0,
		"coarse.fits is left out", "has Nside 4", "cut.fits is left out", "absent.fits is left out", "unit.fits is left out: its rms is", "there are 2")
	// The two maps are the same, and their floors are not. The chi-squares of independent floors differ by about their own scatter.
	if c := j.statistics().ChiSquare; !(float64(c.SD) > 0.05*math.Sqrt(2*float64(c.Expected))) {
		t.Errorf("got %+v", c)
	}
	must(t, os.WriteFile(filepath.Join(sims, "cut.fits"), data, 0o600))
	j.ensemble(0, "--maps", pattern).expect(0, "of which 3 are done", "there are 3")

	j.twin().ensemble(0, "--maps", filepath.Join(sims, "unit.fits")).expect(2, "no sky could be analysed")
	for flags, message := range map[string]string{
		"--maps=none*.fits": "no file matches", "--simulate=0": "--simulate must be from 1", "--simulate=1 --maps=a": "simulate", "--threads=1": "simulate",
		"--simulate=1 --true=r=0": "model.parameters has none", "--simulate=1 other.yaml": "one configuration", "--maps={band}.fits": "give each band in data a name",
	} {
		j.twin().ensemble(0, strings.Fields(flags)...).expect(2, message)
	}
}

func TestEnsembleOfMapsInSeveralBands(t *testing.T) {
	j, sims := models[0].job(t).set("data[0].name=v", "data[1].name=w"), t.TempDir()
	for sky := range 2 {
		must(t, os.Mkdir(filepath.Join(sims, fmt.Sprint("v", sky)), 0o700))
		for i, band := range []string{"v", "w"} {
			must(t, os.Symlink(filepath.Join(filepath.Dir(j.config), fmt.Sprint("map", i+1, ".fits")), filepath.Join(sims, fmt.Sprint("v", sky), band+".fits")))
		}
	}
	j.ensemble(0, "--maps", filepath.Join(sims, "v*", "v.fits")).expect(2, "there are 2 bands")
	j.ensemble(0, "--maps", filepath.Join(sims, "v*", "{band}.fits")).expect(0, "there are 2")
	if table := j.text(calibration.TableName); !strings.Contains(table, "\nv1/{band}.fits,TT_4_5,") {
		t.Errorf("got\n%s", table)
	}
	parameters := models[2].job(t)
	parameters.ensemble(0, "--maps", "any.fits").expect(2, "give --true NAME=VALUE")
}
