package config

import (
	"slices"

	"github.com/hmcps/hmcps/pkg/sht"
)

// Band is one map, with what is known of its instrument.
type Band struct {
	Name string   `key:"name"`
	Sees []string `key:"sees"` // nil means the CMB and every component with an SED
	Sources
	Counts       File         `key:"counts" options:"column,hdu,ordering"`
	Completeness File         `key:"completeness" options:"column,hdu,ordering"`
	Signs        *Signs       `key:"signs"`
	Unit         string       `key:"unit"`
	PixelWindow  PixelWindow  `key:"pixel_window" options:"column,columns,hdu,squared,normalize"`
	Degrade      Degrade      `key:"degrade"`
	Polarization Polarization `key:"polarization"`

	Frequency float64  `key:"frequency" unit:"GHz"` // beside a Bandpass, the nominal one
	Bandpass  Bandpass `key:"bandpass" options:"column,hdu,unit"`
	Gain      Number   `key:"gain" min:"0"` // 1 unless it is given

	Key string // data, or data[i] in a list
}

// Sources are the inputs of a band that Q and U may have apart from I.
type Sources struct {
	Map       File   `key:"map" options:"column,columns,hdu,ordering,unit,convention,keep_filled"`
	Mask      Masks  `key:"mask" options:"column,columns,hdu,ordering,threshold,bits,invert"`
	Noise     Noise  `key:"noise"`
	Beam      Beam   `key:"beam" options:"column,columns,hdu,squared,normalize"`
	Templates []File `key:"templates" options:"column,columns,hdu,ordering,convention"`
}

// Polarization holds what differs for Q and U.
type Polarization struct {
	Sources
	Convention string `key:"convention" oneof:"cosmo,iau"`
}

// Masks keep the pixels that all of them keep. In YAML, one needs no brackets.
type Masks []File

// Degrade is the resolution that a map is brought to, if Key is set.
type Degrade struct {
	Nside      int     `key:"nside" min:"1" max:"8192"`
	FWHMArcmin float64 `key:"fwhm_arcmin" min:"0" max:"10800" angle:"1"`

	Key string
}

// Bandpass is a table of frequency and response. Tables of the two conventions differ by nu^2.
type Bandpass struct {
	File
	Convention string `key:"convention" oneof:"radiance,rj"`
}

// Beam is the table in File if that is given, and otherwise a Gaussian.
type Beam struct {
	File
	FWHMArcmin float64 `key:"fwhm_arcmin" min:"0" max:"10800" angle:"1"`
}

// PixelWindow is true, false or a file in YAML. A file implies Apply.
type PixelWindow struct {
	File
	Apply bool
}

// DefaultBand returns the defaults of a band.
func DefaultBand() Band { return Band{PixelWindow: PixelWindow{Apply: true}} }

