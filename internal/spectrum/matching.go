package spectrum

import (
	"math"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/pkg/lmatrix"
	"gonum.org/v1/gonum/floats"
)

// This file holds the matching prior, det(D + N)^-p for p fields with the noise N.
//
// On a whole sky a flat prior leaves each auto-spectrum of D + N the posterior of 2p fewer modes than there are. This one
// is the likelihood of 2p more modes that were measured to be zero. So it gives them back, and each auto-spectrum then has the
// intervals that a frequentist would state, as long as D is well away from singular.

// matchingPrior returns p ln det(D + N), whose derivative in D is G = p (D + N)^-1.
func (b *binned) matchingPrior(gradient, theta []float64, noise [][]float64) (potential float64) {
	p := float64(len(b.rows))
	b.setRoot(theta)
	b.work.MulT(b.root, b.root)
	for i := range b.rows {
		floats.Add(b.work.Edit(i, i), noise[i])
	}
	b.more.Cholesky(b.work)
	for i := range b.rows {
		for n, pivot := range b.more.At(i, i) {
			potential += p * math.Log(pivot*pivot/noise[i][n])
		}
	}
	b.inverseRoot.InvertLower(b.more)
	b.work.Mul(b.inverseRoot, b.root)
	b.more.TMul(b.inverseRoot, b.work)
	b.more.Scale(p)
	b.addPullBack(gradient, b.more)
	return potential
}

// drawPriorModes returns the sky x of those 2p modes given D, as the columns of a matrix for each bin. With them D is inverse-Wishart again.
// Their covariance is (D^-1 + N^-1)^-1, so x = R K^-T xi for K K^T = 1 + R^T N^-1 R and unit normals xi.
func (b *binned) drawPriorModes(theta []float64, noise [][]float64, key rng.Key) *lmatrix.Matrix {
	p, last := len(b.rows), len(b.cells)-1
	b.setRoot(theta)
	b.more.Copy(b.root)
	b.more.Each(func(i, _ int, entry []float64) { floats.Div(entry, noise[i]) })
	b.work.TMul(b.root, b.more)
	for i := range p {
		floats.AddConst(1, b.work.Edit(i, i))
	}
	b.more.Cholesky(b.work)
	b.inverseRoot.InvertLower(b.more)
	b.more.MulT(b.root, b.inverseRoot)
	normals, modes, stream := lmatrix.NewRectangular(p, 2*p, last), lmatrix.NewRectangular(p, 2*p, last), key.Stream()
	for k := range 2 * p * p {
		stream.Normals(normals.Edit(k%p, k/p))
	}
	modes.Mul(b.more, normals)
	return modes
}
