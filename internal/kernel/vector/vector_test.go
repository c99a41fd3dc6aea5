package vector

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"
)

// Each loop runs on the middle of longer slices, so a stray write changes a guard value.
func TestAssemblyMatchesPlainGo(t *testing.T) {
	if !wide {
		t.Skip("the plain loops are in use")
	}
	defer func() { wide = true }()
	rapid.Check(t, func(t *rapid.T) {
		n, count := rapid.IntRange(0, 70).Draw(t, "n"), rapid.IntRange(0, 9).Draw(t, "count")
		input := rapid.SliceOfN(rapid.SliceOfN(rapid.Float64Range(-2, 2), n+12, n+12), 11, 11).Draw(t, "input")
		for name, loop := range map[string]func(x [][]float64){
			"Mul":    func(x [][]float64) { Mul(x[0][1:n+1], x[1], x[2]) },
			"MulAdd": func(x [][]float64) { MulAdd(x[0][1:n+1], x[1], x[2]) },
			"Rotate": func(x [][]float64) { Rotate(x[0][1:n+1], x[1][2:], x[2], x[3]) },
			"Run": func(x [][]float64) {
				terms := []Term{{x[4][0], Operand{x[1], 1}, Operand{x[0], 4}}, {x[4][1], Operand{x[2], 2}, Operand{x[3], 0}}}
				Run([]Sum{{Operand{x[0], 4}, terms}, {Operand{x[2], 2}, nil}, {Operand{x[5], 3}, terms[:1]}}, []Offsets{{0, 5, 2, 3, 1}, {7, 0, 2, 4, 1}}, n)
			},
			"Project": func(x [][]float64) { Project(x[0][:n], x[2:2+count], 3, x[1][1:]) },
			"Expand":  func(x [][]float64) { Expand(x[0][1:n+1], x[2:2+count], 3, x[1]) },
		} {
			var results [2][]float64
			for i := range results {
				var x [][]float64
				for _, slice := range input {
					x = append(x, slices.Clone(slice))
				}
				wide = i == 0
				loop(x)
				results[i] = slices.Concat(x...)
			}
			if !floats.EqualApprox(results[0], results[1], 1e-13) {
				t.Fatalf("%s: got %v, want %v", name, results[0], results[1])
			}
		}
	})
}
