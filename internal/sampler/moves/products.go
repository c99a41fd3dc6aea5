package moves

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/kernel/vector"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/lmatrix"
)

// pair is the row and the column of a matrix over fields.
type pair [2]int

// coupledPairs returns the pairs of fields that a chain of the matrices' entries
// joins. Products and inverses of the matrices have no other entries.
func coupledPairs(matrices ...*lmatrix.Matrix) (pairs []pair) {
	group := make([]int, matrices[0].Size())
	for f := range group {
		group[f] = f
	}
	for _, m := range matrices {
		m.Each(func(i, j int, _ []float64) {
			from, to := group[i], group[j]
			for f := range group {
				if group[f] == from {
					group[f] = to
				}
			}
		})
	}
	for i := range group {
		for j := range group {
			if group[i] == group[j] {
				pairs = append(pairs, pair{i, j})
			}
		}
	}
	return pairs
}

// withSkyPairs returns the coupled pairs, and every pair of the sky's fields.
func (p *Posterior) withSkyPairs() []pair {
	pairs := slices.Clone(p.coupled)
	for i := range p.SkyFields {
		for j := range p.SkyFields {
			if !slices.Contains(pairs, pair{i, j}) {
				pairs = append(pairs, pair{i, j})
			}
		}
	}
	return pairs
}

// products is some sums over m of x_lm y_lm^T, which one collective totals.
type products struct {
	posterior *Posterior
	pairs     [][]pair            // the entries that each sum has
	flat      [][]float64         // each worker's storage; the first receives the total
	parts     [][]*lmatrix.Matrix // by worker and sum
}

func (p *Posterior) newProducts(pairs ...[]pair) *products {
	s := &products{posterior: p, pairs: pairs}
	for range p.workers() {
		flat := make([]float64, len(slices.Concat(pairs...))*(p.Lmax+1))
		s.flat = append(s.flat, flat)
		var part []*lmatrix.Matrix
		for _, list := range pairs {
			m := p.NewMatrix()
			for _, at := range list {
				m.Share(at[0], at[1], flat)
				flat = flat[p.Lmax+1:]
			}
			part = append(part, m)
		}
		s.parts = append(s.parts, part)
	}
	return s
}

// total returns sum k, as of the last gather.
func (s *products) total(k int) *lmatrix.Matrix { return s.parts[0][k] }

// add adds one row's x y^T to sum k.
func (s *products) add(k int, row *likelihood.Row, x, y rows) {
	part := s.parts[row.Worker][k]
	for _, at := range s.pairs[k] {
		vector.MulAdd(part.At(at[0], at[1])[row.M:][:row.Len], x.field(at[0]), y.field(at[1]))
	}
}

// gather totals what visit adds on every row of every rank.
func (s *products) gather(visit func(*likelihood.Row)) {
	for _, flat := range s.flat {
		clear(flat)
	}
	s.posterior.full.EachRow(visit)
	for _, flat := range s.flat[1:] {
		floats.Add(s.flat[0], flat)
	}
	s.posterior.Like.Team().Comm.Sum(s.flat[0])
}

// Power is the sum over m of x_lm x_lm^T, for the fields that are coupled.
type Power struct {
	*lmatrix.Matrix
	sums *products
}

// NewPower returns a power of zero.
func (p *Posterior) NewPower() Power {
	sums := p.newProducts(p.coupled)
	return Power{sums.total(0), sums}
}

// Measure sets the power to that of a vector. It is collective.
func (w Power) Measure(x []float64) {
	w.sums.gather(func(row *likelihood.Row) {
		own := w.sums.posterior.cut(row, x)
		w.sums.add(0, row, own, own)
	})
}

// Storage returns the tables of all entries, one after another.
func (w Power) Storage() []float64 { return w.sums.flat[0] }
