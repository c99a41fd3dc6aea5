package replica

import (
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/input/band"
	"github.com/hmcps/hmcps/internal/input/noise"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
	"gonum.org/v1/gonum/floats"
)

// bandNoise is a band's noise before it is degraded or gets a floor.
type bandNoise struct {
	fields, white sht.Fields // the latter have noise that is independent between pixels
	rings         *distributed.Rings
	weights       sht.Weights
	spectra       spectrum.ByMap
	patterns      [3][]float64
	matrices      []*likelihood.Dense
}

// noiseOf uses up the draft.
func noiseOf(d *band.Draft) bandNoise {
	d.FollowHalfMaps()
	n := bandNoise{fields: d.Fields, rings: d.Rings, weights: d.Invert(), spectra: d.NoiseSpectrum, patterns: d.NoisePattern}
	for _, part := range d.Fields.Parts() {
		switch plan, matrix := d.Plan.NoiseOf[part], d.Matrix[part]; {
		case matrix != nil && matrix.Fields.Parts()[0] == part:
			n.matrices = append(n.matrices, &matrix.Dense)
		case matrix != nil || plan.Noiseless:
		case plan.HalfMaps != nil:
			noise.Rescale(n.weights, part, plan.Factor)
			fallthrough
		default:
			n.white |= part
		}
		for _, f := range part.List() {
			if table := d.Plan.NoiseTable[f]; table != nil { // it may go beyond lmax
				n.spectra[f] = table
			}
		}
	}
	return n
}

// draw sets those of the maps that are not nil.
func (n bandNoise) draw(maps [3][]float64, transform *distributed.Transform, key rng.Key) {
	for _, values := range maps {
		clear(values)
	}
	n.drawWhite(maps, key.For("white"))
	for i, matrix := range n.matrices {
		n.drawDense(maps, matrix, key.For("dense").With(i))
	}
	if !slices.ContainsFunc(n.spectra[:], func(nl []float64) bool { return nl != nil }) {
		return
	}
	layout := transform.Layout()
	alm := make([]float64, n.fields.Count()*layout.Len())
	for k, f := range n.fields.List() {
		gaussian(alm[k*layout.Len():][:layout.Len()], layout, n.spectra[f], key.For("correlated").With(int(f)))
	}
	add(maps, n.fields, transform, alm, n.patterns)
}

// drawWhite gives each pixel chol(N) z.
func (n bandNoise) drawWhite(maps [3][]float64, key rng.Key) {
	fields := n.white.List()
	for _, ring := range n.rings.Local() {
		z := make([]float64, len(fields)*ring.Pixels)
		key.Normals(ring.Index, z)
		for p := range ring.Pixels {
			root := noise.Covariance(&n.weights, ring.Offset+p)
			for i, a := range fields {
				value := 0.0
				for j, b := range fields[:i+1] {
					for _, c := range fields[:j] {
						root[a][b] -= root[a][c] * root[b][c]
					}
					if a == b {
						root[a][a] = math.Sqrt(max(root[a][a], 0))
					} else if root[b][b] > 0 {
						root[a][b] /= root[b][b]
					}
					value += root[a][b] * z[j*ring.Pixels+p]
				}
				if maps[a] != nil {
					maps[a][ring.Offset+p] = value
				}
			}
		}
	}
}

// drawDense solves R n = z, where R^T R = N^-1 and each row of R is one longer than the last. The modes that have no weight get no noise.
func (n bandNoise) drawDense(maps [3][]float64, matrix *likelihood.Dense, key rng.Key) {
	z, x := make([]float64, len(matrix.Root)), make([]float64, len(matrix.Values))
	key.Normals(0, z)
	for i, row := range matrix.Root {
		last := len(row) - 1
		x[last] = (z[i] - floats.Dot(row[:last], x[:last])) / row[last]
	}
	pixels := n.rings.Grid().Pixels()
	whole := make([]float64, matrix.Fields.Count()*pixels)
	for i, at := range matrix.Values {
		whole[at] = x[i]
	}
	for k, f := range matrix.Fields.List() {
		for _, ring := range n.rings.Local() {
			if maps[f] != nil {
				copy(ring.Of(maps[f]), whole[k*pixels+ring.First:])
			}
		}
	}
}
