package stop

import (
	"cmp"
	"errors"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/hmcps/hmcps/pkg/comm"
)

// Options says what can stop one rank.
type Options struct {
	Signals <-chan os.Signal // each asks for a stop
	// Flag is the file by which one group stops the others, or empty if there is only one.
	// Groups share no collective while they sample, so that none waits for a slower one.
	Flag  string
	Leads bool        // this rank watches the clock and the flag for its group
	Lost  func() bool // reports whether the folder is gone; it may be nil

	Began     time.Time
	TimeLimit time.Duration // from Began; zero for none
	BatchEnd  time.Time     // when the batch system ends the job, if it does
}

// Watcher looks out, on one rank, for causes to stop.
type Watcher struct {
	Options
	deadline time.Time // zero for none
	limit    Cause     // what sets the deadline
	signal   Cause     // the first that came; it is never forgotten
	halted   Cause     // of another lane
	looked   time.Time // at the flag
	checked  time.Time // on the folder
}

const (
	lookEvery  = 500 * time.Millisecond
	checkEvery = 2 * time.Second // a check opens several files
	// requeueTime is the most that is left to a job script, at the end of its batch job.
	requeueTime = 30 * time.Second
)

// NewWatcher returns a watcher whose deadline is the earlier of the two limits.
func NewWatcher(o Options) *Watcher {
	w := &Watcher{Options: o}
	if o.TimeLimit > 0 {
		w.deadline, w.limit = o.Began.Add(o.TimeLimit), byTimeLimit
	}
	if !o.BatchEnd.IsZero() {
		end := o.BatchEnd.Add(-min(o.BatchEnd.Sub(o.Began)/5, requeueTime))
		if w.deadline.IsZero() || end.Before(w.deadline) {
			w.deadline, w.limit = end, byBatchSystem
		}
	}
	return w
}

// Due returns this rank's cause to stop, or zero. The deadline is one once less than reserve is left.
func (w *Watcher) Due(now time.Time, reserve time.Duration) Cause {
	if w.Leads && !w.deadline.IsZero() && now.Add(reserve).After(w.deadline) {
		return w.limit
	}
	return w.asked(now)
}

// Halt makes the rank's other lanes stop, since one has ended with this outcome.
func (w *Watcher) Halt(outcome error) {
	cause, _ := errors.AsType[Cause](outcome)
	w.halted = cmp.Or(w.halted, cause, byOtherGroup)
}

// Interrupted returns the cause if any rank of the group was asked to stop. It is collective.
// It ignores the deadline: a job that never made an iteration would be requeued for ever.
func (w *Watcher) Interrupted(group comm.Comm) error {
	cause := []float64{float64(w.asked(time.Now()))}
	if group.Max(cause); cause[0] != 0 {
		return Cause(cause[0])
	}
	return nil
}

// asked returns the cause if a signal or another group has asked for a stop, or the
// folder is gone, and otherwise zero.
func (w *Watcher) asked(now time.Time) Cause {
	select {
	case got := <-w.Signals:
		w.note(got)
	default:
	}
	if w.halted != 0 {
		return w.halted
	}
	if w.Lost != nil && now.Sub(w.checked) >= checkEvery {
		if w.Lost() {
			return byLostFolder
		}
		w.checked = now
	}
	if w.signal != 0 || !w.Leads || w.Flag == "" || now.Sub(w.looked) < lookEvery {
		return w.signal
	}
	w.looked = now
	if _, err := os.Lstat(w.Flag); err == nil {
		return byOtherGroup
	}
	return 0
}

func (w *Watcher) note(got os.Signal) {
	if number, _ := got.(syscall.Signal); w.signal == 0 {
		w.signal = Cause(number)
	}
}

// whileWaiting calls wait, which blocks until the other groups are done, and
// meanwhile passes this rank's signals on to them.
func (w *Watcher) whileWaiting(wait func()) {
	over := make(chan struct{})
	var watching sync.WaitGroup
	watching.Go(func() {
		if w.signal == 0 {
			select {
			case got := <-w.Signals:
				w.note(got)
			case <-over:
				return
			}
		}
		w.tellOthers()
	})
	wait()
	close(over)
	watching.Wait()
}

// tellOthers makes the other groups stop. If the file cannot be made, they will
// soon fail to write as well.
func (w *Watcher) tellOthers() {
	if w.Flag != "" {
		_ = os.WriteFile(w.Flag, nil, 0o666)
	}
}
