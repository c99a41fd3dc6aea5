package summary

import (
	"fmt"
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/internal/words"
	"github.com/hmcps/hmcps/pkg/comm"
)

// Convergence is the state of the slowest of what a run samples: its parameters, and the bandpowers of every spectrum.
// Its fields and its Shortfall come from the samples alone. Its other methods also read the status that the run's chains have by then.
type Convergence struct {
	Samples int     // in all chains
	MinESS  float64 // the least bulk ESS; 0 if the chains are too short to tell
	Worst   string  // where it is
	MaxRhat float64

	of         *Result
	leastOther float64 // the least ESS of the tails and of the sky
	slowest    *Power  // nil if there is none
}

// Check measures convergence without summarising anything. It takes about 3 ms
// for each bandpower and 10,000 samples.
func Check(run *chain.Run) Convergence { return CheckAmong(comm.Self(), run) }

// CheckAmong is Check, with the bandpowers shared among ranks that each hold the run. It is collective.
func CheckAmong(c comm.Comm, run *chain.Run) Convergence { return diagnosed(c, run).convergence() }

// diagnosed returns a result that has only the diagnostics of what is sampled.
func diagnosed(c comm.Comm, run *chain.Run) *Result {
	r := newResult(run)
	r.Summary = &Summary{Spectrum: Spectra{}, Bandpowers: Spectra{}, Powers: r.powers()}
	for k, p := range r.model.Parameters {
		r.Summary.Parameters = append(r.Summary.Parameters, Parameter{Parameter: p, Diagnostics: r.diagnoseParameter(k)})
	}
	for _, b := range r.sampledBlocks() {
		for _, name := range b.Names() {
			rows := make([]Row, len(b.Bins))
			found := make([]float64, 5*len(rows))
			parallel.ForEach(len(rows), func(i int) {
				if i%c.Size() == c.Rank() {
					d := r.diagnose(r.pool.coordinate(name, b.Bins[i]), r.pool.rates(b, name, b.Bins[i]))
					for k, x := range d.numbers() {
						found[5*i+k] = float64(*x)
					}
				}
			})
			c.Sum(found)
			for i, bin := range b.Bins {
				rows[i] = Row{Name: name, Bin: bin}
				for k, x := range rows[i].numbers() {
					*x = words.Number(found[5*i+k])
				}
			}
			r.Summary.Spectrum[name] = rows
		}
	}
	return r
}

func (d *Diagnostics) numbers() [5]*words.Number {
	return [...]*words.Number{&d.BulkESS, &d.TailESS, &d.SkyESS, &d.Rhat, &d.CorrelationLength}
}

// Converged reports what Analyse's verdict would be on the run that was checked, which must have samples.
func (c Convergence) Converged(options Options) bool {
	r := c.of
	s := r.Summary
	s.Run = r.runInfo()
	for name, rows := range s.Spectrum {
		for i := range rows {
			rows[i].hanson = r.sampledHanson(r.Block(name), name, i)
		}
		for _, bin := range r.bandpowerBins(name, options.Bins[name]) {
			s.Bandpowers[name] = append(s.Bandpowers[name], Row{Name: name, Bin: bin, hanson: meanHanson(within(rows, bin))})
		}
	}
	return r.judge().Converged
}

// Where names a row: "l = 7" in a run of temperature, and otherwise "BB at l = 7".
func (r *Result) Where(row Row) string {
	if r.onlyTT() {
		return "l = " + words.Label(row.Bin)
	}
	return fmt.Sprintf("%v at l = %s", row.Name, words.Label(row.Bin))
}

// onlyTT reports whether a multipole is enough to name a row.
func (r *Result) onlyTT() bool { return r.Summary.Spectrum.OnlyTT() && r.model.Emission.Names() == nil }

// eachJudged visits what the verdict and sampler.target_ess judge.
func (r *Result) eachJudged(visit func(d Diagnostics, where func() string)) {
	s := r.Summary
	for _, p := range s.Parameters {
		visit(p.Diagnostics, func() string { return words.Line(p.Name) })
	}
	for _, name := range slices.DeleteFunc(s.Spectrum.Names(), r.Implied) {
		for _, row := range s.Spectrum[name] {
			visit(row.Diagnostics, func() string { return r.Where(row) })
		}
	}
}

func (r *Result) convergence() Convergence {
	c := Convergence{Samples: len(r.pool.samples), of: r}
	if r.split.Size() == 0 {
		return c
	}
	c.MinESS, c.leastOther = math.Inf(1), math.Inf(1)
	r.eachJudged(func(d Diagnostics, where func() string) {
		if ess := float64(d.BulkESS); ess < c.MinESS {
			c.MinESS, c.Worst = ess, where()
		}
		c.MaxRhat = max(c.MaxRhat, float64(d.Rhat))
		c.leastOther = min(c.leastOther, float64(d.TailESS), float64(d.SkyESS))
	})
	for i, p := range r.Summary.Powers {
		if c.slowest == nil || p.BulkESS < c.slowest.BulkESS {
			c.slowest = &r.Summary.Powers[i]
		}
	}
	return c
}

// Reached reports whether the slowest quantity has the target ESS and the
// chains agree. The tails and the sky must have moved too, and the chains between any peaks,
// as far as the verdict asks or in proportion for a lower target.
func (c Convergence) Reached(target float64) bool {
	return c.Shortfall(target) <= 1 && c.of.fewestJumps() >= MinJumps*min(1, target/MinBulkESS)
}

// Shortfall returns roughly the factor by which the chains must grow to have Reached a target, by their samples alone.
func (c Convergence) Shortfall(target float64) float64 {
	if !(c.MinESS > 0) {
		return math.Inf(1)
	}
	ess := max(target/c.MinESS, MinOtherESS*min(1, target/MinBulkESS)/c.leastOther)
	if c.slowest != nil {
		ess = max(ess, MinPowerESS*min(1, target/MinBulkESS)/float64(c.slowest.BulkESS))
	}
	return max(ess, min((c.MaxRhat-1)/(MaxRhat-1), mostRhatShortfall))
}

func (c Convergence) String() string {
	if c.MinESS == 0 {
		return fmt.Sprintf("%d samples, too few to judge", c.Samples)
	}
	text := fmt.Sprintf("%d samples, least ESS %.0f (%s) and %.0f of tails and sky, largest R-hat %.3f",
		c.Samples, c.MinESS, c.Worst, c.leastOther, c.MaxRhat)
	if p := c.slowest; p != nil {
		text += fmt.Sprintf("; ESS %.0f of the power of %s at l = %s", p.BulkESS, p.Field, words.Label(p.Bin))
	}
	if c.of.fewestJumps() < MinJumps {
		text += "; the weights of the posterior's peaks are not yet known"
	}
	return text
}
