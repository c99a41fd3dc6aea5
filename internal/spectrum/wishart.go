package spectrum

import (
	"math"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/pkg/lmatrix"
)

// plainShare of the draws are not over-relaxed. They free a bandpower that is too far out to be reflected.
const plainShare = 1.0 / 16

// Conditional implements Term by the inverse-Wishart law of Block.Shape.
//
// With Rate = K K^T and D = R R^T, the lower-triangular matrix R^-1 K has
// independent entries (Bartlett's decomposition): the square of the i-th on the
// diagonal is Gamma(Shape(bin, i)), and those below are normal with variance 1/2.
func (m *Bandpowers) Conditional(_, correlation []float64) Draw {
	return func(theta []float64, power *lmatrix.Matrix, key rng.Key) {
		first := 0
		for _, b := range m.blocks {
			b.draw(theta, power, correlation, key.For("prior").With(first), func(n int) rng.Stream { return key.With(first + n).Stream() })
			first += len(b.cells)
		}
	}
}

// draw takes each bin's random numbers from a stream of its own.
func (b *binned) draw(theta []float64, power *lmatrix.Matrix, correlation []float64, priorKey rng.Key, streamOf func(bin int) rng.Stream) {
	rates, rateRoot, block := b.work, b.more, b.cells[0].Block
	var priorModes *lmatrix.Matrix
	if block.Prior.Noise != nil {
		priorModes = b.drawPriorModes(theta, block.Prior.Noise, priorKey)
		priorModes.Scale(math.Sqrt(0.5))
	}
	for i, row := range b.rows {
		for j, column := range b.rows[:i+1] {
			entry, sums, scale := rates.Edit(i, j), power.At(row, column), block.Prior.ScaleOf(block.Name(i, j))
			for n := range entry {
				entry[n] = rate(b.cells[n].Bin, scale, sums, func(int) float64 { return 1 })
			}
		}
	}
	if priorModes != nil {
		rates.AddMulT(priorModes, priorModes)
	}
	rateRoot.Cholesky(rates)
	b.setRoot(theta)
	b.inverseRoot.InvertLower(b.root)
	bartlett := b.work
	bartlett.Mul(b.inverseRoot, rateRoot)
	for n := range b.cells {
		stream := streamOf(n)
		b.cells[n].renew(bartlett, n, &stream, correlation)
	}
	b.inverseRoot.InvertLower(bartlett)
	b.root.Mul(rateRoot, b.inverseRoot)
	for n := range b.cells {
		b.cells[n].setFromRoot(theta, b.root, n)
	}
}

// renew draws the entries of Bartlett's matrix, in its bin n.
func (c *Cell) renew(bartlett *lmatrix.Matrix, n int, stream *rng.Stream, correlation []float64) {
	for i := range c.Rows {
		shape, pivot := c.Block.Shape(c.Bin, i), &bartlett.At(i, i)[n]
		plain := correlation == nil || shape < 1 || stream.Float64() < plainShare
		if plain {
			*pivot = math.Sqrt(stream.Gamma(shape))
		} else {
			*pivot = math.Sqrt(overRelaxGamma(stream, *pivot**pivot, shape, correlation[c.Index(i, i)]))
		}
		for j := range i {
			kept, entry := 0.0, bartlett.At(i, j)
			if !plain {
				kept = correlation[c.Index(i, j)]
			}
			entry[n] = overRelaxNormal(stream, entry[n]*math.Sqrt2, kept) / math.Sqrt2
		}
	}
}

// setFromRoot sets the cell's coordinates from bin n of R, unless that is singular.
// Only a sky that is not finite, or whose fields are copies to rounding, makes it so.
func (c *Cell) setFromRoot(theta []float64, root *lmatrix.Matrix, n int) {
	for i := range c.Rows {
		if !(root.Value(i, i, n) > 0) {
			return
		}
	}
	for i := range c.Rows {
		for j := range i {
			theta[c.Index(i, j)] = root.Value(i, j, n) / root.Value(j, j, n)
		}
		theta[c.Index(i, i)] = 2 * math.Log(root.Value(i, i, n))
	}
}

// overRelaxNormal is Adler's (1981) update of a unit normal x.
func overRelaxNormal(stream *rng.Stream, x, correlation float64) float64 {
	return correlation*x + math.Sqrt(1-correlation*correlation)*stream.NormFloat64()
}

// overRelaxGamma moves a gamma variate g. With d = shape - 1/3, the variable x in
// g = d (1 + x / sqrt(9d))^3 is nearly a unit normal. The proposal over-relaxes x
// as if it were one, and a Metropolis test corrects that.
func overRelaxGamma(stream *rng.Stream, g, shape, correlation float64) float64 {
	d := shape - 1.0/3
	width := math.Sqrt(9 * d)
	excess := func(x float64) (g, logDensityOverNormal float64) {
		root := 1 + x/width
		g = d * root * root * root
		return g, x*x/2 + 3*d*math.Log(root) - g
	}
	x := width * (math.Cbrt(g/d) - 1)
	_, before := excess(x)
	proposal, after := excess(overRelaxNormal(stream, x, correlation))
	if proposal > 0 && math.Log(stream.Float64()) < after-before {
		return proposal
	}
	return g
}
