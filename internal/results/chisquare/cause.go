package chisquare

import (
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/input/noise"
	"github.com/hmcps/hmcps/internal/words"
)

// The likely causes of a bad fit.
const (
	CausePower     = "left-out power"
	CauseNoiseLow  = "noise set too low"
	CauseNoiseHigh = "noise set too high"
	CauseNotWhite  = "noise that is not white"
	CauseSmoothed  = "smoothed map"
	CauseOutliers  = "outlying pixels"
	CausePattern   = "wrong pattern of noise"
	CauseFollowing = "noise that follows the depth"
	CauseMaskEdge  = "edge of the mask"
	CauseBands     = "bands that disagree"
	CauseGain      = "calibration or beam"
	CauseNl        = "wrong noise spectrum"
	CauseTheory    = "theory that does not fit"
)

// causeOf is what each kind of check points to. That of Multipole depends on its shape.
var causeOf = map[Kind]string{
	Depth: CausePattern, Distance: CauseMaskEdge, Models: CauseFollowing,
	Difference: CauseBands, Gain: CauseGain, Correlated: CauseNl, Theory: CauseTheory,
}

const (
	// outliersShare is that of an excess in chi-square from which a few pixels are its cause. The sky
	// bends towards them, which hides some of what they add and moves some to their neighbours.
	outliersShare = 0.2
	// smoothedLevel is the white level below which a falling spectrum means a smoothed map.
	smoothedLevel = 0.5
	// plainLevel is how many sigmas a white level must lie from 1 to be taken as wrong, once a check has failed.
	plainLevel = 3
)

// finding is the likeliest cause of a bad fit.
type finding struct {
	cause    string
	evidence Check // Total if no other check points to it
	beyond   Run   // of that check, the one that a wrong level of noise explains least
	band     int   // -1 if none stands out
}

// diagnose takes the checks of a part that does not fit. A wrong level of the noise fails nearly all of them, so they are
// tried again with that allowed, and the level competes with those that still fail. The one that strays by most sigmas
// has gathered the misfit into the fewest modes. It is the likeliest, and names the cause.
func (p Part) diagnose(r Result, checks []Check) finding {
	found, most := finding{evidence: checks[0], band: -1}, 0.0
	for b, band := range p.Bands {
		if excess := r.Mean - r.Expected; checks[0].Fails && excess > 0 && p.pixels(band).Outliers.ChiSquare > outliersShare*excess {
			return finding{cause: CauseOutliers, evidence: checks[0], band: b}
		}
		if z := math.Abs(p.level(b).sigmas()); z > plainLevel && z*levelPrecedence > most {
			most, found.band = z*levelPrecedence, b
		}
	}
	levelInDoubt := checks[0].Fails || found.band >= 0
	for _, c := range checks[1:] {
		beyond := c
		if levelInDoubt {
			beyond = c.against(p.wrongLevel(c))
		}
		if size := math.Abs(float64(beyond.Sigmas)) * max(precedence[c.Kind], 1); beyond.Fails && size > most {
			most, found = size, finding{causeOf[c.Kind], c, beyond.Run, -1}
			if c.Indices != nil {
				found.band = c.Indices[0]
			}
		}
	}
	switch found.evidence.Kind {
	case Total:
		found.cause = p.causeOfLevel(r, checks, found.band)
	case Multipole:
		found.cause = p.causeOfShape(r, found.evidence, found.beyond)
	}
	return found
}

// precedence multiplies the sigmas of a check that tests one fault, and whose errors already allow for the others.
var precedence = map[Kind]float64{Models: 4, Gain: 1.6}

// levelPrecedence is that of the level, which most faults move too. It prevails only over what it might have caused.
const levelPrecedence = 0.25

// level is a band's variance over the stated one, at the scale of a pixel. That is the last bin of its residual's spectrum.
type level struct{ value, err float64 }

