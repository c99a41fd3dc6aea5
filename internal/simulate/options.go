package simulate

import (
	"fmt"
	"math"

	"github.com/hmcps/hmcps/internal/input/config"
)

// Options describe a simulation. Messages name them as the flags do.
type Options struct {
	Nside       int
	Lmax        int
	Spectrum    config.File // the built-in LCDM spectrum if not given
	FWHMArcmin  float64
	PixelWindow bool
	Monopole    float64 // in uK
	Dipole      float64 // in uK, towards the solar dipole
	// Noise is the rms over the sky of a pixel's noise, in uK. Zero chooses the
	// level at which signal and noise are equal at 0.8 Lmax.
	Noise float64
	// Contrast is the ratio of the largest hit count to the smallest.
	Contrast float64
	FSky     float64 // the share of the sky that the mask keeps
	Holes    int     // point sources in the mask, unless FSky is 1
	Seed     uint64  // of sky and noise; the mask and hit counts never change
	// Sets are key.path=value changes to the configuration that is written.
	Sets []string
}

// Defaults returns options that suit a resolution.
func Defaults(nside int) Options {
	return Options{
		Nside: nside, Lmax: min(2*nside, builtinLmax), FWHMArcmin: 5760 / float64(max(nside, 1)), PixelWindow: true,
		Contrast: 5, FSky: 0.8, Holes: min(max(nside, 0), 700), Seed: 1,
	}
}

// Demo returns a sky that shows the first acoustic peak, and is sampled in seconds.
func Demo() Options {
	o := Defaults(128)
	o.Lmax, o.FWHMArcmin, o.Noise, o.Dipole = 255, 40, 60, 3362
	o.Sets = []string{
		"model.bins=[2, 4, 8, 12, 20, 30, 45, 60, 80, 100, 120, 140, 160, 180, 200, 220, 240, 256]",
		"sampler.burn_in=100", "sampler.samples=1000",
	}
	return o
}

func (o Options) problems() (problems []config.Problem) {
	within := func(flag string, value, lo, hi float64) {
		if !(lo <= value && value <= hi) {
			problems = append(problems, config.Problem{Message: fmt.Sprintf("--%s is %v, and must be from %v to %v", flag, value, lo, hi)})
		}
	}
	const largest = 1e9 // uK
	within("nside", float64(o.Nside), 1, config.MaxNside)
	if problems != nil {
		return problems // the other defaults follow from it
	}
	within("lmax", float64(o.Lmax), 2, float64(min(4*o.Nside, config.MaxLmax)))
	within("fwhm", o.FWHMArcmin, 0, 10800)
	within("monopole", o.Monopole, -largest, largest)
	within("dipole", o.Dipole, -largest, largest)
	within("noise", o.Noise, 0, largest)
	within("contrast", o.Contrast, 1, 1e6)
	within("fsky", o.FSky, 0.001, 1)
	within("holes", float64(o.Holes), 0, 1e5)
	return problems
}

// command returns the flags that repeat the simulation, Sets apart.
func (o Options) command() string {
	text := fmt.Sprintf("--nside %d --lmax %d --fwhm %v --pixel-window=%t --noise %v --contrast %v --fsky %v --holes %d --monopole %v --dipole %v --seed %d",
		o.Nside, o.Lmax, o.FWHMArcmin, o.PixelWindow, o.Noise, o.Contrast, o.FSky, o.Holes, o.Monopole, o.Dipole, o.Seed)
	if o.Spectrum.Given() {
		text += fmt.Sprintf(" --spectrum %+q", o.Spectrum.Path)
	}
	return text
}

func radians(degrees float64) float64 { return degrees * math.Pi / 180 }
