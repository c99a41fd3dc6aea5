package observation

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/tables"
	"github.com/hmcps/hmcps/pkg/healpix"
)

// plan is all that is known of a band before its pixels are read.
type plan struct {
	BandInfo
	key              string
	data, mask       *source // mask may be nil
	noise            *source // nil if the noise is the same everywhere
	noiseRole        role
	templates        []*source
	monopole, dipole bool
	mapScale         float64 // uK in the map's unit
	noiseScale       float64 // uK in the noise map's unit, or the rms or sigma0 in uK
	notes            []string
}

// planBand reads a band's headers and tables. The plan is whole only if no
// problem has been recorded.
func (r *reader) planBand(index int, b *config.Band) *plan {
	p := &plan{key: b.Key, monopole: r.Config.Model.Marginalizes("monopole"), dipole: r.Config.Model.Marginalizes("dipole")}
	if p.Name = config.Printable(b.Name); p.Name == "" {
		p.Name = fmt.Sprint("band ", index+1)
	}
	p.data, p.mask = r.source(b.Map, asMap), r.source(b.Mask, asMask)
	for use, file := range map[role]config.File{asRMS: b.Noise.RMSMap, asVariance: b.Noise.VarianceMap, asHits: b.Noise.NobsMap} {
		if s := r.source(file, use); s != nil {
			p.noise, p.noiseRole = s, use
		}
	}
	if p.monopole {
		p.TemplateNames = append(p.TemplateNames, "monopole")
	}
	if p.dipole {
		p.TemplateNames = append(p.TemplateNames, "dipole_x", "dipole_y", "dipole_z")
	}
	for _, file := range b.Templates {
		if s := r.source(file, asTemplate); s != nil {
			p.templates, p.TemplateNames = append(p.templates, s), append(p.TemplateNames, templateName(s, p.TemplateNames))
		}
	}

	if p.data != nil {
		p.Nside = p.data.nside
		r.findMapUnit(p, b)
	}
	if p.mask != nil {
		p.notef("mask: %v", p.mask)
	}
	r.findNoiseUnit(p, b.Noise)
	for _, s := range p.templates {
		p.notef("template: %v", s)
	}
	r.compareSources(p)
	r.findBeam(p, b)
	return p
}

func (p *plan) notef(format string, args ...any) {
	p.notes = append(p.notes, fmt.Sprintf(format, args...))
}

func (p *plan) sources() []*source {
	return filter(append([]*source{p.data, p.mask, p.noise}, p.templates...), func(s *source) bool { return s != nil })
}

// source returns nil for a file that is not given or not usable.
func (r *reader) source(file config.File, use role) *source {
	if !r.usable(file) {
		return nil
	}
	s, errs := inspect(file, use)
	for _, err := range errs {
		r.failf(file.Key, "%s: %v", file.Path, err)
	}
	return s
}

func templateName(s *source, taken []string) string {
	name := strings.TrimSuffix(filepath.Base(s.Path), ".gz")
	name = strings.TrimSuffix(name, filepath.Ext(name))
	if s.Column != "" {
		name += "_" + s.Column
	}
	if name = config.Printable(name); slices.Contains(taken, name) {
		name += fmt.Sprint("_", len(taken)+1)
	}
	return name
}

func (r *reader) findMapUnit(p *plan, b *config.Band) {
	s := p.data
	unit, err := s.unit()
	given, givenErr := config.ParseUnit(b.Unit)
	_, unknown := errors.AsType[*config.UnknownUnitError](err)
	switch {
	case givenErr != nil: // already listed
	case err != nil && !unknown:
		r.failf(s.Key, "%s: %v", s.Path, err)
	case unit.Squared:
		r.failf(s.Key, "%s: column %s is in %s, which is no temperature; set %s", s.Path, s.column.Label(), unit, s.Option("column"))
	case unit.Microkelvin == 0 && given.Microkelvin == 0:
		cause := "the file gives no unit for column " + s.column.Label()
		if err != nil {
			cause = err.Error()
		}
		r.failf(s.Key, "%s: %s; set %s.unit to K, mK or uK", s.Path, cause, b.Key)
	case unit.Microkelvin == 0:
		unit = given
	case given.Microkelvin != 0 && given != unit:
		r.failf(b.Key+".unit", "is %s, but the header of %s says %s; remove this key, or set %s to overrule the header", given, s.Path, unit, s.Option("unit"))
	}
	p.mapScale = unit.Microkelvin
	p.notef("map: %v, in %s", s, describeUnit(unit))
}

func describeUnit(u config.Unit) string {
	if u.Microkelvin == 1 {
		return u.String()
	}
	return fmt.Sprintf("%s (converted to %s)", u, config.Unit{Microkelvin: 1, Squared: u.Squared})
}

