package test

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/internal/testkit/testenv"
)

var methods = []string{"split-hmc", "joint-hmc", "gibbs"}

func TestCommandLine(t *testing.T) {
	start(t, 0, nil, "--version").expect(0, "hmcps-mpi", "MPI")
	start(t, 0, nil).expect(0, "Usage", "Exit status")
	for want, args := range map[string][]string{
		"summarize":     {"summarise"},
		"missing.yaml":  {"missing.yaml"},
		"elsewhere.yml": {"--overwrite", "--threads", "1", "elsewhere.yml"},
		"--frobnicate":  {"run", "config.yaml", "--frobnicate"},
		"1 arg":         {"run"},
		"--threads":     {"config.yaml", "--threads", "-1"},
		"--progress":    {"config.yaml", "--progress", "dots"},
		"from 1":        {"config.yaml", "--chain", "0"},
	} {
		start(t, 0, nil, args...).expect(2, want)
	}
}

func TestResults(t *testing.T) {
	j := newJob(t, "output.realizations_every=25")
	output := j.start(2).expect(0, "2 ranks", "in the operator", "60 samples")
	if strings.ContainsAny(output, "\r\x1b") {
		t.Errorf("terminal codes in a batch log: %q", output)
	}
	for _, name := range []string{
		"spectrum.txt", "summary.json", "report.html", "master.txt", "run.log", "config.resolved.yaml", "checkpoint_1.bin",
		"sky_mean.fits", "sky_rms.fits", "residual_1.fits", "realisations/sky_1_000025.fits", "realisations/sky_1_000050.fits",
	} {
		if !j.has(name) {
			t.Errorf("no %s", name)
		}
	}
	run, err := chain.Open(j.dir)
	must(t, err)
	mean := 0.0
	for _, s := range run.Chains[0].Samples {
		mean += s.ChiSquare / 60
	}
	// The data are one draw of a chi-square variable, so allow five of its sigmas.
	if dof := run.Manifest.ExpectedChiSquare; (mean-dof)*(mean-dof) > 25*2*dof {
		t.Errorf("mean chi-square %.0f for %.0f degrees of freedom", mean, dof)
	}

	t.Run("the resolved configuration repeats the run", func(t *testing.T) {
		wantSame(jobOf(t, j.path("config.resolved.yaml")).finish(2), j, 1)
	})
	t.Run("fitsverify", func(t *testing.T) { verifyFITS(t, j) })
}

func verifyFITS(t *testing.T, j job) {
	t.Helper()
	fitsverify := testenv.Program(t, "fitsverify")
	for name := range j.contents() {
		if filepath.Ext(name) == ".fits" {
			if out, err := exec.Command(fitsverify, j.path(name)).CombinedOutput(); err != nil {
				t.Errorf("%s: %v\n%s", name, err, out)
			}
		}
	}
}

func TestBadInputEndsEveryRankWithStatusTwo(t *testing.T) {
	j := newJob(t, "sampler.samplse=5", "data.mask=absent.fits")
	// Left to itself, Open MPI kills the other ranks before they can exit.
	j.env = []string{"OMPI_MCA_orte_abort_on_non_zero_status=0", "PRTE_MCA_state_base_error_nonzero_exit=0"}
	p := j.start(3)
	p.wait()
	for rank := range 3 {
		if status := p.note(rank, "status"); status != 2 {
			t.Errorf("rank %d exited with %d", rank, status)
		}
	}
	j.env = nil
	j.start(3).expect(2, "samplse", "samples", "absent.fits")
	start(t, 2, nil, "config.yaml", "--frobnicate").expect(2, "--frobnicate")
	if j.has("") {
		t.Error("a refused job made its folder")
	}
}

func TestRanksAndThreadsChangeOnlyRounding(t *testing.T) {
	for _, method := range methods {
		j := newJob(t, "sampler.method="+method, "sampler.burn_in=0").samples(3)
		wantClose(t, j.twin().with("--threads", "2").finish(3).chain(1), j.finish(0).chain(1), 1e-5)
	}
}

