package adapt

import (
	"math"

	"github.com/hmcps/hmcps/internal/sampler/moves"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/likelihood"
)

// These were chosen by measuring the cases of docs/explanation/samplers.md. Costs are gradients per effective sample.
const (
	// effort is the steps for each unit of sqrt(stiffness * variance).
	effort = 0.45
	// parameterEffort takes its place on the full level, for parameters. See parameterRenewal.
	parameterEffort = 0.3
	// A level reaches to sharpness / sqrt(ln S/N) of its band limit. With a fixed 0.7, the worst bandpower of pol-deep costs twice as much.
	sharpness = 1.4
	// leastSteps is the shortest trajectory worth its draw of the momentum.
	leastSteps = 2.0
	// cheapShare is the share of an iteration's time under which a lower level is given more steps than it needs.
	cheapShare = 0.1
	// secondLimit is the band limit of the second level, over lmax. Without that level, pol-deep costs 22% more.
	secondLimit = 0.72
)

const (
	// lowestLimit is the smallest band limit worth an operator of its own.
	lowestLimit = 8
	// GatheredLimit is the largest band limit that every rank takes whole. A step there is over in about 0.1 ms.
	GatheredLimit = 48
	// mostWork caps one level's share of an iteration, in full gradients.
	mostWork = 200
	// mostSteps caps its steps.
	mostSteps = 2000
	// The time of a step goes as (lmax + costOffset)^costPower, by a fit to timings from
	// lmax 8 to 512. Small transforms take longer than their arithmetic says.
	costOffset, costPower = 12, 2.2
	// otherWork is about the time of the other moves, in full gradients.
	otherWork = 4
)

// BandLimits returns those of the levels that a run may use: halves, and one between the first two.
// That one spares the full level, which is dearest and has the loosest bound, the multipoles that are still stiff.
func BandLimits(lmax int) []int {
	limits := []int{lmax}
	if between := int(float64(lmax) * secondLimit); between >= lowestLimit {
		limits = append(limits, between)
	}
	for limit := lmax / 2; limit >= lowestLimit; limit /= 2 {
		limits = append(limits, limit)
	}
	return limits
}

func (a *Adaptation) makeLevels(lower bool) {
	groups, limits := a.Posterior.Like.Groups(), BandLimits(a.Posterior.Lmax)[:1]
	if lower {
		groups, limits = a.joinGroups(), BandLimits(a.Posterior.Lmax)
	}
	for _, group := range groups {
		whole, strong := moves.Part{Group: group}, moves.Part{Group: group}
		for j, limit := range limits {
			of := (*likelihood.Group).Level
			if j > 0 && limit <= GatheredLimit {
				of = (*likelihood.Group).GatheredLevel
			}
			whole.Levels = append(whole.Levels, moves.Level{Level: of(group, limit), Steps: new(float64)})
			if r := group.Rotation(); r != nil && lower {
				strong.Levels = append(strong.Levels, moves.Level{Level: of(r.Strong, limit), Steps: new(float64), Weak: of(r.Weak, limit), Whole: of(group, limit)})
			}
		}
		for _, part := range []moves.Part{whole, strong} {
			if part.Levels != nil {
				a.Parts, a.WantedSteps = append(a.Parts, part), append(a.WantedSteps, make([]float64, len(limits)))
			}
		}
	}
}

// levelPlan is what one part asks of its levels.
type levelPlan struct {
	demand [][]float64 // by level and l: the squared steps that would move l on that level alone
	reach  []int       // by level: the highest l whose free modes it holds whole
	cost   []float64   // by level: the time of a step, in those of all bands at the full band limit
	steps  []float64   // by level: the cheapest that meet the demand
	least  float64     // their cost
}

// PlanLevels picks, for each part, the cheapest set of levels that moves every multipole.
// The choice follows from the reference and the variance ratios alone.
func (a *Adaptation) PlanLevels() {
	plans := make([]levelPlan, len(a.Parts))
	for i, part := range a.Parts {
		if plans[i] = a.newLevelPlan(part, wholeDemand); part.Strong() {
			a.shareWithStrong(&plans[i-1], &plans[i], a.Parts[i-1], part)
		}
	}
	for i, part := range a.Parts {
		plan, least, wanted := plans[i], plans[i].least, a.WantedSteps[i]
		copy(wanted, plan.steps)
		for j, steps := range wanted {
			level, turns := &part.Levels[j], 1.0
			if j > 0 && steps > 0 {
				turns = turnsFor(steps * plan.cost[j] / (least + otherWork))
			}
			*level.Steps = min(quarters(turns*steps), mostSteps, math.Round(mostWork/plan.cost[j]))
			level.Persistence = a.persistence(*level, turns)
		}
	}
}

