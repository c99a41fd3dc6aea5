package chisquare

import (
	"cmp"
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/words"
)

// skyEnvelope is the factor by which the sky may exceed skyAbove's guess. D_l of
// the CMB rises about fivefold from its plateau to its first peak, and other skies may be bluer.
const skyEnvelope = 5

// mostSky returns the most that the sky at l, above the band limit, can add to the spectrum of a residual.
func (p Part) mostSky(l int) (most float64) {
	for _, f := range p.Fields {
		sum := 0.0
		for _, seen := range p.seenWith(f) {
			sum += p.skyAbove(seen)(l)
		}
		most = max(most, skyEnvelope*sum/cmp.Or(f.Fsky, p.Fsky))
	}
	return most
}

func (p Part) absorbedModes() (modes float64) {
	for _, f := range p.sky() {
		for l := spectrum.Lmin; l <= p.Lmax && l < len(f.InverseNoise); l++ {
			seen := cmp.Or(f.Fsky, p.Fsky)
			ratio := f.Median[l] / spectrum.DlFactor(l) * f.InverseNoise[l] / seen
			modes += spectrum.Modes(l) * seen * ratio / (1 + ratio)
		}
	}
	return modes
}

// skyAbove returns a guess at C_l t_l above the band limit. It fits spectrum.RoughCl to the
// top third of the spectrum, by a median since left-out power piles up at the very
// top, and continues the beam as a Gaussian.
func (p Part) skyAbove(f Field) func(l int) float64 {
	lmax, t := p.Lmax, f.InverseNoise
	if len(t) <= lmax || !(t[lmax] > 0) {
		return func(int) float64 { return 0 }
	}
	var levels []float64
	for l := max(lmax*2/3, spectrum.Lmin); l <= lmax; l++ {
		levels = append(levels, f.Lo68[l]/spectrum.DlFactor(l)/spectrum.RoughCl(f.Field, l))
	}
	slices.Sort(levels)
	level, half := levels[len(levels)/2], lmax/2
	falloff := max(math.Log(t[half]/t[lmax]), 0) / float64(lmax*lmax-half*half)
	return func(l int) float64 {
		return level * spectrum.RoughCl(f.Field, l) * t[lmax] * math.Exp(-falloff*float64(l*l-lmax*lmax))
	}
}

// powerAboveLmax estimates what the sky above the band limit adds to chi-square, as
// far as the pixels can see, and the band limit at which that falls below tolerance.
func (p Part) powerAboveLmax(tolerance float64) (leak float64, enough int) {
	var skies []func(l int) float64
	for _, f := range p.sky() {
		skies = append(skies, p.skyAbove(f))
	}
	top := 4 * p.Nside
	enough = top
	for l := top; l > p.Lmax; l-- {
		if leak < tolerance {
			enough = l
		}
		for _, sky := range skies {
			leak += spectrum.Modes(l) * sky(l)
		}
	}
	return leak, min(words.RoundUp(float64(max(enough, 1))), top)
}
