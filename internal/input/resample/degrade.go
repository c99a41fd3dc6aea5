package resample

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/templatefit"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

const (
	// fillSteps is the number of scales at which the masked sky is filled in.
	fillSteps = 16
	// fillRange is the most that the first of them may exceed the last, in power.
	fillRange = 1e4
	// trialSkies give the error of each pixel to about 18%.
	trialSkies = 16
	// LeastCoverage is the share of a pixel's beam that must fall on kept sky.
	LeastCoverage = 0.8
)

// Degrading says how maps are smoothed and resampled.
type Degrading struct {
	Team     distributed.Team
	From, To *distributed.Rings
	// Filter is the new beam and pixel window over the old, up to the band limit of the result.
	Filter spectrum.ByField
	// Gaussian is the new beam alone, as for temperature, to the same l.
	Gaussian []float64
	// Power is a rough spectrum of the map as it comes, noise included, up to WorkingLmax.
	Power spectrum.ByField
}

// WorkingLmax returns the band limit at which the mask of a map at this Nside is
// filled. It is above that of the result, since a mask couples multipoles.
func WorkingLmax(nside, lmax int) int { return max(lmax, min(lmax+min(lmax, 256), 2*nside)) }

// Smoother degrades the maps of one part under one mask. It is linear, and never
// reads a masked pixel, however bright.
//
// It first fills the mask with a smooth continuation x of the sky around it. With
// M = Y^T A m Y for the mask m and the pixel area A, the filled map has the coefficients
//
//	a = x + Y^T A m d - M x.
//
// It sets x = C / (C + t) a and repeats as t falls, which nears the Wiener filter
// from the largest scale down (Elsner and Wandelt 2013). Only the first step needs a map.
type Smoother struct {
	Degrading
	part                sht.Fields
	areas               []float64 // A m
	analysis, synthesis *distributed.Transform
	mask                *distributed.Weighted
	steps               []spectrum.ByField // C / (C + t)
}

// NewSmoother plans one part. Its kept pixels are those whose weight is above zero.
func (d Degrading) NewSmoother(part sht.Fields, weights []float64) *Smoother {
	s := &Smoother{Degrading: d, part: part, areas: make([]float64, len(weights))}
	for i, weight := range weights {
		if weight > 0 {
			s.areas[i] = d.From.Grid()[0].Area
		}
	}
	lmax, w := len(d.Gaussian)-1, sht.Weights{II: s.areas}
	if part == sht.Polarisation {
		w = sht.Weights{QQ: s.areas, UU: s.areas}
	}
	working := WorkingLmax(nsideOf(d.From), lmax)
	s.mask = distributed.NewWeightedOf(d.Team, working, distributed.NewHarmonicWeights(d.Team, d.From, working, part, w))
	s.analysis = distributed.NewTransformOf(d.Team, d.From, working, part)
	s.synthesis = distributed.NewTransformOf(d.Team, d.To, lmax, part)

	highest, lowest := 0.0, math.Inf(1)
	for _, field := range part.List() {
		power := d.Power[field][spectrum.Lmin : working+1]
		highest, lowest = max(highest, slices.Max(power)), min(lowest, slices.Min(power))
	}
	for _, t := range floats.LogSpan(make([]float64, fillSteps), highest/4, max(lowest, highest/fillRange)/4) {
		var step spectrum.ByField
		for _, field := range part.List() {
			step[field] = slices.Repeat([]float64{1}, working+1)
			for l := spectrum.Lmin; l <= working; l++ {
				step[field][l] = d.Power[field][l] / (d.Power[field][l] + t)
			}
		}
		s.steps = append(s.steps, step)
	}
	return s
}

// Degrade returns this rank's share of the degraded Stokes maps of x. The others are nil.
func (s *Smoother) Degrade(x templatefit.Map) [3][]float64 {
	observed := s.vector()
	s.analysis.AdjointRings(observed, func(ring distributed.LocalRing, values []float64) {
		x(ring, values)
		for i, area := range ring.Of(s.areas) {
			for j := i; j < len(values); j += ring.Pixels {
				if area == 0 {
					values[j] = 0 // a product would keep a NaN
				}
				values[j] *= area
			}
		}
	})
	return s.resample(s.fill(observed))
}

