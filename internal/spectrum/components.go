package spectrum

import (
	"slices"

	"github.com/hmcps/hmcps/pkg/sht"
)

// Tracer is a component with no SED, such as a bin of galaxies or of shear. A band that sees it sees nothing else.
type Tracer struct {
	Name string     `json:"name"`
	Maps sht.Fields `json:"maps"` // Temperature for spin 0, and Polarisation for spin 2
	Unit Unit       `json:"unit"`
}

// Fields returns the tracer's: one, or its E and B modes.
func (t Tracer) Fields() (fields []Field) {
	for _, m := range t.Maps.List() {
		fields = append(fields, FieldIn(t.Name, m))
	}
	return fields
}

// Emitters returns the names of the components that the Emission has factors for. The first is the CMB's, which is empty.
func (d Description) Emitters() []string { return append([]string{""}, d.Emission.Names()...) }

// Components returns the names of the Emitters, and then those of the Tracers. The CMB's is there even if the sky lacks it.
func (d Description) Components() []string {
	names := d.Emitters()
	for _, t := range d.Tracers {
		names = append(names, t.Name)
	}
	return names
}

func (d Description) tracer(component string) int {
	return slices.IndexFunc(d.Tracers, func(t Tracer) bool { return t.Name == component })
}

// IsTracer reports whether a field is that of a Tracer.
func (d Description) IsTracer(f Field) bool { return d.tracer(f.Component()) >= 0 }

// HasTracer reports whether any of some fields is.
func (d Description) HasTracer(fields ...Field) bool { return slices.ContainsFunc(fields, d.IsTracer) }

// MapsOf returns those that it takes to see a component. They are none if the sky lacks it.
func (d Description) MapsOf(component string) (maps sht.Fields) {
	for _, block := range d.Blocks {
		for _, f := range block.Fields {
			if f.Component() == component {
				maps |= f.Kind().Part()
			}
		}
	}
	return maps
}

// UnitOf returns that of a component's maps.
func (d Description) UnitOf(component string) Unit {
	if k := d.tracer(component); k >= 0 {
		return d.Tracers[k].Unit
	}
	return d.Unit
}

// UnitOfSpectrum returns "uK^2", "uK" or "", as two, one or none of its fields are temperatures.
func (d Description) UnitOfSpectrum(name Name) string {
	a, b := name.Fields()
	if first := d.UnitOf(a.Component()); first == d.UnitOf(b.Component()) {
		return first.Pick("uK^2", "")
	}
	return "uK"
}

// SeenBy returns the components that a band sees. Bands count from 0.
func (d Description) SeenBy(band int) []string {
	if d.Sees == nil {
		return d.Emitters()
	}
	return d.Sees[band]
}

// BandSees reports whether a band sees a component.
func (d Description) BandSees(band int, component string) bool {
	return slices.Contains(d.SeenBy(band), component)
}

// OfCMB reports whether all the block's fields are the CMB's.
func (b Block) OfCMB() bool {
	return !slices.ContainsFunc(b.Fields, func(f Field) bool { return !f.ofCMB() })
}
