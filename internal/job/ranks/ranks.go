// Package ranks divides a job's ranks among its chains.
package ranks

import (
	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// Group is neighbouring ranks that work on the same chains, one chain at a time.
type Group struct {
	distributed.Team
	Chains []int // the numbers of its chains
	Groups int   // in the whole job
}

// Divide returns this rank's group. There is one for each chain if there are
// ranks enough, and otherwise each rank takes its chains in turn. It is collective.
func Divide(world distributed.Team, chains []int) Group {
	c := world.Comm
	g := Group{Team: world, Groups: min(len(chains), c.Size())}
	index := c.Rank() * g.Groups / c.Size()
	if g.Groups > 1 {
		g.Comm = c.Split(index)
	}
	for i := index; i < len(chains); i += g.Groups {
		g.Chains = append(g.Chains, chains[i])
	}
	return g
}

// Leads reports whether this rank is the group's first, which writes its files.
func (g Group) Leads() bool { return g.Comm.Rank() == 0 }

// Written returns the chains whose files this rank writes.
func (g Group) Written() []int {
	if g.Leads() {
		return g.Chains
	}
	return nil
}

// OnFirst calls do on rank 0 of c, and returns its error on every rank.
func OnFirst(c comm.Comm, do func() error) error {
	var err error
	if c.Rank() == 0 {
		err = do()
	}
	return config.Agree(c, err)
}

// Any reports, on every rank of c, whether the condition holds on at least one.
func Any(c comm.Comm, condition bool) bool {
	vote := []float64{0}
	if condition {
		vote[0] = 1
	}
	c.Max(vote)
	return vote[0] == 1
}
