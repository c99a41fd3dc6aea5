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
	switch auto := s.Chains.Auto(); {
	case j.Chain != 0:
		j.layout = j.machine.Spread(j.cfg.Model.Lmax, 1)
	case auto && j.adoptChains():
		j.layout = check.Lay(j.cfg, j.machine)
		j.notes = append(j.notes, "sampler.chains: auto keeps those that the run began with: "+j.machine.Describe(j.layout))
	default:
		j.layout, wasteful = check.Lay(j.cfg, j.machine), check.Waste(j.cfg, j.machine)
		if s.Chains = method.Count(j.layout.Chains); auto {
			s.PoolBurnIn = s.PoolBurnIn && s.Chains > 1
			j.notes = append(j.notes, "sampler.chains: auto chose "+j.machine.Describe(j.layout))
		} else if size, chains := j.machine.Ranks, j.layout.Chains; size%chains != 0 && chains%size != 0 {
			wasteful = append(wasteful, fmt.Sprintf("%d ranks do not share %d chains evenly, so some will wait for the others", size, chains))
		}
	}
	for _, note := range wasteful {
		j.notes = append(j.notes, "note: "+note)
	}
	j.group = ranks.Divide(j.world, j.chains())
}

// adoptChains takes the chains of the run in the folder, if the job is to go on with that. It is collective.
// The folder is not yet claimed, and whatever is amiss in it is reported when it is.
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
	j.cfg.Sampler.Chains, j.cfg.Sampler.PoolBurnIn = method.Count(found[chains]), found[pooled] == 1
	return true
}
