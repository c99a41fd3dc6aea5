package resample

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/templatefit"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/comm/commtest"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

const fromNside, toNside, lmax = 32, 16, 40

// degrading smooths a flat D_l, with a tenth of it in B, to 10 degrees.
func degrading(c comm.Comm) Degrading {
	d := Degrading{Team: distributed.Team{Comm: c}, From: distributed.NewRings(c, sht.HEALPix(fromNside)), To: distributed.NewRings(c, sht.HEALPix(toNside))}
	for l := range lmax + 1 {
		d.Gaussian = append(d.Gaussian, math.Exp(-float64(l*(l+1))*0.074*0.074/2))
	}
	for field, dl := range []float64{1000, 1000, 100} {
		d.Filter[field], d.Power[field] = d.Gaussian, []float64{0, 0}
		for l := spectrum.Lmin; l <= WorkingLmax(fromNside, lmax); l++ {
			d.Power[field] = append(d.Power[field], 2*math.Pi*dl/float64(l*(l+1)))
		}
	}
	return d
}

func byDirection(rings *distributed.Rings, value func(x, z float64, pixel int) float64) (share []float64) {
	for _, ring := range rings.Local() {
		for j := range ring.Pixels {
			share = append(share, value(ring.Sin*math.Cos(ring.Phi0+2*math.Pi*float64(j)/float64(ring.Pixels)), ring.Cos, ring.First+j))
		}
	}
	return share
}

// galaxy masks a tilted belt of a fifth of the sky, and one pixel in 211 as a source.
func galaxy(x, z float64, pixel int) float64 {
	if math.Abs(0.3*x+0.95*z) < 0.2 || pixel%211 == 0 {
		return 0
	}
	return 1
}

// drawSky returns the maps of a sky on a grid, after a filter if there is one.
func drawSky(d Degrading, rings *distributed.Rings, part sht.Fields, filter []float64, seed int) (maps [3][]float64) {
	top := len(d.Power[0]) - 1
	if filter != nil {
		top = len(filter) - 1
	}
	transform := distributed.NewTransformOf(d.Team, rings, top, part)
	layout := transform.Layout()
	alm, pixels := make([]float64, part.Count()*layout.Len()), make([]float64, part.Count()*rings.Len())
	for i, field := range part.List() {
		rms := make([]float64, top+1)
		for l := range rms {
			rms[l] = math.Sqrt(d.Power[field][l])
		}
		if filter != nil {
			floats.Mul(rms, filter)
		}
		own := fieldOf(alm, layout, i)
		rng.Seed(7).With(seed, i).Alm(own, layout)
		layout.Scale(own, own, rms)
		maps[field] = pixels[i*rings.Len():][:rings.Len()]
	}
	transform.Synthesis(pixels, alm)
	return maps
}

func TestFullSkyIsSmoothedExactly(t *testing.T) {
	d := degrading(comm.Self())
	for _, part := range sht.AllFields.Parts() {
		s := d.NewSmoother(part, slices.Repeat([]float64{1}, d.From.Len()))
		got, want := s.Degrade(templatefit.Stored(part, drawSky(d, d.From, part, nil, 0))), drawSky(d, d.To, part, d.Gaussian, 0)
		for _, field := range part.List() {
			if miss := floats.Distance(got[field], want[field], 2) / floats.Norm(want[field], 2); miss > 1e-4 {
				t.Errorf("Stokes map %d is off by %g", field, miss)
			}
		}
		if slices.Min(s.Kept(0.1)) != 1 {
			t.Errorf("%v loses pixels with no mask", part)
		}
	}
}