func (r *reader) findNoiseUnit(p *plan, given config.Noise) {
	s := p.noise
	if s == nil {
		p.noiseScale = given.RMS * p.mapScale
		p.notef("noise: %.6g uK rms in every pixel", p.noiseScale)
		return
	}
	if p.data != nil && s.Path == p.data.Path && s.column.HDU().Index == p.data.column.HDU().Index && s.column.Number == p.data.column.Number {
		r.failf(s.Key, "%s: column %s is the map itself; name a file or a %s that holds the noise", s.Path, s.column.Label(), s.Option("column"))
		return
	}
	if p.noiseRole == asHits {
		p.noiseScale = given.Sigma0 * p.mapScale
		p.notef("noise: %.6g uK / sqrt(N_obs), from %v", p.noiseScale, s)
		return
	}
	unit, err := s.unit()
	squared, kind := p.noiseRole == asVariance, "an rms"
	if squared {
		kind = "a variance"
	}
	switch {
	case err != nil:
		r.failf(s.Key, "%s: %v; or set %s if the header is wrong", s.Path, err, s.Option("unit"))
	case unit.Microkelvin == 0:
		unit.Microkelvin = p.mapScale
	case unit.Squared != squared && s.Unit == "":
		r.failf(s.Key, "%s: column %s is in %s, which does not suit %s; choose between rms_map and variance_map, or set %s",
			s.Path, s.column.Label(), unit, kind, s.Option("unit"))
	}
	unit.Squared, p.noiseScale = squared, unit.Microkelvin
	p.notef("noise: %s from %v, in %s", kind, s, describeUnit(unit))
}

// compareSources holds a band's files against its map, and against the
// coordinates of all files before them.
func (r *reader) compareSources(p *plan) {
	for _, s := range p.sources() {
		r.Warnings = append(r.Warnings, s.warnings...)
		if p.Nside > 0 && s.nside > 0 && s.nside != p.Nside {
			r.failf(s.Key, "%s has Nside %d, but the map has %d; nothing is resampled, so bring it to the map's Nside first", s.Path, s.nside, p.Nside)
		}
		if s.coordSys == "" {
			continue
		}
		if r.oriented == nil {
			r.oriented = s
		}
		if p.CoordSys = s.coordSys; s.coordSys != r.oriented.coordSys {
			r.failf(s.Key, "%s has COORDSYS %s, but %s has %s; nothing is rotated, so bring them to one frame first",
				s.Path, s.coordSys, r.oriented.Path, r.oriented.coordSys)
		}
	}
}

func (r *reader) findBeam(p *plan, b *config.Band) {
	lmax := r.Config.Model.Lmax
	p.Beam = slices.Repeat([]float64{1}, lmax+1)
	apply := func(factors []float64) {
		for l := range p.Beam {
			p.Beam[l] *= factors[l]
		}
	}
	fromFile := func(what string, file config.File, read func(config.File) (*tables.Window, error)) *tables.Window {
		if !r.usable(file) {
			return nil
		}
		w, err := read(file)
		switch {
		case err != nil:
			r.failf(file.Key, "%v", err)
		case len(w.Values) <= lmax:
			r.failf(file.Key, "%s ends at l = %d, below model.lmax of %d; the largest usable lmax is %[2]d", file.Path, len(w.Values)-1, lmax)
		default:
			apply(w.Values)
			p.notef("%s: %s, %s; %.4g at l = %d", what, file.Path, w.Note, w.Values[lmax], lmax)
		}
		return w
	}

	if b.Beam.Given() {
		fromFile("beam", b.Beam.File, tables.ReadBeam)
	} else {
		apply(tables.GaussianBeam(b.Beam.FWHMArcmin, lmax))
		p.notef("beam: Gaussian, FWHM %g arcmin; %.4g at l = %d", b.Beam.FWHMArcmin, p.Beam[lmax], lmax)
	}
	switch file := b.PixelWindow.File; {
	case file.Given():
		if w := fromFile("pixel window", file, tables.ReadPixelWindow); w != nil && w.Nside > 0 && p.Nside > 0 && w.Nside != p.Nside {
			r.failf(file.Key, "%s is for Nside %d, but the map has %d", file.Path, w.Nside, p.Nside)
		}
	case b.PixelWindow.Apply && p.Nside > 0:
		window := healpix.PixelWindow(p.Nside, lmax)
		apply(window)
		p.notef("pixel window: computed for Nside %d; %.4g at l = %d", p.Nside, window[lmax], lmax)
	default:
		p.notef("pixel window: none")
	}
}
