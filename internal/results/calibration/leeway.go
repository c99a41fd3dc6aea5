package calibration

import (
	"fmt"
	"math"

	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/words"
)

// An exact posterior covers at its rate only on average over its prior. At one fixed truth its pulls have a mean of about
// sigma d ln(prior / Jeffreys' prior) / dx, for a width sigma (Welch and Peers 1963). That is large for a
// bandpower of few modes or under the noise, and for a parameter near an end of its range. The tests leave room for it.

// setLeeway sets that of each quantity, and that of chi-square.
func (s Setting) setLeeway(r *Results) {
	truths := map[string]Statistics{}
	key := func(name spectrum.Name, bin spectrum.Bin) string { return fmt.Sprint(name, bin) }
	ofOthers := 0.0
	for i, q := range r.Quantities {
		if k := q.quantity.parameter; k == 0 {
			truths[key(q.quantity.spectrum, q.quantity.bin)] = q
		} else if !s.FromPrior {
			r.Quantities[i].Leeway = parameterLeeway(s.Model.Parameters[k-1], q)
			ofOthers = max(ofOthers, min(float64(r.Quantities[i].Leeway), 1)/2)
		}
	}
	for i := range r.Quantities {
		q := &r.Quantities[i]
		block, bin, name := q.quantity.block, q.quantity.bin, q.quantity.spectrum
		if q.quantity.parameter > 0 {
			q.Leeway = max(q.Leeway, words.Number(ofOthers)) // parameters are correlated
			r.ChiSquare.Leeway++
			continue
		}
		// For p fields Jeffreys' prior is about det(D)^-p in each auto-spectrum.
		a, b := name.Fields()
		for _, f := range []spectrum.Field{a, b} {
			auto := truths[key(f.Auto(), bin)]
			slope := float64(len(block.Fields)) + math.Abs(block.Prior.Power+block.Prior.Scale[f]/max(float64(auto.Truth), math.SmallestNonzeroFloat64))
			q.Leeway = max(q.Leeway, words.Number(slope)*auto.HalfWidth/auto.Truth)
		}
		// A bandpower that is a sigma too high lets its n modes take up sqrt(2 n) N / (C + N) of the noise's chi-square.
		if !name.Cross() {
			l := (bin.Lo + bin.Hi) / 2
			noiseShare := 1 / (1 + float64(q.Truth)/spectrum.DlFactor(l)*s.InverseNoise[name][l])
			r.ChiSquare.Leeway += min(q.Leeway, 1) * words.Number(math.Sqrt(2*float64(bin.Modes()))*noiseShare)
		}
	}
}

// parameterLeeway treats the distance to the nearer end of the range as a bandpower's to zero. A Gaussian prior pulls, and narrows the pulls.
func parameterLeeway(p spectrum.Parameter, q Statistics) words.Number {
	width, value := float64(q.HalfWidth), float64(q.Truth)
	leeway := width / min(value-p.Min, p.Max-value)
	if p.SD > 0 {
		leeway += width * (math.Abs(value-p.Mean) + width) / (p.SD * p.SD)
	}
	return words.Number(leeway)
}
