package chain

import (
	"cmp"
	"encoding/json"
	"regexp"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/internal/emission"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/sht"
)

// storedModel is a spectrum.Description in versions 2 and 3, but for its reference spectra.
type storedModel struct {
	Lmax       int                  `json:"lmax"`
	Blocks     []storedBlock        `json:"blocks"`
	Parameters []spectrum.Parameter `json:"parameters,omitempty"`
	Emission   *emission.Model      `json:"emission,omitempty"`
	Tracers    []spectrum.Tracer    `json:"tracers,omitempty"`
	Sees       [][]string           `json:"sees,omitempty"`
}

type storedBlock struct {
	Fields []spectrum.Field `json:"fields"`
	Bins   []spectrum.Bin   `json:"bins"`
	Prior  struct {
		Power  float64                    `json:"power"`
		Scale  [3]float64                 `json:"scale"` // by kind of field, unless the field is in Scales
		Scales map[spectrum.Field]float64 `json:"scales,omitempty"`
		Noise  [][]float64                `json:"noise,omitempty"`
	} `json:"prior"`
}

func (b storedBlock) block() (block spectrum.Block) {
	block.Bins, block.Prior.Power = append(block.Bins, b.Bins...), b.Prior.Power
	block.Prior.Noise = b.Prior.Noise
	for _, f := range b.Fields {
		block.Fields = append(block.Fields, f)
		block.Prior.SetScale(f, cmp.Or(b.Prior.Scales[f], b.Prior.Scale[f.Kind()]))
	}
	return block
}

// storedTemperature is a spectrum.Description in version 1.
type storedTemperature struct {
	Lmax      int            `json:"lmax"`
	Bins      []spectrum.Bin `json:"bins"`
	Reference []float64      `json:"reference,omitempty"`
	Prior     struct {
		Power float64 `json:"power"`
		Scale float64 `json:"scale"`
	} `json:"prior"`
}

type plainManifest Manifest

// storedManifest has one of the two forms of the model.
type storedManifest struct {
	*plainManifest
	Unit        spectrum.Unit      `json:"unit,omitempty"`
	Temperature *storedTemperature `json:"spectrum_tt,omitempty"`
	Model       *storedModel       `json:"model,omitempty"`
}

func (m *Manifest) bySpectrum() keyed {
	return slices.Concat(keysOf("reference", &m.Model.Reference), keysOf("inverse_noise", &m.InverseNoise),
		keysOf("theory", &m.Theory), keysOf("truth", &m.Truth))
}

// MarshalJSON writes the oldest version that can describe the run.
func (m Manifest) MarshalJSON() ([]byte, error) {
	stored, d := storedManifest{plainManifest: (*plainManifest)(&m), Unit: m.Model.Unit}, m.Model
	if m.Shape().version() == firstVersion {
		block := d.Blocks[0]
		stored.Temperature = &storedTemperature{Lmax: d.Lmax, Bins: block.Bins, Reference: d.Reference[spectrum.TT]}
		stored.Temperature.Prior.Power, stored.Temperature.Prior.Scale = block.Prior.Power, block.Prior.Scale[spectrum.T]
		m.Model.Reference = spectrum.Set{}
		return m.bySpectrum().marshal(stored)
	}
	stored.Model = &storedModel{Lmax: d.Lmax, Parameters: d.Parameters, Emission: d.Emission, Tracers: d.Tracers, Sees: d.Sees}
	for _, block := range d.Blocks {
		b := storedBlock{Bins: append([]spectrum.Bin{}, block.Bins...)}
		if b.Prior.Power, b.Prior.Noise = block.Prior.Power, block.Prior.Noise; d.HasTracer(block.Fields...) {
			b.Prior.Scales = block.Prior.Scale
		}
		for _, f := range block.Fields {
			b.Fields, b.Prior.Scale[f.Kind()] = append(b.Fields, f), block.Prior.Scale[f]
		}
		stored.Model.Blocks = append(stored.Model.Blocks, b)
	}
	return m.bySpectrum().marshal(stored)
}

// UnmarshalJSON reads any version.
func (m *Manifest) UnmarshalJSON(text []byte) error {
	stored, d := storedManifest{plainManifest: (*plainManifest)(m)}, &m.Model
	if err := m.bySpectrum().unmarshal(text, &stored); err != nil {
		return err
	}
	d.Unit = stored.Unit
	if t := stored.Temperature; t != nil {
		b := storedBlock{Fields: []spectrum.Field{spectrum.T}, Bins: t.Bins}
		b.Prior.Power, b.Prior.Scale[sht.T] = t.Prior.Power, t.Prior.Scale
		d.Lmax, d.Blocks = t.Lmax, []spectrum.Block{b.block()}
		if t.Reference != nil {
			d.Reference = spectrum.Set{spectrum.TT: t.Reference}
		}
	} else if stored.Model != nil {
		d.Lmax, d.Parameters, d.Emission = stored.Model.Lmax, stored.Model.Parameters, stored.Model.Emission
		d.Tracers, d.Sees = stored.Model.Tracers, stored.Model.Sees
		for _, b := range stored.Model.Blocks {
			d.Blocks = append(d.Blocks, b.block())
		}
	}
	return nil
}

func (m Manifest) consistent() bool {
	short := func(name spectrum.Name) bool { return len(m.InverseNoise[name]) <= m.Model.Lmax }
	return m.Model.CheckShape() == nil && !slices.ContainsFunc(m.InverseNoise.Names(), short)
}

// plainName matches the name of a component, which becomes part of those of files.
var plainName = regexp.MustCompile(`^\w+$`)

func (m Manifest) emissionFits() bool {
	d := m.Model
	unknown := func(seen []string) bool {
		return len(seen) == 0 || slices.ContainsFunc(seen, func(name string) bool { return !slices.Contains(d.Components(), name) })
	}
	return d.Emission.Fits(len(m.Bands), len(d.Parameters)) && (d.Sees == nil || len(d.Sees) == len(m.Bands)) && !slices.ContainsFunc(d.Sees, unknown) &&
		!slices.ContainsFunc(d.Components()[1:], func(name string) bool {
			return !plainName.MatchString(name) || spectrum.Field(name).Component() != name || strings.Contains("_"+name+"_", "_X_")
		})
}

type plainBand Band

func (b *Band) bySpectrum() (keys keyed) {
	add := func(prefix string, tables *spectrum.ByMap) {
		for _, m := range sht.AllFields.List() {
			read := func(text []byte) error { return json.Unmarshal(text, &tables[m]) }
			keys = append(keys, keyedValue{keyOf(prefix, spectrum.Auto(m)), tables[m], read})
		}
	}
	add("transfer", &b.Transfer)
	add("inverse_noise", &b.InverseNoise)
	return keys
}

// MarshalJSON gives each table of each field its own key.
func (b Band) MarshalJSON() ([]byte, error) { return b.bySpectrum().marshal(plainBand(b)) }

// UnmarshalJSON is the inverse of MarshalJSON.
func (b *Band) UnmarshalJSON(text []byte) error {
	return b.bySpectrum().unmarshal(text, (*plainBand)(b))
}
