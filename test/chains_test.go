package test

import (
	"bytes"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/internal/testkit/testenv"
)

func laidOut(t *testing.T) job {
	return newJob(t, "sampler.chains=auto", "sampler.burn_in=", "sampler.samples=", "sampler.target_ess=60")
}

func pooled(t *testing.T) job {
	return newJob(t, "sampler.chains=4", "sampler.pool_burn_in=true", "sampler.burn_in=auto", "output.alm_every=7")
}

func TestAutomaticChainsFollowTheCoresAndAreKept(t *testing.T) {
	testenv.Long(t)
	j := laidOut(t)
	j.twin().finish(0, "auto chose 1 chain on 1 rank of 1 thread")
	onThreads := j.twin().with("--threads", "2").finish(0, "auto chose 2 chains on 1 rank of 1 thread each", "reached sampler.target_ess")
	wantSame(j.finish(2, "auto chose 2 chains on 1 rank"), onThreads, 2)

	more := j.set("sampler.target_ess=150")
	more.finish(0, "keeps those that the run began with: 2 chains, 1 at a time", "reached sampler.target_ess, 150")
	more.set("sampler.chains=3", "sampler.burn_in=auto").finish(0, "pool_burn_in stays true")
	if third, first := j.status(3), j.status(1); third.Tuning != first.Tuning || third.BurnIn() != first.BurnIn() {
		t.Errorf("a chain that was added has not learnt from the others: %+v", third)
	}
	j.twin().with("--chain", "1").start(0).expect(2, "needs a number for sampler.chains")
	start(t, 0, nil, "check", j.config, "--pilot=0", "--cores=64", "--set=sampler.chains=auto").expect(0, "threads = 64 x 1", "layout ", "mostly wasted")
	start(t, 0, nil, "check", j.config, "--pilot=0", "--cores=8", "--set=sampler.chains=1", "--set=sampler.target_ess=2000").expect(0, "set sampler.chains to auto")
}

func TestPooledChainsShareATuningAndNotAState(t *testing.T) {
	j := pooled(t).finish(0)
	apart := j.twin().set("sampler.pool_burn_in=false").finish(0)
	for k := 2; k <= 4; k++ {
		own, first := j.status(k), j.status(1)
		if own.Tuning != first.Tuning || own.BurnIn() != first.BurnIn() || j.chain(k)[0].StepSize != j.chain(1)[0].StepSize || j.chain(k)[0].Potential == j.chain(1)[0].Potential {
			t.Errorf("chain %d has %+v, and chain 1 %+v", k, own, first)
		}
	}
	if j.iterations(4) >= apart.iterations(4) {
		t.Errorf("%d iterations with pooling, and %d without", j.iterations(4), apart.iterations(4))
	}
	wantSame(j.twin().with("--threads", "2").finish(0), j, 4)
	for _, method := range []string{"gibbs", "joint-hmc"} {
		other := j.twin().set("sampler.method="+method, "sampler.burn_in=30").finish(0)
		if a, b := other.status(1), other.status(4); a.Tuning != b.Tuning || a.BurnIn() != 30 {
			t.Errorf("%s: %+v and %+v", method, a, b)
		}
	}
}

// Each job makes one iteration, so the run is stopped before, at and after every meeting.
func TestPooledBurnInResumesFromAnyIteration(t *testing.T) {
	j := pooled(t).set("sampler.chains=2", "output.alm_every=2").samples(5)
	whole, brief := j.twin().finish(0), j.set("output.time_limit=1ms")
	step := 7
	if os.Getenv("HMCPS_LONG") != "" {
		step = 1
	}
	for n := 0; j.iterations(2) < whole.iterations(2)-1 && n < whole.iterations(2)/step; n++ {
		brief.start(0).expect(75)
	}
	wantSame(j.finish(0), whole, 2)
	got, err := os.ReadFile(j.path(chain.AlmName(2)))
	must(t, err)
	if want, _ := os.ReadFile(whole.path(chain.AlmName(2))); !bytes.Equal(got, want) {
		t.Error("the a_lm differ")
	}
}

func TestPooledBurnInSurvivesKills(t *testing.T) {
	testenv.Long(t)
	killThroughout(pooled(t).set("sampler.chains=3"), 3, 8)
}

func TestPooledBurnInGoesOnWithoutItsLessons(t *testing.T) {
	testenv.Long(t)
	j := pooled(t).set("sampler.burn_in=3000", "output.checkpoint_every=0s").samples(2)
	p := j.start(0)
	p.await("two meetings", func() bool { return j.status(1).Iterations > 12 })
	p.signal(0, syscall.SIGUSR1)
	p.expect(75)
	must(t, os.WriteFile(j.path(chain.CheckpointNames(0)[0]), []byte("damaged"), 0o600))
	j.set("output.checkpoint_every=1h").finish(0, "will pool what they learn again", "done in")
}

func TestManyChainsNeedFewOpenFiles(t *testing.T) {
	testenv.Long(t)
	binary, err := build()
	must(t, err)
	j := newJob(t)
	sets := []string{"output.dir=" + j.dir, "sampler.chains=40", "sampler.burn_in=0", "output.maps=false", "sampler.samples=2"}
	for _, again := range []string{"sampler.seed=1", "sampler.samples=3"} {
		args := []string{"-c", `ulimit -n 48 && exec "$@"`, "sh", binary, j.config, "--threads=1"}
		for _, set := range slices.Concat(sets, []string{again}) {
			args = append(args, "--set", set)
		}
		if out, err := exec.Command("sh", args...).CombinedOutput(); err != nil || !strings.Contains(string(out), "done in") {
			t.Fatalf("%v:\n%s", err, out)
		}
	}
	if n := j.iterations(40); n != 120 {
		t.Errorf("%d iterations", n)
	}
}
