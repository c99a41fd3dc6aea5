package config

import (
	"fmt"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/internal/pick"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/sht"
)

const (
	blocksKey = "model.blocks"
	// CMBName stands for the CMB in a band's list of what it sees.
	CMBName = "cmb"
)

// Signs turn a shear map's two columns into Q = E1 e1 and U = E2 e2, with HEALPix's sign of U.
type Signs struct {
	E1 int `key:"e1" min:"-1" max:"1"`
	E2 int `key:"e2" min:"-1" max:"1"`
}

// IsTracer reports whether the component has a spin in place of an SED, as a bin of galaxies or of shear has.
func (c Component) IsTracer() bool { return c.Spin != nil }

// Tracers returns the components that are such, or nil.
func (m *Model) Tracers() Components {
	return append(Components(nil), pick.Where(m.Components, Component.IsTracer)...)
}

// Foregrounds returns the others, or nil.
func (m *Model) Foregrounds() Components {
	return append(Components(nil), slices.DeleteFunc(slices.Clone(m.Components), Component.IsTracer)...)
}

// Maps returns those that see a tracer.
func (c Component) Maps() sht.Fields {
	if *c.Spin == 0 {
		return sht.Temperature
	}
	return sht.Polarisation
}

// TracerSeenBy returns the tracer that a band sees, or nil.
func (m *Model) TracerSeenBy(b *Band) *Component {
	for _, name := range b.Sees {
		if k := m.Components.Index(name); k >= 0 && m.Components[k].IsTracer() {
			return &m.Components[k]
		}
	}
	return nil
}

// MapsOf returns those that are read of a band.
func (m *Model) MapsOf(b *Band) sht.Fields {
	if t := m.TracerSeenBy(b); t != nil {
		return t.Maps()
	}
	return m.Fields()
}

// SeesEmitter reports whether a band sees a foreground, or the CMB if the name is empty.
func (b *Band) SeesEmitter(name string) bool {
	return b.Sees == nil || slices.ContainsFunc(b.Sees, func(seen string) bool { return seen == name || name == "" && fold(seen) == CMBName })
}

// TracerOf returns the tracer that a field belongs to, or nil.
func (m *Model) TracerOf(f spectrum.Field) *Component {
	if k := m.Components.Index(f.Component()); k >= 0 && m.Components[k].IsTracer() {
		return &m.Components[k]
	}
	return nil
}

// IsZero reports whether a field is a tracer's B modes that are held at zero.
func (m *Model) IsZero(f spectrum.Field) bool {
	t := m.TracerOf(f)
	return t != nil && t.BModes == "zero" && f.Kind() == sht.B
}

func (m *Model) tracerFields() (fields []spectrum.Field) {
	for _, t := range m.Tracers() {
		fields = append(fields, spectrum.Tracer{Name: t.Name, Maps: t.Maps()}.Fields()...)
	}
	return fields
}

// joined returns the lists of fields that share a block. Unless the user gives them, they are the tracers' fields of each parity.
func (m *Model) joined() (lists [][]spectrum.Field) {
	if m.Joined != nil {
		return m.Joined
	}
	for _, odd := range []bool{false, true} {
		lists = append(lists, pick.Where(m.tracerFields(), func(f spectrum.Field) bool { return (f.Kind() == sht.B) == odd && !m.IsZero(f) }))
	}
	return lists
}

