package likelihood

import (
	"math"
	"slices"

	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// Observation is the Maps of a band that sees the CMB, with what its Mixing needs.
type Observation struct {
	Name      string
	Rings     *distributed.Rings
	Fields    sht.Fields // the Stokes of Maps
	Data      [3][]float64
	Weights   sht.Weights
	Dense     []*Dense
	Templates []Template

	// These are for T, E and B, from l = 0 to lmax or beyond.
	Beam [3][]float64 // with the pixel window
	// NoiseSpectrum is N_l of isotropic noise, on top of the pixel noise. Each that is not
	// nil is a field of that spectrum, which this band alone sees, with no beam.
	NoiseSpectrum [3][]float64
	// NoisePattern multiplies the maps of that noise. That of Q serves U too. It is nil, on every rank, where there is none.
	NoisePattern [3][]float64

	// Components are seen through the beam. With none, the band sees the CMB with no factor.
	Components []Component
	// Order names all the sky's components in the order of a vector, if the first band does not see them all.
	Order []string
}

// Component is a part of the sky, as one band sees it.
type Component struct {
	Name   string // empty for the CMB
	Factor int    // that of its Gains
}

// FactorIn returns the component's among the factors of a Remix, or 1 if it has none.
func (c Component) FactorIn(factors []float64) float64 {
	if c.Factor == 0 {
		return 1
	}
	return factors[c.Factor-1]
}

// FieldName returns the name of the component's field that a map sees: T, E or B for the CMB, and dust, dust_E or dust_B for dust.
func (c Component) FieldName(m sht.Field) string {
	switch {
	case c.Name == "":
		return m.String()
	case m == sht.T:
		return c.Name
	}
	return c.Name + "_" + m.String()
}

// sky is what Observations share.
type sky struct {
	fields []*Field
	beams  [][]float64 // all different, so that bands with equal beams have the same slices
}

func (s *sky) field(c Component, m sht.Field) *Field {
	i := slices.IndexFunc(s.fields, func(f *Field) bool { return f.Name == c.FieldName(m) })
	if i < 0 {
		i, s.fields = len(s.fields), append(s.fields, &Field{Name: c.FieldName(m), Spin: spinOf(m)})
	}
	return s.fields[i]
}

func (s *sky) split(o Observation, lmax int) (_ Maps, m Mixing) {
	if o.Components == nil {
		o.Components = []Component{{}}
	}
	declare := func(c Component) {
		for _, f := range sht.AllFields.List() {
			s.field(c, f)
		}
	}
	for _, name := range o.Order {
		declare(Component{Name: name})
	}
	for _, c := range o.Components {
		declare(c)
	}
	for _, f := range (o.Fields & sht.AllFields).List() {
		beam := fromLmin(o.Beam[f], lmax)
		i := slices.IndexFunc(s.beams, func(known []float64) bool { return slices.Equal(known, beam) })
		if i < 0 {
			i, s.beams = len(s.beams), append(s.beams, beam)
		}
		for _, c := range o.Components {
			m = append(m, Gain{Map: f, Field: s.field(c, f), ByL: s.beams[i], Factor: c.Factor})
		}
		if nl := o.NoiseSpectrum[f]; nl != nil {
			noise := &Field{Name: "noise", Spin: spinOf(f), Spectrum: slices.Clone(nl), Band: o.Name}
			m = append(m, Gain{Map: f, Field: noise, ByL: slices.Repeat([]float64{1}, lmax+1), Patterned: o.NoisePattern[f.Part().First()] != nil})
		}
	}
	return Maps{o.Name, o.Rings, o.Fields, o.Data, o.Weights, o.Dense, o.Templates, o.NoisePattern}, m
}

// AddObservation is AddBand for an Observation. The fields go by component, in its Order or as the bands list them, and those of correlated noise come last.
func (b *Builder) AddObservation(o Observation) error {
	maps, m := b.sky.split(o, b.like.layout.Lmax())
	b.Declare(b.sky.fields...)
	return b.AddBand(maps, m)
}

// Check returns the error that Builder.AddObservation would, and builds nothing. It is collective.
func (o Observation) Check(c comm.Comm, lmax int) error {
	maps, m := new(sky).split(o, lmax)
	_, err := maps.prepare(c, lmax, m)
	return err
}

// SkyFields returns the maps that see a field whose spectrum is sampled.
func (k *Likelihood) SkyFields() (set sht.Fields) {
	for _, f := range k.fields {
		if f.Spectrum == nil {
			set |= f.Kind.Part()
		}
	}
	return set
}

// InverseNoise returns t_l = b_l^2 sum(W) / 4 pi of one band, given its beam and the
// sum of its pixels' weights. For E and B, a pixel's weight is (W_QQ + W_UU) / 2.
// C_l t_l is the signal-to-noise ratio, averaged over the sphere.
func InverseNoise(beam []float64, totalWeight float64) []float64 {
	t := make([]float64, len(beam))
	for l, b := range beam {
		t[l] = b * b * totalWeight / (4 * math.Pi)
	}
	return t
}
