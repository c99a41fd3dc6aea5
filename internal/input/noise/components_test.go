package noise

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
)

func flatPower(size float64) func(sht.Field, float64) float64 {
	return func(sht.Field, float64) float64 { return size * size }
}

// withDust returns the fits of two bands of I that see the CMB and dust. The second has gain times what its factors say.
func withDust(t *testing.T, seed int, gain float64) []BandFit {
	const lmax = 20
	factors, c := []float64{1, 0.1, 1.1, 5}, comm.Self()
	blank := observe(c, 8, sht.Temperature, even(1), rng.Seed(0))
	ofCMB, ofDust := rng.Seed(2).With(seed), rng.Seed(3).With(seed)
	sky := slices.Concat(addField(c, blank, lmax, flatPower(0.2), ofCMB), addField(c, blank, lmax, flatPower(0.5), ofDust))
	r := NewResiduals(alone, lmax, Sky{[]spectrum.Field{spectrum.T, "dust"}, sky, factors})
	for b, gain := range []float64{1, gain} {
		o := observe(c, 8, sht.Temperature, even(1), rng.Seed(1).With(2*seed+b))
		o.Beam[sht.T] = slices.Repeat([]float64{1}, lmax+1)
		o.Components = []likelihood.Component{{Factor: 2*b + 1}, {Name: "dust", Factor: 2*b + 2}}
		addField(c, o, lmax, flatPower(0.2*gain*factors[2*b]), ofCMB)
		addField(c, o, lmax, flatPower(0.5*gain*factors[2*b+1]), ofDust)
		if err := r.Subtract(o); err != nil {
			t.Fatal(err)
		}
		r.Measure(o, Treatment{})
		r.CompareModels(o)
	}
	return r.Bands
}

func TestBandsThatSeeDifferentSkiesAgreeUnlessAGainIsWrong(t *testing.T) {
	var powers, gains, totals []float64
	for seed := range 60 {
		second := withDust(t, seed, 1)[1]
		for _, bin := range second.Differences[0].Power[sht.T] {
			powers = append(powers, (bin.Value-1)/bin.Error)
		}
		for _, bin := range second.Differences[0].Gain[sht.T] {
			gains = append(gains, (bin.Value-1)/bin.Error)
		}
		totals = append(totals, (second.Pixels.I.ChiSquare-second.Pixels.I.Freedom)/math.Sqrt(2*second.Pixels.I.Freedom))
	}
	for name, z := range map[string][]float64{"power": powers, "gain": gains, "chi-square": totals} {
		mean, sd := stat.MeanStdDev(z, nil)
		if n := float64(len(z)); math.Abs(mean) > 4/math.Sqrt(n) || math.Abs(sd-1) > 4/math.Sqrt(2*n) {
			t.Errorf("%d values of the %s deviate by %.2f +- %.2f sigma", len(z), name, mean, sd)
		}
	}
	bins := withDust(t, 0, 1.05)[1].Differences[0].Gain[sht.T]
	if last := bins[len(bins)-1]; last.Value < 1+5*last.Error {
		t.Errorf("a gain of 1.05 gives %+v", last)
	}
}

func TestNoiseThatFollowsTheDepthIsSubtractedThroughItsPattern(t *testing.T) {
	const nside, lmax = 16, 32
	c := comm.Self()
	uneven := func(x, y, z float64) Matrix { return even(math.Pow(8, x*x))(x, y, z) }
	compare := func(patterned bool) (left float64, models *Comparison) {
		o, drawn := observe(c, nside, sht.Polarisation, uneven, rng.Seed(1)), observe(c, nside, sht.Polarisation, even(1e-12), rng.Seed(1))
		white, pattern := slices.Concat(o.Data[:]...), make([]float64, o.Rings.Len())
		power := func(_ sht.Field, l float64) float64 { return o.Rings.Grid()[0].Area * math.Pow(l/20, -2) }
		noise := addField(c, drawn, lmax, power, rng.Seed(2))
		for i := range pattern {
			pattern[i] = 1 / math.Sqrt(o.Weights.QQ[i])
		}
		for _, f := range o.Fields.List() {
			floats.Mul(drawn.Data[f], pattern)
			floats.Add(o.Data[f], drawn.Data[f])
			o.Beam[f], o.NoiseSpectrum[f] = make([]float64, lmax+1), slices.Repeat([]float64{1}, lmax+1)
		}
		if patterned {
			o.NoisePattern[sht.E] = pattern
		}
		r := NewResiduals(alone, lmax, Sky{Fields: spectrum.CMBFields(o.Fields), Alm: append(make([]float64, len(noise)), noise...)})
		if err := r.Subtract(o); err != nil {
			t.Fatal(err)
		}
		left = floats.Distance(slices.Concat(o.Data[:]...), white, math.Inf(1))
		r.Measure(o, Treatment{})
		r.CompareModels(o)
		return left, r.Bands[0].Pixels.QU.Models
	}
	if left, models := compare(true); left > 1e-9 || models == nil || models.FollowsDepth() {
		t.Errorf("with its pattern, %g is left beside the white noise, and the comparison is %+v", left, models)
	}
	if _, models := compare(false); !models.FollowsDepth() {
		t.Errorf("without it, the comparison is %+v", models)
	}
}
