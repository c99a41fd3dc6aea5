package summary

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/internal/results/diagnostics"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/words"
)

// What a bandpower or a parameter needs to count as converged. At this ESS its median is known
// to a tenth of the posterior's width. R-hat - 1 of a good chain scatters by about
// 1 / ESS, so the customary 1.01 would be passed by chance in any long spectrum.
const (
	MinBulkESS = 200.0
	// MinOtherESS is for the tails and for sigma_l. The latter matters because
	// fresh draws of C_l make a chain look well even if its sky never moves.
	MinOtherESS = 100.0
	MaxRhat     = 1.05
	// A large R-hat comes with a small ESS, which is then the better guide to how far a chain must grow.
	mostRhatShortfall = 4
	// Hanson's test gives no forecast, so a chain that fails it is asked to grow by this factor.
	hansonShortfall = 2
)

// findings gathers the tests of every quantity.
type findings struct {
	// shortfalls are the factors by which the chains must grow for each to pass:
	// at most 1 if it has passed, and NaN if they are too short to tell.
	shortfalls []float64
	hanson     hansonFaults
	slow       []spectrum.Bin
	where      []string // the failures, in words
}

// test marks a quantity that has converged, and reports whether it has.
func (f *findings) test(d *Diagnostics, hanson hansonFaults) bool {
	ess := max(MinBulkESS/d.BulkESS, MinOtherESS/d.TailESS, MinOtherESS/d.SkyESS)
	short := float64(max(ess, min((d.Rhat-1)/(MaxRhat-1), mostRhatShortfall)))
	if hanson.any() {
		short = max(short, hansonShortfall)
	}
	f.shortfalls, f.hanson, d.Converged = append(f.shortfalls, short), f.hanson.or(hanson), short <= 1
	return d.Converged
}

func (r *Result) testSpectra(f *findings) {
	s, earlier, bins := r.Summary, len(f.where), len(f.slow)
	for _, name := range s.Bandpowers.Names() {
		var slow []spectrum.Bin
		for i, hanson := range r.judgeHanson(s.Bandpowers[name]) {
			band := &s.Bandpowers[name][i]
			band.Converged = true
			rows := within(s.Spectrum[name], band.Bin)
			for j := range rows {
				if !f.test(&rows[j].Diagnostics, hanson) {
					band.Converged, slow = false, append(slow, rows[j].Bin)
				}
			}
		}
		f.slow = append(f.slow, slow...)
		switch {
		case len(slow) == 0:
		case r.onlyTT():
			f.where = append(f.where, "at l = "+words.List(slow))
		default:
			f.where = append(f.where, fmt.Sprintf("for %v at l = %s", name, words.List(slow)))
		}
	}
	if count := len(f.where) - earlier; count > mostNamed {
		slow := slices.SortedFunc(slices.Values(f.slow[bins:]), func(a, b spectrum.Bin) int { return a.Lo - b.Lo })
		f.where = append(f.where[:earlier], fmt.Sprintf("for %d of the %d spectra, at l = %s", count, len(s.Bandpowers), words.List(words.Ranges(slow))))
	}
}

// mostNamed is the most slow spectra that the verdict lists one by one.
const mostNamed = 8

// testParameters holds a fault of the sky, in any field, against every parameter.
func (r *Result) testParameters(f *findings) {
	s := r.Summary
	hanson, skyNamed := r.testSky(f)
	if skyNamed {
		hanson = hansonFaults{}
	}
	var slow []string
	unweighed := r.fewestJumps() < MinJumps
	for k := range s.Parameters {
		if p := &s.Parameters[k]; !f.test(&p.Diagnostics, hanson) || unweighed {
			p.Converged = false
			slow = append(slow, words.Line(p.Name))
		} else if skyNamed {
			p.Converged = false
		}
	}
	if len(slow) > 0 {
		f.where = slices.Insert(f.where, 0, "for "+words.And(slow))
	}
	for name, rows := range s.Spectrum {
		for i := 0; i < len(rows) && r.Implied(name); i++ {
			rows[i].Converged = len(slow) == 0 && !skyNamed
		}
	}
}

// judge marks what has converged, and returns the verdict.
func (r *Result) judge() Verdict {
	var f findings
	r.testParameters(&f)
	r.testSpectra(&f)
	s, total, c := r.Summary, r.Summary.Run.Total(), r.convergence()
	var nouns []string
	if len(s.Parameters) > 0 {
		nouns = append(nouns, "parameter")
	}
	if s.Run.Binned {
		nouns = append(nouns, "bandpower")
	} else if len(s.Bandpowers) > 0 {
		nouns = append(nouns, "multipole")
	}
	slices.SortFunc(f.slow, func(a, b spectrum.Bin) int { return a.Lo - b.Lo })
	v := Verdict{Slow: words.Ranges(f.slow)}
	switch jumps := r.fewestJumps(); {
	case jumps < MinJumps:
		return r.unweighed(jumps)
	case len(f.where) == 0:
		v.Converged = true
		v.Text = convergedOpening + fmt.Sprintf("Every %s has at least %.0f effective samples out of %d, and R-hat is at most %.3f.%s",
			words.And(nouns), c.MinESS, total, c.MaxRhat, r.peaksRemark()+slowTemplates(s.Templates))
	case slices.ContainsFunc(f.shortfalls, math.IsNaN):
		v.MoreSamples = int(2 * MinBulkESS)
		v.Text = fmt.Sprintf("Not converged: %s is too few to judge. Expect to need at least %d.", words.Count(total, "sample"), v.MoreSamples)
	default:
		growth, stuck := forecast(f.shortfalls, c)
		v.MoreSamples = words.RoundUp((growth - 1) * float64(total) / float64(s.Run.Chains))
		v.Text = fmt.Sprintf("Not converged %s: %s. %s", strings.Join(f.where, "; "), symptoms(c, f.hanson), remedy(s.Run, v.MoreSamples, stuck))
	}
	return v
}