// settleSky holds what each band sees against the components, and leaves out of the model what none sees.
func (d *decoder) settleSky() {
	m, bands := &d.config.Model, d.config.Data
	names := []string{CMBName}
	for _, c := range m.Components {
		names = append(names, c.Name)
	}
	for i := range bands {
		b, key := &bands[i], bands[i].Key+".sees"
		d.require(b.Sees == nil || len(b.Sees) > 0, key, "lists nothing; name %s", Either(names))
		for j, name := range b.Sees {
			known := fold(name) == CMBName || m.Components.Index(name) >= 0
			d.require(known || !d.clean(componentsKey), key, "%.40q is not among model.components; choose from %s, or give it a spin or an sed there", name, List(names))
			d.require(!slices.Contains(b.Sees[:j], name), key, "lists %.40s twice", name)
		}
		if t := m.TracerSeenBy(b); t != nil {
			d.require(len(b.Sees) == 1, key, "%s has a spin and no sed, so a band that sees it can see nothing else", t.Name)
		}
	}
	unseen := func(c Component) bool {
		return !slices.ContainsFunc(bands, func(b Band) bool { return slices.Contains(b.Sees, c.Name) || b.Sees == nil && !c.IsTracer() })
	}
	if tracers := m.Tracers(); len(bands) > 0 && tracers != nil && len(pick.Where(tracers, unseen)) == len(tracers) {
		d.require(!d.seesClean(), bands[0].Key+".sees", "missing; no band sees %s, and a band that names nothing sees the CMB. Set %s.sees, as in [%[1]s]", tracers[0].Name, bands[0].Key)
	}
	if !d.seesClean() || len(bands) == 0 {
		return
	}
	for _, c := range pick.Where(m.Components, unseen) {
		m.Unseen = append(m.Unseen, c.Name)
	}
	if m.Components = slices.DeleteFunc(m.Components, unseen); len(m.Components) == 0 {
		m.Components = nil
	}
	if m.withoutCMB = m.Tracers() != nil && !slices.ContainsFunc(bands, func(b Band) bool { return m.TracerSeenBy(&b) == nil }); !m.withoutCMB {
		d.require(slices.ContainsFunc(bands, func(b Band) bool { return b.SeesEmitter("") }), componentsKey,
			"foregrounds are sampled beside the CMB, which no band sees; add %s to what one sees", CMBName)
	}
}

func (d *decoder) seesClean() bool {
	return !slices.ContainsFunc(d.config.Data, func(b Band) bool { return !d.clean(b.Key + ".sees") })
}

func (d *decoder) checkTracer(c Component) {
	key := c.Key()
	d.require(*c.Spin != 1, key+".spin", "must be 0, as for a density, or 2, as for shear")
	d.require(!d.given(key+".sed"), key, "give spin or sed, not both: a component with an sed has the CMB's fields")
	d.require(c.BModes == "" || *c.Spin != 0, key+".b_modes", "a field of spin 0 has no B modes")
	for _, option := range []string{".power_law", ".template", ".amplitude"} {
		d.require(!d.given(key+option), key+option, "is for a component with an sed; the bandpowers of %s are sampled, and model.spectrum gives any that are not", c.Name)
	}
	d.require(!d.config.Parametric(), key, "has bandpowers that are sampled, which cannot go with model.parameters of the CMB")
	d.checkBins(c.Bins)
	d.checkPrior(key+".prior", c.Prior)
}

// checkJoined leaves model.blocks with only fields of the model.
func (d *decoder) checkJoined(m *Model) {
	d.require(m.Joined == nil || m.Tracers() != nil || !d.clean(componentsKey), blocksKey, "is for components with a spin; model.spectra gives the CMB's blocks")
	d.require(!m.withoutCMB || m.Spectra == nil, "model.spectra", "lists the CMB's, which no band sees; remove model.spectra. model.blocks says which other fields are correlated")
	fields := slices.Concat(spectrum.CMBFields(m.Fields()), m.tracerFields())
	var listed []spectrum.Field
	for i, list := range m.Joined {
		key := fmt.Sprintf("%s[%d]", blocksKey, i)
		d.require(len(list) == 0 || d.given(key+"[0]"), blocksKey, "expected a list of lists of fields, as in [[g1, g2, s1_E], [s1_B]]")
		m.Joined[i] = nil
		for _, f := range list {
			switch {
			case slices.Contains(m.Unseen, f.Component()):
			case !slices.Contains(fields, f):
				d.require(!d.seesClean() || !d.clean(componentsKey), key, "%.40q is not a field; they are %s", f, List(fields))
			case slices.Contains(listed, f):
				d.require(false, key, "%s is listed twice, and a field has one block", f)
			case len(list) > 1 && !m.Sampled(f.Auto()):
				d.require(false, key, "%s is held fixed, so it cannot share a block", f)
			default:
				m.Joined[i], listed = append(m.Joined[i], f), append(listed, f)
			}
		}
	}
	spectra := len(spectrum.CMBNames)
	for _, block := range m.Blocks() {
		spectra += len(block.Names())
		d.require(len(block.Fields) <= MaxBlock, blocksKey, "%d fields, from %s on, would share one block, and the limit is %d; list smaller blocks here",
			len(block.Fields), block.Fields[0], MaxBlock)
	}
	d.require(spectra <= MaxSpectra, blocksKey, "the blocks have more than the %d spectra that a chain's file can hold; list smaller blocks here, or hold B modes at zero", MaxSpectra)
}

