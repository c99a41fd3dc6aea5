package chisquare

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/words"
	"github.com/hmcps/hmcps/pkg/sht"
)

// key returns one of a band's keys in the configuration. If band is -1, it stands for that of any.
func (p Part) key(band int, name string) string {
	key := "data"
	if band >= 0 && len(p.Bands) > 1 {
		key = fmt.Sprintf("data[%d]", band)
	}
	if p.Name != "" && p.Fields[0].Field != sht.T && p.Fields[0].Component == "" && (band < 0 || p.Bands[band].Tracer == "") {
		key += ".polarization"
	}
	return key + "." + name
}

// remedy names the cause, and the keys that mend it.
func (p Part) remedy(fit Fit, found finding) string {
	key, c := func(name string) string { return p.key(found.band, name) }, found.evidence
	rescale := fmt.Sprintf("an rms %.3g times as large would fit. Check %s, its unit, and whether it is an rms or a variance. "+
		"Do not just scale it to fit, which would hide any other cause.", fit.NoiseFactor, key("noise"))
	floor := key("noise.floor") + ", whose value 'hmcps-mpi check' gives"
	foregrounds := fmt.Sprintf("widen %s, or add %s", key("mask"), key("templates"))
	if p.Foregrounds != nil {
		foregrounds = fmt.Sprintf("widen %s, or %s", key("mask"), checkSEDs)
	}
	giveNl := fmt.Sprintf("give its N_l as %s, or its 1/f noise as %s, or have it estimated from %s", key("noise.spectrum"), key("noise.knee"), key("noise.half_maps"))
	patterned := found.band >= 0 && p.Bands[found.band].Patterned
	switch found.cause {
	case CauseOutliers:
		band := p.Bands[found.band]
		o := p.pixels(band).Outliers
		return fmt.Sprintf("Much of that is from %s, as point sources and glitches give. Mask them with %s, and leave the noise and model.lmax as they are. "+
			"They are, %s.", words.Count(o.Count, "pixel"), key("mask"), o.List(band.Nside, false))
	case CausePower:
		if c.Kind == Total {
			return p.powerRemedy(fit, found) + " If instead the noise level is wrong, any multipole may be biased, and " + rescale + p.held()
		}
		return p.powerRemedy(fit, found) + p.held()
	case CauseNoiseHigh:
		text := "The noise level is set too high: " + rescale + " If instead the map was smoothed or filtered, it needs " + floor + "."
		if c.Kind == Multipole {
			text += fmt.Sprintf(" There is power above lmax = %d too, which so high a level does not cover.", p.Lmax)
		}
		return text
	case CauseSmoothed:
		return fmt.Sprintf("The map seems to have been smoothed: at the scale of a pixel it has %.2g of the variance of the noise given, "+
			"and more on larger scales. No white level describes that. Use %s.", p.level(found.band).value, floor)
	case CauseNotWhite:
		return p.notWhiteRemedy(fit, found, giveNl, foregrounds)
	case CausePattern:
		return fmt.Sprintf("No level of noise fits every depth. Check that the map under %s is of these data, and whether it holds an rms, "+
			"a variance, an inverse variance or hits. If it is right, look in the residual map for foregrounds, which show first in the deep pixels.", key("noise"))
	case CauseMaskEdge:
		return fmt.Sprintf("Something that the model lacks goes with the edge of the mask. Foregrounds do, and so do pixels that are noisier than stated, "+
			"or a map that was apodised or filled. Look in the residual map, and %s.", foregrounds)
	case CauseFollowing:
		text := fmt.Sprintf("That is how 1/f noise follows the hits, and %s is isotropic, so the rest passes for sky. Give %s in its place, "+
			"or have that noise fitted to %s.", key("noise.spectrum"), key("noise.knee"), key("noise.half_maps"))
		if patterned {
			text = fmt.Sprintf("There is more of it than the model has, and the rest passes for sky. Raise %s, or have it fitted to %s.", key("noise.knee"), key("noise.half_maps"))
		}
		if p.Foregrounds != nil {
			text += " What the components leave looks the same if the shallow pixels lie towards the Galaxy: " + foregrounds + "."
		}
		return text
	case CauseBands, CauseGain:
		return p.pairRemedy(fit, found) + p.separation(c)
	case CauseNl:
		given := key("noise.spectrum") + ", its unit, and that it has no beam"
		if patterned {
			given = "the l and the slope of " + key("noise.knee")
		}
		return fmt.Sprintf("What is missing from N_l, or too much, goes into the sky's spectrum. Check %s. Foregrounds add to it too: %s.", given, foregrounds)
	case CauseTheory:
		if name := spectrum.Field(c.Of).Component(); name != "" {
			return fmt.Sprintf("The spectrum that model.components.%s gives does not fit, so the other components may be making up for it. Make its amplitude and slope "+
				"parameters, with wide enough ranges, or take its power_law or template away, so that its bandpowers are sampled. If its spectrum is right, %s.", name, checkSEDs)
		}
		text := fmt.Sprintf("No value of the parameters fits the sky, so they may be making up for something else. Check model.spectrum or "+
			"model.theory_table, the ranges in model.parameters, and %s. Foregrounds and correlated noise that the model lacks also pass for sky.", key("beam"))
		if p.Foregrounds != nil {
			text += " So does what a wrong SED leaves: " + checkSEDs + "."
		}
		return text
	}
	text := "The noise level seems to be set too low: " + rescale + " If the noise is right, look in the residual map for foregrounds and point sources (" + foregrounds + ")"
	if !p.measured(fit.Checks) {
		text += ", and check " + key("beam") + " and model.lmax"
	}
	return text + "." + p.held()
}

