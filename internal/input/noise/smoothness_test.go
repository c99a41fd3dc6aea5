package noise

import (
	"math"
	"testing"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/sht"
)

func TestSmoothedMapsAreToldFromOthers(t *testing.T) {
	for name, c := range map[string]struct {
		nside               int
		fwhm, noise, stated float64
		smoothed            bool
	}{
		"noise as stated":         {32, 2.5, 2, 2, false},
		"noise above the sky":     {32, 2.5, 200, 200, false},
		"noise stated too high":   {32, 2.5, 5, 50, false},
		"noise stated too low":    {32, 2.5, 5, 0.1, false},
		"a deep map with no beam": {32, 0, 0.01, 0.01, false},
		"a guessed rms":           {32, 2.5, 1e-9, 2, true},
		"a token rms":             {32, 2.5, 1e-9, 1e-3, true},
		"a small map":             {16, 3, 1e-9, 2, true},
		"an odd Nside":            {25, 2.5, 1e-9, 2, true},
		"several strips":          {128, 2.5, 1e-9, 2, true},
	} {
		for _, part := range sht.AllFields.Parts() {
			o := observe(comm.Self(), c.nside, part, func(x, y, z float64) Matrix {
				if math.Abs(0.3*x+0.95*z) < 0.1 {
					return Matrix{}
				}
				return even(c.noise)(x, y, z)
			}, rng.Seed(1))
			addField(comm.Self(), o, 5*c.nside, cmb(c.nside, c.fwhm), rng.Seed(2))
			Rescale(o.Weights, part, c.stated*c.stated/(c.noise*c.noise))
			scale, ok := MeasurePixelScale(comm.Self(), o, part)
			if !ok || scale.Smoothed() != c.smoothed || math.Abs(scale.Stated/c.stated-1) > 1e-9 {
				t.Errorf("%s in %v: %+v, %v", name, part, scale, ok)
			}
			if c.noise > 1 && math.Abs(scale.RMS/c.noise-1) > 0.15 {
				t.Errorf("%s in %v: white noise of %g is measured as %g", name, part, c.noise, scale.RMS)
			}
		}
	}
}

func TestPixelScaleOfUnevenNoise(t *testing.T) {
	sameOnAnyRanks(t, 0, func(c comm.Comm) (all []float64) {
		o := observe(c, 64, sht.AllFields, patchy, rng.Seed(1))
		for _, part := range o.Fields.Parts() {
			scale, _ := MeasurePixelScale(c, o, part)
			if !(math.Abs(scale.RMS/scale.Stated-1) < 0.1) || scale.Falling {
				t.Errorf("%v: %+v", part, scale)
			}
			all = append(all, scale.RMS, scale.Stated)
		}
		return all
	})
	polarCap := func(_, _, z float64) Matrix { return Matrix{{max(z-0.7, 0)}} }
	if _, ok := MeasurePixelScale(comm.Self(), observe(comm.Self(), 16, sht.Temperature, polarCap, rng.Seed(1)), sht.Temperature); ok {
		t.Error("a map with nothing in the belt was measured")
	}
}
