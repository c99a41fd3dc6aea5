package spectrum

import (
	"math"
	"slices"
	"testing"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/pkg/lmatrix"
	"gonum.org/v1/gonum/diff/fd"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
)

func matrixOf(m Model, theta []float64, p, l int) *mat.SymDense {
	cl, d := lmatrix.New(p, l), mat.NewSymDense(p, nil)
	m.Spectra(cl, theta)
	cl.Each(func(i, j int, entry []float64) { d.SetSym(i, j, entry[l]*DlFactor(l)) })
	return d
}

var someNoise = [][]float64{{2}, {0.3}, {5}}

// logMatching returns ln det(D + N)^-p.
func logMatching(d *mat.SymDense) float64 {
	for i, noise := range someNoise {
		d.SetSym(i, i, d.At(i, i)+noise[0])
	}
	return -float64(len(someNoise)) * math.Log(mat.Det(d))
}

func TestMatchingPriorAddsItsDeterminant(t *testing.T) {
	const l = 3
	flat, m := modelOf(oneCell(l, Prior{}, T, E, B)), modelOf(oneCell(l, Prior{Noise: someNoise}, T, E, B))
	var offsets []float64
	for trial := range 4 {
		theta, gradient, spare := make([]float64, 6), make([]float64, 6), make([]float64, 6)
		rng.Seed(2).Normals(trial, theta)
		offsets = append(offsets, m.Prior(gradient, theta)-flat.Prior(spare, theta)+logMatching(matrixOf(m, theta, 3, l)))
		want := fd.Gradient(nil, func(x []float64) float64 { return m.Prior(spare, x) }, theta, &fd.Settings{Formula: fd.Central})
		if !floats.EqualApprox(gradient, want, 1e-6) {
			t.Errorf("the gradient is %v, not %v", gradient, want)
		}
	}
	if floats.Max(offsets)-floats.Min(offsets) > 1e-10 {
		t.Errorf("the potential is off by %v", offsets)
	}
}

// The chain of draws under the matching prior must have the means of independent flat draws that are weighted by that prior.
func TestDrawsUnderTheMatchingPrior(t *testing.T) {
	const l, draws = 12, 20_000
	flat, m := modelOf(oneCell(l, Prior{}, T, E, B)), modelOf(oneCell(l, Prior{Noise: someNoise}, T, E, B))
	power := lmatrix.New(3, l)
	for k := range 9 {
		power.Edit(k/3, k%3)[l] = [3][3]float64{{9, 2, -1}, {2, 1, 0.3}, {-1, 0.3, 2}}[k/3][k%3] * Modes(l) / DlFactor(l)
	}
	sample := func(m Model, correlation []float64) (columns [6][]float64, weights []float64) {
		theta, draw := make([]float64, 6), m.Conditional(nil, correlation)
		for n := range draws {
			draw(theta, power, rng.Seed(3).With(n))
			for k, x := range theta {
				columns[k] = append(columns[k], x)
			}
			weights = append(weights, math.Exp(logMatching(matrixOf(m, theta, 3, l))))
		}
		return columns, weights
	}
	reference, weights := sample(flat, nil)
	effective := math.Pow(floats.Sum(weights)/floats.Norm(weights, 2), 2)
	for _, correlation := range [][]float64{nil, slices.Repeat([]float64{-0.5}, 6)} {
		got, _ := sample(m, correlation)
		for k := range got {
			mean, sd := stat.MeanStdDev(got[k], nil)
			if want := stat.Mean(reference[k], weights); math.Abs(mean-want) > 4*sd*math.Sqrt(2/effective+2.0/draws) {
				t.Errorf("coordinate %d has the mean %.4f, not %.4f; under a flat prior it has %.4f", k, mean, want, stat.Mean(reference[k], nil))
			}
		}
	}
}

func TestTurnPullsTheGradientBack(t *testing.T) {
	const l = 3
	m := newBandpowers(oneCell(l, Prior{}, T, E, B), oneCell(l, Prior{}, T, E, B).Blocks)
	basis, dual, random := lmatrix.New(3, 0), lmatrix.New(3, 0), mat.NewDense(3, 3, []float64{1, 0.5, -2, 0.3, 2, 1, -1, 0.2, 0.7})
	var inverse mat.Dense
	if err := inverse.Inverse(random); err != nil {
		t.Fatal(err)
	}
	for k := range 9 {
		basis.Edit(k/3, k%3)[0], dual.Edit(k/3, k%3)[0] = random.At(k/3, k%3), inverse.At(k/3, k%3)
	}
	turn, theta, turned, back, slopes := NewTurn(m.Cells(), basis, dual), make([]float64, 6), make([]float64, 6), make([]float64, 6), make([]float64, 6)
	rng.Seed(5).Normals(0, turned)
	rng.Seed(5).Normals(1, slopes)
	want := fd.Gradient(nil, func(x []float64) float64 {
		logJacobian := turn.FromTurned(theta, x)
		return floats.Dot(slopes, theta) - logJacobian
	}, turned, &fd.Settings{Formula: fd.Central})
	turn.FromTurned(theta, turned)
	turn.ToTurned(back, theta)
	if turn.PullBack(slopes, theta, turned); !floats.EqualApprox(slopes, want, 1e-6) || !floats.EqualApprox(back, turned, 1e-10) {
		t.Errorf("the gradient is %v, not %v; or %v came back as %v", slopes, want, turned, back)
	}
}
