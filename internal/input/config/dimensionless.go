package config

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/hmcps/hmcps/internal/spectrum"
)

// IsDimensionless reports whether text names the lack of a unit.
func IsDimensionless(text string) bool { return fold(text) == string(spectrum.Dimensionless) }

// Unit returns that of the run: the CMB's, or else a temperature if any band has one.
func (c *Config) Unit() spectrum.Unit {
	if c.Model.withoutCMB && !slices.ContainsFunc(c.Data, func(b Band) bool { return c.UnitOf(&b) == spectrum.Microkelvin }) {
		return spectrum.Dimensionless
	}
	return c.UnitOf(&Band{})
}

// UnitOf returns that of a band, which it shares with all that see the same sky. Any of them can make the CMB dimensionless, or a tracer a temperature.
func (c *Config) UnitOf(b *Band) spectrum.Unit {
	tracer, stated := c.Model.TracerSeenBy(b), false
	for i := range c.Data {
		other := &c.Data[i]
		if c.Model.TracerSeenBy(other) != tracer {
			continue
		}
		units := []string{other.Unit, other.Map.Unit, other.Polarization.Map.Unit}
		if slices.ContainsFunc(units, IsDimensionless) || other.Counts.Key != "" {
			return spectrum.Dimensionless
		}
		stated = stated || cmp.Or(units...) != ""
	}
	if tracer != nil && !stated {
		return spectrum.Dimensionless
	}
	return spectrum.Microkelvin
}

const hasNoTemperature = "is a temperature, but the maps are dimensionless"

// checkDimensionless tells each file if its band or the run has no unit, and refuses levels and options that then have one.
func (d *decoder) checkDimensionless() {
	c := d.config
	for _, f := range c.Files() {
		f.RunUnit = c.Unit()
	}
	for i := range c.Data {
		b := &c.Data[i]
		for _, f := range b.Files() {
			f.RunUnit = c.UnitOf(b)
		}
		if c.UnitOf(b) != spectrum.Dimensionless {
			continue
		}
		d.require(b.Unit == "" || IsDimensionless(b.Unit), b.Key+".unit", "must be dimensionless, as another map is")
		for _, n := range []Noise{b.Noise, b.Polarization.Noise} {
			for name, level := range map[string]Level{"rms": n.RMS, "sigma0": n.Sigma0, "floor": n.Floor} {
				d.require(level.Microkelvin == 0, n.Key+"."+name, hasNoTemperature+"; write a bare number")
			}
		}
	}
	for _, f := range c.Files() {
		d.require(f.RunUnit != spectrum.Dimensionless || f.Unit == "" || IsDimensionless(f.Unit), f.Option("unit"), "must be dimensionless, as the maps are")
	}
}

// CheckNoTemperature holds the unit that a file states against a dimensionless run. Any
// other unit is the user's affair, since nothing is converted.
func (f File) CheckNoTemperature(stated string, microkelvin float64) error {
	if microkelvin == 0 || f.Unit != "" {
		return nil
	}
	return fmt.Errorf("its unit, %.40q, %s; set %s to dimensionless to take the values as they are", stated, hasNoTemperature, f.Option("unit"))
}
