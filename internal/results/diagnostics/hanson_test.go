package diagnostics

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// For a unit normal target, draws with deviation s give R = s^2.
func TestHansonsRatioAndItsError(t *testing.T) {
	for _, deviation := range []float64{0.5, 1, 2} {
		var ratios, variances []float64
		for _, x := range autoregressive(1, 200, 1000, 0.5) {
			floats.Scale(deviation, x)
			h := NewHanson(x, func(i int) float64 { return x[i] })
			ratios, variances = append(ratios, h.R), append(variances, h.Variance)
			if h.Below(HansonAcceptable) != (deviation < 1) || deviation <= 1 && h.Above(HansonAcceptable) {
				t.Fatalf("deviation %g: %+v is misjudged", deviation, h)
			}
		}
		mean, variance := stat.MeanVariance(ratios, nil)
		if claimed := stat.Mean(variances, nil); math.Abs(mean/(deviation*deviation)-1) > 0.03 || math.Abs(math.Log(claimed/variance)) > 0.4 {
			t.Errorf("deviation %g: R is %.3f with variance %.3g, and claims %.3g", deviation, mean, variance, claimed)
		}
	}
}

// Few values give a poor error, and that must not raise false alarms.
func TestTheRangeGivesAnHonestError(t *testing.T) {
	for _, n := range []int{5, 21, 201} {
		variance := 0.0
		const trials = 2000
		for _, x := range autoregressive(2, trials, n, 0) {
			h := HansonFromRange(1+stat.Mean(x, nil), slices.Min(x), slices.Max(x), n)
			variance += h.Variance * float64(n) / trials
			if h.Below(0.4) || h.Above(0.4) {
				t.Errorf("%d values: a false alarm at %+v", n, h)
			}
		}
		if variance < 0.95 || variance > 1.2 {
			t.Errorf("%d values: the variance is put at %.3f", n, variance)
		}
	}
}