// Kept returns 1 for the degraded pixels that may be used, and 0 for the others.
// A pixel is kept if LeastCoverage of its beam lies on kept sky, and if the
// filling changes it by less than an rms of tolerance. That is measured on trial
// skies of fixed seed, so it does not depend on the data.
func (s *Smoother) Kept(tolerance float64) []float64 {
	var rms spectrum.ByField
	for _, field := range s.part.List() {
		rms[field] = make([]float64, len(s.Power[field]))
		for l := spectrum.Lmin; l < len(rms[field]); l++ {
			rms[field][l] = math.Sqrt(s.Power[field][l])
		}
	}
	variance, sky, observed := make([]float64, s.To.Len()), s.vector(), s.vector()
	for trial := range trialSkies {
		for i, field := range s.part.List() {
			rng.Seed(0).For("trial sky").With(trial, int(field)).Alm(fieldOf(sky, s.analysis.Layout(), i), s.analysis.Layout())
		}
		s.scale(sky, sky, rms)
		s.mask.Apply(observed, sky)
		mistake := s.fill(observed)
		floats.Sub(mistake, sky)
		for _, stokes := range s.resample(mistake) {
			for i, x := range stokes {
				variance[i] += x * x / float64(trialSkies*s.part.Count())
			}
		}
	}
	kept := s.average(s.Gaussian, func(i int) float64 { return s.areas[i] })
	for i, coverage := range kept {
		kept[i] = 0
		if coverage >= LeastCoverage && variance[i] <= tolerance*tolerance {
			kept[i] = 1
		}
	}
	return kept
}

// fill returns the coefficients of the filled map, given Y^T A m d.
func (s *Smoother) fill(observed []float64) []float64 {
	filled, x := slices.Clone(observed), s.vector()
	for _, step := range s.steps {
		s.scale(x, filled, step)
		s.mask.Apply(filled, x)
		for i := range filled {
			filled[i] = x[i] + observed[i] - filled[i]
		}
	}
	return filled
}

// resample filters coefficients at the working band limit, and makes their maps on the new grid.
func (s *Smoother) resample(alm []float64) (maps [3][]float64) {
	from, to := s.analysis.Layout(), s.synthesis.Layout()
	filtered, pixels := make([]float64, s.part.Count()*to.Len()), make([]float64, s.part.Count()*s.To.Len())
	for i, field := range s.part.List() {
		own := fieldOf(filtered, to, i)
		to.Copy(own, from, fieldOf(alm, from, i))
		to.Scale(own, own, s.Filter[field])
		maps[field] = pixels[i*s.To.Len():][:s.To.Len():s.To.Len()]
	}
	s.synthesis.Synthesis(pixels, filtered)
	return maps
}

// average smooths a scalar map with a beam, onto the new grid. value gives each
// pixel of the map times its area.
func (s *Smoother) average(beam []float64, value func(i int) float64) []float64 {
	lmax := len(beam) - 1
	analysis := distributed.NewTransform(s.Team, s.From, lmax)
	alm, averaged := make([]float64, analysis.Layout().Len()), make([]float64, s.To.Len())
	analysis.AdjointRings(alm, func(ring distributed.LocalRing, values []float64) {
		for j := range values {
			values[j] = value(ring.Offset + j)
		}
	})
	analysis.Layout().Scale(alm, alm, beam)
	distributed.NewTransform(s.Team, s.To, lmax).Synthesis(averaged, alm)
	return averaged
}

func (s *Smoother) vector() []float64 {
	return make([]float64, s.part.Count()*s.analysis.Layout().Len())
}

func (s *Smoother) scale(dst, src []float64, factor spectrum.ByField) {
	layout := s.analysis.Layout()
	for i, field := range s.part.List() {
		layout.Scale(fieldOf(dst, layout, i), fieldOf(src, layout, i), factor[field])
	}
}

func fieldOf(alm []float64, layout *sht.Layout, i int) []float64 {
	return alm[i*layout.Len():][:layout.Len()]
}
