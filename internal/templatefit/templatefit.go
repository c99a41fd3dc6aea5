// Package templatefit fits templates T to a map x by weighted least squares:
//
//	amplitudes = (T^T U T)^-1 T^T U x.
//
// Maps are made ring by ring, so no template is ever stored whole.
package templatefit

import (
	"fmt"
	"math"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/internal/kernel/vector"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// Template has the shape of likelihood.Template.
type Template = struct {
	Name string
	Part sht.Fields
	Fill func(ring distributed.LocalRing, dst []float64)
}

// Set is some templates on this rank's rings of a map with the given fields.
type Set struct {
	comm      comm.Comm
	rings     *distributed.Rings
	fields    sht.Fields
	templates []Template
}

// NewSet gathers templates, whose parts must be among the fields. There may be none.
func NewSet[T ~Template](c comm.Comm, rings *distributed.Rings, fields sht.Fields, templates []T) *Set {
	s := &Set{comm: c, rings: rings, fields: fields}
	for _, t := range templates {
		s.templates = append(s.templates, Template(t))
	}
	return s
}

// Len returns the number of templates.
func (s *Set) Len() int { return len(s.templates) }

// own returns the values, among those of a ring, that template j can have.
func (s *Set) own(j int, ring distributed.LocalRing, values []float64) []float64 {
	part := s.templates[j].Part
	return values[s.fields.Index(part.List()[0])*ring.Pixels:][:part.Count()*ring.Pixels]
}

// Map returns template j, with zeros in the Stokes maps that it lacks.
func (s *Set) Map(j int) Map {
	return func(ring distributed.LocalRing, dst []float64) {
		clear(dst)
		s.templates[j].Fill(ring, s.own(j, ring, dst))
	}
}

// AddTo adds factor times T amplitudes to one ring's values.
func (s *Set) AddTo(values []float64, ring distributed.LocalRing, factor float64, amplitudes []float64) {
	for j, amplitude := range amplitudes {
		if amplitude == 0 {
			continue
		}
		own := s.own(j, ring, values)
		withScratch(len(own), func(template []float64) {
			s.templates[j].Fill(ring, template)
			floats.AddScaled(own, factor*amplitude, template)
		})
	}
}

// Combination returns the map T amplitudes.
func (s *Set) Combination(amplitudes []float64) Map {
	return func(ring distributed.LocalRing, dst []float64) {
		clear(dst)
		s.AddTo(dst, ring, 1, amplitudes)
	}
}

// Residual returns the map x - T amplitudes.
func (s *Set) Residual(x Map, amplitudes []float64) Map {
	return func(ring distributed.LocalRing, dst []float64) {
		x(ring, dst)
		s.AddTo(dst, ring, -1, amplitudes)
	}
}

// AddProducts adds one ring's part of T^T x to products.
func (s *Set) AddProducts(products []float64, ring distributed.LocalRing, values []float64) {
	for j, t := range s.templates {
		own := s.own(j, ring, values)
		withScratch(len(own), func(template []float64) {
			t.Fill(ring, template)
			products[j] += floats.Dot(template, own)
		})
	}
}

// Products returns T^T x. It is collective.
func (s *Set) Products(x Map) []float64 {
	products := make([]float64, s.Len())
	if s.Len() == 0 {
		return products
	}
	parallel.Sum(products, s.rings.Len(), func(sums []float64, lo, hi int) {
		x.Visit(s.rings.Within(lo, hi), s.fields.Count(), func(ring distributed.LocalRing, values []float64) { s.AddProducts(sums, ring, values) })
	})
	s.comm.Sum(products)
	return products
}

// Gram returns T^T U T, by rows. It is collective.
func (s *Set) Gram(u Weighting) [][]float64 {
	n := s.Len()
	flat, gram := make([]float64, n*n), make([][]float64, n)
	products := make([]RingProduct, n)
	for j := range n {
		products[j], gram[j] = u(s.Map(j)), flat[j*n:(j+1)*n]
	}
	parallel.Sum(flat, s.rings.Len(), func(sums []float64, lo, hi int) {
		var weighted []float64
		maps := make([][]float64, n)
		for _, ring := range s.rings.Within(lo, hi) {
			weighted = resize(weighted, s.fields.Count()*ring.Pixels)
			for j := range maps {
				maps[j] = resize(maps[j], len(weighted))
				s.Map(j)(ring, maps[j])
				products[j](ring, weighted, maps[j])
				vector.Project(weighted, maps[:j+1], 0, sums[j*n:][:n])
			}
		}
	})
	if n > 0 {
		s.comm.Sum(flat)
	}
	for j := range n {
		for i := range j {
			gram[i][j] = gram[j][i]
		}
	}
	return gram
}

// Fit is a Set under one weighting.
type Fit struct {
	*Set
	// Whiten is K^-1, where K K^T = T^T U T and K is lower-triangular. Its rows mix
	// the templates into maps that are orthonormal under U.
	Whiten [][]float64

	weighting Weighting
}

// independence is the least share of a template's weighted power that the
// others must leave unexplained. Rounding grows as its inverse.
const independence = 1e-10

// NewFit is collective. Its error, the same on all ranks, names a template that
// the unmasked pixels cannot tell from the others. It goes through them by
// Gram-Schmidt, since one at a time tells which is degenerate, and with which.
func (s *Set) NewFit(u Weighting) (*Fit, error) {
	fit, gram := &Fit{Set: s, weighting: u}, s.Gram(u)
	for j, t := range s.templates {
		power := gram[j][j]
		if !(power > 0) || math.IsInf(power, 0) {
			return nil, fmt.Errorf("template %q is zero on every unmasked pixel, or is not finite", t.Name)
		}
		row, left := make([]float64, s.Len()), power
		row[j] = 1
		for _, earlier := range fit.Whiten {
			shared := floats.Dot(earlier[:j], gram[j][:j])
			floats.AddScaled(row, -shared, earlier)
			left -= shared * shared
		}
		if left < independence*power {
			var partners []string
			for i := range j {
				if row[i]*row[i]*gram[i][i] > 1e-6*power {
					partners = append(partners, fmt.Sprintf("%q", s.templates[i].Name))
				}
			}
			return nil, fmt.Errorf("template %q is degenerate with %s on the unmasked pixels: leave one of them out",
				t.Name, strings.Join(partners, ", "))
		}
		floats.Scale(1/math.Sqrt(left), row)
		fit.Whiten = append(fit.Whiten, row)
	}
	return fit, nil
}

// Solve returns (T^T U T)^-1 products.
func (f *Fit) Solve(products []float64) []float64 {
	solution := make([]float64, f.Len())
	for _, mixture := range f.Whiten {
		floats.AddScaled(solution, floats.Dot(mixture, products), mixture)
	}
	return solution
}

// Amplitudes returns those that fit x best. It is collective.
func (f *Fit) Amplitudes(x Map) []float64 { return f.Solve(f.Products(f.weighting.Times(x))) }
