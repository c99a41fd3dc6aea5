package job

import (
	"fmt"
	"slices"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/job/ranks"
	"github.com/hmcps/hmcps/internal/layout"
	"github.com/hmcps/hmcps/internal/results/report"
	"github.com/hmcps/hmcps/internal/results/summary"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/pkg/comm"
)

// standing is how the chains compare with sampler.target_ess.
type standing struct {
	reached bool
	layout.Shortfall
}

// firstGoal returns the samples that each chain takes before the first check.
func (j *job) firstGoal() int {
	s := j.cfg.Sampler
	return layout.FirstGoal(s.TargetESS, int(s.Chains), s.Samples)
}

// target returns the effective samples that the job's chains need. One of an array needs its share.
func (j *job) target() float64 {
	s := j.cfg.Sampler
	return float64(s.TargetESS*len(j.chains())) / float64(s.Chains)
}

// measure holds the first n samples of the job's chains against the target. If they have gone
// further, it only repeats an earlier job's check, silently and to find the next. It is collective.
//
// A checkpoint may cost as much as ten iterations on a GPU, so the chains are saved only if their samples pass.
func (l *loop) measure(n int) (standing, error) {
	// The first rank of each group can read the folder. They share the work, unless the chains are too large for each to hold.
	const mostShared = 1 << 24 // values
	world := l.world.Comm
	judges, values := comm.Self(), n*len(l.chains())*2*len(l.manifest.Model.Recorded())*(l.manifest.Model.Lmax+1)
	judging := world.Rank() == 0
	if l.leaders != nil && values <= mostShared {
		judges, judging = l.leaders, l.group.Leads()
	}
	defer release()
	var run *chain.Run
	var err error
	if judging {
		run, err = l.readSamples(n)
	}
	if err = config.Agree(world, err); err != nil {
		return standing{}, fmt.Errorf("checking sampler.target_ess: %w", err)
	}
	var check summary.Convergence
	shortfall := []float64{0}
	if judging {
		check = summary.CheckAmong(judges, run)
		shortfall[0] = float64(layout.NewShortfall(check.Shortfall(l.target())))
	}
	world.Max(shortfall)
	found := standing{Shortfall: layout.Shortfall(shortfall[0])}
	if n < slices.Max(l.done) {
		return found, nil
	}
	if found.Shortfall > 1 {
		if world.Rank() == 0 {
			l.log.Info("%v", check)
		}
		return found, nil
	}
	if err := l.saveUnsaved(); err != nil {
		return standing{}, err
	}
	err = ranks.OnFirst(world, func() (err error) {
		for i, c := range run.Chains {
			if run.Chains[i].Status, err = chain.ReadStatus(run.Dir, c.Number); err != nil {
				return fmt.Errorf("checking sampler.target_ess: %w", err)
			}
		}
		found.reached = l.judge(run, check)
		return nil
	})
	found.reached = ranks.Any(world, found.reached)
	return found, err
}

// readSamples returns the job's chains, cut to n samples and with no status.
func (j *job) readSamples(n int) (*chain.Run, error) {
	run := &chain.Run{Dir: j.folder.Dir, Manifest: j.manifest}
	for _, k := range j.chains() {
		samples, err := chain.ReadSamples(j.folder.Path(chain.SamplesName(k)))
		if err != nil {
			return nil, err
		}
		run.Chains = append(run.Chains, chain.Chain{Number: k, Samples: samples[:min(n, len(samples))]})
	}
	return run, nil
}

// judge logs a check, and reports whether the chains are done. A target that is high enough for
// the verdict "Converged" is met only with that verdict.
func (j *job) judge(run *chain.Run, check summary.Convergence) bool {
	target := j.target()
	if !check.Reached(target) {
		j.log.Info("%v", check)
		return false
	}
	if target >= summary.MinBulkESS && !report.Converged(run, check, j.masterOutlines()) {
		j.log.Info("%v; but Hanson's test still fails", check)
		return false
	}
	j.log.Info("%v", check)
	if j.Chain == 0 {
		j.log.Info("reached sampler.target_ess, %.0f", target)
	} else {
		j.log.Chain(j.Chain, "reached its share of sampler.target_ess, %.4g", target)
	}
	return true
}

// noteReached tells the other jobs of an array that this one's chain is done. It is collective.
func (j *job) noteReached() error {
	if j.Chain == 0 {
		return nil
	}
	return ranks.OnFirst(j.world.Comm, func() error {
		status, err := chain.ReadStatus(j.folder.Dir, j.Chain)
		if err != nil {
			return err
		}
		status.ReachedESS = j.target()
		return chain.WriteStatus(j.folder.Dir, j.Chain, status)
	})
}

// chainIsDone reports whether another job has finished its chain.
func chainIsDone(status chain.Status, m chain.Manifest) bool {
	return status.Samples >= m.Samples || m.TargetESS > 0 && status.ReachedESS >= m.TargetESS/float64(m.Chains)
}
