package skymap

import (
	"slices"

	"github.com/hmcps/hmcps/internal/store/mapfile"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// Column is one column of a map file.
type Column int

// The columns, in their order. The first three have the numbers
// that sht.Field gives the Stokes maps. E and B are the scalar maps whose
// coefficients are a^E and a^B.
const (
	I Column = iota
	Q
	U
	E
	B
)

func (c Column) String() string { return "IQUEB"[c : c+1] }

func (c Column) name() string {
	if c >= E {
		return c.String() + "_MODE"
	}
	return mapfile.StokesColumns[c]
}

// Columns returns those that the mean and the rms of a sky have. The first
// fields.Count() of them are its Stokes maps.
func Columns(fields sht.Fields) []Column {
	columns := stokes(fields)
	if fields.Has(sht.E) {
		columns = append(columns, E, B)
	}
	return columns
}

func stokes(fields sht.Fields) (columns []Column) {
	for _, f := range fields.List() {
		columns = append(columns, Column(f))
	}
	return columns
}

// synthesiser takes a sky to its columns. It plans each transform when it is
// first needed.
type synthesiser struct {
	team       distributed.Team
	rings      *distributed.Rings
	lmax, cut  int
	transforms map[sht.Fields]*distributed.Transform
}

func newSynthesiser(team distributed.Team, rings *distributed.Rings, g Geometry) *synthesiser {
	return &synthesiser{team, rings, g.Lmax, g.Cut, map[sht.Fields]*distributed.Transform{}}
}

// ringVisitor is shown one ring of the k-th column, from several goroutines at once.
type ringVisitor func(k int, ring distributed.LocalRing, pixels []float64)

// stokes shows visit the sky's Stokes maps. It is collective.
func (s *synthesiser) stokes(fields sht.Fields, sky []float64, visit ringVisitor) {
	for _, part := range fields.Parts() {
		first := fields.Index(part.List()[0])
		s.run(part, sky, first, first, visit)
	}
}

// all shows visit each of the sky's Columns. It is collective.
func (s *synthesiser) all(fields sht.Fields, sky []float64, visit ringVisitor) {
	s.stokes(fields, sky, visit)
	if fields.Has(sht.E) {
		s.run(sht.Temperature, sky, fields.Index(sht.E), fields.Count(), visit)
		s.run(sht.Temperature, sky, fields.Index(sht.B), fields.Count()+1, visit)
	}
}

// run transforms as a part the sky's fields from a given one on, and numbers the
// maps from a given column on.
func (s *synthesiser) run(part sht.Fields, sky []float64, field, column int, visit ringVisitor) {
	if s.transforms[part] == nil {
		s.transforms[part] = distributed.NewTransformOf(s.team, s.rings, s.lmax, part)
	}
	t := s.transforms[part]
	n := t.Layout().Len()
	alm := sky[field*n:][:part.Count()*n]
	if s.cut > 0 {
		alm = slices.Clone(alm)
		for own := range slices.Chunk(alm, max(n, 1)) {
			for _, row := range t.Layout().Rows() {
				clear(row.Of(own)[max(s.cut+1-row.M, 0):])
			}
		}
	}
	t.SynthesisRings(alm, func(ring distributed.LocalRing, pixels []float64) {
		for k := range part.Count() {
			visit(column+k, ring, pixels[k*ring.Pixels:][:ring.Pixels])
		}
	})
}
