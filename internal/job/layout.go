package job

import (
	"fmt"

	"github.com/hmcps/hmcps/internal/job/check"
	"github.com/hmcps/hmcps/internal/job/ranks"
	"github.com/hmcps/hmcps/internal/job/stop"
	"github.com/hmcps/hmcps/internal/layout"
	"github.com/hmcps/hmcps/internal/method"
	"github.com/hmcps/hmcps/internal/store/chain"
)

// lay settles the number of chains, and shares the ranks and threads among them. It is collective.
func (j *job) lay() {
	s := &j.cfg.Sampler
	j.machine = check.Machine(j.world, j.input, j.Device, 0)
	var wasteful []string
	auto, resumed := s.Chains.Auto(), false
	if j.Chain == 0 {
		resumed = j.adoptChains()
	}
	switch {
	case j.Chain != 0:
		j.layout = j.machine.Spread(j.cfg.Model.Lmax, 1)
	case resumed:
		if j.layout = check.Lay(j.cfg, j.machine); auto {
			j.notes = append(j.notes, "sampler.chains: auto keeps those that the run began with: "+j.machine.Describe(j.layout))
		}
	default:
		j.layout, wasteful = check.Lay(j.cfg, j.machine), check.Waste(j.cfg, j.machine)
		if s.Chains = method.Count(j.layout.Chains); auto {
			s.PoolBurnIn = s.PoolBurnIn && s.Chains > 1
			j.notes = append(j.notes, "sampler.chains: auto chose "+j.machine.Describe(j.layout))
		}
	}
	if size, chains := j.machine.Ranks, j.layout.Chains; size%chains != 0 && chains%size != 0 && (resumed || !auto) {
		wasteful = append(wasteful, fmt.Sprintf("%d ranks do not share %d chains evenly, so some will wait for the others", size, chains))
	}
	for _, note := range wasteful {
		j.notes = append(j.notes, "note: "+note)
	}
	if j.group = ranks.Divide(j.world, j.chains()); j.group.Groups > 1 {
		j.leaders = j.world.Comm.Split(min(j.group.Comm.Rank(), 1))
	}
}

// adoptChains reports whether the job is to go on with a run in the folder. It then takes that run's pooling, and its chains unless a number is given.
// It is collective. The folder is not yet claimed, and whatever is amiss in it is reported when it is.
func (j *job) adoptChains() bool {
	const chains, pooled = 0, 1
	var found [2]float64
	if j.world.Comm.Rank() == 0 {
		var batch chain.BatchJob
		batch.ID, batch.Restarts = stop.SlurmJob()
		if saved, err := chain.ReadManifest(j.cfg.Output.Dir); err == nil && (!j.Overwrite || batch.Follows(saved.Batch)) {
			if found[chains] = float64(min(saved.Chains, layout.MostChains)); saved.PoolBurnIn {
				found[pooled] = 1
			}
		}
	}
	if j.world.Comm.Max(found[:]); found[chains] < 1 {
		return false
	}
	s := &j.cfg.Sampler
	if s.Chains.Auto() {
		s.Chains = method.Count(found[chains])
	} else if s.PoolBurnIn != (found[pooled] == 1) {
		j.notes = append(j.notes, fmt.Sprintf("note: sampler.pool_burn_in stays %t, as when the run began", !s.PoolBurnIn))
	}
	s.PoolBurnIn = found[pooled] == 1
	return true
}
