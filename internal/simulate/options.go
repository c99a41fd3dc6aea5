package simulate

import (
	"fmt"
	"maps"
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/pkg/sht"
)

// Options describe a simulation. Messages name them as the flags do.
type Options struct {
	Nside       int
	Lmax        int
	Fields      sht.Fields
	Spectrum    config.File // the built-in LCDM spectra if not given
	R           float64     // the tensor-to-scalar ratio of the built-in tensors that are added
	FWHMArcmin  float64
	PixelWindow bool
	Monopole    float64 // in uK
	Dipole      float64 // in uK, towards the solar dipole
	// Noise is the rms over the sky of a pixel's noise, in uK: that of I, or of Q and
	// U if they are alone. Zero makes signal and noise equal at 0.8 Lmax.
	Noise float64
	// PolNoise is that of Q and of U beside I. Zero means sqrt 2 times Noise, or if
	// that is zero too, the level of E at 0.8 Lmax.
	PolNoise float64
	// PolAnisotropy is the share by which the variance of one combination of Q and U
	// lies above their mean in each pixel, and that of the other below.
	PolAnisotropy float64
	// Knee and KneeSlope add isotropic noise, (Knee / l)^KneeSlope times the white.
	Knee, KneeSlope float64
	HalfMaps        bool // write two maps whose mean is the map, and take the noise from them
	// Contrast is the ratio of the largest hit count to the smallest.
	Contrast float64
	FSky     float64 // the share of the sky that the mask keeps
	PolFSky  float64 // that of Q and U beside I; zero means FSky
	Holes    int     // point sources in the mask, unless FSky is 1
	Seed     uint64  // of sky and noise; the mask and hit counts never change
	// Survey is a configuration whose bands and components are simulated. It settles Fields, the beams and the noise.
	Survey string
	True   map[string]float64 // values of its components' and gains' parameters; any other is at its typical value
	demo   bool               // the survey is the built-in one
	// Sets are key.path=value changes to the configuration that is written.
	Sets []string
}

// Defaults returns options that suit a resolution.
func Defaults(nside int) Options {
	return Options{
		Nside: nside, Fields: sht.Temperature, Lmax: min(2*nside, builtinLmax), FWHMArcmin: 5760 / float64(max(nside, 1)), PixelWindow: true,
		PolAnisotropy: 0.2, KneeSlope: 2, Contrast: 5, FSky: 0.8, Holes: min(max(nside, 0), 700), Seed: 1,
	}
}

// Demo returns a sky that shows the first acoustic peak, and is sampled in seconds.
func Demo() Options {
	o := Defaults(128)
	o.Lmax, o.FWHMArcmin, o.Noise, o.Dipole = 255, 40, 60, 3362
	o.Sets = []string{
		"model.bins=[2, 4, 8, 12, 20, 30, 45, 60, 80, 100, 120, 140, 160, 180, 200, 220, 240, 256]",
		"sampler.burn_in=auto", "sampler.target_ess=200",
	}
	return o
}

// PolarisedDemo returns a sky that shows the first peaks of TE and EE, and the B
// modes of tensors.
func PolarisedDemo() Options {
	o := Defaults(64)
	o.Fields, o.Lmax, o.FWHMArcmin, o.R, o.Dipole = sht.AllFields, 160, 70, 0.1, 3362
	o.Noise, o.PolNoise, o.PolFSky = 25, 0.15, 0.7
	o.Sets = []string{
		"model.bins=[2, 6, 12, 20, 30, 45, 60, 80, 100, 120, 140, 161]",
		"sampler.burn_in=auto", "sampler.target_ess=200",
	}
	return o
}

// ForegroundDemo returns Q and U at five frequencies, with tensors, dust and synchrotron.
func ForegroundDemo() Options {
	o := Defaults(16)
	o.Survey, o.demo, o.R, o.Holes, o.Contrast = "demo_survey.yaml", true, 0.05, 0, 2
	o.True = map[string]float64{"beta_d": 1.55, "beta_s": -3.1, "A_d": 28, "A_s": 1.6}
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
	within("r", o.R, 0, 100)
	within("pol-noise", o.PolNoise, 0, largest)
	within("pol-anisotropy", o.PolAnisotropy, 0, 0.99)
	within("knee", o.Knee, 0, config.MaxLmax)
	within("knee-slope", o.KneeSlope, 0, 6)
	within("contrast", o.Contrast, 1, 1e6)
	within("fsky", o.FSky, 0.001, 1)
	if o.PolFSky != 0 {
		within("pol-fsky", o.PolFSky, 0.001, 1)
	}
	within("holes", float64(o.Holes), 0, 1e5)
	if o.Fields != sht.AllFields && (o.PolNoise != 0 || o.PolFSky != 0) {
		problems = append(problems, config.Problem{
			Message: "--pol-noise and --pol-fsky need --polarized; with --fields EB, use --noise and --fsky",
		})
	}
	if o.Survey == "" && o.True != nil {
		problems = append(problems, config.Problem{Message: "--true gives the parameters of a configuration, and needs --survey"})
	}
	if !o.Fields.Has(sht.T) && (o.Monopole != 0 || o.Dipole != 0) {
		problems = append(problems, config.Problem{Message: "--monopole and --dipole are those of I, which --fields EB leaves out"})
	}
	return problems
}

// command returns the flags that repeat the simulation, Sets apart.
func (o Options) command() string {
	instrument := fmt.Sprintf("--fwhm %v --pixel-window=%t --noise %v", o.FWHMArcmin, o.PixelWindow, o.Noise)
	if o.Survey != "" {
		instrument = fmt.Sprintf("--survey %+q", o.Survey)
	}
	text := fmt.Sprintf("--nside %d --lmax %d %s --contrast %v --fsky %v --holes %d --monopole %v --dipole %v --seed %d",
		o.Nside, o.Lmax, instrument, o.Contrast, o.FSky, o.Holes, o.Monopole, o.Dipole, o.Seed)
	file := o.Spectrum
	for _, flag := range [][2]string{{"", file.Path}, {"-column", file.Column}, {"-hdu", file.HDU}, {"-quantity", file.Quantity}, {"-unit", file.Unit}} {
		if flag[1] != "" {
			text += fmt.Sprintf(" --spectrum%s %+q", flag[0], flag[1])
		}
	}
	for _, name := range slices.Sorted(maps.Keys(file.Columns)) {
		text += fmt.Sprintf(" --spectrum-columns %+q", name+"="+file.Columns[name])
	}
	if o.Fields.Has(sht.E) && o.Survey == "" {
		text += fmt.Sprintf(" --fields %v --pol-anisotropy %v", o.Fields, o.PolAnisotropy)
	}
	if o.Fields == sht.AllFields && o.Survey == "" {
		text += fmt.Sprintf(" --pol-noise %v", o.PolNoise)
	}
	if o.Fields == sht.AllFields {
		text += fmt.Sprintf(" --pol-fsky %v", o.PolFSky)
	}
	if o.R != 0 {
		text += fmt.Sprintf(" --r %v", o.R)
	}
	if o.Knee != 0 {
		text += fmt.Sprintf(" --knee %v --knee-slope %v", o.Knee, o.KneeSlope)
	}
	if o.HalfMaps {
		text += " --half-maps"
	}
	for _, name := range slices.Sorted(maps.Keys(o.True)) {
		text += fmt.Sprintf(" --true %+q", fmt.Sprint(name, "=", o.True[name]))
	}
	return text
}

func radians(degrees float64) float64 { return degrees * math.Pi / 180 }
