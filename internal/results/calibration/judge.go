package calibration

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/internal/pick"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/words"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

const (
	// falseAlarm is the chance that a calibrated ensemble fails any of its tests.
	falseAlarm = 0.01
	// fewestSkies is the least that are judged.
	fewestSkies = 10
	// rankBins is the number in a histogram of ranks.
	rankBins = 10
	// A rank from some 200 effective samples is itself uncertain, which widens the pulls by about this share.
	samplingError = 0.03
)

// Setting is what all the skies of an ensemble share.
type Setting struct {
	Model spectrum.Description
	// InverseNoise is t_l by auto-spectrum.
	InverseNoise spectrum.Set
	// FromPrior says that each sky's parameters were drawn from their prior.
	FromPrior bool
}

// Verdict says whether the posteriors can be taken at their word.
type Verdict struct {
	Calibrated bool     `json:"calibrated"`
	Text       string   `json:"text"`
	Warnings   []string `json:"warnings"`
}

// Statistics are those of one quantity over the skies.
type Statistics struct {
	Name       string       `json:"name"`
	Truth      words.Number `json:"truth"` // its mean
	Bias       words.Number `json:"bias"`  // of the median
	BiasError  words.Number `json:"bias_error"`
	HalfWidth  words.Number `json:"half_width"` // the mean, of the 68% interval
	MeanPull   words.Number `json:"mean_pull"`
	RMSPull    words.Number `json:"rms_pull"`
	Coverage68 words.Number `json:"coverage_68"`
	Coverage95 words.Number `json:"coverage_95"`
	Ranks      []int        `json:"ranks"` // a histogram
	// Leeway is the mean pull that the prior may cause by itself.
	Leeway     words.Number `json:"prior_leeway"`
	Calibrated bool         `json:"calibrated"`

	quantity Quantity
	scatter  float64 // of the pulls about their mean
}

// ChiSquare holds the mean chi-square of the skies against its expectation, and that of the data against theirs.
type ChiSquare struct {
	Expected   words.Number `json:"expected"`
	Mean       words.Number `json:"mean"`
	SD         words.Number `json:"sd"`
	Leeway     words.Number `json:"prior_leeway"`
	Calibrated bool         `json:"calibrated"`
	Data       words.Number `json:"data"`
	// Above counts the skies whose chi-square is higher than the data's.
	Above int `json:"skies_above_data"`
}

// Results are the statistics of an ensemble.
type Results struct {
	Verdict    Verdict      `json:"verdict"`
	Analysed   int          `json:"skies_analysed"`
	Quantities []Statistics `json:"quantities"`
	ChiSquare  ChiSquare    `json:"chi_square"`

	skies []Sky // that were analysed
}

// Judge returns the statistics of the skies that have not failed.
func (s Setting) Judge(skies []Sky, data Sky) *Results {
	r := &Results{skies: pick.Where(skies, func(sky Sky) bool { return sky.Failure == "" })}
	r.Analysed = len(r.skies)
	for i, q := range Quantities(s.Model) {
		r.Quantities = append(r.Quantities, r.statistics(i, q))
	}
	s.setLeeway(r)
	n, chance := float64(r.Analysed), falseAlarm/float64(2*(2*len(r.Quantities)+1))
	sigmas := -distuv.UnitNormal.Quantile(chance)
	for i := 0; i < len(r.Quantities) && r.Analysed >= fewestSkies; i++ {
		q, law := &r.Quantities[i], distuv.ChiSquared{K: n - 1}
		leeway := float64(q.Leeway) + samplingError
		lo, hi := math.Sqrt(law.Quantile(chance)/(n-1)), math.Sqrt(law.Quantile(1-chance)/(n-1))
		q.Calibrated = math.Abs(float64(q.MeanPull)) <= sigmas/math.Sqrt(n)+leeway && lo-leeway <= q.scatter && q.scatter <= hi+leeway
	}
	r.judgeChiSquare(data, chance)
	r.setVerdict(skies, data)
	return r
}

func (r *Results) column(value func(Sky) float64) (values []float64) {
	for _, sky := range r.skies {
		values = append(values, value(sky))
	}
	return values
}