// turnsFor returns the factor on the steps of a lower level that needs a given share of an iteration's time.
// A run ends when the sigma_l at low l have mixed. The level adds the time share * turns, and a correlation
// that falls as 1 / turns^2, so the best factor goes as the inverse cube root of the share.
// It is rounded, since the persistence follows it.
func turnsFor(share float64) float64 { return max(1, quarters(math.Cbrt(cheapShare/share))) }

// quarters rounds a number of steps, so that rounding errors change nothing.
func quarters(steps float64) float64 { return math.Round(4*steps) / 4 }

// newLevelPlan finds the demand. A trajectory's step is set by the stiffness P + Bound,
// and the distance to go by the posterior's width, so a multipole needs
// sqrt(stiffness * variance) steps. The most demanding field sets them.
func (a *Adaptation) newLevelPlan(part moves.Part, share demandShare) (plan levelPlan) {
	fields, lmax := part.Levels[0].Fields(), a.Posterior.Lmax
	var ratios [][]float64
	for _, f := range fields {
		ratios = append(ratios, smooth(a.VarianceRatio[f]))
	}
	for j, level := range part.Levels {
		limit, atLimit, perUnit := level.Lmax(), 0.0, effort
		if j == 0 {
			perUnit = a.mostOn(level, termTuning.effort)
		}
		if a.Posterior.Remixes() {
			perUnit *= a.mostOn(level, termTuning.withoutPersistence)
		}
		squares := make([]float64, limit+1)
		for i := range fields {
			for l := spectrum.Lmin; l <= limit; l++ {
				stiffness := 1 + a.overAllMaps(fields, i, l, func(k int) float64 { return level.BoundMatrix().Value(k, k, l) })
				squares[l] = max(squares[l], perUnit*perUnit*stiffness*ratios[i][l]*share(j, i, l))
			}
			atLimit = max(atLimit, a.overAllMaps(fields, i, limit, func(k int) float64 { return a.inverseNoise[fields[k]][limit] / a.skyFraction[fields[k]] }))
		}
		plan.demand = append(plan.demand, smooth(squares))
		plan.reach = append(plan.reach, reach(limit, atLimit))
		plan.cost = append(plan.cost, part.Share()*math.Pow(float64(limit+costOffset)/float64(lmax+costOffset), costPower))
	}
	plan.reach[0], plan.least = lmax, math.Inf(1)
	for subset := 1; subset < 1<<len(part.Levels); subset += 2 { // bit 0 is the full level
		if steps, cost := plan.stepsFor(subset); cost < plan.least {
			plan.steps, plan.least = steps, cost
		}
	}
	return plan
}

// overAllMaps returns the ratio of signal to noise of the i-th of some fields, given the weight of each. Another
// group's maps see it too, through the field k that it predicts, and add C_ik^2 weight_k / C_ii.
func (a *Adaptation) overAllMaps(fields []int, i, l int, weight func(k int) float64) float64 {
	cl, f := a.Reference.Cl, fields[i]
	ratio := cl.Value(f, f, l) * weight(i)
	for k, other := range fields {
		if cross := cl.Value(f, other, l); cross != 0 && a.groups[other] != a.groups[f] {
			ratio += cross * cross / cl.Value(f, f, l) * weight(k)
		}
	}
	return ratio
}

// reach returns the highest l whose free modes a level holds whole. Such a mode leaks less than
// 1 / (S/N) of its power out of the mask. The tails that do that are Gaussian in l, and so take up a band
// that is sqrt(ln S/N) times as wide as the mode's own.
func reach(limit int, signalToNoise float64) int {
	return int(float64(limit) * min(1, sharpness/math.Sqrt(math.Log1p(signalToNoise))))
}

// stepsFor returns the steps that a subset of the levels needs, and their cost.
// The levels' moves are independent, so the squares of their steps add.
func (plan levelPlan) stepsFor(subset int) (steps []float64, cost float64) {
	steps = make([]float64, len(plan.cost))
	done := make([]float64, len(plan.demand[0])) // the share of each l's demand that higher levels meet
	if subset > 1 {
		cost = 1 // the full gradient must be renewed after the lower levels
	}
	for i, demand := range plan.demand {
		if subset>>i&1 == 0 {
			continue
		}
		lowest := spectrum.Lmin // that no lower level will move
		for next := i + 1; next < len(steps); next++ {
			if subset>>next&1 == 1 {
				lowest = max(lowest, plan.reach[next]+1)
			}
		}
		squared := leastSteps * leastSteps
		for l := lowest; l <= plan.reach[i]; l++ {
			squared = max(squared, (1-done[l])*demand[l])
		}
		for l := spectrum.Lmin; l < min(lowest, len(demand)); l++ {
			done[l] = min(1, done[l]+squared/demand[l])
		}
		steps[i] = quarters(math.Sqrt(squared))
		cost += (steps[i] + 1) * plan.cost[i] // the momentum's draw takes about a step
	}
	return steps, cost
}
