package config

import (
	"slices"
	"strings"

	"github.com/hmcps/hmcps/pkg/sht"
)

// Band is one map, with what is known of its instrument.
type Band struct {
	Name string `key:"name"`
	Sources
	Unit         string       `key:"unit"`
	PixelWindow  PixelWindow  `key:"pixel_window" options:"column,columns,hdu"`
	Polarization Polarization `key:"polarization"`

	Key string // data, or data[i] in a list
}

// Sources are the inputs of a band that Q and U may have apart from I.
type Sources struct {
	Map       File   `key:"map" options:"column,columns,hdu,ordering,unit,convention"`
	Mask      File   `key:"mask" options:"column,columns,hdu,ordering,threshold,bits,invert"`
	Noise     Noise  `key:"noise"`
	Beam      Beam   `key:"beam" options:"column,columns,hdu,squared"`
	Templates []File `key:"templates" options:"column,columns,hdu,ordering,convention"`
}

// Polarization holds what differs for Q and U.
type Polarization struct {
	Sources
	Convention string `key:"convention" oneof:"cosmo,iau"`
}

// Noise is white noise, given in exactly one way. Numbers are in the unit of
// the band's map.
type Noise struct {
	RMS         float64 `key:"rms" min:"0"`
	RMSMap      File    `key:"rms_map" options:"column,columns,hdu,ordering,unit"`
	VarianceMap File    `key:"variance_map" options:"column,columns,hdu,ordering,unit,convention"`
	NobsMap     File    `key:"nobs_map" options:"column,columns,hdu,ordering,convention"`
	Sigma0      float64 `key:"sigma0" min:"0"`

	Key string // where it was given; empty if it was not
}

// Beam is the table in File if that is given, and otherwise a Gaussian.
type Beam struct {
	File
	FWHMArcmin float64 `key:"fwhm_arcmin" min:"0" max:"10800"`
}

// PixelWindow is true, false or a file in YAML. A file implies Apply.
type PixelWindow struct {
	File
	Apply bool
}

// DefaultBand returns the defaults of a band.
func DefaultBand() Band { return Band{PixelWindow: PixelWindow{Apply: true}} }

// SourcesOf returns the inputs of I, or those of Q and U: the band's own, except
// where Polarization gives others.
func (b *Band) SourcesOf(part sht.Fields) Sources {
	s, own := b.Sources, b.Polarization
	if part == sht.Temperature {
		return s
	}
	if own.Map.Given() {
		s.Map = own.Map
	}
	if own.Mask.Given() {
		s.Mask = own.Mask
	}
	if own.Noise.Key != "" {
		s.Noise = own.Noise
	}
	if own.Noise.Sigma0 > 0 && !own.Noise.NobsMap.Given() { // another sigma0 for the same hits
		s.Noise.NobsMap = b.Noise.NobsMap
	}
	if own.Beam.Key != "" {
		s.Beam = own.Beam
	}
	if own.Templates != nil {
		s.Templates = own.Templates
	}
	return s
}

// Files returns the files that the band names.
func (b *Band) Files() []*File {
	return given(slices.Concat(b.files(), []*File{&b.PixelWindow.File}, b.Polarization.files()))
}

// files returns the places for files, given or not.
func (s *Sources) files() []*File {
	all := []*File{&s.Map, &s.Mask, &s.Noise.RMSMap, &s.Noise.VarianceMap, &s.Noise.NobsMap, &s.Beam.File}
	for i := range s.Templates {
		all = append(all, &s.Templates[i])
	}
	return all
}

func (d *decoder) checkBand(b *Band) {
	d.checkSources(b, &b.Sources, b.Key)
	d.checkSources(b, &b.Polarization.Sources, b.Key+".polarization")
	d.checkWindow(b.PixelWindow.File)

	first := b.SourcesOf(d.config.Model.Fields().Parts()[0])
	d.require(first.Map.Given(), b.Key+".map", "missing; name the HEALPix FITS file")
	d.require(first.Noise.Key != "", b.Key+".noise", missingNoise)
	d.require(first.Beam.Key != "", b.Key+".beam", missingBeam)
	outer, inner := d.checkUnit(b.Key+".unit", b.Unit, false), d.checkUnit(b.Key+".map.unit", b.Map.Unit, false)
	d.require(outer == inner || outer == Unit{} || inner == Unit{}, b.Key+".unit", "is %s, but %s.unit is %s", outer, b.Map.Key, inner)
	d.checkUnit(b.Key+".polarization.map.unit", b.Polarization.Map.Unit, false)
}

const (
	missingNoise = "missing; give {rms: x}, {rms_map: f}, {variance_map: f} or {nobs_map: f, sigma0: x}"
	missingBeam  = "missing; give {fwhm_arcmin: x}, with 0 for no beam, or {file: f}"
)

// checkSources checks those that are given under key.
func (d *decoder) checkSources(b *Band, s *Sources, key string) {
	if len(s.Templates) > MaxTemplates {
		d.fail(key+".templates", "%d templates are more than the limit of %d", len(s.Templates), MaxTemplates)
		s.Templates = nil
	}
	for _, f := range s.files() {
		if f != &s.Beam.File {
			d.checkPath(*f)
		}
	}
	d.require(s.Mask.Threshold == nil || s.Mask.Bits == nil, s.Mask.Key, "give threshold or bits, not both")
	d.require(s.Mask.Bits == nil || len(s.Mask.Bits) > 0, s.Mask.Key+".bits", "lists no bit")
	if s.Noise.Key != "" {
		d.checkNoise(s.Noise, s != &b.Sources && b.Noise.NobsMap.Given())
	}
	if beam := s.Beam.Key; beam != "" {
		gaussian := d.given(beam + ".fwhm_arcmin")
		d.require(gaussian || s.Beam.Given(), beam, missingBeam)
		d.require(!gaussian || !s.Beam.Given(), beam, "give fwhm_arcmin or file, not both")
		d.checkWindow(s.Beam.File)
	}
}

// checkNoise lets sigma0 stand alone if the noise inherits a map of hits.
func (d *decoder) checkNoise(n Noise, inheritsHits bool) {
	d.checkUnit(n.RMSMap.Key+".unit", n.RMSMap.Unit, false)
	d.checkUnit(n.VarianceMap.Key+".unit", n.VarianceMap.Unit, true)
	given := func(key string) bool { return d.given(n.Key + "." + key) }
	ways := slices.DeleteFunc([]string{"rms", "rms_map", "variance_map", "nobs_map"}, func(way string) bool { return !given(way) })
	hits := n.NobsMap.Given() || inheritsHits && len(ways) == 0 && given("sigma0")
	d.require(len(ways) > 0 || hits, n.Key, missingNoise)
	d.require(len(ways) < 2, n.Key, "give only one of %s", strings.Join(ways, " and "))
	d.require(!given("rms") || n.RMS > 0, n.Key+".rms", "must be above zero: without noise the posterior is singular")
	d.require(!hits || n.Sigma0 > 0, n.Key+".sigma0", "nobs_map needs sigma0 above zero: the noise rms is sigma0 / sqrt(N_obs), in the unit of the map")
	d.require(hits || !given("sigma0") || !d.clean(n.Key), n.Key+".sigma0", "has a meaning only beside nobs_map")
}

func (d *decoder) checkWindow(f File) {
	d.require(f.Given() || f.Column == "" && f.Columns == nil && f.HDU == "" && f.Squared == nil, f.Key,
		"column, columns, hdu and squared have a meaning only beside file")
}
