package test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/internal/testkit/testenv"
)

func TestKilledRunEndsBitIdentical(t *testing.T) {
	for _, method := range methods {
		t.Run(method, func(t *testing.T) { killAndCompare(newJob(t, "sampler.method="+method), 0, 8) })
	}
}

func TestKilledFiftyTimesUnderMPI(t *testing.T) {
	testenv.Long(t)
	killAndCompare(newJob(t), 2, 50)
}

// killAndCompare sends SIGKILL to a run again and again, lets it finish, and
// holds it against an undisturbed one. The kills are tied to the run's progress,
// so that they fall in every stage however fast the machine is.
func killAndCompare(j job, ranks, kills int) {
	t, random := j.t, rand.New(rand.NewPCG(1, uint64(kills)))
	burnIn := 15 * kills
	j = j.set(fmt.Sprint("sampler.burn_in=", burnIn))
	stages := map[string]int{}
	kill := func(p *process, within time.Duration) {
		time.Sleep(time.Duration(random.Int64N(int64(within))))
		for _, rank := range random.Perm(max(ranks, 1)) {
			p.signal(rank, syscall.SIGKILL)
		}
		if p.wait() == 0 {
			stages["of which too late"]++
		}
	}
	j.env = []string{"OMPI_MCA_odls_base_sigkill_timeout=0"} // or mpirun lingers for seconds

	for i := range kills - 2 {
		// A checkpoint at every iteration puts most of the time into writing.
		every := []string{"0s", "0s", "5ms"}[i%3]
		p := j.set(forever, "output.checkpoint_every="+every).start(ranks)
		stage := "start-up"
		if i%5 == 0 {
			p.awaitText("seed")
		} else {
			goal := j.status(1).Iterations + 1 + random.IntN(10)
			if i >= kills/2 {
				goal = max(goal, burnIn+1)
			}
			p.await("progress", func() bool { return j.status(1).Iterations >= goal })
			stage = map[bool]string{true: "burn-in", false: "sampling"}[j.status(1).Samples == 0]
		}
		kill(p, 10*time.Millisecond)
		stages[stage]++
		if partial, _ := filepath.Glob(j.path("*" + chain.PartialSuffix)); len(partial) > 0 {
			stages["of which in a write"]++
		}
		if _, err := chain.Open(j.dir); err != nil {
			t.Fatalf("after kill %d: %v", i+1, err)
		}
	}
	// The chain file is at least as long as any checkpoint.
	j = j.samples(len(j.chain(1)) + 20)
	for range 2 {
		p := j.start(ranks)
		p.awaitText("seed")
		p.await("the last sample", func() bool { return j.status(1).Iterations > burnIn && j.has("sky_mean.fits") })
		kill(p, 30*time.Millisecond)
		stages["results"]++
	}
	if t.Logf("kills: %v", stages); stages["burn-in"] == 0 || stages["sampling"] == 0 {
		t.Error("the kills missed a stage")
	}
	wantSame(j.finish(ranks), j.twin().finish(ranks), 1)
	verifyFITS(t, j)
}

func TestExtendingAndMovingARun(t *testing.T) {
	testenv.Long(t)
	for _, method := range methods {
		t.Run(method, func(t *testing.T) {
			whole := newJob(t, "sampler.method="+method).samples(33).finish(0)
			moved := whole.twin().samples(30).finish(0)
			wantSame(moved.clone().samples(33).finish(0, "resuming at sample 30"), whole, 1)
			// There and back again, so that three ranks both read and write.
			moved.samples(32).finish(3).samples(33).finish(0)
			wantClose(t, moved.chain(1), whole.chain(1), 1e-5)
		})
	}
}

// A checkpoint must hold every field, those of correlated noise too, and all that burn-in has learnt.
func TestEveryModelResumes(t *testing.T) {
	for _, model := range models {
		t.Run(model.name, func(t *testing.T) { wantResumes(model.job(t), 0) })
	}
}

func TestEveryModelResumesUnderMPI(t *testing.T) {
	testenv.Long(t)
	for _, model := range models[1:] {
		t.Run(model.name, func(t *testing.T) {
			whole := wantResumes(model.job(t), 2)
			moved := whole.twin().samples(18).finish(2).samples(19).finish(7).samples(20).finish(0)
			wantClose(t, moved.chain(1), whole.chain(1), 1e-5)
		})
	}
}

func TestDenseNoiseResumesUnderMPI(t *testing.T) {
	testenv.Long(t)
	wantResumes(sharedJob(t, "tau-dense", "sampler.burn_in=40").samples(20), 2)
}

func TestEveryModelResumesWithTheOtherMethods(t *testing.T) {
	testenv.Long(t)
	for _, model := range models[1:] {
		for _, method := range methods[1:] {
			t.Run(model.name+"/"+method, func(t *testing.T) { wantResumes(model.job(t).set("sampler.method="+method), 0) })
		}
	}
}

