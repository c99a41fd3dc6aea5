package likelihood

import (
	"gonum.org/v1/gonum/mat"

	"github.com/hmcps/hmcps/internal/kernel/vector"
	"github.com/hmcps/hmcps/pkg/comm"
)

// denseBlock inverts Q exactly on the lowest multipoles, where the mask couples
// the modes most strongly (Eriksen et al. 2004). It numbers them by l, then by row.
type denseBlock struct {
	comm    comm.Comm
	lmax    int
	fisher  *mat.SymDense // F, on every rank
	offsets []int         // of this rank's modes in a vector
	numbers []int         // and in the block
	inverse [][]float64   // their rows of Q^-1
	whole   []float64
	own     []float64
}

// UseDenseBlock makes the preconditioner exact for l up to lmax, at most half
// the likelihood's, at a spectrum near those to come. The first call fixes lmax.
// Time and memory grow as its sixth and fourth power; 32 takes a second.
func (s *Solver) UseDenseBlock(lmax int, cl []float64) {
	if lmax < lmin {
		return
	}
	if s.block == nil {
		s.block = newDenseBlock(s.like, lmax)
	}
	if !s.block.factorise(cl) {
		s.block = nil // rounding swamps 1/C; the diagonal still serves
	}
}

func newDenseBlock(k *Likelihood, lmax int) *denseBlock {
	n := (lmax+1)*(lmax+1) - lmin*lmin
	b := &denseBlock{comm: k.team.Comm, lmax: lmax, whole: make([]float64, n)}
	for _, row := range k.layout.Rows() {
		for l := max(row.M, lmin); l <= lmax; l++ {
			b.offsets = append(b.offsets, row.Offset+l-row.M)
			b.numbers = append(b.numbers, l*l-lmin*lmin+row.ID())
		}
	}
	b.own = make([]float64, len(b.offsets))
	level, x, entries := k.Level(lmax), make([]float64, k.layout.Len()), make([]float64, n*n)
	counted := k.gradients
	for column := range n {
		for i, offset := range b.offsets {
			if x[offset] = 0; b.numbers[i] == column {
				x[offset] = 1
			}
		}
		level.Each(func(row Row) { level.Put(row, row.Of(x)) })
		level.Apply()
		level.Each(func(row Row) {
			clear(row.Of(x))
			level.AddTo(row.Of(x), row)
		})
		for i, offset := range b.offsets {
			entries[column*n+b.numbers[i]] = x[offset]
		}
	}
	k.gradients = counted // like Build, this is part of no sample
	b.comm.Sum(entries)
	b.fisher = mat.NewSymDense(n, entries)
	return b
}

func (b *denseBlock) factorise(cl []float64) bool {
	n := len(b.whole)
	q := mat.NewSymDense(n, nil)
	q.CopySym(b.fisher)
	for l, i := lmin, 0; l <= b.lmax; l++ {
		for range 2*l + 1 {
			q.SetSym(i, i, q.At(i, i)+1/cl[l])
			i++
		}
	}
	var factor mat.Cholesky
	if !factor.Factorize(q) || factor.InverseTo(q) != nil {
		return false
	}
	b.inverse = b.inverse[:0]
	for _, number := range b.numbers {
		b.inverse = append(b.inverse, mat.Row(nil, number, q))
	}
	return true
}

// solve overwrites the block's modes of dst with Q^-1 times those of x.
func (b *denseBlock) solve(dst, x []float64) {
	clear(b.whole)
	clear(b.own)
	for i, offset := range b.offsets {
		b.whole[b.numbers[i]] = x[offset]
	}
	b.comm.Sum(b.whole)
	vector.Project(b.whole, b.inverse, 0, b.own)
	for i, offset := range b.offsets {
		dst[offset] = b.own[i]
	}
}