// BinsOf returns those that a field's tracer gives, or else those of model.bins for its block.
func (m *Model) BinsOf(block spectrum.Block, f spectrum.Field) Bins {
	if t := m.TracerOf(f); t != nil && t.Bins.Key != "" {
		return t.Bins
	}
	return m.Bins.Of(block.Names()...)
}

// PriorOf does the same for the prior. Its Scale is the field's own.
func (m *Model) PriorOf(block spectrum.Block, f spectrum.Field) Prior {
	if t := m.TracerOf(f); t != nil && t.ownPrior {
		return t.Prior
	}
	prior := m.Prior.Of(block.Names()...)
	prior.Scale = m.Prior.Of(f.Auto()).Scale
	return prior
}

// checkShared holds the bins and the prior of each tracer in a block against those of the block's first field.
func (d *decoder) checkShared(m *Model, block spectrum.Block) {
	first := block.Fields[0]
	for _, f := range block.Fields[1:] {
		if t := m.TracerOf(f); t != nil {
			d.require(sameBins(m.BinsOf(block, f), m.BinsOf(block, first)) && sameLaw(m.PriorOf(block, f), m.PriorOf(block, first)), t.Key(),
				"%s and %s are one block, and need the same bins, and the same prior but for its scale; or part them with %s", first, f, blocksKey)
		}
	}
}

// checkSurveyKeys checks those that a band may have only if it sees a tracer, and those that it then may not.
func (d *decoder) checkSurveyKeys(b *Band) {
	t, key := d.config.Model.TracerSeenBy(b), func(name string) string { return b.Key + "." + name }
	d.checkPath(b.Counts)
	d.checkPath(b.Completeness)
	d.require(!b.Completeness.Given() || b.Counts.Key != "", key("completeness"), "has a meaning only beside counts")
	if b.Counts.Key != "" {
		d.require(t != nil && *t.Spin == 0 || !d.seesClean() || !d.clean(componentsKey), key("counts"),
			"gives a density, so the band must see a component of spin 0, as with sees: [g1] here and g1: {spin: 0} in model.components. The counts of a shear map go in noise.nobs_map")
		d.require(b.Map.Key == "", key("counts"), "stands for the map; remove one of them")
		d.require(b.Unit == "" || IsDimensionless(b.Unit), key("unit"), "must be dimensionless, as an overdensity is")
		d.require(b.Noise.HalfMaps == nil, key("noise.half_maps"), "cannot go with counts; give the overdensity of each half, without counts")
	}
	if b.Signs != nil {
		d.require(t != nil && *t.Spin != 0 || !d.seesClean() || !d.clean(componentsKey), key("signs"), "is for a band that sees a component of spin 2; the CMB's has polarization.convention")
		d.require(b.Signs.E1 != 0 && b.Signs.E2 != 0, key("signs"), "give 1 or -1 for each of e1 and e2, as in {e1: -1, e2: 1}")
		for _, f := range b.Files() {
			d.require(f.Convention == "", f.Option("convention"), "says what %s does; remove one of them", key("signs"))
		}
		d.require(b.Polarization.Convention == "", key("polarization.convention"), "says what %s does; remove one of them", key("signs"))
		matrix, _ := b.Noise.Matrix()
		d.require(!matrix.Given(), key("signs"), "cannot be applied to %s; give the map and the matrix as Q and U", matrix.Key)
	}
	if t == nil {
		return
	}
	for _, option := range []string{"frequency", "bandpass", "gain"} {
		d.require(!d.given(key(option)), key(option), "is for a band that sees the CMB or a foreground, and this one sees %s", t.Name)
	}
	for other := range d.config.places {
		if inner, ok := strings.CutPrefix(other, key("polarization.")); ok && inner != "convention" {
			d.require(false, key("polarization"), "is for a band that has I beside Q and U; for %s, give its keys to the band itself", t.Name)
		}
	}
}
