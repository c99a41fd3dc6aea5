package posterior

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
)

// chiSquareSigmas is how far chi-square may stray before it draws a warning.
const chiSquareSigmas = 4

// The likely causes of a bad chi-square.
const (
	causePower     = "left-out power"
	causeNoiseLow  = "noise set too low"
	causeNoiseHigh = "noise set too high"
)

// ChiSquare compares the residuals of the sampled skies with the noise. If the
// model is right, each residual is a draw of the noise.
type ChiSquare struct {
	Mean     float64 `json:"mean"`
	Expected float64 `json:"expected"`
	Sigmas   Number  `json:"sigmas"` // the excess, in units of sqrt(2 Expected)
	// NoiseFactor is what the noise rms would have to be multiplied by, were it
	// the only fault.
	NoiseFactor Number `json:"noise_factor"`
	Cause       string `json:"likely_cause"` // empty if the fit is good

	lmax int // a band limit that would hold the left-out power
}

func (r *Result) chiSquare() ChiSquare {
	c := ChiSquare{
		Mean:     stat.Mean(r.pool.column(func(s *chain.Sample) float64 { return s.ChiSquare }), nil),
		Expected: r.run.Manifest.ExpectedChiSquare, Sigmas: unknown, NoiseFactor: unknown,
	}
	if !(c.Expected > 0) {
		return c
	}
	spread := math.Sqrt(2 * c.Expected)
	c.Sigmas = Number((c.Mean - c.Expected) / spread)
	// Modes that the sky absorbs add 1 each whatever the true noise; the others
	// add the true variance over the assumed one.
	if absorbed := r.absorbedModes(); absorbed < 0.8*min(c.Expected, c.Mean) {
		c.NoiseFactor = Number(math.Sqrt((c.Mean - absorbed) / (c.Expected - absorbed)))
	} else {
		c.NoiseFactor = Number(math.Sqrt(c.Mean / c.Expected))
	}
	switch {
	case c.Mean < c.Expected-chiSquareSigmas*spread-r.priorDeficit():
		c.Cause = causeNoiseHigh
	case c.Sigmas > chiSquareSigmas:
		c.Cause = causeNoiseLow
		var leak float64
		if leak, c.lmax = r.powerAboveLmax(spread); leak > (c.Mean-c.Expected)/5 {
			c.Cause = causePower
		}
	}
	return c
}

// priorDeficit estimates how far chi-square falls because bandpowers are positive.
// One that noise hides lies about one standard deviation above the truth, and the
// sky then absorbs sqrt(2 modes) more of the noise. Hundreds of them add up.
func (r *Result) priorDeficit() (deficit float64) {
	for _, row := range r.Summary.Spectrum.TT {
		ratio, modes := float64(row.SignalToNoise), float64(row.Modes())
		if ratio < 3*math.Sqrt(2/modes) {
			deficit += math.Sqrt(2*modes) / (1 + ratio)
		}
	}
	return deficit
}

// level returns D_l as the run found it or held it.
func (r *Result) level(l int) float64 {
	rows := r.Summary.Bandpowers.TT
	if i := slices.IndexFunc(rows, func(row Row) bool { return row.Lo <= l && l <= row.Hi }); i >= 0 {
		return rows[i].Dl.Median
	}
	if reference := r.run.Manifest.Model.Scalar().Reference; l < len(reference) {
		return spectrum.DlFactor(l) * reference[l]
	}
	return 0
}

func (r *Result) absorbedModes() (modes float64) {
	for l := spectrum.Lmin; l <= r.Summary.Run.Lmax; l++ {
		if dl, noise := r.level(l), r.Noise(l); noise > 0 {
			modes += float64(2*l+1) * r.fsky() * dl / (dl + noise)
		}
	}
	return modes
}

// powerAboveLmax estimates what the sky above the band limit adds to chi-square,
// and the band limit at which that falls below tolerance. It continues D_l flat
// from just below the top, where left-out power piles up, and the beam as a
// Gaussian, as far as the pixels can see.
func (r *Result) powerAboveLmax(tolerance float64) (leak float64, enough int) {
	m := r.run.Manifest
	lmax, t := m.Model.Scalar().Lmax, m.InverseNoise[0]
	if len(t) <= lmax || !(t[lmax] > 0) {
		return 0, lmax
	}
	var levels []float64
	for l := max(lmax*2/3, spectrum.Lmin); l <= lmax; l++ {
		levels = append(levels, r.level(l))
	}
	slices.Sort(levels)
	dl, half := levels[len(levels)/2], lmax/2
	falloff := max(math.Log(t[half]/t[lmax]), 0) / float64(lmax*lmax-half*half)
	top := 0
	for _, band := range m.Bands {
		top = max(top, 4*band.Nside)
	}
	enough = top
	for l := top; l > lmax; l-- {
		if leak < tolerance {
			enough = l
		}
		leak += float64(2*l+1) * dl / spectrum.DlFactor(l) * t[lmax] * math.Exp(-falloff*float64(l*l-lmax*lmax))
	}
	return leak, min(roundUp(float64(enough)), top)
}

// warning explains a bad chi-square, likeliest cause first.
func (c ChiSquare) warning(spec spectrum.Scalar) string {
	text := fmt.Sprintf("Chi-square is %.0f where %.0f +- %.0f is expected (%+.1f sigma), so the spectrum is likely to be biased. ",
		c.Mean, c.Expected, math.Sqrt(2*c.Expected), c.Sigmas)
	rescale := fmt.Sprintf("an rms %.3g times as large would fit. Check data.noise, its unit, and whether it is an rms or a variance.", c.NoiseFactor)
	span := spectrum.Bin{Lo: spec.Bins[0].Lo, Hi: spec.Bins[len(spec.Bins)-1].Hi}
	switch c.Cause {
	case causeNoiseHigh:
		return text + "The noise level is set too high: " + rescale + " A map that was smoothed or filtered does this too."
	case causePower:
		text += fmt.Sprintf("The model seems to leave out power: the sky above lmax = %d is still above the noise, and leaks into the "+
			"highest multipoles. Raise model.lmax to about %d; to sample no more than now, set model.sample_lmax to %d and give model.spectrum "+
			"for the rest. If instead the noise level is wrong, %s", spec.Lmax, c.lmax, span.Hi, rescale)
	default:
		text += "The noise level seems to be set too low: " + rescale +
			" If the noise is right, the model leaves out power: look in the residual map for foregrounds and point sources" +
			" (widen data.mask or add data.templates), and check data.beam and model.lmax."
	}
	if span.Lo > spectrum.Lmin || span.Hi < spec.Lmax {
		text += fmt.Sprintf(" Check too that model.spectrum is not too low outside l = %s, where it is held fixed.", Label(span))
	}
	return text
}

func (r *Result) warnings() []string {
	s := r.Summary
	warnings := append([]string{}, r.run.Manifest.Warnings...)
	if s.ChiSquare.Cause != "" {
		text := s.ChiSquare.warning(r.run.Manifest.Model.Scalar())
		if s.Run.Total() < 50 {
			text += " With so few samples, it may also be that burn-in was too short."
		}
		warnings = append(warnings, text)
	}
	if n := s.Sampler.Divergences; n > 0 {
		warnings = append(warnings, fmt.Sprintf("%s after burn-in. They were rejected, but the chain may avoid part of the posterior: "+
			"a longer sampler.burn_in usually removes them.", Count(n, "divergent proposal")))
	}
	return warnings
}
