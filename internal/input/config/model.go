package config

import (
	"reflect"
	"slices"

	"github.com/hmcps/hmcps/internal/pick"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/sht"
)

// Model describes the sky and what is sampled.
type Model struct {
	Lmax        int                `key:"lmax" min:"2" max:"16384"`
	Spectra     Spectra            `key:"spectra"` // nil means TT
	Marginalize []string           `key:"marginalize" oneof:"monopole,dipole"`
	Spectrum    File               `key:"spectrum" options:"column,columns,hdu,unit,quantity"`
	SampleLmin  PerSpectrum[int]   `key:"sample_lmin" min:"2"`
	SampleLmax  PerSpectrum[int]   `key:"sample_lmax" min:"2"` // zero means Lmax
	Bins        PerSpectrum[Bins]  `key:"bins" options:"hdu"`
	Prior       PerSpectrum[Prior] `key:"prior"`
	TheoryTable File               `key:"theory_table" options:"unit,quantity"`
	Parameters  Parameters         `key:"parameters"`

	Components   Components         `key:"components"`
	Correlations []Correlation      `key:"correlations"`
	Joined       [][]spectrum.Field `key:"blocks"`

	Unseen     []string // the components that no band sees, which Components no longer has
	withoutCMB bool
}

// Spectra is a list of the names TT, EE, BB, TE, TB and EB.
type Spectra []spectrum.Name

// Bins is a width, a list of edges or a file in YAML. The zero value gives each
// multipole a bin of its own.
type Bins struct {
	File
	Width int
	Edges []int // bin i is Edges[i] to Edges[i+1] - 1
}

// Set reports whether the bins are anything but single multipoles.
func (b Bins) Set() bool { return b.Given() || b.Width > 1 || b.Edges != nil }

// Prior is a power of the bandpower, or inverse-gamma if Shape is set. The zero
// value is flat.
type Prior struct {
	Power float64 `key:"power"`
	Shape float64 `key:"shape" min:"0"`
	Scale float64 `key:"scale" min:"0"` // in uK^2 of D_l

	Matching bool // det(D + N)^-p, for the noise N of a block of p fields
}

// Sampled reports whether model.spectra lists a spectrum of the CMB, or whether any other is not held at zero.
func (m *Model) Sampled(name spectrum.Name) bool {
	if a, b := name.Fields(); !name.OfCMB() {
		return !m.IsZero(a) && !m.IsZero(b)
	}
	return !m.withoutCMB && (slices.Contains(m.Spectra, name) || len(m.Spectra) == 0 && name == spectrum.TT)
}

// Fields returns the CMB's, which are none if no band sees it. E and B come together, even if one is held fixed.
func (m *Model) Fields() (fields sht.Fields) {
	for _, name := range spectrum.CMBNames {
		if a, b := name.Kinds(); m.Sampled(name) {
			fields |= a.Part() | b.Part()
		}
	}
	return fields
}

// Blocks groups the fields of the CMB and the tracers: a listed cross-spectrum joins its two, and so does model.blocks. The
// blocks have no bins or prior yet.
func (m *Model) Blocks() []spectrum.Block {
	var pairs [][2]spectrum.Field
	for _, name := range pick.Where(m.Spectra, m.Sampled) {
		a, b := name.Fields()
		pairs = append(pairs, [2]spectrum.Field{a, b})
	}
	for _, list := range m.joined() {
		for _, f := range list {
			pairs = append(pairs, [2]spectrum.Field{list[0], f})
		}
	}
	return spectrum.Join(slices.Concat(spectrum.CMBFields(m.Fields()), m.tracerFields()), pairs)
}

// Holds reports whether a block stays at model.spectrum, since its spectra are not listed, or at zero.
func (m *Model) Holds(block spectrum.Block) bool {
	return !slices.ContainsFunc(block.Names(), m.Sampled)
}

// SampledRange returns the lowest and highest multipole of a block that may be
// sampled. Explicit bins can narrow it.
func (m *Model) SampledRange(block spectrum.Block) (lo, hi int) {
	lo, hi = m.SampleLmin.Of(block.Names()...), m.SampleLmax.Of(block.Names()...)
	if hi == 0 {
		hi = m.Lmax
	}
	return lo, hi
}

// Marginalizes reports whether mode, "monopole" or "dipole", is marginalised in the maps of spin 0.
func (m *Model) Marginalizes(mode string) bool {
	scalar := m.Fields().Has(sht.T) || slices.ContainsFunc(m.Tracers(), func(c Component) bool { return *c.Spin == 0 })
	return scalar && slices.Contains(m.Marginalize, mode)
}

