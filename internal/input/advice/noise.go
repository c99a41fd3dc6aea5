package advice

import (
	"math"

	"github.com/hmcps/hmcps/internal/input/band"
	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/noise"
	"github.com/hmcps/hmcps/internal/input/resample"
	"github.com/hmcps/hmcps/internal/input/skyfile"
	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/words"
	"github.com/hmcps/hmcps/pkg/healpix"
	"github.com/hmcps/hmcps/pkg/sht"
)

// wellUnder is the share of the floor's rms up to which noise that the model lacks is harmless.
const wellUnder = 1.0 / 3

// examinePixelScale holds the white noise that a part's maps show against what was stated.
// It reports whether they are smooth at that scale, and is collective.
func (r *Adviser) examinePixelScale(d *band.Draft, part sht.Fields) (smooth bool) {
	p, n := d.Plan, d.Plan.NoiseOf[part]
	if n.Dense != nil {
		return false
	}
	scale, measured := noise.MeasurePixelScale(d.Comm, d.Uncorrelated(part), part)
	scale.Stated *= math.Sqrt(n.Factor)
	// The floor as an rms in the pixels of the map as it comes.
	floor, key := n.FloorRMS*float64(d.Nside)/float64(p.FinalNside()), p.NoiseKey(part)
	switch {
	case n.Noiseless && measured && !scale.Falling && scale.RMS > wellUnder*floor && floor > 0:
		r.Doubtf("%s: the map%s is taken to have no white noise, but its power at the pixel scale is that of %.3g uK rms. Unless that is sky, "+
			"give the noise under %s too: rms, a map of it, or half_maps", p.Name, words.OfPart(part), scale.RMS, key)
	case n.Noiseless && p.Degrade == nil && n.FloorRMS > 0:
		if advice := r.floorAdvice(d, part); n.FloorRMS < wellUnder*r.SuggestFloor(d.Info, part) {
			r.Warnf("%s: a floor%s of %.3g uK is low: the run may be slow, and the sky above lmax may show in chi-square. Set %s to %s",
				p.Name, words.OfPart(part), n.FloorRMS, key, advice)
		} else {
			p.Notef("the usual floor%s for this beam and lmax is %s", words.OfPart(part), advice)
		}
	case !n.Noiseless && n.HalfMaps == nil && measured && scale.Smoothed() && scale.Stated > wellUnder*floor && scale.RMS > scale.Stated:
		// A very deep map looks the same as a smoothed one. The run's residual tells them apart.
		r.Warnf("%s: the sky%s hides the %.3g uK of white noise that is stated, even at the pixel scale, so only the run's chi-square can confirm it. "+
			"If the map was smoothed and that rms is a token, set %s to %s", p.Name, words.OfPart(part), scale.Stated, key, r.floorAdvice(d, part))
	case !n.Noiseless && n.HalfMaps == nil && measured && scale.Smoothed() && scale.Stated > wellUnder*floor:
		white := resample.MeanVariance(d.Comm, d.Uncorrelated(part).Weights, part) * n.Factor * d.Rings.Grid()[0].Area
		r.Doubtf("%s: the map%s seems to be smoothed: its power is still falling at the pixel scale, and shows none of the %.3g uK of white noise "+
			"that is stated (there is at most %.2g uK). Set %s to %s, which adds white noise that is known. Noise that was smoothed with the map "+
			"then counts as sky, unless you add half_maps or spectrum; if the stated noise is that before smoothing, its N_l is %.3g uK^2 times "+
			"the square of the smoothing. Or give the unsmoothed map, with %s.degrade",
			p.Name, words.OfPart(part), scale.Stated, scale.RMS, key, r.floorAdvice(d, part), white, p.Given.Key)
	}
	return measured && scale.Smoothed()
}

// deepestContrast is the ratio of the typical rms to the least above which a floor is
// advised. The sampler's steps shrink in proportion to it.
const deepestContrast = 10

