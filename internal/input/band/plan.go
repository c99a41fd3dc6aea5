package band

import (
	"cmp"
	"fmt"
	"reflect"
	"slices"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/findings"
	"github.com/hmcps/hmcps/internal/input/skyfile"
	"github.com/hmcps/hmcps/internal/pick"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/fits"
	"github.com/hmcps/hmcps/pkg/sht"
)

// Plan is all that is known of a band before its pixels are read.
type Plan struct {
	Info
	Index        int // from 0
	Given        *config.Band
	Unit         spectrum.Unit
	Data, Noise  skyfile.Sources // noise is nil where it is the same everywhere
	Completeness *skyfile.Source // of the counts that Data then holds, or nil
	Halves       [2]skyfile.Sources
	Masks        [sht.AllFields][]skyfile.Sources // by part
	NoiseOf      [sht.AllFields]NoisePlan         // by part
	NoiseTable   spectrum.ByMap                   // noise.spectrum, as far as its file goes
	Degrade      *DegradePlan                     // nil if the band stays as it is
	Modes        []Mode
	Templates    []TemplateFile
	Notes        []string
}

// planner reads headers and tables.
type planner struct {
	*findings.List
	oriented *skyfile.Source // the first file that gave its coordinates
}

// Plans returns the plan of each band of a configuration. They are whole only if no problem has been listed.
func Plans(list *findings.List) (plans []*Plan) {
	r := &planner{List: list}
	for i := range list.Config.Data {
		plans = append(plans, r.planBand(i, &list.Config.Data[i]))
	}
	return plans
}

func (r *planner) planBand(index int, b *config.Band) *Plan {
	p := &Plan{Index: index, Given: b, Unit: r.Config.UnitOf(b)}
	defer r.About(b)()
	if p.Name = config.Printable(b.Name); p.Name == "" {
		p.Name = fmt.Sprint("band ", index+1)
	}
	p.Fields = r.Config.Model.MapsOf(b)
	if t := r.Config.Model.TracerSeenBy(b); t != nil {
		p.Tracer = t.Name
		p.Notef("sees %s, of spin %d", t.Name, *t.Spin)
	}
	if p.Fields == sht.Temperature && !reflect.ValueOf(b.Polarization).IsZero() {
		r.Warnf("%s.polarization is not used, since model.spectra has only TT", b.Key)
	}
	r.planPassband(p)
	for _, stage := range []func(*Plan, sht.Fields){
		r.chooseNoise, r.planMap, r.planHalfMaps, r.planMask, r.planNoise, r.planNoiseSpectrum, r.planTemplates,
	} {
		for _, part := range p.Fields.Parts() {
			stage(p, part)
		}
	}
	r.planConventions(p)
	r.compareSources(p)
	r.compareKelvins(p)
	r.planBeams(p)
	r.planDegrade(p)
	p.StoredMaps, p.FileNside = p.storedMaps(), p.Nside
	return p
}

// Notef adds a note on the band.
func (p *Plan) Notef(format string, args ...any) {
	p.Notes = append(p.Notes, p.Unit.Sprintf(format, args...))
}

// allSources returns every column that the band reads, the map's first.
func (p *Plan) allSources() []*skyfile.Source {
	all := slices.Concat(p.Data[:], p.Halves[0][:], p.Halves[1][:], p.Noise[:], []*skyfile.Source{p.Completeness})
	for _, mask := range slices.Concat(p.Masks[:]...) {
		all = append(all, mask[:]...)
	}
	for _, t := range p.Templates {
		all = append(all, t.Maps[:]...)
	}
	return pick.Where(all, func(s *skyfile.Source) bool { return s != nil })
}

// inspect returns no source for a file that is not given or not usable.
func (r *planner) inspect(file config.File, use skyfile.Role, part sht.Fields) skyfile.Sources {
	if !r.Usable(file) {
		return skyfile.Sources{}
	}
	found, errs := skyfile.Inspect(file, use, part)
	r.FailFile(file, errs...)
	return found
}

// warnColumnServesAll points out a choice that was likely made with temperature in mind.
func (r *planner) warnColumnServesAll(file config.File) {
	r.Warnf("%s makes one column of %s serve temperature and polarisation, though the file has another for polarisation; remove it, or set %s",
		file.Option("column"), file.Path, file.Option("columns"))
}

// compareSources holds a band's files against its map, and against the
// coordinates of all files before them.
func (r *planner) compareSources(p *Plan) {
	for _, s := range p.allSources() {
		r.Warnings = append(r.Warnings, s.Warnings...)
		if p.Nside > 0 && s.Nside > 0 && s.Nside != p.Nside && s.Use != skyfile.AsMask {
			r.Failf(s.Key, "%s has Nside %d, but the map has %d; only masks are resampled, so bring it to the map's Nside first", s.Path, s.Nside, p.Nside)
		}
		r.compareFrame(p, s)
	}
	for _, matrix := range p.matrices() {
		if matrix.Header != nil {
			s := &skyfile.Source{File: matrix.File, Headers: []*fits.HDU{matrix.Header}}
			if err := s.FindCoordSys(); err != nil {
				r.FailFile(s.File, err)
			}
			r.compareFrame(p, s)
		}
	}
}

func (r *planner) compareFrame(p *Plan, s *skyfile.Source) {
	if s.CoordSys == "" {
		return
	}
	r.oriented = cmp.Or(r.oriented, s)
	if p.CoordSys = s.CoordSys; s.CoordSys != r.oriented.CoordSys {
		theirs := r.oriented.CoordSys
		if r.oriented.FrameKeyword != s.FrameKeyword {
			theirs = r.oriented.FrameKeyword + " " + theirs
		}
		r.Failf(s.Key, "%s has %s %s, but %s has %s; nothing is rotated, so bring them to one frame first", s.Path, s.FrameKeyword, s.CoordSys, r.oriented.Path, theirs)
	}
}

// MaskKey returns the key under which a part has its mask.
func (p *Plan) MaskKey(part sht.Fields) string {
	if part == sht.Polarisation && p.Given.Polarization.Mask != nil {
		return p.Given.Key + ".polarization.mask"
	}
	return p.Given.Key + ".mask"
}

// NoiseKey returns the key under which a part's floor belongs.
func (p *Plan) NoiseKey(part sht.Fields) string {
	if part == sht.Polarisation && (p.Fields != part || p.Given.Polarization.Noise.Key != "") {
		return p.Given.Key + ".polarization.noise"
	}
	return p.Given.Key + ".noise"
}
