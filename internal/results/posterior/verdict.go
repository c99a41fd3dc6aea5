package posterior

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/hmcps/hmcps/internal/spectrum"
)

// What a parameter needs to count as converged. At this ESS its median is known
// to a tenth of the posterior's width. R-hat - 1 of a good chain scatters by about
// 1 / ESS, so the customary 1.01 would be passed by chance in any long spectrum.
const (
	MinBulkESS = 200.0
	// MinOtherESS is for the tails and for sigma_l. The latter matters because
	// fresh draws of C_l make a chain look well even if its sky never moves.
	MinOtherESS = 100.0
	MaxRhat     = 1.05
)

// Verdict says whether the chains can be trusted.
type Verdict struct {
	Converged bool   `json:"converged"`
	Text      string `json:"text"`
	// MoreSamples is roughly how many more each chain needs; 0 if converged.
	MoreSamples int            `json:"more_samples"`
	Slow        []spectrum.Bin `json:"slow"` // the ranges of l that have not converged
}

// shortfall returns the factor by which the chains must grow for a row to pass:
// at most 1 if it has passed, and NaN if they are too short to tell.
func (row *Row) shortfall() float64 {
	ess := max(MinBulkESS/row.BulkESS, MinOtherESS/row.TailESS, MinOtherESS/row.SkyESS)
	// A large R-hat comes with a small ESS, which is then the better guide.
	return float64(max(ess, min((row.Rhat-1)/(MaxRhat-1), 4)))
}

func (row *Row) hansonFailed() bool { return row.hanson.failed() || row.skyNarrow }

// judge marks the rows that have converged, and returns the verdict. Hanson's R
// is judged by bin, as single values scatter.
func judge(s *Summary) Verdict {
	v, hansonFailed := Verdict{Slow: []spectrum.Bin{}}, false
	var factors []float64
	parameters := s.Spectrum.TT
	for i := range s.Bandpowers.TT {
		band := &s.Bandpowers.TT[i]
		band.Converged = true
		hansonFailed = hansonFailed || band.hansonFailed()
		for ; len(parameters) > 0 && parameters[0].Hi <= band.Hi; parameters = parameters[1:] {
			row := &parameters[0]
			short := row.shortfall()
			if band.hansonFailed() {
				short = max(short, 2)
			}
			factors, row.Converged = append(factors, short), short <= 1
			if !row.Converged {
				band.Converged, v.Slow = false, join(v.Slow, row.Bin)
			}
		}
	}
	total, c := s.Run.Total(), convergence(s.Spectrum.TT, s.Run.Total())
	switch {
	case len(v.Slow) == 0:
		v.Converged = true
		v.Text = fmt.Sprintf("Converged. Every %s has at least %.0f effective samples out of %d, and R-hat is at most %.3f.%s",
			map[bool]string{false: "multipole", true: "bandpower"}[s.Run.Binned], c.MinESS, total, c.MaxRhat, slowTemplates(s.Templates))
	case math.IsNaN(factors[0]):
		v.MoreSamples = int(2 * MinBulkESS)
		v.Text = fmt.Sprintf("Not converged: %s is too few to judge. Expect to need at least %d.", Count(total, "sample"), v.MoreSamples)
	default:
		growth, stuck := forecast(factors, c)
		v.MoreSamples = roundUp((growth - 1) * float64(total) / float64(s.Run.Chains))
		v.Text = fmt.Sprintf("Not converged at l = %s: %s. %s", List(v.Slow), symptoms(c, hansonFailed), remedy(s.Run, v.MoreSamples, stuck))
	}
	return v
}

// slowTemplates adds a sentence if an amplitude lags behind the spectrum.
func slowTemplates(templates []Template) string {
	least := Number(MinOtherESS)
	for _, t := range templates {
		least = min(least, t.ESS)
	}
	if !(least < MinOtherESS) {
		return ""
	}
	return fmt.Sprintf(" Some template amplitudes have only %d: take more samples if you need those too.", int(least))
}

// forecast returns the factor by which the chains should grow, given each
// parameter's shortfall, and whether they seem not to move at all.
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
func symptoms(c Convergence, hansonFailed bool) string {
	var failed []string
	if c.MinESS < MinBulkESS {
		failed = append(failed, fmt.Sprintf("the slowest, l = %s, has %s out of %d and needs %.0f",
			Label(c.Worst), Count(int(c.MinESS), "effective sample"), c.Samples, MinBulkESS))
	} else if c.leastOther < MinOtherESS {
		failed = append(failed, fmt.Sprintf("the sky, or a tail of the posterior, has %s out of %d and needs %.0f",
			Count(int(c.leastOther), "effective sample"), c.Samples, MinOtherESS))
	}
	if c.MaxRhat > MaxRhat {
		failed = append(failed, "R-hat reaches "+strings.TrimPrefix(Number(c.MaxRhat).Text("%.3f"), "+"))
	}
	if hansonFailed {
		failed = append(failed, fmt.Sprintf("Hanson's R is outside %.1f to %.1f", 1-HansonAcceptable, 1+HansonAcceptable))
	}
	return strings.Join(failed, "; ")
}

func remedy(run RunInfo, more int, stuck bool) string {
	each := ""
	if run.Chains > 1 {
		each = " in each chain"
	}
	wanted := roundUp(float64(run.Total()/run.Chains + more))
	action := fmt.Sprintf("set sampler.samples to %d and run the same command again.", wanted)
	if !run.Finished && run.SamplesAsked >= wanted {
		action = "let the run finish."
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

// roundUp rounds up to two significant digits.
func roundUp(x float64) int {
	unit := math.Pow(10, max(math.Floor(math.Log10(x))-1, 0))
	return int(unit * math.Ceil(x/unit))
}

// join appends a bin to rising ranges, merging it with the last if they touch.
func join(ranges []spectrum.Bin, bin spectrum.Bin) []spectrum.Bin {
	if last := len(ranges) - 1; last >= 0 && ranges[last].Hi+1 == bin.Lo {
		ranges[last].Hi = bin.Hi
		return ranges
	}
	return append(ranges, bin)
}

// List names rising ranges of l in a few words.
func List(bins []spectrum.Bin) string {
	const most = 6
	var ranges []spectrum.Bin
	for _, bin := range bins {
		ranges = join(ranges, bin)
	}
	var names []string
	rest := 0
	for i, r := range ranges {
		if i < most {
			names = append(names, Label(r))
		} else {
			rest += r.Hi - r.Lo + 1
		}
	}
	if rest > 0 {
		return fmt.Sprintf("%s and %d more up to %d", strings.Join(names, ", "), rest, ranges[len(ranges)-1].Hi)
	}
	return strings.Join(names, ", ")
}

// Count returns "1 sample" or "2 samples".
func Count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return strconv.Itoa(n) + " " + noun
}
