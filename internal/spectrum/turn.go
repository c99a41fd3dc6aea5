package spectrum

import (
	"cmp"
	"math"

	"github.com/hmcps/hmcps/pkg/lmatrix"
	"gonum.org/v1/gonum/floats"
)

// Turn gives a block's bandpowers other coordinates theta': those of D' = V^-1 D V^-T, for a basis V in each bin.
// Its methods read and set only the block's entries of a list by coordinate.
type Turn struct {
	binned      *binned
	basis, dual *lmatrix.Matrix // V and V^-1
}

// Blocks returns the cells of each block that has bins.
func (m *Bandpowers) Blocks() (blocks [][]Cell) {
	for _, b := range m.blocks {
		blocks = append(blocks, b.cells)
	}
	return blocks
}

// Root returns the Cholesky factor of D in each of a block's cells, with a bin in place of each multipole.
func Root(cells []Cell, theta []float64) *lmatrix.Matrix {
	b := newBinned(cells)
	b.setRoot(theta)
	return b.root
}

// NewTurn takes V and V^-1, laid out as Root is.
func NewTurn(cells []Cell, basis, dual *lmatrix.Matrix) *Turn {
	return &Turn{newBinned(cells), basis, dual}
}

// FromTurned sets theta, and returns ln det dtheta/dtheta' up to a constant. It is NaN if rounding has made D singular.
func (t *Turn) FromTurned(theta, turned []float64) (logJacobian float64) {
	if !t.binned.transform(theta, turned, t.basis) {
		return math.NaN()
	}
	t.binned.eachPivot(func(k int, exponent float64) { logJacobian += exponent * (turned[k] - theta[k]) })
	return logJacobian
}

// ToTurned is the inverse of FromTurned.
func (t *Turn) ToTurned(turned, theta []float64) { t.binned.transform(turned, theta, t.dual) }

// transform sets dst to the coordinates of M D M^T.
func (b *binned) transform(dst, theta []float64, m *lmatrix.Matrix) bool {
	b.setRoot(theta)
	b.more.Mul(m, b.root)
	b.work.MulT(b.more, b.more)
	positive := b.root.Cholesky(b.work)
	for n := range b.cells {
		b.cells[n].setFromRoot(dst, b.root, n)
	}
	return positive
}

// eachPivot visits each theta_i with its exponent p - i in the Jacobian of D.
func (b *binned) eachPivot(visit func(k int, exponent float64)) {
	for n := range b.cells {
		for i := range b.rows {
			visit(b.cells[n].Index(i, i), float64(len(b.rows)-i))
		}
	}
}

// PullBack replaces the gradient of U in theta by that of U - ln det dtheta/dtheta' in theta'. It goes through G, where dU = tr(G dD):
//
//	G = sym[R^-T Phi(R^T dU/dR) R^-1],   G' = V^T G V,
//
// and Phi takes the lower triangle and halves its diagonal (Murray 2016, arXiv:1602.07527).
func (t *Turn) PullBack(gradient, theta, turned []float64) {
	b := t.binned
	b.eachPivot(func(k int, exponent float64) { gradient[k] += exponent })
	b.setRoot(theta)
	b.setSlopes(b.more, gradient, theta)
	b.work.TMul(b.root, b.more)
	b.work.Each(func(i, j int, entry []float64) {
		floats.Scale(0.5*float64(1+cmp.Compare(i, j)), entry)
	})
	b.inverseRoot.InvertLower(b.root)
	b.more.Mul(b.inverseRoot, t.basis)
	b.inverseRoot.Mul(b.work, b.more)
	b.work.TMul(b.more, b.inverseRoot)
	b.work.Symmetrise()

	for _, c := range b.cells {
		clear(gradient[c.first : c.Index(len(b.rows)-1, len(b.rows)-1)+1])
	}
	b.setRoot(turned)
	b.more.Mul(b.work, b.root)
	b.addPullBack(gradient, b.more)
	b.eachPivot(func(k int, exponent float64) { gradient[k] -= exponent })
}

// setSlopes sets dst to dU/dR, given dU/dtheta. R must be set.
func (b *binned) setSlopes(dst *lmatrix.Matrix, gradient, theta []float64) {
	dst.Clear()
	for j := range b.rows {
		for n, pivot := range b.root.At(j, j) {
			c := &b.cells[n]
			own := 2 * gradient[c.Index(j, j)]
			for i := j + 1; i < len(b.rows); i++ {
				dst.Edit(i, j)[n] = gradient[c.Index(i, j)] / pivot
				own -= gradient[c.Index(i, j)] * theta[c.Index(i, j)]
			}
			dst.Edit(j, j)[n] = own / pivot
		}
	}
}
