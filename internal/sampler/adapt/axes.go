package adapt

import (
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/sampler/moves"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/lmatrix"
	"gonum.org/v1/gonum/floats"
)

// Fields that are strongly correlated have mixtures far above the noise, and others far below it, whatever each one's own S/N.
// So the bandpowers of their block are tuned and moved in the basis V that makes D the identity and t diagonal, at the reference.
// The brightest direction comes first: the Cholesky factor's columns for the faint ones then change nothing that the data fix well.

// axis is one row of a bin's matrix as the data see it: a field, or a mixture of fields.
type axis struct {
	inverseNoise    []float64 // t by l
	seen, effective float64   // its sky fractions
	priorScale      float64
	patch           bool
}

// bin is a cell in some basis.
type bin struct {
	*spectrum.Cell
	axes      []axis
	reference []float64 // the term's coordinates in that basis
}

// plainBin returns a cell in the basis of its fields.
func (b bandpowerTuning) plainBin(c *spectrum.Cell) bin {
	own := bin{Cell: c, reference: b.reference()}
	for i, f := range c.Rows {
		own.axes = append(own.axes, axis{b.inverseNoise[f], b.skyFraction[f], b.effectiveFraction(f), c.Block.Prior.Scale[c.Block.Fields[i]], b.onPatch(f)})
	}
	return own
}

// response returns the sum over the bin of n_l t_l / DlFactor(l) for row i: its modes times its S/N for D = 1.
func (b bin) response(i int) (sum float64) {
	for l := b.Bin.Lo; l <= b.Bin.Hi; l++ {
		sum += spectrum.Modes(l) * b.axes[i].inverseNoise[l] / spectrum.DlFactor(l)
	}
	return sum
}

// signalToNoise returns the ratio at the reference, averaged over the bin's modes and the whole sphere.
func (b bin) signalToNoise(i int) float64 {
	return b.variance(i) * b.response(i) / float64(b.Bin.Modes())
}

// variance returns exp(theta_i) at the reference.
func (b bin) variance(i int) float64 { return math.Exp(b.reference[b.Index(i, i)]) }

// turnBins returns a block's cells in the basis V = K E, for K K^T = D and the eigenvectors E of K^T t K.
func (b bandpowerTuning) turnBins(cells []spectrum.Cell) ([]bin, *spectrum.Turn) {
	p, root := len(cells[0].Rows), spectrum.Root(cells, b.reference())
	matrix := func() *lmatrix.Matrix { return lmatrix.New(p, len(cells)-1) }
	plain, weighted, ratios, directions := make([]bin, len(cells)), matrix(), matrix(), matrix()
	for n := range cells {
		plain[n] = b.plainBin(&cells[n])
	}
	weighted.Copy(root)
	weighted.Each(func(i, _ int, entry []float64) {
		for n := range entry {
			entry[n] *= plain[n].response(i)
		}
	})
	ratios.TMul(root, weighted)
	ratios.Scale(-1) // so that the brightest comes first
	directions.Eigenvectors(ratios)
	basis, dual, inverseRoot := matrix(), matrix(), matrix()
	basis.Mul(root, directions)
	inverseRoot.InvertLower(root)
	dual.TMul(directions, inverseRoot)

	bins, zeros := make([]bin, len(cells)), make([]float64, len(b.reference()))
	for n, fields := range plain {
		bins[n] = bin{Cell: fields.Cell, reference: zeros}
		for i := range p {
			bins[n].axes = append(bins[n].axes, fields.mix(func(f int) float64 { return basis.Value(f, i, n) }, func(f int) float64 { return dual.Value(i, f, n) }))
		}
	}
	return bins, spectrum.NewTurn(cells, basis, dual)
}

// mix returns the axis of a column of V, given that and the row of V^-1. Each field counts by its share of the axis's S/N.
func (b bin) mix(column, dual func(field int) float64) axis {
	mixed, shares := axis{inverseNoise: make([]float64, b.Bin.Hi+1)}, make([]float64, len(b.axes))
	for f, own := range b.axes {
		floats.AddScaled(mixed.inverseNoise[b.Bin.Lo:], column(f)*column(f), own.inverseNoise[b.Bin.Lo:b.Bin.Hi+1])
		mixed.priorScale += dual(f) * dual(f) * own.priorScale
		shares[f] = column(f) * column(f) * max(b.response(f), math.SmallestNonzeroFloat32)
	}
	floats.Scale(1/floats.Sum(shares), shares)
	onPatch := 0.0
	for f, own := range b.axes {
		mixed.seen, mixed.effective = mixed.seen+shares[f]*own.seen, mixed.effective+shares[f]*own.effective
		if own.patch {
			onPatch += shares[f]
		}
	}
	mixed.patch = onPatch > 0.5
	return mixed
}

// turned is moves.Coordinates from others, which give the coordinates of some blocks in their own bases. Those blocks move whole.
type turned struct {
	moves.Coordinates
	turns []*spectrum.Turn
	theta []float64 // in those bases
}

func (t *turned) Map(theta, x []float64) float64 {
	copy(t.theta, theta)
	logJacobian := t.Coordinates.Map(t.theta, x)
	copy(theta, t.theta)
	for _, turn := range t.turns {
		logJacobian += turn.FromTurned(theta, t.theta)
	}
	return logJacobian
}

func (t *turned) Invert(x, theta []float64) {
	own := slices.Clone(theta)
	for _, turn := range t.turns {
		turn.ToTurned(own, theta)
	}
	t.Coordinates.Invert(x, own)
}

func (t *turned) PullBack(byX, byTheta, x, theta []float64) {
	for _, turn := range t.turns {
		turn.PullBack(byTheta, theta, t.theta)
	}
	t.Coordinates.PullBack(byX, byTheta, x, t.theta)
}
