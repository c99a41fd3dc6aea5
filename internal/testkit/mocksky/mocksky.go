// Package mocksky makes small observations in memory, for the tests of the
// likelihood and the samplers. They are the same on any number of ranks.
package mocksky

import (
	"math"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// Survey describes one band.
type Survey struct {
	Grid      sht.Grid
	Noise     float64   // power, in uK^2 sr, where the hit count is least
	Depth     float64   // the largest hit count over the least; zero means even noise
	Masked    float64   // the share of the sky in a tilted belt
	Smoothing float64   // the beam is exp(-Smoothing l(l+1))
	Offsets   []float64 // true amplitudes of the first templates: monopole, dipole, then a blob
}

var templateNames = []string{"monopole", "dipole_x", "dipole_y", "dipole_z", "blob"}

// FlatSpectrum returns C_l for a constant D_l.
func FlatSpectrum(lmax int, bandpower float64) []float64 {
	cl := make([]float64, lmax+1)
	for l := spectrum.Lmin; l <= lmax; l++ {
		cl[l] = bandpower / spectrum.DlFactor(l)
	}
	return cl
}

// Sky draws this rank's coefficients.
func Sky(team distributed.Team, key rng.Key, cl []float64) []float64 {
	layout := distributed.Modes(team.Comm, len(cl)-1)
	alm, rms := make([]float64, layout.Len()), make([]float64, len(cl))
	for l := range cl {
		rms[l] = math.Sqrt(cl[l])
	}
	key.For("sky").Alm(alm, layout)
	layout.Scale(alm, alm, rms)
	return alm
}

func direction(ring distributed.LocalRing, pixel int) (x, y, z float64) {
	sin, cos := math.Sincos(ring.Phi0 + 2*math.Pi*float64(pixel)/float64(ring.Pixels))
	return ring.Sin * cos, ring.Sin * sin, ring.Cos
}

func template(j int, ring distributed.LocalRing, dst []float64) {
	x, y, z := direction(ring, 0)
	sin, cos := math.Sincos(2 * math.Pi / float64(ring.Pixels))
	for i := range dst {
		dst[i] = [...]float64{1, x, y, z, 1 / (1.5 + x - z)}[j]
		x, y = x*cos-y*sin, x*sin+y*cos
	}
}

// Observe returns this rank's share of a noisy map of the sky.
func (s Survey) Observe(team distributed.Team, key rng.Key, sky []float64, lmax int) likelihood.Band {
	rings := distributed.NewRings(team.Comm, s.Grid)
	band := likelihood.Band{
		Name: "mock", Rings: rings, Beam: make([]float64, lmax+1),
		Data: make([]float64, rings.Len()), Weights: make([]float64, rings.Len()),
		TemplateNames: templateNames[:len(s.Offsets)], Template: template,
	}
	for l := range band.Beam {
		band.Beam[l] = math.Exp(-s.Smoothing * float64(l*(l+1)))
	}
	transform, smoothed := distributed.NewTransform(team, rings, lmax), make([]float64, len(sky))
	transform.Layout().Scale(smoothed, sky, band.Beam)
	transform.Synthesis(band.Data, smoothed)
	for _, ring := range rings.Local() {
		data, weights, values := ring.Of(band.Data), ring.Of(band.Weights), make([]float64, ring.Pixels)
		for j, amplitude := range s.Offsets {
			template(j, ring, values)
			for i := range data {
				data[i] += amplitude * values[i]
			}
		}
		key.For("noise").Normals(ring.Index, values)
		for i := range data {
			x, y, z := direction(ring, i)
			toPole := 0.6*y + 0.8*z
			weights[i] = ring.Area / s.Noise * math.Pow(max(1, s.Depth), toPole*toPole)
			data[i] += values[i] / math.Sqrt(weights[i])
			if math.Abs(0.28*x+0.96*z) < s.Masked {
				data[i], weights[i] = 0, 0
			}
		}
	}
	return band
}

// Likelihood returns the likelihood of the surveys' maps of one sky. It keeps the maps.
func Likelihood(team distributed.Team, key rng.Key, sky []float64, lmax int, surveys ...Survey) *likelihood.Likelihood {
	builder := likelihood.NewBuilder(team, lmax)
	builder.KeepMaps = true
	for i, survey := range surveys {
		if err := builder.Add(survey.Observe(team, key.With(i), sky, lmax)); err != nil {
			panic(err)
		}
	}
	return builder.Build()
}
