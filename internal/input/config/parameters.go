package config

import (
	"maps"
	"slices"

	"github.com/hmcps/hmcps/internal/spectrum"
)

const parametersKey = "model.parameters"

// Parameters is a mapping in YAML. It keeps its order, and names keep their spelling.
type Parameters []Parameter

// Parameter is the amplitude of Template if that is given, and otherwise a
// column of the theory table, or what a Number names.
type Parameter struct {
	Range     []float64      `key:"range"` // the least and the greatest value
	Template  File           `key:"template" options:"column,columns,hdu,unit,quantity"`
	Spectra   Spectra        `key:"spectra"` // to which the template is added; nil means all
	Reference float64        `key:"reference"`
	Prior     *GaussianPrior `key:"prior"` // nil means flat

	Name string
}

// GaussianPrior multiplies a parameter's flat prior.
type GaussianPrior struct {
	Mean float64 `key:"mean"`
	SD   float64 `key:"sd" min:"0"`
}

// Key returns where the parameter was given.
func (p Parameter) Key() string { return parametersKey + "." + p.Name }

func (Parameters) about() (limit int, noun, example string) {
	return MaxParameters, "parameters", "r: {template: tensor.txt, range: [0, 1]}"
}

// Index returns the place of the parameter with a name, or -1.
func (all Parameters) Index(name string) int {
	return slices.IndexFunc(all, func(p Parameter) bool { return p.Name == name })
}

// OfCMB reports whether the CMB's spectra depend on a parameter. One without a template is a column of the theory table, unless a Number names it.
func (c *Config) OfCMB(p Parameter) bool {
	return p.Template.Key != "" || c.Model.TheoryTable.Key != "" && !c.names(p)
}

// names reports whether a parameter stands for any Number.
func (c *Config) names(p Parameter) bool {
	return slices.ContainsFunc(c.Numbers(), func(n *Number) bool { return n.Parameter == p.Name })
}

// Parametric reports whether the CMB's spectra follow from parameters. Otherwise its bandpowers are sampled.
func (c *Config) Parametric() bool { return slices.ContainsFunc(c.Model.Parameters, c.OfCMB) }

func (d *decoder) checkParameters(m *Model) {
	d.checkSpectrumFile(m.TheoryTable)
	for _, p := range m.Parameters {
		d.checkParameter(m, p)
	}
	if !d.config.Parametric() {
		d.require(!m.TheoryTable.Given(), parametersKey, "missing; name the columns of model.theory_table, as in tau: {range: [0.01, 0.17]}")
		return
	}
	set := map[string]bool{
		"model.bins":        m.Bins.Own != nil || m.Bins.Default.Set(),
		"model.prior":       m.Prior.Own != nil || m.Prior.Default != Prior{},
		"model.sample_lmin": m.SampleLmin.Own != nil || m.SampleLmin.Default != spectrum.Lmin,
		"model.sample_lmax": m.SampleLmax.Own != nil || m.SampleLmax.Default != 0,
	}
	hint := ""
	if slices.ContainsFunc(m.Components, Component.Free) {
		hint = "; a component takes its own bins and prior"
	}
	for _, key := range slices.Sorted(maps.Keys(set)) {
		d.require(!set[key], key, "is for bandpowers, and model.parameters are sampled in their place%s", hint)
	}
	d.require(m.TheoryTable.Given() || m.Spectrum.Given() || !d.clean(parametersKey), "model.spectrum",
		"missing; it gives the spectra to which the templates are added")
}

func (d *decoder) checkParameter(m *Model, p Parameter) {
	key := p.Key()
	d.require(p.Range != nil, key+".range", "missing; give the least and the greatest value, as in [0, 1]")
	d.require(len(p.Range) == 2 && p.Range[0] < p.Range[1], key+".range", "expected two numbers, the lower first, not [%s]", List(p.Range))
	if p.Prior != nil {
		d.require(d.given(key+".prior.mean") && p.Prior.SD > 0, key+".prior", "a Gaussian prior needs a mean, and an sd above zero")
	}
	d.checkSpectrumFile(p.Template)
	if p.Template.Key == "" {
		uses := "a parameter scales a template, or is a column of model.theory_table"
		if m.Foregrounds() != nil {
			uses = "a parameter scales a template, is a column of model.theory_table, or stands for a number under model.components"
		}
		d.require(m.TheoryTable.Given() || d.config.names(p) || !d.clean("model.theory_table") || !d.numbersClean(), key+".template", "missing; %s", uses)
		for _, option := range []string{".spectra", ".reference"} {
			d.require(!d.given(key+option), key+option, "has a meaning only beside template")
		}
	}
	d.require(p.Spectra == nil || len(p.Spectra) > 0, key+".spectra", "lists no spectrum")
	d.require(p.Spectra == nil || slices.ContainsFunc(p.Spectra, m.Sampled) || !d.clean("model.spectra"), key+".spectra",
		"model.spectra has none of %s, so this parameter would change nothing", List(p.Spectra))
}