func TestThirtyTwoRanks(t *testing.T) {
	testenv.Long(t)
	j := newJob(t, "sampler.burn_in=5").samples(3)
	wantClose(t, j.twin().finish(32, "32 ranks").chain(1), j.finish(0).chain(1), 1e-5)
}

func TestChainsDoNotDependOnWhoRunsThem(t *testing.T) {
	inTurn := newJob(t, "sampler.chains=3").finish(0)
	if reflect.DeepEqual(inTurn.chain(1), inTurn.chain(2)) {
		t.Fatal("two chains are the same")
	}
	grouped := inTurn.twin().finish(2)
	for k := 1; k <= 3; k++ {
		if !reflect.DeepEqual(grouped.chain(k), inTurn.chain(k)) {
			t.Errorf("chain %d differs on two groups", k)
		}
	}

	array := inTurn.twin()
	first, third := array.with("--chain", "1").start(0), array.with("--chain", "3").start(0)
	first.expect(0, "the last job to finish")
	third.expect(0, "the last job to finish")
	if array.has("report.html") {
		t.Error("results before the last chain")
	}
	wantSame(array.with("--chain", "2").finish(0, "report.html"), inTurn, 3)
	array.with("--chain", "4").start(0).expect(2, "sampler.chains")
	array.with("--chain", "1", "--overwrite").start(0).expect(2, "other jobs")

	grown := inTurn.twin().set("sampler.chains=1").finish(0).set("sampler.chains=3").finish(0)
	wantSame(grown, inTurn, 3)
}

func TestTargetESS(t *testing.T) {
	j := newJob(t, "sampler.chains=2", "sampler.burn_in=100", "sampler.target_ess=300", forever).finish(2, "reached sampler.target_ess")
	n := len(j.chain(1))
	if n <= 150 || len(j.chain(2)) != n {
		t.Fatalf("stopped at %d and %d samples", n, len(j.chain(2)))
	}
	j.finish(0, "already complete").finish(2, "already complete")
	j.twin().samples(150).finish(2, "ran out").set(forever).finish(2, "reached sampler.target_ess")
	// In turn, and after running out of samples once, it ends at the same sample.
	again := j.twin().samples(150).finish(0, "ran out")
	// It must not count samples past the checkpoints, such as a kill leaves.
	ahead := again.clone().set("sampler.target_ess=0").samples(2 * n).finish(0)
	for _, name := range []string{"chain_1.fits", "chain_2.fits"} {
		must(t, os.Rename(ahead.path(name), again.path(name)))
	}
	again.set(forever).finish(0)
	if !reflect.DeepEqual(again.chain(2), j.chain(2)) {
		t.Errorf("stopped at %d samples, not %d, or at others", len(again.chain(2)), n)
	}
}

func TestAChainIsNotSavedForACheckThatItsSamplesFail(t *testing.T) {
	for _, ranks := range []int{0, 2} {
		j := newJob(t, "sampler.burn_in=100", "sampler.target_ess=150", forever).finish(ranks, "150 samples, least ESS", "reached sampler.target_ess")
		if n := len(j.chain(1)); n <= 150 || j.status(1).Samples != n || j.has("checkpoint_1.previous.bin") {
			t.Errorf("%d ranks: %d samples, %d of them in a checkpoint that should be the only one", ranks, n, j.status(1).Samples)
		}
	}
}

// automatic returns a job of two chains that choose their own lengths.
func automatic(t *testing.T) job {
	return newJob(t, "sampler.chains=2", "sampler.burn_in=auto", "sampler.target_ess=200", "sampler.samples=", "output.maps=false")
}