func TestKeptPixelsAreWithinTheToleranceOfTheUnmaskedSky(t *testing.T) {
	const tolerance, skies = 1.0, 20
	d := degrading(comm.Self())
	mask := byDirection(d.From, galaxy)
	for _, part := range sht.AllFields.Parts() {
		s := d.NewSmoother(part, mask)
		kept, variance := s.Kept(tolerance), make([]float64, d.To.Len())
		for seed := range skies {
			sky := drawSky(d, d.From, part, nil, seed)
			for _, field := range part.List() {
				for i := range mask {
					if mask[i] == 0 {
						sky[field][i] = []float64{1e9, math.NaN()}[i%2]
					}
				}
			}
			got, want := s.Degrade(templatefit.Stored(part, sky)), drawSky(d, d.To, part, d.Gaussian, seed)
			for _, field := range part.List() {
				for i, keep := range kept {
					miss := got[field][i] - want[field][i]
					variance[i] += keep * miss * miss / float64(skies*part.Count())
				}
			}
		}
		// The worst pixel is measured twice, each time to under 20%.
		worst, typical, fsky := math.Sqrt(slices.Max(variance)), math.Sqrt(floats.Sum(variance)/floats.Sum(kept)), floats.Sum(kept)/float64(len(kept))
		t.Logf("%v: error %.2f at worst and %.2f rms, on %.2f of the sky", part, worst, typical, fsky)
		if !(worst < 2*tolerance && typical < tolerance/2 && fsky > 0.6 && fsky < 0.8) {
			t.Fail()
		}
		if loose := s.Kept(1e3); floats.Dot(loose, byDirection(d.To, func(x, z float64, _ int) float64 { return 1 - galaxy(x, z, 1) })) > 0 {
			t.Errorf("%v: a high floor lets masked sky in", part)
		}
	}
}

func TestDegradingIsTheSameOnAnyRanks(t *testing.T) {
	compute := func(c comm.Comm) []float64 {
		d := degrading(c)
		s := d.NewSmoother(sht.Polarisation, byDirection(d.From, galaxy))
		got := s.Degrade(templatefit.Stored(sht.Polarisation, drawSky(d, d.From, sht.Polarisation, nil, 0)))
		return slices.Concat(whole(c, d.To, got[1]), whole(c, d.To, got[2]), whole(c, d.To, s.Kept(1)))
	}
	want := compute(comm.Self())
	for _, ranks := range []int{2, 3, 7} {
		commtest.Run(ranks, func(c comm.Comm) {
			if miss := floats.Distance(compute(c), want, math.Inf(1)); !(miss < 1e-9) {
				t.Errorf("%d ranks differ by %g", ranks, miss)
			}
		})
	}
}

func TestUnevenness(t *testing.T) {
	d := degrading(comm.Self())
	ones, all := slices.Repeat([]float64{1}, d.From.Len()), slices.Repeat([]float64{1}, d.To.Len())
	dipole := byDirection(d.From, func(x, _ float64, _ int) float64 { return 1 / (4 + 2*x) })
	stripes := byDirection(d.From, func(_, _ float64, pixel int) float64 { return 1 / (4 + 2*float64(pixel%2*2-1)) })
	cross := slices.Repeat([]float64{0.2}, d.From.Len())
	for name, c := range map[string]struct {
		part       sht.Fields
		weights    sht.Weights
		mean, want float64
	}{
		"even":                 {sht.Temperature, sht.Weights{II: ones}, 1, 0},
		"a dipole":             {sht.Temperature, sht.Weights{II: dipole}, 4, 0.5 / math.Sqrt(3)},
		"finer than the beam":  {sht.Temperature, sht.Weights{II: stripes}, 4, 0},
		"Q and U correlated":   {sht.Polarisation, sht.Weights{QQ: ones, UU: ones, QU: cross}, 1 / 0.96, 0.2},
		"Q and U both varying": {sht.Polarisation, sht.Weights{II: ones, QQ: dipole, UU: dipole}, 4, 0.5 / math.Sqrt(3)},
	} {
		mean, got := MeanVariance(comm.Self(), c.weights, c.part), d.NewSmoother(c.part, ones).Unevenness(c.weights, all)
		if math.Abs(mean-c.mean) > 1e-9 || math.Abs(got-c.want) > 0.005 {
			t.Errorf("%s: mean variance %g and unevenness %g, want %g and %g", name, mean, got, c.mean, c.want)
		}
	}
}
