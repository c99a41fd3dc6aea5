package chisquare

import (
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/input/noise"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/sht"
)

// edgeGain allows for the sky that the sample has absorbed just above lmax, which its residual no longer shows.
// On simulated skies, the top bin moves by up to twice what that residual predicts.
const edgeGain = 2

// leaks returns those of all the bands, by field, or none if any is not known.
func (p Part) leaks() (all [3][]noise.Leak) {
	for _, band := range p.Bands {
		for _, f := range p.fieldsOf(band) {
			if band.Leaks[f.Field] == nil {
				return [3][]noise.Leak{}
			}
			all[f.Field] = append(all[f.Field], band.Leaks[f.Field]...)
		}
	}
	return all
}

// onlyLeftOutPower reports whether sky above lmax explains all that fails. It raises the residual in any
// set of pixels. In the spectrum it adds itself above lmax and its leaks below, and it fails no other check.
func (p Part) onlyLeftOutPower(checks []Check) bool {
	return !slices.ContainsFunc(checks, func(c Check) bool {
		if c.Kind != Multipole || !c.Fails {
			return c.Fails && c.Kind != Total && c.Kind != Depth && c.Kind != Distance
		}
		leaks := slices.Concat(p.Bands[c.Indices[0]].Leaks[:]...)
		return c.against(func(cell noise.Cell) (lo, hi float64) {
			if int(cell.To) > p.Lmax {
				return 1, 1 + p.mostSky(int(cell.From))
			}
			for _, leak := range leaks {
				if leak.Lo == int(cell.From) {
					hi = max(hi, leak.Aliased+edgeGain*leak.Coupled)
				}
			}
			return 1, 1 + hi
		}).Fails
	})
}

// Bias estimates the most that the misfit adds to a bandpower, given it and the noise in its bin, both as D_l. It is 0 for a part that
// fits. It is infinite unless left-out power is the only cause: any other may go on below what the checks can see.
//
// Aliased power adds to the data as noise would. What the mask couples lies along its edge, in modes that the sampler
// can barely see and takes for sky behind the mask. They weigh as much as any other mode, so it counts against the sky too.
func (f Fit) Bias(field sht.Field, bin spectrum.Bin, dl, noise float64) (bias float64) {
	switch {
	case f.Cause == "":
		return 0
	case f.leaks[field] == nil:
		return math.Inf(1)
	}
	for _, leak := range f.leaks[field] {
		if shared := (spectrum.Bin{Lo: max(bin.Lo, leak.Lo), Hi: min(bin.Hi, leak.Hi)}); shared.Lo <= shared.Hi {
			bias += float64(shared.Modes()) / float64(bin.Modes()) * (leak.Aliased*noise + edgeGain*max(leak.Coupled, 0)*(noise+dl))
		}
	}
	return bias
}
