package model

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/emission"
	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/tables"
	"github.com/hmcps/hmcps/internal/pick"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/words"
	"github.com/hmcps/hmcps/pkg/lmatrix"
	"github.com/hmcps/hmcps/pkg/sht"
)

// buildComponents adds the components' blocks to the Model, and their spectra to its Theory.
func (r *builder) buildComponents(t *skyTheory) {
	m := &r.Config.Model
	for _, c := range m.Foregrounds() {
		r.addLaws(t, c)
	}
	for _, given := range m.Correlations {
		a, b := m.Components.Index(given.Between[0]), m.Components.Index(given.Between[1])
		for _, kind := range m.Fields().List() {
			x, y := spectrum.FieldIn(m.Components[min(a, b)].Name, kind), spectrum.FieldIn(m.Components[max(a, b)].Name, kind)
			if t.pairs = append(t.pairs, [2]spectrum.Field{x, y}); given.Value.Given() {
				t.correlations = append(t.correlations, correlation{spectrum.Pair(x, y), x.Auto(), y.Auto(), r.number(given.Value, 0)})
			}
		}
	}
	var fields []spectrum.Field
	for _, c := range m.Foregrounds() {
		for _, kind := range m.Fields().List() {
			fields = append(fields, spectrum.FieldIn(c.Name, kind))
		}
	}
	for _, block := range spectrum.Join(fields, t.pairs) {
		if c := m.Components[m.Components.Index(block.Fields[0].Component())]; c.Free() {
			r.setBandpowers(&block, c)
		}
		r.Model.Blocks = append(r.Model.Blocks, block)
	}
}

// addLaws gives the theory a component's own spectra, and notes the fields that they join. Free bandpowers have the CMB's cross-spectra.
func (r *builder) addLaws(t *skyTheory, c config.Component) {
	m := &r.Config.Model
	kinds := spectrum.Among(spectrum.CMBFields(m.Fields()))
	template := r.spectraBy(tables.ReadNoiseSpectra, c.Template, kinds) // which does not hold them against the CMB's
	for _, kind := range kinds {
		a, b := kind.Kinds()
		x, y := spectrum.FieldIn(c.Name, a), spectrum.FieldIn(c.Name, b)
		law := law{name: spectrum.Pair(x, y), shape: make([]float64, m.Lmax+1), pivot: emission.Number{Value: 1}}
		switch {
		case c.PowerLaw != nil && !kind.Odd() && c.PowerLaw.Amplitudes()[kind].Given():
			law.amplitude, law.slope, law.pivot = r.number(*c.PowerLaw.Amplitudes()[kind], 0), r.number(c.PowerLaw.Slope.Of(kind), 0), r.number(c.PowerLaw.Pivot, 1)
			for l := spectrum.Lmin; l <= m.Lmax; l++ {
				law.shape[l] = 1 / spectrum.DlFactor(l)
			}
		case template != nil && (!kind.Cross() || slices.ContainsFunc(template.Cl[kind], func(x float64) bool { return x != 0 })):
			cl := template.Cl[kind]
			if cl == nil {
				r.Failf(c.Template.Key, "%s gives no %v, and a component needs a spectrum for each field of model.spectra; set %s, as in {%s}",
					c.Template.Path, kind, c.Template.Option("columns"), exampleColumns(m.Fields()))
				return
			}
			if len(cl) <= m.Lmax || template.First > spectrum.Lmin || !kind.Cross() && slices.Min(cl[spectrum.Lmin:m.Lmax+1]) < 0 {
				r.Failf(c.Template.Key, "%s must give %v from l = 2 to model.lmax, %d, and no auto-spectrum below zero", c.Template.Path, kind, m.Lmax)
				return
			}
			law.amplitude = r.number(c.Amplitude, 1)
			copy(law.shape[spectrum.Lmin:], cl[spectrum.Lmin:])
		default:
			if c.Free() && m.Sampled(kind) {
				t.pairs = append(t.pairs, [2]spectrum.Field{x, y})
			}
			continue
		}
		t.laws, t.pairs = append(t.laws, law), append(t.pairs, [2]spectrum.Field{x, y})
	}
}