// SourcesOf returns the inputs of I, or those of Q and U: the band's own, except
// where Polarization gives others. For the noise, see NoiseOf.
func (b *Band) SourcesOf(part sht.Fields) Sources {
	s, own := b.Sources, b.Polarization
	if part == sht.Temperature {
		return s
	}
	if own.Map.Given() {
		s.Map = own.Map
	}
	if own.Mask != nil {
		s.Mask = own.Mask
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
	return given(slices.Concat(b.files(), []*File{&b.Counts, &b.Completeness, &b.PixelWindow.File, &b.Bandpass.File}, b.Polarization.files()))
}

// files returns the places for files, given or not.
func (s *Sources) files() []*File {
	return slices.Concat([]*File{&s.Map}, pointersTo(s.Mask), s.Noise.files(), []*File{&s.Beam.File}, pointersTo(s.Templates))
}

func pointersTo(files []File) (pointers []*File) {
	for i := range files {
		pointers = append(pointers, &files[i])
	}
	return pointers
}

// SetBrightness gives the band's files the sizes of its units.
func (b *Band) SetBrightness(sizes Brightness) {
	for _, f := range slices.Concat(b.files(), b.Polarization.files()) {
		if f.Given() {
			f.Brightness = sizes
		}
	}
}

// brightness returns ones for the units that the band has the means to convert.
func (b *Band) brightness() (sizes Brightness) {
	if b.Frequency > 0 {
		sizes.Megajansky = 1
	}
	if b.Frequency > 0 || b.Bandpass.Key != "" {
		sizes.RayleighJeans = 1
	}
	return sizes
}

func (d *decoder) checkBand(b *Band) {
	b.SetBrightness(b.brightness())
	if key := b.Bandpass.Key; key != "" {
		d.checkPath(b.Bandpass.File)
		d.require(b.Bandpass.Convention != "", key+".convention", "missing; write {file: f, convention: radiance} if the table is the response to "+
			"spectral radiance, as Planck HFI's and all in BICEP/Keck's likelihood are; or rj if it is that to Rayleigh-Jeans temperature, as WMAP's own and Planck LFI's are")
		d.require(Gigahertz(b.Bandpass.Unit) > 0, key+".unit", "expected that of the frequencies, GHz, MHz, Hz or cm-1, not %.40q", b.Bandpass.Unit)
	}
	d.require(!b.Gain.Given() || b.Gain.Parameter != "" || b.Gain.Value > 0, b.Key+".gain", "must be above zero")
	d.checkSources(&b.Sources, b.Key)
	d.checkSources(&b.Polarization.Sources, b.Key+".polarization")
	d.checkWindow(b.PixelWindow.File)

	if b.Noise.Key != "" {
		d.checkNoise(b, b.Noise, Noise{})
	}
	if b.Polarization.Noise.Key != "" {
		d.checkNoise(b, b.Polarization.Noise, b.Noise)
	}
	if key := b.Degrade.Key; key != "" {
		d.require(b.Degrade.Nside > 0, key+".nside", "missing; give the Nside to resample to")
		d.require(b.Degrade.FWHMArcmin > 0, key+".fwhm_arcmin", "give the beam to smooth to, which is usually two to three of the new pixels wide")
	}

	d.checkSurveyKeys(b)
	fields, counted := d.config.Model.MapsOf(b), b.Counts.Key != "" || !d.clean(b.Key+".counts")
	first := b.SourcesOf(fields.Parts()[0])
	first.Noise, _ = b.NoiseOf(fields.Parts()[0], fields)
	d.require(first.Map.Given() || first.Noise.HalfMaps != nil || counted, b.Key+".map", "missing; name the HEALPix FITS file")
	d.require(first.Noise.Key != "" || counted, b.Key+".noise", missingNoise)
	d.require(first.Beam.Key != "" || counted || d.config.Model.TracerSeenBy(b) != nil || !d.seesClean(), b.Key+".beam", missingBeam)
	outer, inner := d.checkUnit(b.Key+".unit", b.Unit, b, false), d.checkUnit(b.Key+".map.unit", b.Map.Unit, b, false)
	d.require(outer == inner || outer == Unit{} || inner == Unit{}, b.Key+".unit", "is %s, but %s.unit is %s", outer, b.Map.Key, inner)
	d.checkUnit(b.Key+".polarization.map.unit", b.Polarization.Map.Unit, b, false)
}

const missingBeam = "missing; give {fwhm_arcmin: x} or {file: f}, or 0 for no beam"

// checkSources checks those that are given under key.
func (d *decoder) checkSources(s *Sources, key string) {
	if len(s.Templates) > MaxTemplates {
		d.fail(key+".templates", "%d templates are more than the limit of %d", len(s.Templates), MaxTemplates)
		s.Templates = nil
	}
	if len(s.Mask) > MaxMasks {
		d.fail(key+".mask", "%d masks are more than the limit of %d", len(s.Mask), MaxMasks)
		s.Mask = nil
	}
	for _, f := range s.files() {
		if f != &s.Beam.File {
			d.checkPath(*f)
		}
	}
	for _, mask := range s.Mask {
		d.require(mask.Threshold == nil || mask.Bits == nil, mask.Key, "give threshold or bits, not both")
		d.require(mask.Bits == nil || len(mask.Bits) > 0, mask.Key+".bits", "lists no bit")
	}
	if beam := s.Beam.Key; beam != "" {
		gaussian := d.given(beam + ".fwhm_arcmin")
		d.require(gaussian || s.Beam.Given(), beam, missingBeam)
		d.require(!gaussian || !s.Beam.Given(), beam, "give fwhm_arcmin or file, not both")
		d.checkWindow(s.Beam.File)
	}
}

func (d *decoder) checkWindow(f File) {
	d.require(f.Given() || f.Column == "" && f.Columns == nil && f.HDU == "" && f.Squared == nil && f.Normalize == nil, f.Key,
		"column, columns, hdu, squared and normalize have a meaning only beside file")
}
