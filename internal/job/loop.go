package job

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/job/folder"
	"github.com/hmcps/hmcps/internal/job/runlog"
	"github.com/hmcps/hmcps/internal/job/stop"
	"github.com/hmcps/hmcps/internal/sampler"
	"github.com/hmcps/hmcps/internal/words"
)

// loop brings the chains of one group of ranks to each goal, on one lane or several.
type loop struct {
	*job
	watcher  *stop.Watcher
	progress *runlog.Progress
	book     *lessonBook
	lanes    []*lane
	opened   map[int]bool // the chains that this job has worked on
	// turn is held by the lane that is at work on anything but its own likelihood and chain.
	turn sync.Mutex

	iterations       int           // made by this job
	busy, inOperator time.Duration // during them
}

// sample brings the job's chains to their full length, or to the target.
func (j *job) sample() error {
	l := &loop{job: j, watcher: j.newWatcher(), progress: j.newProgress(), book: j.newLessonBook(), opened: map[int]bool{}}
	l.makeLanes()
	err := l.rounds()
	if failure := l.saveUnsaved(); failure != nil && (err == nil || errors.Is(err, stop.ErrStopped)) {
		err = failure
	}
	l.progress.Close()
	for _, n := range l.lanes {
		n.drop()
	}
	if j.world.Comm.Rank() == 0 {
		_ = j.folder.ClearStop() // the next job clears it too
	}
	if l.iterations > 0 {
		share := ""
		if l.inOperator > 0 { // a card's is not timed apart
			share = fmt.Sprintf("; %.1f%% of that in the operator", 100*l.inOperator.Seconds()/l.busy.Seconds())
		}
		j.log.Info("%s in %s, %.3g s each%s", words.Count(l.iterations, "iteration"), runlog.Brief(l.busy), l.busy.Seconds()/float64(l.iterations), share)
	}
	if errors.Is(err, stop.ErrStopped) {
		j.log.PeakMemory(j.world.Comm)
	}
	return err
}

func (j *job) newWatcher() *stop.Watcher {
	o := stop.Options{
		Signals: j.Signals, Leads: j.group.Leads(), Began: j.began, TimeLimit: j.cfg.Output.TimeLimit, BatchEnd: j.Deadline,
		Lost: j.folder.Lost,
	}
	if j.group.Groups > 1 {
		o.Flag = j.folder.Path(folder.StopName)
	}
	return stop.NewWatcher(o)
}

func (j *job) newProgress() *runlog.Progress {
	s := j.cfg.Sampler
	plan := runlog.Plan{Samples: j.firstGoal(), Capped: s.TargetESS > 0, AutoBurnIn: s.BurnIn.Auto(), Terminal: j.Bar, Lanes: j.layout.Lanes}
	for _, k := range j.group.Chains {
		place := runlog.Place{Chain: k, Iterations: j.burnt[k-1] + j.done[k-1], BurnIn: j.burnt[k-1]}
		if j.done[k-1] == 0 {
			place.BurnIn = max(place.BurnIn, sampler.LeastBurnIn(int(s.BurnIn)))
		}
		plan.Places = append(plan.Places, place)
	}
	return j.log.NewProgress(plan)
}

// rounds brings all chains to each goal in turn. The groups meet at the end of a round.
func (l *loop) rounds() error {
	s := l.cfg.Sampler
	if s.TargetESS == 0 {
		return l.round(s.Samples)
	}
	if l.manifest.Finished != nil { // a finished run that meets the target is left as it is
		if found, err := l.check(slices.Max(l.done)); found.reached || err != nil {
			return err
		}
	}
	for goal := l.firstGoal(); ; {
		if err := l.round(goal); err != nil {
			return err
		}
		last := goal == s.Samples
		if last {
			goal = slices.Max(l.done) // an earlier job may have been allowed more
		}
		found, err := l.check(goal)
		if found.reached || err != nil {
			return err
		}
		if last {
			l.log.Info("warning: sampler.samples, %d, ran out before sampler.target_ess, %d, was reached: raise it and run again", s.Samples, s.TargetESS)
			return nil
		}
		expected := found.Forecast(goal)
		goal = min(found.NextGoal(goal), s.Samples)
		l.progress.Expect(min(max(expected, goal), s.Samples))
	}
}

// round brings all the job's chains to at least so many samples, through any meetings of their burn-in. It is collective.
func (l *loop) round(goal int) error {
	for again := true; again; {
		err := l.watcher.Lanes(&l.turn, len(l.lanes), func(i int) error { return l.lanes[i].advanceAll(goal) })
		err = l.watcher.Settle(l.world.Comm, err)
		if err == nil {
			again, err = l.book.meet()
		}
		if err != nil {
			return err
		}
	}
	for _, k := range l.chains() {
		l.done[k-1] = max(l.done[k-1], goal)
	}
	return nil
}

// saveUnsaved writes a checkpoint of each chain that waits in memory, at a meeting or a goal. It is collective.
func (l *loop) saveUnsaved() error {
	return config.Agree(l.world.Comm, l.watcher.Lanes(&l.turn, len(l.lanes), func(i int) (err error) {
		defer explainFailure(&err)
		defer device.Catch(&err)
		return l.lanes[i].saveUnsaved()
	}))
}

// check is measure, with the end of a run that has reached its target. It is collective.
func (l *loop) check(n int) (standing, error) {
	found, err := l.measure(n)
	if !found.reached || err != nil {
		return found, err
	}
	for _, n := range l.lanes {
		if r := n.runner; r != nil && r.status.Samples < l.cfg.Sampler.Samples {
			r.logEnd()
		}
	}
	return found, l.noteReached()
}