// slowTemplates adds a sentence if an amplitude lags behind the spectrum.
func slowTemplates(templates []Template) string {
	least := words.Number(MinOtherESS)
	for _, t := range templates {
		least = min(least, t.ESS)
	}
	if !(least < MinOtherESS) {
		return ""
	}
	return fmt.Sprintf(" Some template amplitudes have only %d: take more samples if you need those too.", int(least))
}

// forecast returns the factor by which the chains should grow, given each
// quantity's shortfall, and whether they seem not to move at all.
func forecast(shortfalls []float64, c Convergence) (growth float64, stuck bool) {
	const (
		margin    = 1.25 // the least of many noisy estimates does not grow quite in proportion
		fewest    = 10   // an ESS below this says only that the correlation length is not yet seen
		longChain = 1000
		farApart  = 1.5 // in R-hat
	)
	slices.Sort(shortfalls)
	median, worst := shortfalls[len(shortfalls)/2], shortfalls[len(shortfalls)-1]
	if c.Samples >= longChain || c.Samples >= longChain/10 && c.MaxRhat > farApart {
		return margin * worst, min(c.MinESS, c.leastOther) < fewest
	}
	// In a short chain some ESS are tiny by chance, and would ask for far too much.
	return margin * min(worst, max(4*median, 2)), false
}

// symptoms names the tests that failed.
func symptoms(c Convergence, hanson hansonFaults) string {
	var failed []string
	if c.MinESS < MinBulkESS {
		failed = append(failed, fmt.Sprintf("the slowest, %s, has %s out of %d and needs %.0f",
			c.Worst, words.Count(int(c.MinESS), "effective sample"), c.Samples, MinBulkESS))
	} else if c.leastOther < MinOtherESS {
		failed = append(failed, fmt.Sprintf("the sky, or a tail of the posterior, has %s out of %d and needs %.0f",
			words.Count(int(c.leastOther), "effective sample"), c.Samples, MinOtherESS))
	}
	if p := c.slowest; p != nil && p.BulkESS < MinPowerESS {
		failed = append(failed, fmt.Sprintf("the power of %s at l = %s has %s out of %d and needs %.0f, as when a bright component "+
			"hardly moves inside the mask, which leaves the parameters' intervals too narrow",
			p.Field, words.Label(p.Bin), words.Count(int(p.BulkESS), "effective sample"), c.Samples, MinPowerESS))
	}
	if c.MaxRhat > MaxRhat {
		failed = append(failed, "R-hat reaches "+strings.TrimPrefix(words.Number(c.MaxRhat).Text("%.3f"), "+"))
	}
	if hanson.spectrum {
		failed = append(failed, fmt.Sprintf("Hanson's R is outside %.1f to %.1f", 1-diagnostics.HansonAcceptable, 1+diagnostics.HansonAcceptable))
	}
	if hanson.skyNarrow {
		failed = append(failed, "Hanson's R of the sky is below 1, as when the sky inside the mask hardly moves")
	}
	if hanson.skyWide {
		failed = append(failed, "Hanson's R of the sky is above 1, as when the sky still drifts after burn-in")
	}
	return strings.Join(failed, "; ")
}

func remedy(run RunInfo, more int, stuck bool) string {
	each := ""
	if run.Chains > 1 {
		each = " in each chain"
	}
	wanted := words.RoundUp(float64(run.Total()/run.Chains + more))
	action := fmt.Sprintf("set sampler.samples to %d and run again, without --overwrite.", wanted)
	switch {
	case !run.Finished && run.SamplesAsked >= wanted:
		action = "let the run finish."
	case slices.Min(run.Samples) < run.SamplesAsked && run.Finished: // it stopped at its target
		action = fmt.Sprintf("raise sampler.target_ess, to %.0f at least, and run again, without --overwrite.", MinBulkESS)
	}
	if !stuck {
		return fmt.Sprintf("It needs about %d more samples%s: %s", more, each, action)
	}
	text := fmt.Sprintf("The chain looks stuck, and needs at least %d more samples%s: %s", more, each, action)
	if run.Method != "split-hmc" {
		return text + " Better still, use sampler.method: split-hmc."
	}
	return text + " If its traces drift, start again with a longer sampler.burn_in."
}