func (p Part) level(band int) level {
	bins := p.Bands[band].Spectrum[p.Fields[0].Field]
	if len(bins) == 0 || bins[len(bins)-1].Lo <= min(p.Lmax, 3*p.Bands[band].Nside-1) {
		return level{1, math.Inf(1)}
	}
	// The bin is what is left of a sum over pixels, so it can fall below 0 in a map with no white noise.
	return level{max(bins[len(bins)-1].Value, 1e-4), bins[len(bins)-1].Error / math.Sqrt(float64(p.Fields[0].Field.Part().Count()))}
}

func (v level) sigmas() float64 { return sigmas(v.value, 2/(v.err*v.err)) }

// wrongLevel is the hypothesis that the bands of a check have white noise of the level that they show.
// A mode that the sky absorbs gives 1 whatever the noise, and any other gives that level.
func (p Part) wrongLevel(c Check) allowance {
	lo, hi, above := 1.0, 1.0, 1.0
	for b := range p.Bands {
		if v := p.level(b); v.err < 1 && (c.Indices == nil || slices.Contains(c.Indices, b)) {
			above = v.value * (1 + 2*v.err)
			lo, hi = min(lo, v.value/(1+2*v.err)), max(hi, above)
		}
	}
	return func(cell noise.Cell) (float64, float64) {
		if c.Kind == Multipole && int(cell.From) > p.Lmax {
			return lo, above
		}
		return lo, hi
	}
}

// causeOfShape reads a spectrum that no white level explains. Sky above lmax shows just above it, and dies away with the beam.
func (p Part) causeOfShape(r Result, c Check, run Run) string {
	if run.Sigmas < 0 {
		return CauseNotWhite
	}
	var excess, ofSky float64
	allowed := p.wrongLevel(c)
	for _, cell := range c.Cells {
		if words.Number(cell.From) < run.From || words.Number(cell.To) > run.To {
			continue
		}
		_, white := allowed(cell)
		excess += (cell.Value - white) / (cell.Error * cell.Error)
		if int(cell.From) > p.Lmax {
			ofSky += min(cell.Value-white, p.mostSky(int(cell.From))) / (cell.Error * cell.Error)
		}
	}
	switch {
	case p.level(c.Indices[0]).value < smoothedLevel && int(run.To) > p.Lmax:
		return CauseSmoothed
	case ofSky < skyShare*excess:
		return CauseNotWhite
	case r.Sigmas < -Sigmas: // which left-out power alone could not do
		return CauseNoiseHigh
	}
	return CausePower
}

// skyShare is that of an excess which the sky above lmax must be able to explain, to be its cause.
const skyShare = 0.75

// causeOfLevel is for a misfit with no shape: a wrong level of the noise, or sky that reaches the scale of a pixel.
func (p Part) causeOfLevel(r Result, checks []Check, band int) string {
	leak, _ := p.powerAboveLmax(0)
	excess := r.Mean - r.Expected
	isSky := skyEnvelope*leak > excess && (!p.measured(checks) || p.showsAtLmax(checks))
	if band >= 0 {
		excess = p.level(band).value - 1
		isSky = p.mostSky(max(3*p.Bands[band].Nside-1, p.Lmax+1)) > excess
	}
	switch {
	case excess < 0:
		return CauseNoiseHigh
	case isSky:
		return CausePower
	}
	return CauseNoiseLow
}

// measured reports whether the spectrum of any residual is known.
func (p Part) measured(checks []Check) bool {
	return slices.ContainsFunc(checks, func(c Check) bool { return c.Kind == Multipole })
}

// showsAtLmax reports whether any residual has an excess in its first bin above lmax. If none has, a higher band limit gains nothing.
func (p Part) showsAtLmax(checks []Check) bool {
	for _, c := range checks {
		for _, cell := range c.Cells {
			if c.Kind == Multipole && int(cell.From) == p.Lmax+1 && cell.Value > 1+2*cell.Error {
				return true
			}
		}
	}
	return false
}
