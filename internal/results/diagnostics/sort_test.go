package diagnostics

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestSortingKeepsEveryValueWithItsPlace(t *testing.T) {
	random, values := rand.New(rand.NewPCG(1, 1)), []float64{0, math.Copysign(0, -1), math.Inf(1), math.Inf(-1)}
	for range 500 { // of either sign and any size, and some that differ in their last bits alone
		x := random.NormFloat64() * math.Exp(30*random.NormFloat64())
		values = append(values, math.Nextafter(x, math.Inf(1)), x, x, math.Nextafter(x, math.Inf(-1)))
	}
	want := slices.Sorted(slices.Values(values))
	for i, r := range NewSplitter([]int{len(values)}).sorted(values) {
		if r.value != want[i] || values[r.at] != r.value {
			t.Fatalf("%+v has rank %d, where %g belongs", r, i, want[i])
		}
	}
}
