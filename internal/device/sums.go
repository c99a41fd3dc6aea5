package device

import (
	"github.com/hmcps/hmcps/pkg/likelihood"
)

// Summer carries out the steps that act on each coefficient by itself. They are all sums of a few terms.
type Summer interface {
	// Term gives the next sum factor times a table by l times a part. A nil table is all ones. The factor is not zero.
	Term(factor float64, byL []float64, x Part)
	// SumInto sets y to the sum of the terms since the last.
	SumInto(y Part)
}

// Part is one field of a vector. With no vector it is one of a level's maps, as likelihood.Entry numbers them.
type Part struct {
	Vector *Vector
	Field  int
}

// Stage sets a level's maps to M x. It leaves out those that see no field.
func Stage(s Summer, level *likelihood.Level, x *Vector) {
	for _, row := range level.Entries() {
		for _, e := range row {
			s.Term(1, e.Gain, Part{x, e.Field})
		}
		s.SumInto(Part{Field: row[0].Map})
	}
}

// Collect sets y to keep y plus M^T times a level's maps.
func Collect(s Summer, level *likelihood.Level, y *Vector, keep float64) {
	for _, f := range level.Fields() {
		if keep != 0 {
			s.Term(keep, nil, Part{y, f})
		}
		for _, row := range level.Entries() {
			for _, e := range row {
				if e.Field == f {
					s.Term(1, e.Gain, Part{Field: e.Map})
				}
			}
		}
		s.SumInto(Part{y, f})
	}
}

// Sums breaks a Mix into a sum for each field, with a term for each entry of the matrices.
func (step *Step) Sums(s Summer, level *likelihood.Level) {
	y, fields := step.Y, level.Fields()
	if y.OfMaps {
		fields = y.Fields
	} else if len(y.Fields) < len(fields) { // y has only the first
		fields = fields[:len(y.Fields)]
	}
	for i, f := range fields {
		if step.Keep != 0 {
			s.Term(step.Keep, nil, Part{y, f})
		}
		for _, term := range step.Terms {
			switch m := term.Matrix; {
			case term.Factor == 0:
			case m == nil:
				s.Term(term.Factor, nil, Part{term.Vector, f})
			default:
				for j := range m.Columns() {
					row, from := f, j
					if m.Size() == len(fields) && !y.OfMaps && !term.Vector.OfMaps {
						row, from = i, fields[j]
					}
					if entry := m.At(row, j); entry != nil {
						s.Term(term.Factor, entry[:level.Lmax()+1], Part{term.Vector, from})
					}
				}
			}
		}
		s.SumInto(Part{y, f})
	}
}
