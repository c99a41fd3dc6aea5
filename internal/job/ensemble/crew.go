package ensemble

import (
	"fmt"
	"path/filepath"
	"sync"
	"time"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/job/check"
	"github.com/hmcps/hmcps/internal/job/ranks"
	"github.com/hmcps/hmcps/internal/job/stop"
	"github.com/hmcps/hmcps/internal/results/calibration"
	"github.com/hmcps/hmcps/internal/simulate/replica"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/healpix"
)

// crew is a group of ranks that analyse skies together. Nearly always it is one rank, whose threads are so many lanes that each take their own.
type crew struct {
	*ensemble
	ranks.Group // with the threads of one lane
	lanes       int

	survey   *observation.Survey
	observer *replica.Observer // if the skies are drawn

	turn    sync.Mutex // at the watcher and the log
	watcher *stop.Watcher
	said    time.Time
}

// divide returns this rank's crew. A sky gets several ranks only if memory does not hold one for each. It is collective.
func (e *ensemble) divide() (*crew, error) {
	held := 0.0 // the survey, its noise, and one band more while it is treated
	for _, b := range e.in.Bands {
		held += 3 * 8 * float64(b.StoredMaps.Total()*healpix.Pixels(b.FileNside))
	}
	m := check.Machine(e.world, e.in, e.Device, held)
	c := &crew{ensemble: e, Group: ranks.Divide(e.world, make([]int, min(m.Copies, m.Ranks))), lanes: 1}
	if c.Comm.Size() == 1 {
		c.Comm = comm.Self()
	}
	if !m.Cards {
		c.lanes = max(min(m.Threads, m.Copies/m.Ranks, len(e.tasks)), 1)
	}
	c.Threads = max(c.Threads/c.lanes, 1)
	return c, check.HoldMemory(e.world.Comm, e.in, c.Comm.Size())
}

// prepare does all that does not depend on a map. Estimates and recipes depend on the ranks by rounding, so each crew reads for itself.
func (c *crew) prepare() (err error) {
	in := c.in
	if c.Comm.Size() < c.world.Comm.Size() {
		if in, err = observation.Open(c.Comm, in.Config); err != nil {
			return err
		}
		in.Model = in.Model.Shared()
	}
	if c.survey, err = observation.NewSurvey(c.Comm, in); err == nil && c.Maps == nil {
		c.observer = replica.NewObserver(c.survey)
	}
	return err
}

// work analyses the tasks that no other worker takes first. It is collective over all the job's ranks.
func (c *crew) work(left []int) error {
	o := stop.Options{Signals: c.Signals, Leads: c.Leads(), Began: c.began, TimeLimit: c.in.Config.Output.TimeLimit, BatchEnd: c.Deadline}
	if c.Groups > 1 {
		o.Flag = filepath.Join(c.Dir, workName, "stop")
	}
	c.watcher = stop.NewWatcher(o)
	var err error
	if len(left) > 0 {
		if err = c.prepare(); err == nil {
			err = c.watcher.Lanes(&c.turn, c.lanes, func(int) error { return c.workThrough(left) })
		}
	}
	return c.watcher.Settle(c.world.Comm, err)
}

// workThrough is the work of one lane. It is called with the turn.
func (c *crew) workThrough(left []int) (err error) {
	defer device.Catch(&err)
	w := &worker{crew: c}
	for place, i := range left {
		taken := false
		err := ranks.OnFirst(c.Comm, func() (err error) {
			taken, err = take(c.Dir, i)
			return err
		})
		if err != nil {
			return err
		}
		if !ranks.Any(c.Comm, taken) {
			continue
		}
		c.tell(len(c.tasks) - len(left) + place)
		sky, err := w.analyseApart(c.tasks[i])
		if w.begun = true; err == nil {
			err = ranks.OnFirst(c.Comm, func() error { return leave(c.Dir, i, sky) })
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// analyseApart lets the other lanes go on meanwhile.
func (c *worker) analyseApart(t task) (calibration.Sky, error) {
	c.turn.Unlock()
	defer c.turn.Lock()
	return c.analyse(t)
}

// interrupted returns any cause to stop. A worker's first sky ignores the time limits, so that every job makes progress.
func (c *worker) interrupted() error {
	c.turn.Lock()
	defer c.turn.Unlock()
	if !c.begun {
		return c.watcher.Interrupted(c.Comm)
	}
	return c.watcher.Overdue(c.Comm)
}

// tell shows how many skies have been taken, now and then.
func (c *crew) tell(taken int) {
	if now := time.Now(); now.Sub(c.said) >= max(time.Second, now.Sub(c.began)/10) {
		c.said = now
		c.log.Tally(taken, len(c.tasks), fmt.Sprintf("sky %d of %d", taken+1, len(c.tasks)))
	}
}
