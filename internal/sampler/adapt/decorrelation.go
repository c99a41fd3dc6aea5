package adapt

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/hmcps/hmcps/internal/sampler/moves"
	"github.com/hmcps/hmcps/internal/spectrum"
)

// mostDecorrelated bounds the size of the dense matrix below. leastOwnShare keeps it positive definite.
const mostDecorrelated, leastOwnShare = 2048, 1e-3

// decorrelated is moves.Coordinates y = U (x - centre), for other coordinates x whose Fisher matrix has the correlations U^T U.
//
// Two components with like SEDs, such as synchrotron and free-free, may have a sum of bandpowers that is known far
// better than either. Each one's own map sees only the sum.
type decorrelated struct {
	moves.Coordinates
	root      blas64.Triangular // U
	centre, x []float64
}

// decorrelate returns the coordinates that build makes, as they are unless they hold bandpowers of fields that share maps.
// The maps that suit decorrelation are built only if it is then done.
func (a *Adaptation) decorrelate(build func() moves.Coordinates) moves.Coordinates {
	a.decorrelates = a.Reference.Shared() && !a.Woven()
	c := build()
	n := len(c.Moving())
	if !a.decorrelates {
		return c
	}
	if n > mostDecorrelated {
		a.decorrelates = false
		return build()
	}
	all := a.Scales()
	if !slices.ContainsFunc(c.Moving(), func(k int) bool { return all[k].Logarithm }) {
		return c
	}
	d := &decorrelated{Coordinates: c, centre: make([]float64, n), x: make([]float64, n)}
	c.Invert(d.centre, a.Reference.Theta)
	fisher, slopes := a.fisherIn(c, d.centre)
	widths := make([]float64, n)
	for i, k := range c.Moving() {
		own := max(1, fisher.At(i, i)) * (1 + leastOwnShare)
		if all[k].Logarithm { // the prior keeps the bandpower within a factor of a few
			own += slopes[i] * slopes[i] / (widestLogarithm * widestLogarithm)
		}
		fisher.SetSym(i, i, own)
		widths[i] = 1 / math.Sqrt(own)
		for j := range i + 1 {
			fisher.SetSym(i, j, fisher.At(i, j)*widths[i]*widths[j])
		}
	}
	var root mat.TriDense
	factorise(fisher, make([]float64, n)).UTo(&root)
	d.root = root.RawTriangular()
	return d
}

// fisherIn returns the Fisher matrix of a whole sky in some coordinates, at their centre, and the slope of each one's own theta.
func (a *Adaptation) fisherIn(c moves.Coordinates, centre []float64) (fisher *mat.SymDense, slopes []float64) {
	const step = 1e-3
	var measured spectrum.Covariance = a.Posterior.Model
	if a.Posterior.Remixes() {
		measured = a.newMapCovariance(func(theta []float64) []float64 { return theta })
	}
	at := func(i int, shift float64) []float64 {
		theta, x := slices.Clone(a.Reference.Theta), slices.Clone(centre)
		x[i] += shift
		c.Map(theta, x)
		return theta
	}
	n, weights := len(centre), a.inverseCovariance(1)
	fisher = mat.NewSymDense(n, nil)
	row, ofJacobian := make([]float64, n), make([]float64, n)
	c.PullBack(ofJacobian, make([]float64, a.Posterior.Model.Len()), centre, at(0, 0))
	for i, k := range c.Moving() {
		below, above, theta := at(i, -step), at(i, step), at(i, 0)
		c.PullBack(row, spectrum.Score(measured, theta, below, above, weights), centre, theta)
		for j := range i + 1 {
			fisher.SetSym(i, j, (row[j]-ofJacobian[j])/(2*step))
		}
		slopes = append(slopes, (above[k]-below[k])/(2*step))
	}
	return fisher, slopes
}

func vectorOf(x []float64) blas64.Vector { return blas64.Vector{N: len(x), Data: x, Inc: 1} }

func (d *decorrelated) Map(theta, y []float64) float64 {
	copy(d.x, y)
	blas64.Trsv(blas.NoTrans, d.root, vectorOf(d.x))
	floats.Add(d.x, d.centre)
	return d.Coordinates.Map(theta, d.x)
}

func (d *decorrelated) Invert(y, theta []float64) {
	d.Coordinates.Invert(y, theta)
	floats.Sub(y, d.centre)
	blas64.Trmv(blas.NoTrans, d.root, vectorOf(y))
}

func (d *decorrelated) PullBack(byY, byTheta, _, theta []float64) {
	d.Coordinates.PullBack(byY, byTheta, d.x, theta)
	blas64.Trsv(blas.Trans, d.root, vectorOf(byY))
}

// A bandpower trades with another field's if their Fisher matrix has a correlation above rivalry. Its
// own map gives way to a linearMap, unless the information on its logarithm is so little that it is skewed anyway.
const rivalry, leastRivalInformation = 0.75, 4

// hasRival reports whether the data can hardly tell a field's power at l from that of another, and decorrelate will allow for it.
func (a *Adaptation) hasRival(f, l int) bool {
	k := a.filter
	for g := 0; a.decorrelates && g < a.Posterior.SkyFields; g++ {
		if g != f && k.Value(f, g, l)*k.Value(g, f, l) > rivalry*k.Value(f, f, l)*k.Value(g, g, l) {
			return true
		}
	}
	return false
}

// linearMap is the logarithmMap D = unit ln(1 + exp(x)). A line of constant D_1 + D_2 stays straight until it nears zero.
type linearMap struct{ logUnit float64 }

func (m linearMap) at(x float64) (theta, logSlope, bend float64) {
	d, rise := max(x, 0)+math.Log1p(math.Exp(-math.Abs(x))), spectrum.Logistic(x)
	return m.logUnit + math.Log(d), math.Log(rise / d), 1 - rise - rise/d
}

func (m linearMap) inverse(theta float64) float64 {
	d := math.Exp(theta - m.logUnit)
	return d + math.Log(-math.Expm1(-d))
}
