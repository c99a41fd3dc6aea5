package config

import (
	"slices"
	"strings"
	"unicode"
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
	names := map[string]bool{}
	for i := range c.Data {
		if b := &c.Data[i]; b.Key != "" {
			d.checkBand(b)
			d.require(b.Name == "" || !names[b.Name], b.Key+".name", "two bands are called %q", b.Name)
			names[b.Name] = true
		}
	}
	d.checkModel(&c.Model)
	d.checkBins(c.Model.Bins)
	d.checkBins(c.Report.Bins)
	d.require(!c.Model.Bins.Set() || !c.Report.Bins.Set(), "report.bins", "is for runs that sample every l; with model.bins, those are the bins shown")
	for _, f := range []File{c.Model.Spectrum, c.Report.Theory, c.Report.Truth} {
		d.checkPath(f)
		if fold(f.Unit) != "dimensionless" {
			d.checkUnit(f.Key+".unit", f.Unit, true)
		}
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
	for key, name := range names {
		ascii := !strings.ContainsFunc(name, func(r rune) bool { return r > unicode.MaxASCII })
		d.require(ascii || d.config.places[key].file == overrideSource, key, "has letters of an unknown code page; save the file as UTF-8")
	}
}

func (d *decoder) checkPath(f File) {
	d.require(f.Key == "" || f.Given(), f.Key, "names no file; write a path, or {file: path, ...}")
}

func (d *decoder) checkUnit(key, text string, maybeSquared bool) Unit {
	unit, err := ParseUnit(text)
	d.require(err == nil, key, "%v", err)
	d.require(maybeSquared || !unit.Squared, key, "expected K, mK or uK, not %s", unit)
	return unit
}

func (d *decoder) checkBand(b *Band) {
	n := &b.Noise
	if len(b.Templates) > MaxTemplates {
		d.fail(b.Key+".templates", "%d templates are more than the limit of %d", len(b.Templates), MaxTemplates)
		b.Templates = nil
	}
	for _, f := range append([]File{b.Map, b.Mask, n.RMSMap, n.VarianceMap, n.NobsMap}, b.Templates...) {
		d.checkPath(f)
	}
	d.require(b.Map.Given(), b.Key+".map", "missing; name the HEALPix FITS file")
	outer, inner := d.checkUnit(b.Key+".unit", b.Unit, false), d.checkUnit(b.Key+".map.unit", b.Map.Unit, false)
	d.require(outer == inner || outer == Unit{} || inner == Unit{}, b.Key+".unit", "is %s, but %s.unit is %s", outer, b.Map.Key, inner)
	d.checkUnit(n.RMSMap.Key+".unit", n.RMSMap.Unit, false)
	d.checkUnit(n.VarianceMap.Key+".unit", n.VarianceMap.Unit, true)
	d.require(b.Mask.Threshold == nil || b.Mask.Bits == nil, b.Mask.Key, "give threshold or bits, not both")
	d.require(b.Mask.Bits == nil || len(b.Mask.Bits) > 0, b.Mask.Key+".bits", "lists no bit")

	noise := b.Key + ".noise"
	ways := slices.DeleteFunc([]string{"rms", "rms_map", "variance_map", "nobs_map"}, func(way string) bool { return !d.given(noise + "." + way) })
	d.require(len(ways) > 0, noise, "missing; give {rms: x}, {rms_map: f}, {variance_map: f} or {nobs_map: f, sigma0: x}")
	d.require(len(ways) < 2, noise, "give only one of %s", strings.Join(ways, " and "))
	d.require(!d.given(noise+".rms") || n.RMS > 0, noise+".rms", "must be above zero: without noise the posterior is singular")
	d.require(!n.NobsMap.Given() || n.Sigma0 > 0, noise+".sigma0", "nobs_map needs sigma0 above zero: the noise rms is sigma0 / sqrt(N_obs), in the unit of the map")
	d.require(n.NobsMap.Given() || !d.given(noise+".sigma0") || !d.clean(noise), noise+".sigma0", "has a meaning only beside nobs_map")

	beam := b.Key + ".beam"
	gaussian := d.given(beam + ".fwhm_arcmin")
	d.require(gaussian || b.Beam.Given(), beam, "missing; give {fwhm_arcmin: x}, with 0 for no beam, or {file: f}")
	d.require(!gaussian || !b.Beam.Given(), beam, "give fwhm_arcmin or file, not both")
	for _, f := range []File{b.Beam.File, b.PixelWindow.File} {
		d.require(f.Given() || f.Column == "" && f.HDU == "" && f.Squared == nil, f.Key, "column, hdu and squared have a meaning only beside file")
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

func (d *decoder) checkModel(m *Model) {
	d.require(m.Lmax > 0, "model.lmax", "missing; give the highest multipole of the sky")
	if m.Lmax > 0 {
		lo, hi := m.SampledRange()
		d.require(hi <= m.Lmax, "model.sample_lmax", "%d is above model.lmax, %d", hi, m.Lmax)
		d.require(lo <= hi, "model.sample_lmin", "%d is above the highest sampled multipole, %d", lo, hi)
		d.require(m.Spectrum.Given() || lo == 2 && hi >= m.Lmax, "model.spectrum",
			"missing; it gives the C_l that are held fixed outside the sampled l = %d to %d", lo, hi)
	}
	const prior = "model.prior"
	if d.given(prior+".shape") || d.given(prior+".scale") {
		d.require(!d.given(prior+".power"), prior, "give power, or shape and scale, not both")
		d.require(m.Prior.Shape > 0 && m.Prior.Scale > 0, prior, "an inverse-gamma prior needs shape and scale, both above zero")
	}
	d.require(m.Prior.Power > -1, prior, "C_l^%g makes the posterior improper: with noise the likelihood stays finite as C_l goes to 0, "+
		"where this prior has infinite mass; use a power above -1, or an inverse-gamma prior", m.Prior.Power)
}

// SampledRange returns the lowest and highest multipole that may be sampled.
// Explicit bins can narrow it.
func (m *Model) SampledRange() (lo, hi int) {
	if m.SampleLmax == 0 {
		return m.SampleLmin, m.Lmax
	}
	return m.SampleLmin, m.SampleLmax
}

// Marginalizes reports whether mode, "monopole" or "dipole", is marginalised.
func (m *Model) Marginalizes(mode string) bool { return slices.Contains(m.Marginalize, mode) }