// separation names the keys that part two bands, unless their unit says that they see the CMB.
func (p Part) separation(c Check) string {
	if p.Unit == spectrum.Microkelvin && p.Bands[c.Indices[0]].Tracer == "" {
		return ""
	}
	return fmt.Sprintf(" If they see different fields, such as two bins of redshift, name each in model.components, and give data[%d].sees and data[%d].sees one each.", c.Indices[0], c.Indices[1])
}

const checkSEDs = "check each sed in model.components, and the bands' frequencies, bandpasses, beams and pixel_window. If a spectral index varies over the sky, add a component with sed.moment"

func (p Part) held() string {
	if p.Held == "" {
		return ""
	}
	return fmt.Sprintf(" Check too that model.spectrum is not too low %s, where it is held fixed.", p.Held)
}

func (p Part) notWhiteRemedy(fit Fit, found finding, giveNl, foregrounds string) string {
	switch {
	case found.beyond.Sigmas < 0:
		return fmt.Sprintf("The map has less power there than the model puts in it. If it was filtered, %s must hold that filter, and the noise is not white. "+
			"Check too that no spectrum in model or %s is too high there.", p.key(found.band, "beam"), p.key(found.band, "noise.spectrum"))
	case fit.Sigmas < -Sigmas:
		return fmt.Sprintf("The white noise is set too high: at the scale of a pixel the map has %.2g of the variance given. It has more on "+
			"large scales, so give the white level alone. For the rest, %s. If instead the map was smoothed or filtered, it needs %s.",
			p.level(found.band).value, giveNl, p.key(found.band, "noise.floor"))
	}
	text := "The noise seems not to be white: the sky cannot explain that power. So " + giveNl + ". "
	if p.showsAtLmax(fit.Checks) && p.Lmax < 3*p.Nside-1 {
		text += "That acts up to model.lmax only, so raise lmax if N_l is given already. "
	}
	return text + "Foregrounds do this too: look in the residual map, and " + foregrounds + "." + p.held()
}

