package job

import (
	"errors"
	"slices"
	"time"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/job/ranks"
	"github.com/hmcps/hmcps/internal/job/runlog"
	"github.com/hmcps/hmcps/internal/job/stop"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// lane advances some of a group's chains, one at a time. It holds a likelihood and
// one chain, which are most of a job's memory. A rank with several lanes shares its threads among them.
type lane struct {
	*loop
	group  ranks.Group            // the lane's own chains, ranks and threads
	like   *likelihood.Likelihood // built when a chain first needs it
	runner *chainRunner           // of the chain last worked on

	slowestStep, lastSave time.Duration // to leave room for before a deadline
}

// makeLanes deals out the group's chains. A group with more than one has only one rank.
func (l *loop) makeLanes() {
	count := min(l.layout.Lanes, len(l.group.Chains))
	if count > 1 {
		l.input.Model = l.input.Model.Shared()
	}
	for i := range count {
		n := &lane{loop: l, group: l.group}
		if count > 1 {
			n.group.Team, n.group.Chains = distributed.Team{Comm: comm.Self(), Threads: l.group.Threads / count}, nil
			for at := i; at < len(l.group.Chains); at += count {
				n.group.Chains = append(n.group.Chains, l.group.Chains[at])
			}
		}
		l.lanes = append(l.lanes, n)
	}
}

// apart does some work while the other lanes go on. It must touch nothing that they share.
func (n *lane) apart(work func()) {
	n.turn.Unlock()
	defer n.turn.Lock()
	work()
}

// advanceAll brings each of the lane's chains to the given number of samples, or to a meeting.
func (n *lane) advanceAll(goal int) (err error) {
	defer func() {
		if err != nil && !errors.Is(err, stop.ErrStopped) {
			n.drop() // its chain may be halfway through an iteration
		}
	}()
	defer explainFailure(&err)
	defer device.Catch(&err)
	for _, k := range n.group.Chains {
		if n.done[k-1] >= goal {
			continue
		}
		if err := n.turnTo(k); err != nil {
			return err
		}
		if err := n.advance(goal); err != nil {
			return err
		}
	}
	return nil
}

// drop lets go of the chain in memory, if there is one.
func (n *lane) drop() {
	n.runner.close()
	n.runner = nil
}

// turnTo makes chain k the one in memory. The one before goes to its checkpoint.
func (n *lane) turnTo(k int) (err error) {
	if n.runner != nil && n.runner.number == k {
		return nil
	}
	if err := n.saveUnsaved(); err != nil {
		return err
	}
	n.drop()
	if n.like == nil {
		if n.like, err = n.buildLikelihood(); err != nil {
			return err
		}
	}
	if err := n.watcher.Interrupted(n.group.Comm); err != nil {
		return err
	}
	release()
	defer release()
	if n.runner, err = n.openChain(k); err != nil || n.runner.status.Iterations == 0 {
		return err
	}
	if n.opened[k] { // chains that take turns are resumed again and again
		return nil
	}
	n.log.Chain(k, "resuming %s", n.runner.place())
	return nil
}

// advance iterates the chain in memory up to goal, a meeting or a stop. It ends with a checkpoint if the chain is complete or stopped.
func (n *lane) advance(goal int) error {
	r := n.runner
	n.opened[r.number] = true
	for n.passMeeting() {
		began, operatorSeconds := time.Now(), n.like.OperatorSeconds()
		sample, err := r.step()
		if err != nil {
			return err
		}
		now := time.Now()
		took := now.Sub(began)
		err = r.record(sample, took, now)
		n.slowestStep = max(n.slowestStep-n.slowestStep/20, took) // slowly forgets a hiccup
		n.progress.Step(runlog.Place{Chain: r.number, Iterations: r.status.Iterations, BurnIn: r.sampler.BurnIn()}, took, now)

		saveDue, cause, err := n.vote(now, err)
		if err != nil {
			return err
		}
		arrived := r.status.Samples >= goal
		complete := arrived && r.status.Samples >= n.cfg.Sampler.Samples
		if complete || saveDue || cause != 0 {
			err = r.save()
		} else if arrived {
			err = r.showSamples()
		}
		if err != nil {
			return err
		}
		n.iterations++
		n.busy += time.Since(began)
		n.inOperator += time.Duration((n.like.OperatorSeconds() - operatorSeconds) * float64(time.Second))

		// A stop on the very last iteration of the lane has nothing left to put off.
		if last := complete && r.number == slices.Max(n.group.Chains); cause != 0 && !last {
			n.log.Chain(r.number, "saved a checkpoint %s", r.place())
			return cause
		}
		if complete {
			r.logEnd()
		}
		if arrived {
			n.done[r.number-1] = goal
			return nil
		}
	}
	return nil
}

// saveUnsaved writes a checkpoint of the chain in memory, if it has gone beyond its last.
func (n *lane) saveUnsaved() error {
	if r := n.runner; r != nil && r.status.Iterations > r.savedIterations {
		return r.save()
	}
	return nil
}

// passMeeting reports whether the chain in memory can go on. If it waits for the others, it has handed in its lesson.
func (n *lane) passMeeting() bool {
	r := n.runner
	lesson := r.sampler.Lesson()
	if lesson == nil {
		return true
	}
	total := n.book.totals[r.status.Iterations]
	if len(total) != len(lesson) {
		if n.group.Leads() {
			n.book.handIn(r.number, r.status.Iterations, lesson)
		}
		return false
	}
	began := time.Now()
	n.apart(func() { r.status.BurnInGradients += r.sampler.Learn(total) })
	r.status.BurnInSeconds += time.Since(began).Seconds()
	r.logTuning()
	return true
}

// vote settles in one reduction what differs among the group's ranks: their clocks,
// their signals, and whether the chain file could be written.
func (n *lane) vote(now time.Time, writing error) (saveDue bool, cause stop.Cause, err error) {
	const failed, save, halt = 0, 1, 2
	votes := [3]float64{halt: float64(n.watcher.Due(now, 2*n.slowestStep+2*n.lastSave))}
	if writing != nil {
		votes[failed] = 1
	}
	if n.group.Leads() && now.Sub(n.runner.saved) >= n.cfg.Output.CheckpointEvery {
		votes[save] = 1
	}
	n.group.Comm.Max(votes[:])
	if votes[failed] != 0 {
		return false, 0, comm.Agree(n.group.Comm, writing)
	}
	return votes[save] != 0, stop.Cause(votes[halt]), nil
}
