package config

import (
	"slices"
	"strings"
	"unicode"

	"github.com/hmcps/hmcps/internal/spectrum"
)

// given reports whether the user set key.
func (d *decoder) given(key string) bool {
	_, ok := d.config.places[key]
	return ok
}

// clean reports whether nothing at, below or above key has drawn a problem. A
// misspelt key should not also be reported as missing.
func (d *decoder) clean(key string) bool {
	leaf := key[strings.LastIndex(key, ".")+1:]
	return !slices.ContainsFunc(d.problems, func(p Problem) bool {
		return within(p.Key, key) || within(key, p.Key) ||
			strings.HasSuffix(p.Message, " "+leaf+"?") || strings.HasSuffix(p.Message, " "+key+"?")
	})
}

func within(key, parent string) bool {
	return key == parent || strings.HasPrefix(key, parent+".") || strings.HasPrefix(key, parent+"[")
}

func (d *decoder) require(ok bool, key, format string, args ...any) {
	if !ok && d.clean(key) {
		d.fail(key, format, args...)
	}
}

// check holds the rules that join several keys.
func (d *decoder) check() {
	c := d.config
	d.require(len(c.Data) > 0, "data", "missing; give one band, or a list of bands")
	if len(c.Data) > MaxBands {
		d.fail("data", "%d bands are more than the limit of %d", len(c.Data), MaxBands)
		c.Data = nil
	}
	d.settleSky()
	d.checkDimensionless()
	names := map[string]bool{}
	for i := range c.Data {
		if b := &c.Data[i]; b.Key != "" {
			d.checkBand(b)
			d.require(b.Name == "" || !names[b.Name], b.Key+".name", "two bands are called %q", b.Name)
			names[b.Name] = true
		}
	}
	d.checkModel(&c.Model)
	d.checkBins(c.Report.Bins)
	for _, f := range []File{c.Model.Spectrum, c.Report.Theory, c.Report.Truth} {
		d.checkSpectrumFile(f)
	}
	for _, f := range c.Files() {
		d.require(f.Column == "" || f.Columns == nil, f.Key, "give column or columns, not both")
	}
	d.require(c.Output.Dir != "", "output.dir", "must not be empty")
}

// checkASCII refuses names that a wrongly guessed code page would garble unseen.
// A garbled input path is simply not found.
func (d *decoder) checkASCII() {
	names := map[string]string{"output.dir": d.config.Output.Dir}
	for _, b := range d.config.Data {
		names[b.Key+".name"] = b.Name
	}
	for _, p := range d.config.Model.Parameters {
		names[p.Key()] = p.Name
	}
	for key, name := range names {
		ascii := !strings.ContainsFunc(name, func(r rune) bool { return r > unicode.MaxASCII })
		d.require(ascii || d.config.places[key].file == overrideSource, key, "has letters of an unknown code page; save the file as UTF-8")
	}
}

func (d *decoder) checkPath(f File) {
	d.require(f.Key == "" || f.Given(), f.Key, "names no file; write a path, or {file: path, ...}")
}

func (d *decoder) checkSpectrumFile(f File) {
	d.checkPath(f)
	if !IsDimensionless(f.Unit) {
		d.checkUnit(f.Key+".unit", f.Unit, &Band{}, true)
	}
}

// checkUnit takes the band that the unit is given in, or an empty one.
func (d *decoder) checkUnit(key, text string, b *Band, maybeSquared bool) Unit {
	if IsDimensionless(text) {
		d.require(d.config.UnitOf(b) == spectrum.Dimensionless, key, "is dimensionless, but the map is not; data.unit: dimensionless makes it so")
		return Unit{}
	}
	unit, err := b.brightness().ParseUnit(text)
	d.require(err == nil, key, "%v", err)
	d.require(maybeSquared || !unit.Squared, key, "expected K, mK or uK, not %s", unit)
	return unit
}
