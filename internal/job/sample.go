package job

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/results/posterior"
	"github.com/hmcps/hmcps/pkg/likelihood"
)

// crew is one group of ranks while it samples. It holds the operators and one
// chain, which are most of a job's memory.
type crew struct {
	*job
	stopper  *stopper
	progress *progress
	like     *likelihood.Likelihood // built when a chain first needs it
	walker   *walker                // the chain last worked on

	iterations              int           // made by this job
	busy, inOperator        time.Duration // during them
	slowestStep, lastSaving time.Duration
}

// sample brings the job's chains to their full length, or to the target.
func (j *job) sample() error {
	c := &crew{job: j, stopper: j.newStopper(), progress: j.newProgress()}
	err := c.rounds()
	c.progress.close()
	c.walker.close()
	if c.stopper.flag != "" && j.log.first {
		_ = os.Remove(c.stopper.flag) // the next job removes it too
	}
	if c.iterations > 0 {
		j.log.info("%s in %s, %.3g s each; %.1f%% of that in the operator", posterior.Count(c.iterations, "iteration"),
			brief(c.busy), c.busy.Seconds()/float64(c.iterations), 100*c.inOperator.Seconds()/c.busy.Seconds())
	}
	if errors.Is(err, ErrStopped) {
		j.logMemory()
	}
	return err
}

// goals returns the lengths at which the chains are held against the target.
// They do not depend on time or on the chains' history, so that a run which is
// killed and resumed ends at the same sample as one which is not.
func goals(s config.Sampler) []int {
	const fewest = 100 // that say anything about an effective sample size
	var list []int
	if s.TargetESS > 0 {
		for n := max(s.TargetESS/s.Chains, fewest); n < s.Samples; n += n / 5 {
			list = append(list, n)
		}
	}
	return append(list, s.Samples)
}

func (c *crew) rounds() error {
	s := c.cfg.Sampler
	for _, goal := range goals(s) {
		if goal < s.Samples && s.BurnIn+goal < slices.Max(c.done) {
			continue // an earlier job went past it
		}
		if err := c.settle(c.advanceAll(s.BurnIn + goal)); err != nil {
			return err
		}
		for i := range c.done {
			if c.Chain == 0 || c.Chain == i+1 {
				c.done[i] = max(c.done[i], s.BurnIn+goal)
			}
		}
		if s.TargetESS > 0 {
			if reached, err := c.reachedTarget(goal == s.Samples); reached || err != nil {
				return err
			}
		}
	}
	return nil
}

// advanceAll brings each of the group's chains to the given iteration.
func (c *crew) advanceAll(goal int) error {
	for _, k := range c.chains {
		if c.done[k-1] >= goal {
			continue
		}
		if err := c.turnTo(k); err != nil {
			return err
		}
		if err := c.walker.advance(goal); err != nil {
			return err
		}
	}
	return nil
}

// turnTo makes chain k the one in memory. The one before is in its checkpoint.
func (c *crew) turnTo(k int) (err error) {
	if c.walker != nil && c.walker.number == k {
		return nil
	}
	c.walker.close()
	c.walker = nil
	if c.like == nil {
		if c.like, err = c.buildLikelihood(); err != nil {
			return err
		}
	}
	if err := c.interrupted(); err != nil {
		return err
	}
	release()
	c.walker, err = c.openWalker(k)
	release()
	return err
}

// interrupted returns the cause if any rank of the group was asked to stop. It
// ignores the deadline: a job that never made an iteration would be requeued for ever.
func (c *crew) interrupted() error {
	why := []float64{float64(c.stopper.asked(time.Now()))}
	if c.group.Comm.Max(why); why[0] != 0 {
		return cause(why[0])
	}
	return nil
}

// settle waits for the other groups, and returns the first failure among them,
// or else the first cause of a stop.
func (c *crew) settle(err error) error {
	if err != nil {
		c.stopper.tellOthers()
	}
	why, stopped := errors.AsType[cause](err)
	if stopped {
		err = nil
	}
	if why == byOtherGroup {
		why = -1 // any other cause says more
	}
	if err := config.Agree(c.world.Comm, err); err != nil {
		return err
	}
	causes := []float64{float64(why), -float64(why)}
	switch c.world.Comm.Max(causes); {
	case causes[0] > 0:
		return cause(causes[0])
	case causes[1] > 0:
		return byOtherGroup
	}
	return nil
}

// reachedTarget holds the chains on disk against sampler.target_ess.
func (c *crew) reachedTarget(last bool) (bool, error) {
	reached, target := []float64{0}, c.cfg.Sampler.TargetESS
	err := onFirst(c.world.Comm, func() error {
		check, err := posterior.CheckDir(c.dir)
		if err != nil {
			return fmt.Errorf("checking sampler.target_ess: %w", err)
		}
		c.log.info("%v", check)
		if check.Reached(float64(target)) {
			reached[0] = 1
			c.log.info("reached sampler.target_ess, %d", target)
		} else if last {
			c.log.info("warning: sampler.samples ran out before sampler.target_ess, %d, was reached: raise it and run again", target)
		}
		return nil
	})
	release()
	c.world.Comm.Max(reached)
	return reached[0] == 1, err
}