func (d *decoder) checkModel(m *Model) {
	d.require(m.Lmax > 0, "model.lmax", "missing; give the highest multipole of the sky")
	d.require(m.Spectra == nil || len(m.Spectra) > 0, "model.spectra", "lists no spectrum")
	d.checkComponents(m)
	for _, block := range m.Blocks() {
		missing := slices.DeleteFunc(block.Names(), m.Sampled)
		d.require(len(missing) == 0 || m.Holds(block), "model.spectra",
			"lacks %s: correlated fields are sampled as one block, which here is %s", List(missing), List(block.Names()))
	}
	d.checkParameters(m)
	if !d.clean("model.spectra") || !d.seesClean() {
		return
	}
	for _, block := range m.Blocks() {
		if m.Holds(block) {
			d.require(m.Spectrum.Given() || !block.OfCMB(), "model.spectrum",
				"missing; it gives %s, which model.spectra does not list and so is held fixed", List(block.Names()))
		} else if !d.config.Parametric() {
			d.checkRange(m, block)
			d.checkBlockPrior(m, block)
			d.checkShared(m, block)
		}
	}
	same := func(a, b int) bool { return a == b }
	m.SampleLmin.check(d, "model.sample_lmin", same)
	m.SampleLmax.check(d, "model.sample_lmax", same)
	m.Bins.check(d, "model.bins", sameBins)
	m.Prior.check(d, "model.prior", sameLaw)
	for _, bins := range m.Bins.all("model.bins") {
		d.checkBins(*bins)
		d.require(!bins.Set() || !d.config.Report.Bins.Set(), "report.bins",
			"is for runs that sample every l; with model.bins, those are the bins shown")
	}
	for key, prior := range m.Prior.all("model.prior") {
		d.checkPrior(key, *prior)
	}
}

func sameBins(a, b Bins) bool {
	a.Key = b.Key
	return reflect.DeepEqual(a, b)
}

func sameLaw(a, b Prior) bool {
	a.Scale = b.Scale
	return a == b
}

const onlyForTracers = "matching is for a block that has a component with a spin"

func (d *decoder) checkPrior(key string, prior Prior) {
	if d.given(key+".shape") || d.given(key+".scale") {
		d.require(!d.given(key+".power"), key, "give power, or shape and scale, not both")
		d.require(prior.Shape > 0 && prior.Scale > 0, key, "an inverse-gamma prior needs shape and scale, both above zero")
	}
}

func (d *decoder) checkRange(m *Model, block spectrum.Block) {
	if m.Lmax == 0 {
		return
	}
	lo, hi := m.SampledRange(block)
	d.require(hi <= m.Lmax, "model.sample_lmax", "%d is above model.lmax, %d", hi, m.Lmax)
	d.require(lo <= hi, "model.sample_lmin", "%d is above the highest sampled multipole, %d", lo, hi)
	d.require(m.Spectrum.Given() || lo == spectrum.Lmin && hi >= m.Lmax, "model.spectrum",
		"missing; it gives the C_l that are held fixed outside the sampled l = %d to %d", lo, hi)
}

// checkBlockPrior asks for a scale for each field of a block, since TT's is no guide to EE's.
func (d *decoder) checkBlockPrior(m *Model, block spectrum.Block) {
	shape := m.Prior.Of(block.Names()...).Shape
	d.require(!block.OfCMB() || !m.Prior.Of(block.Names()...).Matching, "model.prior", onlyForTracers+", and %s have none; give them another, as in {%v: flat, default: matching}",
		List(block.Names()), block.Names()[0])
	for _, name := range pick.Where(block.Names(), spectrum.Name.OfCMB) {
		if own := m.Prior.Own[name]; name.Cross() {
			d.require(own == nil || own.Shape == 0, "model.prior."+name.String(), "a cross-spectrum has no scale; give those of its two fields")
		} else if shape > 0 {
			d.require(m.Prior.Of(name).Shape == shape, "model.prior", "%s share one prior, so add %v: {shape: %g, scale: s}, with its own scale",
				List(block.Names()), name, shape)
		}
	}
}

func (d *decoder) checkBins(b Bins) {
	d.require(b.Edges == nil || len(b.Edges) >= 2, b.Key, "a list needs at least two edges; for a width, write the number without brackets")
	for i := 1; i < len(b.Edges); i++ {
		if b.Edges[i] <= b.Edges[i-1] {
			d.require(false, b.Key, "edges must rise, but %d follows %d", b.Edges[i], b.Edges[i-1])
			break
		}
	}
}
