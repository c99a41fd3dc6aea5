// Package master makes the pseudo-C_l estimate of Hivon et al. (2002), to set
// beside the exact posterior.
//
// The window is the binary mask. Coefficients are plain sums over pixels times
// the pixel area, and the mask's spectrum is kept to twice the band limit, so
// the coupling matrix is exact for a band-limited sky. Templates, monopole and
// dipole are fitted with uniform weights and removed, and the power that goes
// with them is restored for a rough guess of the spectrum, which leaves some bias
// in the lowest bins. A bandpower is the mean of D_l over its bin. These are
// NaMaster's conventions with n_iter = n_iter_mask = 0 and lmax_mask = 2 lmax.
package master

import (
	"fmt"
	"math"
	"runtime/debug"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/regress"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// Estimate returns one band's bandpowers over the sampled range: in the model's
// bins if it is binned, and otherwise in bins that the mask can resolve. It is
// collective, leaves the band as it is, and gives every rank the same result.
func Estimate(team distributed.Team, band *observation.Band, spec spectrum.Scalar) (Spectrum, error) {
	bins, first, end := chooseBins(spec, band.FSky)
	e := estimator{
		team: team, band: band, lmax: spec.Lmax,
		area: band.Rings.Grid()[0].Area, scratch: slices.Clone(band.Data),
	}
	pseudo, signal, err := e.pseudoSpectrum(bins)
	if err != nil {
		return Spectrum{}, fmt.Errorf("no MASTER estimate for %s: %w", band.Name, err)
	}
	e.scratch = nil
	debug.FreeOSMemory() // the next transform is the largest of the whole job
	coupling, covariance := couple(team, newKernel(e.windowPower()), bins, band.Beam, signal)
	binned := make([]float64, len(bins))
	for i, bin := range bins {
		binned[i] = average(bin, pseudo)
	}
	dl, sigma, err := decouple(coupling, covariance, binned)
	if err != nil {
		return Spectrum{}, fmt.Errorf("no MASTER estimate for %s: %w", band.Name, err)
	}
	return Spectrum{Bins: bins[first:end], Dl: dl[first:end], Error: sigma[first:end]}, nil
}

type estimator struct {
	team    distributed.Team
	band    *observation.Band
	lmax    int
	area    float64   // of a pixel
	scratch []float64 // this rank's share of a map; it starts as the data
}

// analyse returns the coefficients of the scratch map.
func (e *estimator) analyse(t *distributed.Transform) []float64 {
	alm := make([]float64, t.Layout().Len())
	t.Adjoint(alm, e.scratch)
	floats.Scale(e.area, alm)
	return alm
}

// power returns the sum over m of a_lm b_lm.
func (e *estimator) power(layout *sht.Layout, a, b []float64) []float64 {
	sums := make([]float64, layout.Lmax()+1)
	layout.SumByL(sums, a, b)
	e.team.Comm.Sum(sums)
	return sums
}

// pseudoSpectrum returns the spectrum of the masked map less its biases, and a
// rough beamed spectrum of the sky.
func (e *estimator) pseudoSpectrum(bins []spectrum.Bin) (pseudo, signal []float64, err error) {
	fit, err := regress.New(e.team.Comm, e.band, regress.Uniform, e.scratch)
	if err != nil {
		return nil, nil, err
	}
	for _, ring := range e.band.Rings.Local() {
		fit.Subtract(ring, ring.Of(e.scratch), 0)
	}
	transform := distributed.NewTransform(e.team, e.band.Rings, e.lmax)
	alm := e.analyse(transform)
	pseudo = e.power(transform.Layout(), alm, alm)

	regress.Variance.Fill(e.scratch, e.band.Weights)
	noise := []float64{floats.Sum(e.scratch) * e.area * e.area / (4 * math.Pi)}
	e.team.Comm.Sum(noise)
	for l := range pseudo {
		pseudo[l] = pseudo[l]/float64(2*l+1) - noise[0]
	}
	signal = roughSignal(pseudo, bins, e.band.Beam, e.band.FSky)
	if fit.InverseGram != nil {
		for l, bias := range e.deprojectionBias(transform, fit.InverseGram, signal) {
			pseudo[l] -= bias / float64(2*l+1)
		}
	}
	return pseudo, signal, nil
}

// roughSignal ignores the coupling: it is b_l^2 C_l with D_l flat in each bin,
// never negative, and with the power of the pseudo-spectrum over f_sky.
func roughSignal(pseudo []float64, bins []spectrum.Bin, beam []float64, skyFraction float64) []float64 {
	signal := make([]float64, len(pseudo))
	for _, bin := range bins {
		for l := bin.Lo; l <= bin.Hi; l++ {
			signal[l] = beam[l] * beam[l] / spectrum.DlFactor(l)
		}
		if shape := average(bin, signal); shape > 0 {
			floats.Scale(max(average(bin, pseudo), 0)/(skyFraction*shape), signal[bin.Lo:bin.Hi+1])
		}
	}
	return signal
}

// deprojectionBias returns the mean change that removing the templates makes to
// the sum over m of a_lm^2. For masked templates T with G = T^T T, and masked
// data of covariance K, let u and v be the coefficients of T and of K T. The
// change is the sum over i and j of
//
//	(G^-1 T^T K T G^-1)_ij u_i u_j - 2 (G^-1)_ij u_i v_j.
func (e *estimator) deprojectionBias(t *distributed.Transform, inverseGram *mat.Dense, signal []float64) []float64 {
	band, layout := e.band, t.Layout()
	u := make([][]float64, len(band.TemplateNames))
	for j := range u {
		e.combine(j, func(_, template, _ float64) float64 { return template })
		u[j] = e.analyse(t)
	}
	bias, filtered := make([]float64, e.lmax+1), make([]float64, layout.Len())
	overlap := regress.Gram(e.team.Comm, band, regress.Variance) // becomes T^T K T
	for j := range u {
		layout.Scale(filtered, u[j], signal)
		t.Synthesis(e.scratch, filtered)
		e.combine(j, func(sky, template, weight float64) float64 { return sky/e.area + template/weight })
		v := e.analyse(t)
		for i := range u {
			floats.AddScaled(bias, -2*inverseGram.At(i, j), e.power(layout, u[i], v))
			overlap.Set(i, j, overlap.At(i, j)+floats.Sum(e.power(layout, u[i], filtered))/(e.area*e.area))
		}
	}
	var amplitudes mat.Dense // their covariance
	amplitudes.Product(inverseGram, overlap, inverseGram)
	for i := range u {
		for j := range u {
			floats.AddScaled(bias, amplitudes.At(i, j), e.power(layout, u[i], u[j]))
		}
	}
	return bias
}

// combine rewrites the scratch map from itself, template j and the weights, and
// zeroes the masked pixels.
func (e *estimator) combine(j int, f func(old, template, weight float64) float64) {
	template := make([]float64, 4*e.band.Nside)
	for _, ring := range e.band.Rings.Local() {
		e.band.Template(j, ring, template[:ring.Pixels])
		pixels := ring.Of(e.scratch)
		for i, w := range ring.Of(e.band.Weights) {
			old := pixels[i]
			if pixels[i] = 0; w > 0 {
				pixels[i] = f(old, template[i], w)
			}
		}
	}
}

// windowPower returns the power of the two windows up to twice the band limit.
func (e *estimator) windowPower() []triple {
	t := distributed.NewTransform(e.team, e.band.Rings, 2*e.lmax)
	window := func(u regress.Weighting, scale float64) []float64 {
		alm := make([]float64, t.Layout().Len())
		t.AdjointRings(alm, func(ring distributed.LocalRing, pixels []float64) { u.Fill(pixels, ring.Of(e.band.Weights)) })
		floats.Scale(scale*e.area, alm)
		return alm
	}
	mask, noise := window(regress.Uniform, 1), window(regress.Variance, e.area)
	mm, mn, nn := e.power(t.Layout(), mask, mask), e.power(t.Layout(), mask, noise), e.power(t.Layout(), noise, noise)
	power := make([]triple, len(mm))
	for l := range power {
		power[l] = triple{mm[l], mn[l], nn[l]}
	}
	return power
}
