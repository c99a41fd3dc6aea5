package likelihood

import (
	"slices"

	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// GatheredLevel is Level for a band limit so low that messages would take longer than
// the arithmetic. Every rank holds the whole level and repeats its work, so a product
// sends nothing. Its rows index vectors whose fields are each in its Layout. A dense
// noise matrix is shared among the ranks, so with one the level is Level itself.
func (g *Group) GatheredLevel(lmax int) *Level {
	return g.level(levelKey{lmax, !g.like.HasDenseNoise()})
}

// Gathered reports whether every rank holds the whole level.
func (v *Level) Gathered() bool { return v.gathered }

// gatherColumns returns columns of V as the level's rows index them.
func (v *Level) gatherColumns(c columns) columns {
	c.vectors = slices.Clone(c.vectors)
	for j := 0; v.gathered && j < len(c.vectors); j++ {
		whole := make([]float64, v.layout.Len())
		v.layout.Copy(whole, v.like.layout, c.vectors[j])
		v.like.team.Comm.Sum(whole)
		c.vectors[j] = whole
	}
	return c
}

// gathered returns the operator of one rank alone.
func (h harmonicWeights) gathered(team distributed.Team, lmax int) operator {
	return harmonicWeights{h.Gather(team.Comm, lmax)}.operator(distributed.Team{Comm: comm.Self(), Threads: team.Threads}, lmax)
}
