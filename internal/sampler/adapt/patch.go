package adapt

import (
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/spectrum"
)

// On a patch most modes are unobserved, and they hold the spectrum back unless they are scaled
// with it in full. That spills some of them into the patch, where the data resist. So the
// rescaling takes single steps, woven into the sky's trajectory, which carries the spill away.

// These were chosen by timing the discs of scripts/bench/costs.py.
const (
	// A part is a patch if its effective sky fraction is below smallSky. E and B also stand in for each
	// other at a mask's edge, so they count as one if the mask leaves less than smallPolarisedSky.
	// Without that, pol-deep costs three times as much at the 95th percentile.
	smallSky, smallPolarisedSky = 0.3, 0.6
	// leastLegs makes a short trajectory longer, since the lower levels cost as much for one leg as for several.
	// Without it, the lowest sigma_l of E and B on a tenth of the sky take 40% more iterations.
	leastLegs = 4
	// wovenAcceptance is higher than usual, because a rejection turns the spectrum back.
	// At 0.85, T on 3% of the sky costs a third more at the 95th percentile.
	wovenAcceptance = 0.92
	// spill is a typical share of the mean inverse noise that a bin's unobserved modes feel once they are
	// scaled. It shapes the maps, and the measured curvature corrects its size.
	spill = 0.2
)

// onPatch reports whether a field of the likelihood is rescaled as that of a patch.
func (a *Adaptation) onPatch(field int) bool {
	group := a.groups[field]
	masked := group.Spin() != 0 && group.SkyFraction() < smallPolarisedSky
	return a.weaves != 0 && (masked || a.effectiveFraction(field) < smallSky)
}

func (a *Adaptation) effectiveFraction(field int) float64 {
	return a.groups[field].EffectiveSkyFraction()
}

// Woven reports whether some part is a patch, so that the rescaling is woven into the sky's trajectory.
func (a *Adaptation) Woven() bool { return a.longestOnPatch() > 0 }

// longestOnPatch returns the most steps that a patch has on its full level.
func (a *Adaptation) longestOnPatch() (steps float64) {
	for _, part := range a.Parts {
		if full := part.Levels[0]; slices.ContainsFunc(full.Fields(), a.onPatch) {
			steps = max(steps, *full.Steps)
		}
	}
	return steps
}

// Legs returns the mean number of the rescaling's steps in a woven trajectory: one for each of the
// patch's. It sets perLeg to the steps that each part takes between two of them.
func (a *Adaptation) Legs(perLeg []float64) float64 {
	longest := a.longestOnPatch()
	legs := max(leastLegs, longest)
	for i, part := range a.Parts {
		full := part.Levels[0]
		if perLeg[i] = *full.Steps / legs; slices.ContainsFunc(full.Fields(), a.onPatch) {
			perLeg[i] = *full.Steps / longest
		}
	}
	return legs
}

// noiseFactors returns the arguments of Rescale.Assume. On a patch the mean lies in the
// observed modes, whose inverse noise is t / f_sky. The rest lies in the others, which have none.
func (a *Adaptation) noiseFactors() (forMean, forRest []float64) {
	for f := range a.Posterior.Fields {
		mean, rest := 1.0, 1.0
		if a.onPatch(f) {
			mean, rest = 1/a.effectiveFraction(f), 0
		}
		forMean, forRest = append(forMean, mean), append(forRest, rest)
	}
	return forMean, forRest
}

// patchCurvature returns a model of the curvature in theta_i at fixed z. For a signal-to-noise
// ratio s_l over the sphere it is 1 for the prior, plus the observed modes' and the spill's:
//
//	sum_l n_l [f_sky (s_l / (f_sky + s_l))^2 + spill s_l / 4].
func (b bin) patchCurvature(i int) func(theta float64) float64 {
	t, seen := b.axes[i].inverseNoise, b.axes[i].effective
	return func(theta float64) float64 {
		bandpower := math.Exp(theta)
		curvature := 1 + b.axes[i].priorScale/bandpower
		for l := b.Bin.Lo; l <= b.Bin.Hi; l++ {
			ratio := bandpower * t[l] / spectrum.DlFactor(l)
			observed := ratio / (seen + ratio)
			curvature += spectrum.Modes(l) * (seen*observed*observed + spill*ratio/4)
		}
		return curvature
	}
}
