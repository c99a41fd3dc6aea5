package job

import (
	"fmt"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/job/ranks"
	"github.com/hmcps/hmcps/internal/results/summary"
)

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

// reachedTarget holds the chains on disk against sampler.target_ess. It is collective.
func (j *job) reachedTarget(last bool) (bool, error) {
	reached, target := false, j.cfg.Sampler.TargetESS
	err := ranks.OnFirst(j.world.Comm, func() error {
		check, err := summary.CheckDir(j.folder.Dir)
		if err != nil {
			return fmt.Errorf("checking sampler.target_ess: %w", err)
		}
		j.log.Info("%v", check)
		reached = check.Reached(float64(target))
		if reached {
			j.log.Info("reached sampler.target_ess, %d", target)
		} else if last {
			j.log.Info("warning: sampler.samples ran out before sampler.target_ess, %d, was reached: raise it and run again", target)
		}
		return nil
	})
	release()
	return ranks.Any(j.world.Comm, reached), err
}
