package stop

import (
	"cmp"
	"errors"
	"os"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/hmcps/hmcps/internal/kernel/parallel"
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

// Lanes calls work for each of a rank's lanes at once, and stops them all if one stops or fails. A lane holds turn,
// which guards the watcher too, except while it lets go of it. It returns the first failure, or else a cause of a stop.
func (w *Watcher) Lanes(turn *sync.Mutex, lanes int, work func(lane int) error) error {
	outcomes := slices.Repeat([]error{byOtherGroup}, lanes) // as a panic leaves it
	parallel.NewLoop(lanes).Run(lanes, func(_, i int) {
		turn.Lock()
		defer turn.Unlock()
		defer func() {
			if cause, _ := errors.AsType[Cause](outcomes[i]); outcomes[i] != nil {
				w.halted = cmp.Or(w.halted, cause, byOtherGroup)
			}
		}()
		outcomes[i] = work(i)
	})
	if i := slices.IndexFunc(outcomes, func(err error) bool { return err != nil && !errors.Is(err, ErrStopped) }); i >= 0 {
		return outcomes[i]
	}
	return cmp.Or(outcomes...)
}

// Interrupted returns the cause if any rank of the group was asked to stop. It is collective.
// It ignores the deadline: a job that never made an iteration would be requeued for ever.
func (w *Watcher) Interrupted(group comm.Comm) error { return agree(group, w.asked(time.Now())) }

// Overdue is Interrupted, with the deadline.
func (w *Watcher) Overdue(group comm.Comm) error { return agree(group, w.Due(time.Now(), 0)) }

func agree(group comm.Comm, own Cause) error {
	cause := []float64{float64(own)}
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
