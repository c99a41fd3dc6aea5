package moves

import (
	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/pkg/lmatrix"
)

// This file holds what the moves need if theta changes the mixing, as the index of an SED does. The bands' maps see
// x = U a, have the mean weights w, and leave the residuals e = A x - r. So g = U^T e, and t = U^T w U.

// Mixing is U at some coordinates. It is empty unless the posterior Remixes.
type Mixing struct {
	Factors            []float64       // of the likelihood's Remix
	Response, Weighted *lmatrix.Matrix // U^T and U^T w
}

// bands is what a posterior keeps of the bands' maps.
type bands struct {
	weights   *lmatrix.Matrix // w
	residuals *device.Vector  // e, as last found
	byFactor  []float64
}

func (p *Posterior) newBands(factors int) *bands {
	return &bands{p.Like.MapWeights(), p.NewVectorOfMaps(p.Like.Maps()), make([]float64, factors)}
}

// Remixes reports whether theta changes the mixing. The law of the sky's momentum then changes with it.
func (p *Posterior) Remixes() bool { return p.bands != nil }

// MapWeights returns w.
func (p *Posterior) MapWeights() *lmatrix.Matrix { return p.bands.weights }

// NewResponse returns zero matrices with a row for each field, and a column for each map.
func (p *Posterior) NewResponse() *lmatrix.Matrix {
	return lmatrix.NewRectangular(p.Fields, p.Like.Maps(), p.Lmax)
}

// Remix gives the likelihood the mixing of a spectrum. Whatever uses F or a level's bound calls it first.
func (p *Posterior) Remix(s *Spectrum) {
	if p.Remixes() {
		p.Like.Remix(s.Factors)
	}
}

func (s *Spectrum) updateMixing() {
	if p := s.posterior; p.Remixes() {
		s.Factors = append(s.Factors[:0], p.Model.Factors(s.Theta)...)
		p.Like.ResponseTo(s.Response, s.Factors)
		s.Weighted.Mul(s.Response, p.bands.weights)
		s.InverseNoise.MulT(s.Weighted, s.Response)
	}
}

// AddMixingSlopes adds to dU/dtheta what comes through the mixing, given the derivatives in the entries of U^T.
func (p *Posterior) AddMixingSlopes(gradient, theta []float64, byResponse *lmatrix.Matrix) {
	p.Like.PullBack(p.bands.byFactor, byResponse)
	p.Model.AddFactorSlopes(gradient, theta, p.bands.byFactor)
}

// FindResiduals returns e for a sky, at one product with F. The next call overwrites it.
func (p *Posterior) FindResiduals(s *Spectrum, sky *device.Vector) *device.Vector {
	p.Remix(s)
	p.Residuals(p.bands.residuals, sky)
	return p.bands.residuals
}

// NewMapSums returns a matrix for an Overlap of a vector of the fields with one of the maps.
// It stores the entries for each map that sees the field, or one that is coupled to it.
func (p *Posterior) NewMapSums() *lmatrix.Matrix {
	sums, response := p.NewResponse(), p.NewResponse()
	p.Like.ResponseTo(response, nil)
	sums.Mul(p.newSums(p.coupled), response)
	return sums
}