// examineDepth points out a few pixels that are so deep that they slow the whole run. It is collective.
func (r *Adviser) examineDepth(d *band.Draft, part sht.Fields) {
	n := d.Plan.NoiseOf[part]
	if d.Plan.Noise[part.First()] == nil || n.Noiseless || n.FloorRMS > 0 || d.Plan.Degrade != nil {
		return
	}
	sums, deepest, weights := []float64{0}, []float64{0}, d.Kept(part)
	parallel.Sum(sums, len(weights), func(sums []float64, lo, hi int) {
		for _, weight := range weights[lo:hi] {
			if weight > 0 {
				sums[0] += math.Log(weight)
			}
		}
	})
	for _, weight := range weights {
		deepest[0] = max(deepest[0], weight)
	}
	d.Comm.Sum(sums)
	d.Comm.Max(deepest)
	typical := math.Sqrt(n.Factor / math.Exp(sums[0]/float64(d.PixelsOf(part))))
	least := math.Sqrt(n.Factor / deepest[0])
	if typical > deepestContrast*least && r.expectedRMS(d.Info, part) > deepestContrast*least {
		r.Warnf("%s: the deepest pixels%s have an rms of %.3g uK, and a typical one %.3g uK. They set the sampler's step for the whole sky, so the run "+
			"will take several times as long as it need. Adding {floor: %g uK} to %s cures that, and check then says what it costs",
			d.Plan.Name, words.OfPart(part), least, typical, noise.RoundUp(typical/4), d.Plan.NoiseKey(part))
	}
}

// examineNoiseUnit looks at a map of the noise that states no unit, and so has that of the sky's map.
// It is doubted if the pixels scatter by about a thousand or a million times what it says. It is collective.
func (r *Adviser) examineNoiseUnit(d *band.Draft, part sht.Fields) {
	s := d.Plan.Noise[part.First()]
	if s == nil || s.Use == skyfile.AsHits || s.Unit != "" || !config.IsBlankUnit(s.UnitText) || r.Model.Unit != spectrum.Microkelvin || d.Plan.NoiseOf[part].HalfMaps != nil {
		return
	}
	scale, measured := noise.MeasurePixelScale(d.Comm, d.Uncorrelated(part), part)
	power := skyfile.NoisePowers[s.Use]
	if s.InverseOf != nil {
		power = skyfile.NoisePowers[skyfile.AsInverseVariance]
	}
	for _, factor := range []float64{1e3, 1e6} {
		if excess := scale.RMS / (factor * scale.Stated); measured && !scale.Falling && 0.7 < excess && excess < 3 && s.Scale*factor <= 1e6 {
			r.Doubtf("%s states no unit, and in that of the map it gives noise of %.3g uK, where the pixels scatter by %.3g uK. Set %s to %v%s or %v%[6]s",
				s.Path, scale.Stated, scale.RMS, s.Option("unit"), config.Unit{Microkelvin: s.Scale * factor}, power, config.Unit{Microkelvin: s.Scale})
		}
	}
}

// chiSquareSigmas is the rise in chi-square, in its standard deviations, that is worth telling of.
const chiSquareSigmas = 4

// examineNoiseSpectrum points out correlated noise outside l = 2 to lmax, where the model has
// none. Only the run's chi-square can tell whether the map holds what a table has above lmax,
// so the warning is left to that. Degrading removes it.
func (r *Adviser) examineNoiseSpectrum(d *band.Draft, part sht.Fields) {
	p, first, lmax := d.Plan, part.First(), r.Model.Lmax
	const noticeable = 0.1 // N_l over the white level
	if nl := d.NoiseSpectrum[sht.T]; part == sht.Temperature && nl != nil && len(p.Modes) <= int(band.DipoleZ) && nl[spectrum.Lmin] > noticeable*d.WhiteLevel(sht.T) {
		r.Warnf("%s: the correlated noise is %.3g times the white at l = 2, and the model has none below that. Its monopole and dipole "+
			"would leak through the mask into the lowest multipoles: set model.marginalize to [monopole, dipole]", p.Name, nl[spectrum.Lmin]/d.WhiteLevel(sht.T))
	}
	if p.NoiseTable[first] == nil || p.Degrade != nil {
		return
	}
	resolved := p.NoiseTable
	for f, nl := range resolved {
		resolved[f] = nl[:min(len(nl), int(math.Sqrt(float64(healpix.Pixels(d.Nside)))))]
	}
	variance, values := noise.PixelVariance(resolved, part, lmax+1), float64(part.Count()*d.PixelsOf(part))
	if sigmas := variance * d.SumWeights[first] * float64(part.Count()) / math.Sqrt(2*values); sigmas > chiSquareSigmas {
		p.Notef("the table's noise%s above model.lmax, %.3g uK rms, is left out. If the map holds it, chi-square will be %.0f sigma too high: "+
			"raise model.lmax then, or count its mean there as white noise and take as much from the table", words.OfPart(part), math.Sqrt(variance), sigmas)
	}
}
