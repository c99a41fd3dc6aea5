package test

import (
	"os"
	"testing"

	"golang.org/x/sys/unix"
)

// One group of ranks meets a full disk as it saves, and the other is unaffected.
func TestFullDiskAtACheckpoint(t *testing.T) {
	j := newJob(t, "sampler.chains=2").samples(20).finish(0)
	before := j.contents()
	must(t, os.Symlink("/dev/full", j.path("checkpoint_2.bin.partial")))
	j.set(forever, "output.checkpoint_every=50ms").start(2).expect(1, "checkpoint_2.bin: no space left", "chain 1: saved")
	if j.contents()["checkpoint_2.bin"] != before["checkpoint_2.bin"] {
		t.Error("the last checkpoint was lost")
	}
	j = j.samples(30).set("output.maps=false")
	wantClose(t, j.finish(0, "chain 2: resuming at sample 20").chain(2), j.twin().finish(0).chain(2), 0)
}

// A file size limit fails an append part of the way through, as a full disk does.
func TestFullDiskAtAnAppend(t *testing.T) {
	j := newJob(t).samples(20).finish(0)
	p := j.set(forever).start(0)
	p.awaitText("resuming")
	const limit = 100_000
	must(t, unix.Prlimit(p.cmd.Process.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: limit, Max: limit}, nil))
	p.expect(1, "chain_1.fits: file too large")
	if len(j.chain(1)) < 20 {
		t.Error("saved samples were lost")
	}
	j = j.samples(60)
	t.Run("the chain is still valid", func(t *testing.T) { verifyFITS(t, j) })
	wantSame(j.finish(0, "resuming at sample 20"), j.twin().finish(0), 1)
}