// exampleColumns numbers those of a table that has l and then the auto-spectra.
func exampleColumns(fields sht.Fields) string {
	var columns []string
	for i, f := range fields.List() {
		columns = append(columns, fmt.Sprintf("%v: %d", spectrum.Auto(f), i+2))
	}
	return strings.Join(columns, ", ")
}

// setBandpowers gives a block the bins and the prior of its first component. They cover every multipole, since nothing else gives any.
func (r *builder) setBandpowers(block *spectrum.Block, c config.Component) {
	m := &r.Config.Model
	binsOf := func(c config.Component) config.Bins {
		if c.Bins.Key != "" {
			return c.Bins
		}
		return m.Bins.Of(spectrum.Auto(block.Fields[0].Kind()))
	}
	block.Bins, block.Prior.Power = r.bins(binsOf(c), spectrum.Lmin, m.Lmax), c.Prior.Power
	if n := len(block.Bins); n > 0 && (block.Bins[0].Lo > spectrum.Lmin || block.Bins[n-1].Hi < m.Lmax) {
		r.Failf(c.Key()+".bins", "the bins of %s cover l = %d to %d, not 2 to %d; give it bins that reach (the last edge is lmax + 1)",
			c.Name, block.Bins[0].Lo, block.Bins[n-1].Hi, m.Lmax)
	}
	for _, f := range block.Fields {
		other := m.Components[m.Components.Index(f.Component())]
		if other.Prior != c.Prior || !slices.Equal(r.bins(binsOf(other), spectrum.Lmin, m.Lmax), block.Bins) {
			r.Failf(other.Key(), "%s and %s are correlated, so they are one block, and need the same bins and prior", c.Name, other.Name)
		}
		if block.Prior.SetScale(f, c.Prior.Scale); c.Prior.Shape > 0 {
			block.Prior.Power = -c.Prior.Shape - float64(len(block.Fields))
		}
	}
	r.Notef("model: the bandpowers of %s are sampled, in %s", config.List(block.Fields), words.Count(len(block.Bins), "bin"))
}

// checkDefinite refuses components whose typical spectra no sky has, and warns if the ranges of the parameters hold such.
func (r *builder) checkDefinite(t *skyTheory) {
	const trials = 200
	blocks := pick.Where(r.Model.Blocks, func(b spectrum.Block) bool {
		return r.followsLaws(b) && len(b.Fields) > 1
	})
	cl, values, stream := spectrum.NewSet(r.Model.Lmax, r.Model.Names()...), r.Model.Typical(), rng.Seed(0).For("ranges").Stream()
	for trial := 0; trial < trials && len(blocks) > 0; trial++ {
		t.Spectra(cl, values)
		for _, block := range blocks {
			switch l := firstIndefinite(block, cl); {
			case l > 0 && trial == 0:
				r.Failf("model.components", "at l = %d, no sky has the spectra of %s that the middles of the ranges give: TE^2 must be below TT EE, "+
					"and the correlations must fit together", l, config.List(block.Fields))
				return
			case l > 0:
				r.Warnf("in part of the parameters' ranges, no sky has the spectra of %s, since TE or the correlations are too large. The prior is zero there",
					config.List(block.Fields))
				return
			}
		}
		for k, p := range r.Model.Parameters {
			values[k] = p.Min + (p.Max-p.Min)*stream.Float64()
		}
	}
}

// firstIndefinite returns the lowest l at which a block has a clearly negative eigenvalue, or zero.
func firstIndefinite(block spectrum.Block, cl spectrum.Set) int {
	const margin = 1 + 1e-11
	lmax := len(cl[block.Name(0, 0)]) - 1
	matrix, root := lmatrix.New(len(block.Fields), lmax), lmatrix.New(len(block.Fields), lmax)
	for i := range block.Fields {
		for j := range i + 1 {
			copy(matrix.Edit(i, j), cl[block.Name(i, j)])
		}
		floats.Scale(margin, matrix.At(i, i))
		floats.AddConst(math.SmallestNonzeroFloat32, matrix.At(i, i))
	}
	root.Cholesky(matrix)
	for l := spectrum.Lmin; l <= lmax; l++ {
		for i := range block.Fields {
			if root.Value(i, i, l) == 0 {
				return l
			}
		}
	}
	return 0
}