func (p Part) powerRemedy(fit Fit, found finding) string {
	text := fmt.Sprintf("The model seems to leave out power: the sky above lmax = %d is still above the noise, and leaks into the highest multipoles. ", p.Lmax)
	drown := fmt.Sprintf("cover that power with white noise (%s), or smooth it away (data.degrade)", p.floors(fit))
	if p.Lmax >= 3*p.Nside-1 || p.measured(fit.Checks) && !p.showsAtLmax(fit.Checks) {
		return text + "It is on scales that no band limit can hold in these pixels, so " + drown + "."
	}
	_, enough := p.powerAboveLmax(fit.spread() / skyEnvelope)
	text += fmt.Sprintf("Raise model.lmax to about %d", max(enough, int(found.beyond.To), p.Lmax+1))
	if p.SampledLmax > 0 {
		text += fmt.Sprintf("; to sample no more than now, set model.sample_lmax to %d and give model.spectrum for the rest", p.SampledLmax)
	}
	return text + ". Or " + drown + "."
}

// floors gives each band's floor that hides its excess. That falls as the variance rises, so
// sqrt(z / 2) times the rms takes z sigmas to 2.
func (p Part) floors(fit Fit) string {
	var settings []string
	for b, band := range p.Bands {
		z := 0.0
		for _, c := range fit.Checks {
			if c.Kind == Multipole && c.Indices[0] == b {
				z = max(z, c.excessAbove(p.Lmax))
			}
		}
		if rms := p.pixels(band).RMS; rms > 0 && z > 2 {
			settings = append(settings, fmt.Sprintf("%s: %s%s", p.key(b, "noise.floor"), twoDigits(rms*math.Sqrt(z/2)), p.Unit.Pick(" uK", "")))
		}
	}
	if settings == nil {
		return p.key(-1, "noise.floor")
	}
	return words.And(settings)
}

func twoDigits(x float64) string {
	rounded, _ := strconv.ParseFloat(fmt.Sprintf("%.2g", x), 64)
	return fmt.Sprint(rounded)
}

// excessAbove returns the most standard deviations by which the first so many cells above lmax, and the last, exceed 1.
func (c Check) excessAbove(lmax int) (most float64) {
	var sum, weight float64
	for i, cell := range c.Cells {
		if int(cell.From) > lmax || i == len(c.Cells)-1 {
			sum, weight = sum+(cell.Value-1)/(cell.Error*cell.Error), weight+1/(cell.Error*cell.Error)
			most = max(most, sum/math.Sqrt(weight))
		}
	}
	return most
}

// pairRemedy tells of both the power and the gain of a difference, since a pair may fail by each.
func (p Part) pairRemedy(fit Fit, found finding) string {
	c := found.evidence
	both := func(name string) string { return p.key(c.Indices[0], name) + " and " + p.key(c.Indices[1], name) }
	calibration := fmt.Sprintf("A gain that is the same at every l is an error of calibration, and one that changes is an error of a beam: check the maps' units, and %s.", both("beam"))
	if c.Kind == Gain && p.Foregrounds != nil {
		return "The bands disagree in proportion to the sky, as they do if an SED is wrong: " + checkSEDs + ". If those are right, a gain or a beam is not. " + calibration
	}
	if c.Kind == Gain {
		return "The bands disagree in proportion to the sky. " + calibration + fmt.Sprintf(" Where they rival the sky, foregrounds or correlated noise in "+
			"one band can look the same: look in the map of the difference, and check %s.", both("noise"))
	}
	text := fmt.Sprintf("No sky can explain a difference, so the bands hold foregrounds, or noise that the model lacks. Look in the map of their difference. "+
		"If it follows the Galaxy, widen %s, or add templates to them. If it is all over the sky, give each band's noise, as %s or from half_maps.",
		both("mask"), both("noise.spectrum"))
	if p.Foregrounds != nil {
		text = fmt.Sprintf("The components do not explain that, so the bands hold other foregrounds, or noise that the model lacks. Look in their residual maps. "+
			"If they follow the Galaxy, widen %s, or %s. If it is all over the sky, give each band's noise, as %s or from half_maps.", both("mask"), checkSEDs, both("noise.knee"))
	}
	if i := slices.IndexFunc(fit.Checks, func(g Check) bool {
		return g.Kind == Gain && g.Fails && g.Of == c.Of && slices.Equal(g.Indices, c.Indices)
	}); i >= 0 {
		text += " Also, " + p.describe(fit.Checks[i]) + ". " + calibration
	}
	return text
}
