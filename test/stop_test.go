package test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/hmcps/hmcps/internal/store/chain"
)

func TestStopsLoseNothing(t *testing.T) {
	j := newJob(t, forever)
	reached := 0
	wantProgress := func() {
		t.Helper()
		status := j.status(1)
		if status.Iterations <= reached || status.Samples != len(j.chain(1)) {
			t.Fatalf("the checkpoint is at iteration %d, after %d, with %d of %d samples", status.Iterations, reached, status.Samples, len(j.chain(1)))
		}
		reached = status.Iterations
	}
	j.set("output.time_limit=1ms").start(0).expect(75, "output.time_limit", "iteration 1 of burn-in")
	wantProgress()
	for name, s := range map[string]syscall.Signal{"SIGUSR1": syscall.SIGUSR1, "SIGTERM": syscall.SIGTERM, "SIGINT": syscall.SIGINT} {
		p := j.start(0)
		p.awaitText("resuming")
		p.signal(0, s)
		p.expect(75, name)
		wantProgress()
	}
	j = j.samples(j.status(1).Samples + 5)
	wantSame(j.finish(0), j.twin().finish(0), 1)
}

func TestSlurmEndTime(t *testing.T) {
	j := newJob(t, forever)
	// An end that had passed by the start would be ignored, so squeue gives one relative to its call.
	bin := t.TempDir()
	const squeue = "#!/bin/sh\necho 41 1\necho 42 $(($(date +%s) + 2))\necho 43 1\n"
	must(t, os.WriteFile(filepath.Join(bin, "squeue"), []byte(squeue), 0o700))
	j.env = []string{"SLURM_JOB_ID=42", "SLURM_JOB_END_TIME=", "PATH=" + bin + ":" + os.Getenv("PATH")}
	j.start(0).expect(75, "SLURM job")
	j.env = []string{fmt.Sprint("SLURM_JOB_END_TIME=", time.Now().Unix()+3)}
	j.start(0).expect(75, "SLURM job")
}

func TestSignalToOneRankStopsEveryChain(t *testing.T) {
	j := newJob(t, forever, "sampler.chains=2")
	p := j.start(3) // chain 1 on ranks 0 and 1
	p.awaitText("chain 1: burn-in took")
	p.awaitText("chain 2: burn-in took")
	p.signal(1, syscall.SIGUSR1)
	p.expect(75, "SIGUSR1", "chain 1: saved", "chain 2: saved")
	if j.has(".stop") {
		t.Error("the flag outlived the job")
	}
}

func TestSignalToARankThatHasFinished(t *testing.T) {
	j := newJob(t, "sampler.chains=2").finish(0)
	// Chain 2 is made to seem complete, so that its rank is idle from the start.
	const samples = 100_000_000
	j.editCheckpoint(2, func(p *chain.Checkpoint, _ func(string, float64)) { p.Status.Iterations += samples })
	p := j.samples(samples).start(2)
	p.awaitText("chain 1: resuming")
	p.signal(1, syscall.SIGUSR1)
	p.expect(75, "SIGUSR1", "chain 1: saved")
	if j.has(".stop") {
		t.Error("the flag outlived the job")
	}
}

func TestLostRankEndsTheJob(t *testing.T) {
	p := newJob(t, forever).start(2)
	p.awaitText("burn-in took")
	p.signal(1, syscall.SIGKILL)
	if p.wait() == 0 {
		t.Errorf("the job succeeded:\n%s", &p.output)
	}
}

func TestProgressBar(t *testing.T) {
	p := newJob(t, forever).with("--progress", "bar").start(0)
	p.await("two redraws", func() bool { return strings.Count(p.output.String(), " left") >= 3 })
	p.signal(0, syscall.SIGUSR1)
	output := p.expect(75, "0% |", "chain 1: sample ")
	for _, line := range strings.FieldsFunc(output, func(r rune) bool { return r == '\r' || r == '\n' }) {
		if strings.Contains(line, "% |") && (len([]rune(line)) > 80 || strings.Contains(line, "saved")) {
			t.Errorf("a bar is too wide or runs into a message: %q", line)
		}
	}
}
