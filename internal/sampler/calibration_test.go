package sampler

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/testkit/testenv"
)

// Simulation-based calibration (Talts et al. 2018) of whole runs, with their start and tuning.
func TestRanksOfTheTruthAreUniform(t *testing.T) {
	for _, test := range []struct {
		method       string
		burnIn, thin int // ranks are uniform only if thinning outlasts the slowest bandpower
		gate         func(testing.TB)
	}{{SplitHMC, 30, 3, func(testing.TB) {}}, {JointHMC, 200, 50, testenv.Study}, {Gibbs, 60, 30, testenv.Study}} {
		t.Run(test.method, func(t *testing.T) {
			test.gate(t)
			const skies, cells = 300, 10
			var counts [][cells]float64 // by bin, then by amplitude
			for n := range skies {
				w := newWorld(rng.Seed(5).With(n))
				s := started(w.like, Options{Method: test.method, Scalar: w.model, Seed: uint64(n), Chain: 1, BurnIn: test.burnIn})
				run(s, test.burnIn)
				truth := slices.Concat(w.theta, offsets)
				ranks := make([]int, len(truth))
				for range cells - 1 {
					last := run(s, test.thin)[test.thin-1]
					for i, value := range slices.Concat(s.chain.theta, last.Amplitudes) {
						if value < truth[i] {
							ranks[i]++
						}
					}
				}
				counts = append(counts, make([][cells]float64, len(ranks)-len(counts))...)
				for i, rank := range ranks {
					counts[i][rank]++
				}
			}
			var pooled [cells]float64
			for _, histogram := range counts[:len(counts)-len(offsets)] {
				floats.Add(pooled[:], histogram[:])
			}
			var chances []float64
			for _, histogram := range append(counts, pooled) {
				expected := slices.Repeat([]float64{floats.Sum(histogram[:]) / cells}, cells)
				chances = append(chances, distuv.ChiSquared{K: cells - 1}.Survival(stat.ChiSquare(histogram[:], expected)))
			}
			t.Logf("p of each bandpower, each amplitude, and all bandpowers together: %.3f", chances)
			if floats.Min(chances) < 1e-3/float64(len(chances)) {
				t.Errorf("ranks are not uniform: %v", counts)
			}
		})
	}
}
