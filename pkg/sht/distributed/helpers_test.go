package distributed_test

import (
	"math"
	"math/rand/v2"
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

// myModes and myPixels cut a rank's share out of a whole vector.
func myModes(layout *sht.Layout, whole []float64) []float64 {
	share := make([]float64, layout.Len())
	layout.Copy(share, sht.FullLayout(layout.Lmax()), whole)
	return share
}

func myPixels(rings *distributed.Rings, whole []float64) []float64 {
	share := make([]float64, rings.Len())
	for _, r := range rings.Local() {
		copy(r.Of(share), whole[r.First:])
	}
	return share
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

func newWeighted(team distributed.Team, grid sht.Grid, lmax int, weights []float64) *distributed.Weighted {
	rings := distributed.NewRings(team.Comm, grid)
	t := distributed.NewTransform(team, rings, 2*lmax)
	wlm := make([]float64, t.Layout().Len())
	t.Adjoint(wlm, myPixels(rings, weights))
	return distributed.NewWeighted(team, lmax, wlm, t.Layout())
}

// throughPixels returns Y^T W Y alm the long way, on one rank.
func throughPixels(grid sht.Grid, lmax int, weights, alm []float64) []float64 {
	t := distributed.NewTransform(alone, distributed.NewRings(comm.Self(), grid), lmax)
	pixels, result := make([]float64, grid.Pixels()), make([]float64, len(alm))
	t.Synthesis(pixels, alm)
	for i := range pixels {
		pixels[i] *= weights[i]
	}
	t.Adjoint(result, pixels)
	return result
}