func (r *Results) statistics(i int, q Quantity) Statistics {
	of := func(value func(Posterior) float64) (mean words.Number, sd float64) {
		m, sd := stat.MeanStdDev(r.column(func(sky Sky) float64 { return value(sky.Posteriors[i]) }), nil)
		return words.Number(m), sd
	}
	covers := func(lo, hi int) words.Number {
		share, _ := of(func(p Posterior) float64 { return map[bool]float64{true: 1}[p[lo] <= p[truth] && p[truth] <= p[hi]] })
		return share
	}
	s := Statistics{Name: q.Name, quantity: q, Coverage68: covers(lo68, hi68), Coverage95: covers(lo95, hi95), Ranks: make([]int, rankBins)}
	s.Truth, _ = of(func(p Posterior) float64 { return p[truth] })
	s.HalfWidth, _ = of(Posterior.halfWidth)
	s.MeanPull, s.scatter = of(func(p Posterior) float64 { return p[pull] })
	squares, _ := of(func(p Posterior) float64 { return p[pull] * p[pull] })
	bias, sd := of(func(p Posterior) float64 { return p[median] - p[truth] })
	s.Bias, s.BiasError, s.RMSPull = bias, words.Number(sd/math.Sqrt(float64(r.Analysed))), words.Number(math.Sqrt(float64(squares)))
	for _, sky := range r.skies {
		s.Ranks[min(int(rankBins*sky.Posteriors[i][rank]), rankBins-1)]++
	}
	return s
}

// chiSquares returns those of the skies, as so many sigmas from the data's degrees of freedom. Degraded skies each have their own.
func (r *Results) chiSquares() []float64 {
	freedom := float64(r.ChiSquare.Expected)
	return r.column(func(sky Sky) float64 { return freedom + (sky.ChiSquare-sky.Expected)*math.Sqrt(freedom/sky.Expected) })
}

func (r *Results) judgeChiSquare(data Sky, chance float64) {
	c := &r.ChiSquare
	c.Expected = words.Number(cmp.Or(data.Expected, stat.Mean(r.column(func(sky Sky) float64 { return sky.Expected }), nil)))
	values := r.chiSquares()
	mean, sd := stat.MeanStdDev(values, nil)
	c.Mean, c.SD = words.Number(mean), words.Number(sd)
	if c.Data = words.Unknown; data.Failure == "" {
		c.Data, c.Above = words.Number(data.ChiSquare), floats.Count(func(x float64) bool { return x > data.ChiSquare }, values)
	}
	if n := float64(r.Analysed); r.Analysed >= fewestSkies {
		sigmas := distuv.StudentsT{Sigma: 1, Nu: n - 1}.Quantile(1 - chance)
		c.Calibrated = math.Abs(mean-float64(c.Expected)) <= sigmas*sd/math.Sqrt(n)+float64(c.Leeway)
	}
}

func (r *Results) setVerdict(skies []Sky, data Sky) {
	v, c := &r.Verdict, r.ChiSquare
	v.Warnings = r.warnings(skies, data)
	var faults []string
	if off := pick.Where(r.Quantities, func(q Statistics) bool { return !q.Calibrated }); len(off) > 0 {
		worst := slices.MaxFunc(off, func(a, b Statistics) int { return cmp.Compare(a.RMSPull, b.RMSPull) })
		faults = append(faults, fmt.Sprintf("%d of %d quantities are off by more than chance and the prior explain, and the pulls of %s are %+.2f +- %.2f",
			len(off), len(r.Quantities), words.Line(worst.Name), worst.MeanPull, worst.scatter))
	}
	if !c.Calibrated {
		faults = append(faults, fmt.Sprintf("the mean chi-square is %.1f where %.0f is expected, as if the noise's variance were %.3g times the model's",
			c.Mean, c.Expected, c.Mean/c.Expected))
	}
	switch loose := pick.Where(r.Quantities, func(q Statistics) bool { return q.Leeway > 1 }); {
	case r.Analysed < fewestSkies:
		v.Text = fmt.Sprintf("Not judged: that takes %d skies, and there are %d.", fewestSkies, r.Analysed)
	case faults != nil:
		v.Text = fmt.Sprintf("Not calibrated over %d skies: %s.", r.Analysed, strings.Join(faults, "; "))
	default:
		v.Calibrated = true
		v.Text = fmt.Sprintf("Calibrated. Over %d skies, chi-square and the pulls of every quantity are as chance and the prior allow.", r.Analysed)
		if len(loose) > 0 {
			v.Text += fmt.Sprintf(" For %d of %d that says little, since the prior alone can move them by over a sigma.", len(loose), len(r.Quantities))
		}
	}
	if c.Data.Known() && r.Analysed > 0 {
		v.Text += fmt.Sprintf(" The data's chi-square is %.1f, and that of %d of the skies is higher.", c.Data, c.Above)
	}
}

func (r *Results) warnings(skies []Sky, data Sky) []string {
	warnings := []string{}
	for _, sky := range append([]Sky{data}, skies...) {
		if sky.Failure != "" {
			warnings = append(warnings, fmt.Sprintf("%s is left out: %s", sky.Name, sky.Failure))
		}
	}
	if slow := pick.Where(r.skies, func(sky Sky) bool { return !sky.Converged }); len(slow) > 0 {
		warnings = append(warnings, fmt.Sprintf("the chains of %d of the skies, such as %s, have not converged, and count all the same: raise sampler.samples",
			len(slow), slow[0].Name))
	}
	return warnings
}
