package check

import (
	"cmp"
	"fmt"
	"math"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/layout"
	"github.com/hmcps/hmcps/internal/memlimit"
	"github.com/hmcps/hmcps/internal/results/summary"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// memoryShare is the share of the limit on memory that is given to further chains. Other programs want some, and the estimate is rough.
const memoryShare = 0.6

// Machine returns what a team offers to the chains of a job, each of which needs so many bytes more than that of a run. It is collective.
func Machine(team distributed.Team, in *observation.Inputs, device string, more float64) layout.Machine {
	ranks, least := team.Comm.Size(), []float64{-float64(max(team.Threads, 1))}
	team.Comm.Max(least)
	none, one := memoryOf(in, 1, 0), memoryOf(in, 1, 1)
	room := float64(ranks) * (memoryShare*memlimit.Room(team.Comm) - none.SamplingBytes)
	copies := room / (max(one.StartupBytes, one.SamplingBytes) - none.SamplingBytes + more)
	return layout.Machine{Ranks: ranks, Threads: int(-least[0]), Copies: int(min(max(copies, 1), math.MaxInt32)), Cards: device != "" && device != "cpu"}
}

// WorkOf returns the run that a configuration asks for, on a sky that mixes as a typical one does.
func WorkOf(c *config.Config) layout.Work {
	s := c.Sampler
	return layout.Work{
		Lmax: c.Model.Lmax, Target: float64(cmp.Or(s.TargetESS, summary.MinBulkESS)), Correlation: layout.UsualCorrelation,
		BurnIn: s.BurnIn, Pooled: s.PoolBurnIn, MostSamples: s.Samples,
	}
}

// Lay returns the layout of a configuration's chains on a machine. If their number is auto, it chooses that too.
func Lay(c *config.Config, m layout.Machine) layout.Layout {
	if c.Sampler.Chains.Auto() {
		return WorkOf(c).Choose(m)
	}
	return m.Spread(c.Model.Lmax, int(c.Sampler.Chains))
}

// Waste says how a configuration would leave much of a machine unused, if it would.
func Waste(c *config.Config, m layout.Machine) (notes []string) {
	const worthSaying = 1.5
	if m.Cards {
		return nil
	}
	work, best := WorkOf(c), WorkOf(c)
	best.Pooled, best.MostSamples = true, 0
	if gain := work.Time(m, Lay(c, m)) / best.Time(m, best.Choose(m)); gain >= worthSaying && !c.Sampler.Chains.Auto() && c.Sampler.TargetESS > 0 {
		notes = append(notes, fmt.Sprintf("a new run could be about %.2g times as fast on these cores: set sampler.chains to auto", gain))
	}
	if useful := work.UsefulCores(); c.Sampler.Chains.Auto() && m.Ranks*m.Threads >= 2*useful {
		notes = append(notes, fmt.Sprintf("cores beyond %d are mostly wasted at this sampler.target_ess, since each chain has its own burn-in and a least length", useful))
	}
	return notes
}
