package observation

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/noise"
	"github.com/hmcps/hmcps/internal/input/resample"
	"github.com/hmcps/hmcps/internal/input/tables"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/templatefit"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

const (
	// mostSharpening is the largest factor by which degrading may raise a multipole,
	// relative to l = 2. It allows for a measured beam that is not quite Gaussian.
	mostSharpening = 1.05
	// fillTolerance is the rms error, as a share of the floor, that filling the mask
	// may leave in the worst pixel that is kept.
	fillTolerance = 0.5
)

// degradePlan is the resolution that a band is brought to.
type degradePlan struct {
	config.Degrade
	transfer spectrum.ByField // the new beam and pixel window
	filter   spectrum.ByField // those over the old
}

// degradeReport is what degrading did to one part.
type degradeReport struct {
	noiseRMS   float64 // of the map's own noise, smoothed
	noiseError float64 // the rms by which taking that as isotropic misstates it
}

// finalNside returns the Nside at which the band is analysed.
func (p *plan) finalNside() int {
	if p.given.Degrade.Nside > 0 {
		return p.given.Degrade.Nside
	}
	return p.Nside
}

func (r *reader) planDegrade(p *plan) {
	given, lmax := p.given.Degrade, r.Config.Model.Lmax
	switch {
	case given.Key == "" || !r.clean(p.given.Key, "model.lmax") || p.Nside == 0:
		return
	case given.Nside > p.Nside:
		r.failf(given.Key+".nside", "%d is above the map's Nside of %d", given.Nside, p.Nside)
		return
	case lmax >= 3*p.Nside:
		r.failf(given.Key, "a map of Nside %d can be smoothed up to l = %d, but model.lmax is %d", p.Nside, 3*p.Nside-1, lmax)
		return
	}
	p.degrade = &degradePlan{Degrade: given}
	for _, f := range p.Fields.List() {
		transfer, filter := tables.GaussianBeamOf(f, given.FWHMArcmin, lmax), make([]float64, lmax+1)
		if p.given.PixelWindow.Apply || p.given.PixelWindow.Given() {
			floats.Mul(transfer, computedPixelWindow(f, given.Nside, lmax))
		}
		for l, old := range p.Transfer[f] {
			if old != 0 {
				filter[l] = transfer[l] / old
			} else if transfer[l] = 0; l < spectrum.Lmin && f == sht.T {
				filter[l] = 1 // some beam files start at l = 2
			}
		}
		if l := floats.MaxIdx(filter[spectrum.Lmin:]) + spectrum.Lmin; filter[l] > mostSharpening*filter[spectrum.Lmin] {
			r.failf(given.Key+".fwhm_arcmin", "%g arcmin is the beam of the result, and is narrower than the map's own: it would multiply %v at l = %d by %.3g",
				given.FWHMArcmin, f, l, filter[l])
			return
		}
		p.degrade.transfer[f], p.degrade.filter[f] = transfer, filter
	}
	first := p.Fields.List()[0]
	p.notef("degraded to Nside %d and a Gaussian beam of %g arcmin, which with the pixel window is %.4g at l = %d; all above that l is removed",
		given.Nside, given.FWHMArcmin, p.degrade.transfer[first][lmax], lmax)
}

// degradedFloor returns the floor that suits the degraded sky, which has nothing above lmax to hide.
func (in *Inputs) degradedFloor(d *draft, part sht.Fields) float64 {
	var power spectrum.ByField
	for _, f := range part.List() {
		power[f] = in.beamedSky(d.plan.degrade.transfer[f], f, in.Model.Lmax)
	}
	return noise.SuggestFloor(power, part, in.Model.Lmax, 0)
}

