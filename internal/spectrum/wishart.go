package spectrum

import (
	"math"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/pkg/lmatrix"
)

// plainShare of the draws are not over-relaxed. They free a bandpower that is too far out to be reflected.
const plainShare = 1.0 / 16

// Conditional implements Model by the inverse-Wishart law of Block.Shape.
//
// With Rate = K K^T and D = R R^T, the lower-triangular matrix R^-1 K has
// independent entries (Bartlett's decomposition): the square of the i-th on the
// diagonal is Gamma(Shape(bin, i)), and those below are normal with variance 1/2.
func (m *Bandpowers) Conditional(_, correlation []float64) Draw {
	return func(theta []float64, power *lmatrix.Matrix, key rng.Key) {
		for n := range m.cells {
			stream := key.With(n).Stream()
			m.cells[n].draw(theta, power, &stream, correlation)
		}
	}
}

func (c *Cell) draw(theta []float64, power *lmatrix.Matrix, stream *rng.Stream, correlation []float64) {
	p := len(c.Rows)
	var rate small
	for i, row := range c.Rows {
		for j, column := range c.Rows[:i+1] {
			rate[i][j] = c.Block.rate(c.Bin, c.Name(i, j), power.At(row, column), func(int) float64 { return 1 })
		}
	}
	rateRoot, ok := rate.cholesky(p)
	if !ok { // only a sky that is not finite, or whose fields are copies to rounding
		return
	}
	root := c.root(theta)
	inverse := root.invertLower(p)
	bartlett := inverse.mul(p, &rateRoot)
	for i := range p {
		shape := c.Block.Shape(c.Bin, i)
		plain := correlation == nil || shape < 1 || stream.Float64() < plainShare
		if plain {
			bartlett[i][i] = math.Sqrt(stream.Gamma(shape))
		} else {
			bartlett[i][i] = math.Sqrt(overRelaxGamma(stream, bartlett[i][i]*bartlett[i][i], shape, correlation[c.Index(i, i)]))
		}
		for j := range i {
			kept := 0.0
			if !plain {
				kept = correlation[c.Index(i, j)]
			}
			bartlett[i][j] = overRelaxNormal(stream, bartlett[i][j]*math.Sqrt2, kept) / math.Sqrt2
		}
	}
	inverse = bartlett.invertLower(p)
	root = rateRoot.mul(p, &inverse)
	c.setRoot(theta, &root)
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
