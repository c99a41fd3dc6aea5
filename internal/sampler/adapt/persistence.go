package adapt

import (
	"math"

	"github.com/hmcps/hmcps/internal/sampler/moves"
)

// A slow mode crosses its range soonest if its momentum persists. But a sum over many l, such as a wide
// bin's sigma or a parameter's score, feels only the energy of those modes, which nothing but a new momentum changes.
// With a persistence p, that takes (3 + p^2) / (1 - p^2) iterations: 17 at 0.88, and 4 at 0.4.

// These were chosen by measuring the cases of docs/explanation/samplers.md.
const (
	// fullPersistence is that of the full level. At 0.88, wmap128 in bins of 64 and the small skies cost 25 to 40% more.
	fullPersistence = 0.75
	// lowerPersistence is that of the others. At 0.8, the lowest sigma_l of wide take a fifth longer.
	lowerPersistence = 0.88
	// parameterRenewal is the share of the full level's momentum that parameters give up.
	// Without it and parameterEffort, r-and-lensing costs two thirds more.
	parameterRenewal = 0.6
	// binRenewal is the share of a lower level's that bins of wideBin multipoles give up.
	// Without it, the slowest sigma of planck in 25 bins takes about twice as long.
	binRenewal, wideBin = 0.5, 32
)

// persistence returns the share of its momentum that a level keeps from one iteration to the next.
// A lower level loses as much in each of its turns.
func (a *Adaptation) persistence(level moves.Level, turns float64) float64 {
	most := math.Pow(lowerPersistence, turns)
	if level.Lmax() == a.Posterior.Lmax {
		most = fullPersistence
	}
	return min(most, 1-a.mostOn(level, func(t termTuning) float64 { return t.renewal(level.Lmax()) }))
}

// A level's own multipoles are the upper half of them, and the narrowest bin in the middle of that decides.
func (b bandpowerTuning) renewal(limit int) (share float64) {
	for _, c := range b.bandpowers.Cells() {
		if l := 3 * limit / 4; limit < b.Posterior.Lmax && c.Bin.Lo <= l && l <= c.Bin.Hi {
			if c.Bin.Hi-c.Bin.Lo+1 < wideBin {
				return 0
			}
			share = binRenewal
		}
	}
	return share
}

func (p *ParameterTuning) renewal(limit int) float64 {
	if limit < p.Posterior.Lmax {
		return 0
	}
	return parameterRenewal
}

// A single multipole feels its own slow modes, which a momentum that is always new leaves to a random walk.
func (bandpowerTuning) withoutPersistence() float64  { return 2 }
func (*ParameterTuning) withoutPersistence() float64 { return 1 }
