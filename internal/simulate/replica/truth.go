// Package replica draws skies and noise from a configuration's own model, and observes them as its data were.
package replica

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/pick"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/simulate"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/words"
	"github.com/hmcps/hmcps/pkg/sht"
	"gonum.org/v1/gonum/stat/distuv"
)

// Truth is the values that a sky was drawn from.
type Truth struct {
	Parameters []float64
	Cl         spectrum.Set // of every spectrum of the model. Within a sampled bin, D_l is one number
}

// Truths gives each sky its Truth.
type Truths struct {
	model  spectrum.Description
	stated []float64    // by parameter; NaN for one that each sky draws from its prior
	cl     spectrum.Set // of the blocks that no parameter gives
	// Basis says where they come from.
	Basis string
}

// NewTruths takes the parameters from stated, and the bandpowers from report.truth or else model.spectrum. For skies
// that are to be drawn, the parameters' priors and the built-in LCDM stand in for those. The model must be Shared.
func NewTruths(in *observation.Inputs, stated map[string]float64, toDraw bool) (*Truths, error) {
	t := &Truths{model: in.Model, cl: spectrum.NewSet(in.Model.Lmax, in.Model.Names()...)}
	basis, err := t.setParameters(stated, toDraw)
	if err != nil {
		return nil, err
	}
	for _, block := range in.Model.Blocks {
		for _, name := range block.Names() {
			copy(t.cl[name], in.Model.Reference[name])
		}
		if len(block.Bins) == 0 {
			continue
		}
		source, from := sourceOf(in, block, toDraw)
		if source == nil {
			return nil, config.NewInputError([]config.Problem{in.Config.Problemf("report.truth",
				"missing; an ensemble needs the true %s, to l = %d", words.And(block.Names()), block.Bins[len(block.Bins)-1].Hi)})
		}
		if !slices.Contains(basis, from) {
			basis = append(basis, from)
		}
		t.setBandpowers(block, source, in, toDraw)
	}
	t.Basis = strings.Join(basis, "; ")
	return t, nil
}

func (t *Truths) setParameters(stated map[string]float64, toDraw bool) (basis []string, err error) {
	var names, drawn []string
	for _, p := range t.model.Parameters {
		value, given := stated[p.Name]
		switch names = append(names, p.Name); {
		case !given:
			value, drawn = math.NaN(), append(drawn, p.Name)
		case !(p.Min <= value && value <= p.Max):
			return nil, config.Errorf("--true %s=%g: its range is %g to %g", p.Name, value, p.Min, p.Max)
		default:
			basis = append(basis, fmt.Sprintf("%s = %g", p.Name, value))
		}
		t.stated = append(t.stated, value)
	}
	for _, name := range slices.Sorted(maps.Keys(stated)) {
		if !slices.Contains(names, name) {
			return nil, config.Errorf("--true %s: model.parameters has %s", name, cmp.Or(words.And(names), "none"))
		}
	}
	if drawn != nil && !toDraw {
		return nil, config.Errorf("--maps needs the values that the maps were made with: give --true NAME=VALUE for %s", words.And(drawn))
	} else if drawn != nil {
		basis = append(basis, words.And(drawn)+" drawn from the prior for each sky")
	}
	return basis, nil
}

// sourceOf returns the first set that has a block's auto-spectra over all its bins, or nil.
func sourceOf(in *observation.Inputs, block spectrum.Block, toDraw bool) (spectrum.Set, string) {
	covers := func(set spectrum.Set) bool {
		return !slices.ContainsFunc(block.Fields, func(f spectrum.Field) bool {
			if set[f.Auto()] == nil && in.Model.IsTracer(f) && f.Kind() == sht.B { // a table that gives only a shear's E modes leaves it no others
				f = spectrum.FieldIn(f.Component(), sht.E)
			}
			return len(set[f.Auto()]) <= block.Bins[len(block.Bins)-1].Hi
		})
	}
	switch {
	case covers(in.Truth):
		return in.Truth, "bandpowers of report.truth"
	case in.Truth[block.Fields[0].Auto()] != nil: // it is too short, and no other may pass for it
	case covers(in.Model.Reference):
		return in.Model.Reference, "bandpowers of the model's own spectra"
	case toDraw && in.Model.Unit == spectrum.Microkelvin && covers(simulate.LCDM()):
		return simulate.LCDM(), "bandpowers of the built-in LCDM"
	}
	return nil, ""
}

// setBandpowers gives each bin the mean of D_l over its modes. Skies that were drawn elsewhere are not flat within
// a bin, so their modes count as the likelihood weighs them: by 1 / (D + N)^2.
func (t *Truths) setBandpowers(block spectrum.Block, source spectrum.Set, in *observation.Inputs, toDraw bool) {
	for _, name := range block.Names() {
		a, b := name.Fields()
		total := func(f spectrum.Field, l int) float64 {
			return spectrum.DlFactor(l) * (source[f.Auto()][l] + in.Bands[0].FSky/max(in.InverseNoise[f.Auto()][l], spectrum.LeastInverseNoise))
		}
		for _, bin := range block.Bins {
			var sum, weights float64
			for l := bin.Lo; l <= bin.Hi && l < len(source[name]); l++ {
				weight := spectrum.Modes(l)
				if !toDraw {
					weight /= total(a, l) * total(b, l)
				}
				sum, weights = sum+weight*spectrum.DlFactor(l)*source[name][l], weights+weight
			}
			for l := bin.Lo; l <= bin.Hi; l++ {
				if t.cl[name][l] = 0; weights > 0 {
					t.cl[name][l] = sum / weights / spectrum.DlFactor(l)
				}
			}
		}
	}
}

// FromPrior reports whether every sky draws all its parameters from their prior.
func (t *Truths) FromPrior() bool {
	return !slices.ContainsFunc(t.stated, func(x float64) bool { return !math.IsNaN(x) })
}

// Of returns the truth of the sky that a key names.
func (t *Truths) Of(key rng.Key) Truth {
	truth := Truth{slices.Clone(t.stated), t.cl.Clone()}
	for k, p := range t.model.Parameters {
		if stream := key.For("truth").With(k).Stream(); math.IsNaN(t.stated[k]) {
			truth.Parameters[k] = priorQuantile(p, stream.Float64())
		}
	}
	if len(t.stated) == 0 {
		return truth
	}
	given := spectrum.Set{}
	for _, block := range pick.Where(t.model.Blocks, func(b spectrum.Block) bool { return len(b.Bins) == 0 }) {
		for _, name := range block.Names() {
			given[name] = truth.Cl[name]
		}
	}
	t.model.Theory.Spectra(given, truth.Parameters)
	return truth
}

func priorQuantile(p spectrum.Parameter, u float64) float64 {
	if p.SD == 0 {
		return p.Min + u*(p.Max-p.Min)
	}
	// The range is taken to the lower tail, where the cumulative probability keeps its precision.
	scale, unit := math.Copysign(p.SD, p.Mean-(p.Min+p.Max)/2), distuv.UnitNormal
	a, b := unit.CDF((p.Min-p.Mean)/scale), unit.CDF((p.Max-p.Mean)/scale)
	return min(max(p.Mean+scale*unit.Quantile(a+u*(b-a)), p.Min), p.Max)
}

// Stated returns the spectra that are the same for every sky.
func (t *Truths) Stated() spectrum.Set { return t.cl }
