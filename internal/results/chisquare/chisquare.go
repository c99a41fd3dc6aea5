// Package chisquare asks whether the model fits. If it does, the residual of each sampled sky is a draw of
// the noise, and so is any part of it. The package divides chi-square in several ways, each of which is a Check.
// If one fails, it finds the likeliest cause, and the multipoles that it affects.
package chisquare

import (
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/input/noise"
	"github.com/hmcps/hmcps/internal/pick"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/words"
	"github.com/hmcps/hmcps/pkg/sht"
)

// Sigmas is how far the total may stray before it draws a warning. No check has a lower limit.
const Sigmas = 4

// Result compares the mean chi-square of the samples with its expectation.
type Result struct {
	Mean     float64      `json:"mean"`
	Expected float64      `json:"expected"`
	Sigmas   words.Number `json:"sigmas"` // the excess, in units of sqrt(2 Expected)
	// NoiseFactor is what the noise rms would have to be multiplied by, were it
	// the only fault.
	NoiseFactor words.Number `json:"noise_factor"`
	Cause       string       `json:"likely_cause"` // empty if the fit is good
}

// NewResult returns the comparison, with no cause.
func NewResult(mean, expected float64) Result {
	r := Result{Mean: mean, Expected: expected, Sigmas: words.Unknown, NoiseFactor: words.Unknown}
	if expected > 0 {
		r.Sigmas = words.Number((mean - expected) / r.spread())
	}
	return r
}

func (r Result) spread() float64 { return math.Sqrt(2 * r.Expected) }

// Part is the I maps of a run, or its Q and U maps, and what the run found in them.
type Part struct {
	Mean, Expected float64
	Name           string  // "I" or "Q, U" in a run that has both, and otherwise empty
	Fields         []Field // the CMB's and each tracer's, one for each map
	Foregrounds    []Field // those of the other components
	Lmax, Nside    int     // of the sky, and of the finest band
	Fsky           float64
	Unit           spectrum.Unit
	// Held says where model.spectrum is held fixed, as in "outside l = 2-30". It is empty if nowhere.
	Held string
	// SampledLmax is the highest l of a bandpower, or 0 if there is none.
	SampledLmax int
	Bands       []Band
	// InputInDoubt says that a warning has named a likelier cause than chi-square can find.
	InputInDoubt bool
}

// Field is one of the part's fields of the sky.
type Field struct {
	Field     sht.Field // the map that sees it
	Component string    // empty for the CMB
	Fsky      float64   // on which it is seen, if that is not the part's
	// Median and Lo68 are D_l up to Lmax, as the run found it or held it. Where noise
	// hides the sky, the median is only the prior's, so the lower end says more of what is there.
	Median, Lo68 []float64
	InverseNoise []float64 // t_l, or nil if it is not known
	Bandpowers   []Bandpower
	// OverTheory is one sample's sigma_l over its C_l, if parameters or a component's law give that. Bandpowers would follow it.
	OverTheory []noise.Bin
}

// Bandpower is one that was sampled.
type Bandpower struct {
	spectrum.Bin
	SignalToNoise float64
	// Others counts the other fields of its block, if that has tracers. SignalToNoise is then of what they do not predict.
	Others int
}

// Band is a map, with what was measured of its residual.
type Band struct {
	noise.BandFit
	Name      string
	Tracer    string // that it sees, if any
	Nside     int
	Templates int  // the monopole and dipole among them
	Estimated bool // the part's noise is from half maps
	Patterned bool // the part's correlated noise is modelled as following the depth
}

// sky returns the fields of every component.
func (p Part) sky() []Field { return slices.Concat(p.Fields, p.Foregrounds) }

// seenWith returns one of the Fields, with any others that its map sees.
func (p Part) seenWith(own Field) []Field {
	return append([]Field{own}, pick.Where(p.Foregrounds, func(f Field) bool { return own.Component == "" && f.Field == own.Field })...)
}

// fieldsOf returns those of the Fields that a band sees.
func (p Part) fieldsOf(band Band) []Field {
	return pick.Where(p.Fields, func(f Field) bool { return f.Component == band.Tracer })
}

// Fit is how well a part fits.
type Fit struct {
	Result
	Checks  []Check
	Warning string // empty if every check passes
	Named   []int  // the bands that it names

	leaks [3][]noise.Leak // of all the bands, if left-out power is the only cause
}

// Judge makes the checks.
func (p Part) Judge() Fit {
	fit := Fit{Result: NewResult(p.Mean, p.Expected)}
	if !fit.Sigmas.Known() {
		return fit
	}
	// Modes that the sky absorbs add 1 each whatever the true noise; the others
	// add the true variance over the assumed one.
	absorbed := p.absorbedModes()
	if absorbed >= 0.8*min(p.Expected, p.Mean) {
		absorbed = 0
	}
	fit.NoiseFactor = words.Number(math.Sqrt((p.Mean - absorbed) / (p.Expected - absorbed)))
	fit.Checks = p.checks(fit.Result)
	if !slices.ContainsFunc(fit.Checks, func(c Check) bool { return c.Fails }) {
		return fit
	}
	found := p.diagnose(fit.Result, fit.Checks)
	fit.Cause, fit.Named = found.cause, found.evidence.Indices
	if found.band >= 0 && fit.Named == nil {
		fit.Named = []int{found.band}
	}
	if found.band >= 0 && (fit.Cause == CauseNoiseLow || fit.Cause == CauseNoiseHigh) {
		fit.NoiseFactor = words.Number(math.Sqrt(p.level(found.band).value))
	}
	// A component's power above lmax goes into the others, by amounts that the leaks do not tell.
	if fit.Cause == CausePower && p.Foregrounds == nil && p.onlyLeftOutPower(fit.Checks) {
		fit.leaks = p.leaks()
	}
	fit.Warning = p.warning(fit, found)
	return fit
}