// wantResumes stops a job in burn-in and after it, and holds it against the undisturbed one, which it returns.
func wantResumes(j job, ranks int) job {
	j.t.Helper()
	stopped := j.twin()
	stopped.set("output.time_limit=1ms").start(ranks).expect(75, "of burn-in")
	stopped.samples(7).finish(ranks, "resuming at iteration 1")
	wantSame(stopped.finish(ranks, "resuming at sample 7"), j.finish(ranks), 1)
	return j
}

func flipByte(t *testing.T, path string, fromEnd int) {
	t.Helper()
	data, err := os.ReadFile(path)
	must(t, err)
	data[len(data)-fromEnd] ^= 1
	must(t, os.WriteFile(path, data, 0o600))
}

func TestDamagedCheckpoints(t *testing.T) {
	want := newJob(t).finish(0)
	j := want.twin().samples(20).finish(0).samples(40).finish(0).samples(60)
	flipByte(t, j.path("checkpoint_1.bin"), 100)
	wantSame(j.finish(0, "checkpoint_1.bin is damaged", "resuming at sample 20"), want, 1)

	// The sound checkpoint, not the damaged one, is now the one before.
	must(t, os.Truncate(j.path("chain_1.fits"), 6*2880))
	wantSame(j.finish(0, "cut short", "resuming at sample 20"), want, 1)

	flipByte(t, j.path("checkpoint_1.bin"), 1)
	flipByte(t, j.path("checkpoint_1.previous.bin"), 1)
	before := j.contents()
	j.samples(70).start(0).expect(2, "checkpoint_1.bin is damaged", "checkpoint_1.previous.bin is damaged")
	if !maps.Equal(j.contents(), before) {
		t.Error("a refused job changed the folder")
	}
	for _, name := range []string{"checkpoint_1.bin", "checkpoint_1.previous.bin"} {
		must(t, os.Remove(j.path(name)))
	}
	j.start(0).expect(2, "checkpoints are missing")
	must(t, os.Remove(j.path("chain_1.json")))
	j.start(0).expect(2, "checkpoints are missing")
}

// A kill between the last checkpoint and its status leaves no sample to make.
func TestStaleStatusIsMended(t *testing.T) {
	j := newJob(t, "sampler.chains=2").samples(5)
	j.with("--chain", "1").finish(0)
	must(t, chain.WriteStatus(j.dir, 1, chain.Status{Iterations: 1}))
	j.with("--chain", "1").finish(0)
	j.with("--chain", "2").finish(0, "report.html")
}

func TestChangedRunIsRefused(t *testing.T) {
	j := newJob(t, "sampler.chains=2").samples(5).finish(0)
	other := t.TempDir()
	start(t, 0, nil, "simulate", other, "--nside", "8", "--lmax", "16", "--seed", "77").expect(0)
	before := j.contents()
	for set, want := range map[string]string{
		"sampler.seed=5":                               "sampler.seed was 1 and is now 5",
		"sampler.method=gibbs":                         "sampler.method",
		"sampler.burn_in=41":                           "sampler.burn_in",
		"sampler.chains=1":                             "sampler.chains was 2",
		"model.lmax=15":                                "model.lmax was 16 and is now 15",
		"model.bins=3":                                 "bins",
		"model.prior.power=-0.5":                       "model.prior",
		"model.marginalize=[]":                         "marginal",
		"data.beam.fwhm_arcmin=9":                      "beam",
		"data.noise.sigma0=1000":                       "noise",
		"data.map=" + filepath.Join(other, "map.fits"): "map",
	} {
		j.set(set).start(0).expect(2, "cannot resume", want)
	}
	if !maps.Equal(j.contents(), before) {
		t.Error("a refused job changed the folder")
	}

	// Moving the inputs changes nothing.
	elsewhere := filepath.Join(t.TempDir(), "inputs")
	must(t, os.CopyFS(elsewhere, os.DirFS(filepath.Dir(j.config))))
	j.config = filepath.Join(elsewhere, "config.yaml")
	j.samples(6).finish(0, "resuming at sample 5")
}

func TestLockKeepsOutOnlyLiveJobs(t *testing.T) {
	j := newJob(t)
	holder := j.set(forever).start(0)
	holder.awaitText("burn-in took")
	holder.signal(0, syscall.SIGSTOP) // alive, but no load on the machine
	rivals := []*process{j.start(0), j.with("--overwrite").start(0), j.with("--chain", "1").start(0)}
	for _, p := range rivals {
		p.expect(2, "another job is running", fmt.Sprint("process ", holder.cmd.Process.Pid))
	}
	holder.signal(0, syscall.SIGKILL)
	holder.wait()
	j.finish(0)
}
