package adapt

import (
	"slices"

	"github.com/hmcps/hmcps/pkg/likelihood"
)

// joinGroups returns the groups whose skies move as one. Those that the spectrum correlates do: moved in turn, each would be held
// by the others, in the mask too. T and E of one band have no common bound, and are so weakly correlated that they need none.
func (a *Adaptation) joinGroups() (joined []*likelihood.Group) {
	like, left := a.Posterior.Like, slices.Clone(a.Posterior.Like.Groups())
	bounded := func(groups []*likelihood.Group) bool {
		return len(groups) == 1 || like.Union(groups...).Level(a.Posterior.Lmax).BoundMatrix() != nil
	}
	for len(left) > 0 {
		tied := a.tiedTo(left[0], left)
		members := tied
		for without := 1; !bounded(members); without++ {
			if members = tied[:1]; without < len(tied) {
				members = slices.Delete(slices.Clone(tied), without, without+1)
			}
		}
		joined = append(joined, like.Union(members...))
		left = slices.DeleteFunc(left, func(g *likelihood.Group) bool { return slices.Contains(members, g) })
	}
	return joined
}

// tiedTo returns those among some groups that a chain of cross-spectra ties to the first, in their order.
func (a *Adaptation) tiedTo(first *likelihood.Group, among []*likelihood.Group) []*likelihood.Group {
	tied := []*likelihood.Group{first}
	for k := 0; k < len(tied); k++ {
		a.Reference.Cl.Each(func(i, j int, _ []float64) {
			if other := a.groups[j]; a.groups[i] == tied[k] && slices.Contains(among, other) && !slices.Contains(tied, other) {
				tied = append(tied, other)
			}
		})
	}
	return slices.DeleteFunc(slices.Clone(among), func(g *likelihood.Group) bool { return !slices.Contains(tied, g) })
}

// joins reports whether some of the fields lie in different groups that move as one.
func (a *Adaptation) joins(fields []int) bool {
	for _, part := range a.Parts {
		own := slices.DeleteFunc(slices.Clone(fields), func(f int) bool { return !slices.Contains(part.Group.Fields(), f) })
		if slices.ContainsFunc(own, func(f int) bool { return a.groups[f] != a.groups[own[0]] }) {
			return true
		}
	}
	return false
}
