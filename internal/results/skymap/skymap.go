// Package skymap makes the maps of a run: the posterior mean and rms of each component,
// each band's residual, single realisations, and small previews for plots. They
// are HEALPix FITS files in RING order and uK. No rank holds a whole map.
package skymap

import (
	"cmp"
	"fmt"
	"path/filepath"

	"github.com/hmcps/hmcps/internal/emission"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/mapfile"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// stem opens the names of a component's files. The CMB's name is empty.
func stem(component string) string { return cmp.Or(component, "sky") }

func mapFile(component string, view View) string {
	return fmt.Sprintf("%s_%s.fits", stem(component), view)
}

// Patterns match every file that the package writes in the folder of a run with these components, the CMB among them.
func Patterns(components []string) []string {
	patterns := []string{"residual_[1-9]*.fits", Data.file(), Mask.file(), View("residual_[1-9]*").file()}
	for _, c := range components {
		patterns = append(patterns, mapFile(c, Mean), mapFile(c, RMS), "realisations/"+stem(c)+"_[1-9]*_*.fits", Mean.Of(c).file(), RMS.Of(c).file())
	}
	return patterns
}

// Geometry describes the maps of the sky. A vector of the sky holds the fields
// of one component after another, and anything after them is ignored.
type Geometry struct {
	Nside    int
	Lmax     int
	Cut      int        // the highest l in the maps of the sky, if that is below Lmax; otherwise zero
	CoordSys string     // empty if the data do not say
	Fields   sht.Fields // of the CMB and its foregrounds, which are none if the sky lacks it
	Unit     spectrum.Unit
	Emission *emission.Model // nil if the bands see only the CMB, with no gain
	Tracers  []spectrum.Tracer
}

// component is one of the sky, with a Geometry that has its own fields and unit.
type component struct {
	Geometry
	name                    string // empty for the CMB
	firstField, firstColumn int    // among those of all
}

func (g Geometry) components() (all []component) {
	fields, columns := 0, 0
	add := func(name string, maps sht.Fields, unit spectrum.Unit) {
		own := component{g, name, fields, columns}
		if own.Fields, own.Unit = maps, unit; maps != 0 {
			all, fields, columns = append(all, own), fields+maps.Count(), columns+len(Columns(maps))
		}
	}
	for _, name := range (spectrum.Description{Emission: g.Emission}).Emitters() {
		add(name, g.Fields, g.Unit)
	}
	for _, t := range g.Tracers {
		add(t.Name, t.Maps, t.Unit)
	}
	return all
}

// of returns the component's fields in a vector of the sky.
func (c component) of(sky []float64, layout *sht.Layout) []float64 {
	return sky[c.firstField*layout.Len():][:c.Fields.Count()*layout.Len()]
}

// skyFields returns those of a vector of the sky.
func (g Geometry) skyFields() (fields []spectrum.Field) {
	for _, c := range g.components() {
		for _, m := range c.Fields.List() {
			fields = append(fields, spectrum.FieldIn(c.name, m))
		}
	}
	return fields
}

// UnitOf returns that of a band's maps.
func (g Geometry) UnitOf(o likelihood.Observation) spectrum.Unit {
	if o.Components == nil {
		return g.Unit
	}
	return spectrum.Description{Unit: g.Unit, Tracers: g.Tracers}.UnitOf(o.Components[0].Name)
}

// subject names the component in a header.
func (c component) subject() string {
	if c.Emission.Names() == nil && c.Tracers == nil {
		return "the sky"
	}
	return cmp.Or(c.name, "the CMB")
}

func (g Geometry) plainHeader(columns []Column, comment string, counts ...mapfile.Count) mapfile.Header {
	h := mapfile.Header{Unit: g.Unit.Pick("uK", ""), CoordSys: g.CoordSys, Comment: comment, Counts: counts}
	for _, c := range columns {
		h.Columns = append(h.Columns, c.name())
		h.Polarised = h.Polarised || c == Q
	}
	return h
}

func (g Geometry) header(columns []Column, comment string, counts ...mapfile.Count) mapfile.Header {
	counts = append(counts, mapfile.Count{Key: "MAX-LPOL", Value: cmp.Or(g.Cut, g.Lmax), Comment: "band limit of the sky"})
	return g.plainHeader(columns, comment, counts...)
}

// shares is this rank's share of each column of a file.
type shares [][]float32

func newShares(rings *distributed.Rings, columns int) shares {
	s := make(shares, columns)
	for k := range s {
		s[k] = make([]float32, rings.Len())
	}
	return s
}

// store is a ringVisitor.
func (s shares) store(k int, ring distributed.LocalRing, pixels []float64) {
	for i, v := range pixels {
		s[k][ring.Offset+i] = float32(v)
	}
}

// WriteRealisation saves the Stokes maps of each component in one sample of the sky, which is a
// constrained realisation. Chains and samples count from 1. It is collective.
func WriteRealisation(team distributed.Team, dir string, g Geometry, chain, sample int, sky []float64) error {
	rings := distributed.NewRings(team.Comm, sht.HEALPix(g.Nside))
	synthesiser, layout := newSynthesiser(team, rings, g), distributed.Modes(team.Comm, g.Lmax)
	for _, c := range g.components() {
		maps := newShares(rings, c.Fields.Count())
		synthesiser.stokes(c.Fields, c.of(sky, layout), maps.store)
		header := c.header(stokes(c.Fields), "One sample of "+c.subject()+", without beam or pixel window",
			mapfile.Count{Key: "CHAIN", Value: chain}, mapfile.Count{Key: "SAMPLE", Value: sample, Comment: "row of the chain file"})
		path := filepath.Join(dir, "realisations", fmt.Sprintf("%s_%d_%06d.fits", stem(c.name), chain, sample))
		if err := mapfile.Write(team.Comm, path, header, rings, maps...); err != nil {
			return err
		}
	}
	return nil
}