// degrade replaces the draft's band by the degraded one. Its weights only mark the kept
// pixels until the floor is applied, and its own noise has become N_l. It is collective.
//
// The best fit of the templates is taken out first and put back last, so that the mask
// is filled from the sky alone, whatever the offset or the dipole.
func (in *Inputs) degrade(d *draft) error {
	target, fine, lmax := d.plan.degrade, d.Observation(), in.Model.Lmax
	amplitudes, err := noise.SubtractTemplates(d.comm, fine)
	if err != nil {
		return config.Errorf("in %s, %v", d.Name, err)
	}
	coarse := &Band{BandInfo: d.BandInfo, Rings: distributed.NewRings(d.comm, sht.HEALPix(target.Nside)), modes: d.modes}
	coarse.Nside, coarse.Transfer, coarse.NoiseSpectrum = target.Nside, target.transfer, spectrum.ByField{}
	degrading := resample.Degrading{
		Team: d.team(), From: d.Rings, To: coarse.Rings, Filter: target.filter, Gaussian: tables.GaussianBeamOf(sht.T, target.FWHMArcmin, lmax),
	}
	var kept [3][]float64
	for _, part := range d.Fields.Parts() {
		whiteVariance := in.followNoise(d, part, coarse, &degrading)
		smoother := degrading.NewSmoother(part, d.Weights.At(firstOf(part), firstOf(part)))
		automatic := d.floor[part] == 0
		if automatic {
			d.floor[part] = in.degradedFloor(d, part)
		}
		marks := smoother.Kept(fillTolerance * d.floor[part])
		report := &d.degraded[part]
		report.noiseRMS = math.Sqrt(noise.PixelVariance(coarse.NoiseSpectrum, part, spectrum.Lmin))
		if whiteVariance > 0 {
			report.noiseError = math.Sqrt(whiteVariance * smoother.Unevenness(d.Weights, marks))
		}
		if automatic {
			d.floor[part] = max(d.floor[part], noise.RoundUp(report.noiseError/wellUnder))
		}
		maps := smoother.Degrade(templatefit.Stored(part, d.Data))
		for _, f := range part.List() {
			coarse.Data[f], kept[f] = maps[f], marks
		}
		for _, t := range filter(d.templates, func(t templateMaps) bool { return t.part == part }) {
			maps := smoother.Degrade(t.fill)
			coarse.templates = append(coarse.templates, templateMaps{part, maps[firstOf(part):][:part.Count()]})
		}
	}
	coarse.Weights = sht.Weights{II: kept[ii], QQ: kept[qq], UU: kept[uu]}
	noise.AddTemplates(d.comm, coarse.Observation(), 1, amplitudes)
	d.Band, d.inverseVariance, d.correlation = coarse, kept, [6][]float64{}
	d.clearDropped()
	d.countPixels()
	return nil
}

// followNoise gives the coarse band a part's smoothed noise, and the degrading its power.
// Pixel noise of mean variance v in pixels of area A becomes N_l = v A filter_l^2.
// It returns the variance that this leaves in each new pixel.
func (in *Inputs) followNoise(d *draft, part sht.Fields, coarse *Band, degrading *resample.Degrading) (whiteVariance float64) {
	white := 0.0
	if !d.plan.noiseOf[part].noiseless {
		white = resample.MeanVariance(d.comm, d.Weights, part) * d.Rings.Grid()[0].Area
	}
	var smoothedWhite spectrum.ByField
	for _, f := range part.List() {
		power := in.beamedSky(d.Transfer[f], f, resample.WorkingLmax(d.Nside, in.Model.Lmax))
		floats.AddConst(white, power)
		nl := make([]float64, in.Model.Lmax+1)
		copy(nl, d.NoiseSpectrum[f])
		floats.Add(power[:len(nl)], nl)
		smoothedWhite[f] = make([]float64, len(nl))
		for l := spectrum.Lmin; l < len(nl); l++ {
			gain := degrading.Filter[f][l] * degrading.Filter[f][l]
			nl[l], smoothedWhite[f][l] = gain*(nl[l]+white), gain*white
		}
		if degrading.Power[f] = power; slices.ContainsFunc(nl, isPositive) {
			coarse.NoiseSpectrum[f] = nl
		}
	}
	return noise.PixelVariance(smoothedWhite, part, spectrum.Lmin)
}

// describeDegraded says what is left of a part, and how good the account of its noise is.
func (r *reader) describeDegraded(d *draft, part sht.Fields) {
	p, report, floor := d.plan, d.degraded[part], d.floor[part]
	p.notef("degraded f_sky%s %.4f, %d pixels: those with %g%% of their beam on kept sky, and an error below %.3g uK rms from filling the mask",
		ofPart(part), d.FSkyOf(part), d.PixelsOf(part), 100*resample.LeastCoverage, fillTolerance*floor)
	if report.noiseRMS > 0 {
		p.notef("degraded noise%s: %.3g uK rms, approximated as isotropic; its unevenness misstates it by %.2g uK rms, under a floor of %.3g uK",
			ofPart(part), report.noiseRMS, report.noiseError, floor)
	}
	if report.noiseError > wellUnder*floor {
		r.warnf("%s: the degraded noise%s is approximated as isotropic, which misstates it by %.2g uK rms. That should stay well under the floor, "+
			"which is %.3g uK: set %s.floor to %g uK", p.Name, ofPart(part), report.noiseError, floor, r.noiseKey(p, part), noise.RoundUp(report.noiseError/wellUnder))
	}
}
