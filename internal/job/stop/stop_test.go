package stop

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/comm/commtest"
)

func TestDeadlineLeavesRoom(t *testing.T) {
	began := time.Now()
	o := Options{Leads: true, Began: began, TimeLimit: 2 * time.Hour, BatchEnd: began.Add(time.Hour)}
	at := began.Add(59 * time.Minute)
	if w := NewWatcher(o); w.Due(at, 29*time.Second) != 0 || w.Due(at, 31*time.Second) != byBatchSystem {
		t.Error("the job should stop once its reserve reaches into SLURM's last 30 s")
	}
	if o.TimeLimit = time.Minute; NewWatcher(o).Due(at, 0) != byTimeLimit {
		t.Error("the earlier limit should count")
	}
}

// Rank 0 works until it is stopped, and rank 1 has finished. Its signal comes with its
// last iteration, or while it waits.
func TestSignalToAFinishedGroupStopsTheOthers(t *testing.T) {
	for _, withLastIteration := range []bool{false, true} {
		flag := filepath.Join(t.TempDir(), "flag")
		commtest.Run(2, func(c comm.Comm) {
			signals := make(chan os.Signal, 1)
			w := NewWatcher(Options{Signals: signals, Flag: flag, Leads: true})
			var outcome error
			if c.Rank() == 0 {
				for until := time.Now().Add(time.Minute); outcome == nil && time.Now().Before(until); time.Sleep(time.Millisecond) {
					outcome = w.Interrupted(comm.Self())
				}
			} else if signals <- syscall.SIGUSR1; withLastIteration {
				_ = w.Due(time.Now(), 0)
			}
			if got := w.Settle(c, outcome); !errors.Is(got, Cause(syscall.SIGUSR1)) {
				t.Errorf("rank %d ends with %v", c.Rank(), got)
			}
		})
	}
}

func TestSignalAtTheEndOfARoundStopsTheNext(t *testing.T) {
	signals := make(chan os.Signal, 1)
	signals <- syscall.SIGTERM
	w := NewWatcher(Options{Signals: signals, Leads: true})
	if err := w.Settle(comm.Self(), nil); err != nil {
		t.Errorf("a round that is complete ends with %v", err)
	}
	if got := w.Due(time.Now(), 0); got != Cause(syscall.SIGTERM) {
		t.Errorf("the next round sees %d", got)
	}
}
