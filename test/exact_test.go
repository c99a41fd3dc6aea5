package test

import (
	"os/exec"
	"testing"

	"github.com/hmcps/hmcps/internal/testkit/testenv"
)

// sharedJob returns a job on one of the reference cases.
func sharedJob(t *testing.T, name string, sets ...string) job {
	return jobOf(t, testenv.Shared(t, "cases/"+name+"/config.yaml"), sets...)
}

// finishSlowly is finish for a run that may take many minutes.
func (j job) finishSlowly(ranks int) job {
	j.t.Helper()
	p := j.start(ranks)
	<-p.ended
	p.expect(0)
	return j
}

// wantExact holds chain 1 against the case's exact posterior.
func wantExact(j job, name string) {
	t := j.t
	t.Helper()
	out, err := exec.Command(testenv.Python(t, "numpy", "astropy"), testenv.Shared(t, "tools/check_chain.py"),
		j.path("chain_1.fits"), testenv.Shared(t, "cases/"+name+"/exact.txt")).CombinedOutput()
	if t.Logf("%s", out); err != nil {
		t.Error(err)
	}
}

func TestExactPosteriorAcrossRankCounts(t *testing.T) {
	testenv.Long(t)
	j := sharedJob(t, "small")
	j.set("output.time_limit=1ms").start(3).expect(75, "of burn-in")
	j.samples(1500).finishSlowly(2).samples(4000).finishSlowly(0)
	wantExact(j, "small")
}

func TestExactPosterior(t *testing.T) {
	testenv.Study(t)
	samples := map[string]int{"split-hmc": 4000, "joint-hmc": 30000, "gibbs": 10000}
	for _, name := range []string{"small", "paper-lowres", "wmap7-v"} {
		for _, method := range methods {
			t.Run(name+"/"+method, func(t *testing.T) {
				wantExact(sharedJob(t, name, "sampler.method="+method).samples(samples[method]).finishSlowly(2), name)
			})
		}
	}
}

func TestThirtyTwoRanksAfterFullBurnIn(t *testing.T) {
	testenv.Study(t)
	for _, method := range methods {
		t.Run(method, func(t *testing.T) {
			j := sharedJob(t, "small", "sampler.method="+method).samples(3)
			wantClose(t, j.twin().finishSlowly(32).chain(1), j.finish(0).chain(1), 1e-5)
		})
	}
}
