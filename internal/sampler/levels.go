package sampler

import (
	"math"

	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/likelihood"
)

// The first four were chosen by measurement. The cost of a sample is flat in each over about 30%.
const (
	// effort is the number of steps for each unit of sqrt(bound * variance).
	effort = 0.85
	// margin is how far a free mode extends in l, over the l of the first such mode.
	margin = 1.5
	// scarcity is the extra looseness granted where free modes are few.
	scarcity = 0.5
	// leastSteps is the shortest trajectory worth its draw of the momentum.
	leastSteps = 2.0

	// lowestLimit is the smallest band limit worth an operator of its own.
	lowestLimit = 8
	// mostWork caps one level's share of an iteration, in full gradients.
	mostWork = 200
	// mostSteps caps its steps, each of which needs communication.
	mostSteps = 2000
)

// level is a band limit at which the sky moves, the higher multipoles held fixed.
type level struct {
	*likelihood.Level
	steps  *float64 // of a typical trajectory; zero if the level is not used
	wanted *float64 // the same, were there no caps
}

func bandLimits(lmax int) []int {
	limits := []int{lmax}
	for limit := lmax / 2; limit >= lowestLimit; limit /= 2 {
		limits = append(limits, limit)
	}
	return limits
}

func newLevels(c *chain) []level {
	limits := bandLimits(c.lmax)
	if c.options.Method != SplitHMC {
		limits = limits[:1]
	}
	steps, wanted := c.saved.table("level_steps", len(limits)), c.saved.table("level_steps_wanted", len(limits))
	var levels []level
	for i, limit := range limits {
		levels = append(levels, level{c.like.Level(limit), &steps[i], &wanted[i]})
	}
	return levels
}

// stepCost is the time of a step in full gradients. Small transforms take longer
// than their arithmetic says. The law is a fit, since a clock would make runs differ.
func (c *chain) stepCost(v level) float64 {
	return math.Pow(float64(v.Lmax()+12)/float64(c.lmax+12), 2.2)
}

// planLevels picks the cheapest set of levels that moves every multipole. The
// flow's step is set by the bound on the precision, and the distance to go by the
// posterior's width, so a multipole needs sqrt(bound * variance) steps. The
// levels' moves are independent, so their squares add.
//
// Looseness, summed over modes, counts those that the data leave free. Where
// the count reaches 1 is the scale of the mask's widest part. A free mode
// spreads over a like number of multipoles, and a level moves only those that
// it holds whole. The first few are far looser than the average at their l.
func (c *chain) planLevels() {
	looseness, free, spread := smooth(c.looseness), 0.0, c.lmax
	for l := spectrum.Lmin; l <= c.lmax; l++ {
		if free += modes(l) * c.looseness[l]; free >= 1 {
			spread = min(spread, l)
			looseness[l] = min(1, looseness[l]+scarcity/math.Sqrt(free))
		}
	}
	demand := make([][]float64, len(c.levels)) // squared steps, by level and l
	reach := make([]int, len(c.levels))
	for i, v := range c.levels {
		stiffness := make([]float64, v.Lmax()+1)
		for l := spectrum.Lmin; l <= v.Lmax(); l++ {
			stiffness[l] = effort * effort * (1 + c.referenceCl[l]*v.Bound()[l]) * looseness[l]
		}
		demand[i], reach[i] = smooth(stiffness), min(v.Lmax()*3/4, v.Lmax()-int(margin*float64(spread)))
	}
	reach[0] = c.lmax
	least := math.Inf(1)
	for subset := 1; subset < 1<<len(c.levels); subset += 2 { // bit 0 is the full level
		wanted, cost := c.stepsFor(subset, demand, reach)
		if cost >= least {
			continue
		}
		least = cost
		for i, v := range c.levels {
			*v.wanted = wanted[i]
			*v.steps = min(wanted[i], mostSteps, math.Round(mostWork/c.stepCost(v)))
		}
	}
}

// stepsFor returns the steps that a subset of the levels needs, and their cost.
func (c *chain) stepsFor(subset int, demand [][]float64, reach []int) (steps []float64, cost float64) {
	steps = make([]float64, len(c.levels))
	done := c.byL()
	if subset > 1 {
		cost = 1 // the full gradient must be renewed after the lower levels
	}
	for i, v := range c.levels {
		if subset>>i&1 == 0 {
			continue
		}
		lowest := spectrum.Lmin
		for next := len(c.levels) - 1; next > i; next-- {
			if subset>>next&1 == 1 {
				lowest = max(spectrum.Lmin, reach[next]+1)
			}
		}
		squared := leastSteps * leastSteps
		for l := lowest; l <= reach[i]; l++ {
			squared = max(squared, (1-done[l])*demand[i][l])
		}
		for l := spectrum.Lmin; l < lowest; l++ {
			done[l] = min(1, done[l]+squared/demand[i][l])
		}
		steps[i] = math.Round(4*math.Sqrt(squared)) / 4
		cost += (steps[i] + 0.5) * c.stepCost(v)
	}
	return steps, cost
}
