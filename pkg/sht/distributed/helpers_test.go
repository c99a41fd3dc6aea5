package distributed_test

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/hmcps/hmcps/internal/kernel"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

var alone = distributed.Team{Comm: comm.Self()}

func forEachSet(t *testing.T, test func(t *testing.T)) {
	for _, set := range kernel.Available() {
		restore := kernel.Force(set)
		t.Run(set.Name, test)
		restore()
	}
}

func normals(n int, seed uint64) []float64 {
	r, x := rand.New(rand.NewPCG(seed, 7)), make([]float64, n)
	for i := range x {
		x[i] = r.NormFloat64()
	}
	return x
}

// maskedWeights returns rough positive weights with a band and scattered pixels cut out.
func maskedWeights(grid sht.Grid, seed uint64) []float64 {
	w := normals(grid.Pixels(), seed)
	for _, r := range grid {
		for i := r.First; i < r.First+r.Pixels; i++ {
			if w[i] = math.Exp(w[i]) * (1.5 + r.Cos); w[i] < 0.3 || math.Abs(r.Cos-0.1) < 0.15 {
				w[i] = 0
			}
		}
	}
	return w
}

// fullWeights returns a rough positive matrix in each pixel, with one mask for I and
// another for Q and U. The kinds add terms in turn: 0 has QQ = UU, 1 has any QQ, UU
// and QU, and 2 has IQ and IU too.
func fullWeights(grid sht.Grid, seed uint64, kind int) sht.Weights {
	n := grid.Pixels()
	w := sht.Weights{II: maskedWeights(grid, seed), QQ: maskedWeights(grid, seed+100)}
	if w.UU = w.QQ; kind == 0 {
		return w
	}
	r := normals(4*n, seed+200)
	w.UU, w.QU, w.IQ, w.IU = make([]float64, n), make([]float64, n), make([]float64, n), make([]float64, n)
	for i := range n {
		w.UU[i] = w.QQ[i] * math.Exp(r[4*i]/2+0.3)
		w.QU[i] = 0.45 * math.Tanh(r[4*i+1]+0.5) * math.Sqrt(w.QQ[i]*w.UU[i])
		if kind == 2 {
			w.IQ[i] = 0.45 * math.Tanh(r[4*i+2]+0.5) * math.Sqrt(w.II[i]*w.QQ[i])
			w.IU[i] = 0.45 * math.Tanh(r[4*i+3]-0.5) * math.Sqrt(w.II[i]*w.UU[i])
		}
	}
	return w
}

// whiteSky returns unit normal coefficients, even for E and B below l = 2.
func whiteSky(lmax int, fields sht.Fields, seed uint64) []float64 {
	return normals(fields.Count()*(lmax+1)*(lmax+1), seed)
}

// myModes, myPixels and myWeights cut a rank's share out of the whole, for any
// number of fields.
func myModes(layout *sht.Layout, whole []float64) (share []float64) {
	full := sht.FullLayout(layout.Lmax())
	for field := range slices.Chunk(whole, full.Len()) {
		mine := make([]float64, layout.Len())
		layout.Copy(mine, full, field)
		share = append(share, mine...)
	}
	return share
}

func myPixels(rings *distributed.Rings, whole []float64) (share []float64) {
	share = slices.Grow(share, len(whole)/rings.Grid().Pixels()*rings.Len())
	for field := range slices.Chunk(whole, rings.Grid().Pixels()) {
		for _, r := range rings.Local() {
			share = append(share, field[r.First:][:r.Pixels]...)
		}
	}
	return share
}

func myWeights(rings *distributed.Rings, w sht.Weights) sht.Weights {
	for _, entry := range []*[]float64{&w.II, &w.QQ, &w.UU, &w.IQ, &w.IU, &w.QU} {
		*entry = myPixels(rings, *entry)
	}
	return w
}

func largest(x []float64) (size float64) {
	for _, v := range x {
		size = max(size, math.Abs(v))
	}
	return size
}

// distance returns the largest difference, in units of scale. A NaN gives NaN,
// so callers test !(distance <= tolerance).
func distance(got, want []float64, scale float64) (worst float64) {
	for i := range want {
		worst = max(worst, math.Abs(got[i]-want[i])/scale)
	}
	return worst
}

func dot(c comm.Comm, x, y []float64) float64 {
	sum := []float64{0}
	for i := range x {
		sum[0] += x[i] * y[i]
	}
	c.Sum(sum)
	return sum[0]
}

func harmonicWeights(team distributed.Team, grid sht.Grid, lmax int, fields sht.Fields, w sht.Weights) *distributed.HarmonicWeights {
	rings := distributed.NewRings(team.Comm, grid)
	return distributed.NewHarmonicWeights(team, rings, lmax, fields, myWeights(rings, w))
}

func newWeighted(team distributed.Team, grid sht.Grid, lmax int, fields sht.Fields, w sht.Weights) *distributed.Weighted {
	return distributed.NewWeightedOf(team, lmax, harmonicWeights(team, grid, lmax, fields, w))
}

// throughPixels returns Y^T W Y alm the long way, on one rank.
func throughPixels(grid sht.Grid, lmax int, fields sht.Fields, w sht.Weights, alm []float64) []float64 {
	t, n := distributed.NewTransformOf(alone, distributed.NewRings(comm.Self(), grid), lmax, fields), grid.Pixels()
	pixels, weighed, result := make([]float64, fields.Count()*n), make([]float64, fields.Count()*n), make([]float64, len(alm))
	t.Synthesis(pixels, alm)
	for row, a := range fields.List() {
		for column, b := range fields.List() {
			for i, weight := range w.At(a, b) {
				weighed[row*n+i] += weight * pixels[column*n+i]
			}
		}
	}
	t.Adjoint(result, weighed)
	return result
}

// everySet is every set of fields.
var everySet = []sht.Fields{sht.Temperature, sht.Polarisation, sht.AllFields}