func TestAutomaticRunEndsConvergedAndResumes(t *testing.T) {
	j := automatic(t).finish(0, "burn-in auto, samples until the ESS is 200", "Converged")
	j.finish(0, "raise sampler.target_ess")
	j.set("sampler.burn_in=40").start(0).expect(2, "sampler.burn_in was auto and is now 40")
	for k, n := range summaryOf(j).Run.BurnIn {
		if status := j.status(k + 1); n < 40 || n > 200 || status.Iterations != n+len(j.chain(k+1)) {
			t.Errorf("chain %d: a burn-in of %d, with %+v", k+1, n, status)
		}
	}
	// Stopped in burn-in, and between two checks.
	again := j.twin()
	again.set("output.time_limit=1ms").start(0).expect(75, "of burn-in")
	again.samples(137).finish(0, "ran out", "Not converged")
	again.set("output.time_limit=1ms").start(0).expect(75, "at sample 138")
	again.finish(0, "Converged")
	for k := 1; k <= 2; k++ {
		if !reflect.DeepEqual(again.chain(k), j.chain(k)) {
			t.Errorf("chain %d stopped at %d samples, not %d, or at others", k, len(again.chain(k)), len(j.chain(k)))
		}
	}
}

func TestCheckForeseesTheLengthOfARun(t *testing.T) {
	j := automatic(t).finish(0)
	args := []string{"check", j.config, "--pilot", "1h"}
	for _, set := range j.sets {
		args = append(args, "--set", set)
	}
	text := start(t, 2, nil, args...).expect(0, "to an ESS of 200", "for an independent sample", "sky steps: ")
	var burnIn, samples int
	_, forecast, _ := strings.Cut(text, " s, for ")
	if _, err := fmt.Sscanf(forecast, "%d + %d", &burnIn, &samples); err != nil {
		t.Fatal(err, text)
	}
	if took := j.status(1).Iterations; burnIn+samples > 2*took || took > 2*(burnIn+samples) {
		t.Errorf("the run took %d iterations, and check says\n%s", took, text)
	}
}

func TestChainArrayWithATarget(t *testing.T) {
	j := automatic(t)
	j.with("--chain", "2").finish(0, "its share of sampler.target_ess, 100", "the last job to finish")
	j.with("--chain", "1").finish(0, "report.html")
	// Chain 2 has not met a higher target, whatever it had met before.
	j.set("sampler.target_ess=300").with("--chain", "1").finish(0, "the last job to finish")
}

func TestOverwriteDeletesOnlyOurFiles(t *testing.T) {
	j := newJob(t, "sampler.chains=2", "output.realizations_every=30").finish(0)
	before := j.contents()
	j.finish(0, "already complete").samples(10).finish(0, "already complete")
	if !maps.Equal(j.contents(), before) {
		t.Error("running a finished job again changed its files")
	}

	theirs := []string{"chain_1_best.fits", "notes.txt", "plots/mine.svg", "realisations/sky_1_smooth.fits", "residual_1st_try.fits"}
	for _, name := range theirs {
		must(t, os.WriteFile(j.path(name), nil, 0o600))
	}
	// A job that stops at once leaves bare what was deleted.
	j.set("sampler.chains=1", "sampler.seed=9", "output.time_limit=1ms").with("--overwrite").start(0).expect(75)
	want := append(theirs, "chain_1.fits", "chain_1.json", "checkpoint_1.bin", "master.txt", "preview/data.fits", "preview/mask.fits")
	slices.Sort(want)
	if got := slices.Sorted(maps.Keys(j.contents())); !slices.Equal(got, want) {
		t.Errorf("the folder holds %v, want %v", got, want)
	}
}

func TestUsersFilesAreNeverReplaced(t *testing.T) {
	j := newJob(t)
	must(t, os.Mkdir(j.dir, 0o700))
	spectrum := "# l TT\n"
	for _, l := range strings.Fields("2 3 4 5 6 7 8 9 10 11 12 13 14 15 16") {
		spectrum += l + " 1000\n"
	}
	must(t, os.WriteFile(j.path("spectrum.txt"), []byte(spectrum), 0o600))
	before := j.contents()
	j.start(0).expect(2, "spectrum.txt", "--overwrite")
	j.set("model.spectrum="+j.path("spectrum.txt")).with("--overwrite").start(0).expect(2, "model.spectrum", "over this input")
	if !maps.Equal(j.contents(), before) {
		t.Error("the folder changed")
	}
	j.dir = j.path("spectrum.txt")
	j.start(0).expect(2, "output.dir", "cannot write")
}
