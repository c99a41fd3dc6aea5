package adapt

import (
	"slices"
	"testing"
)

func TestCheapLevelsTakeOnSharpModes(t *testing.T) {
	plan := levelPlan{cost: []float64{1, 0.25, 0.05, 0.01}}
	for _, test := range []struct{ wanted, want []float64 }{
		{[]float64{5, 8, 20, 100}, []float64{5, 8, 20, 100}},     // no level wants enough
		{[]float64{30, 0, 50, 900}, []float64{30, 40, 200, 900}}, // a quarter of the time each
		{[]float64{30, 60, 50, 201}, []float64{30, 60, 200, 201}},
	} {
		if got := plan.withSharpModes(test.wanted, 40); !slices.Equal(got, test.want) {
			t.Errorf("%v became %v, want %v", test.wanted, got, test.want)
		}
	}
}
