package model

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/input/band"
	"github.com/hmcps/hmcps/internal/pick"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
)

// ExpectedCl returns a field's C_l as the model has it, or else spectrum.RoughCl, and says which.
func (in *Input) ExpectedCl(field sht.Field) (cl func(l int) float64, basis string) {
	reference := in.Model.Reference[spectrum.Auto(field)]
	if reference == nil && in.Model.Unit == spectrum.Dimensionless {
		return func(l int) float64 { return in.RoughFactor[field.Part()] * spectrum.RoughCl(field, l) }, "a sky of about the map's variance"
	}
	if reference == nil {
		return func(l int) float64 { return spectrum.RoughCl(field, l) }, roughBasis
	}
	if basis = "model.spectrum"; in.Parametric != nil {
		basis = "the theory"
	}
	return func(l int) float64 { return reference[l] }, basis
}

const roughBasis = "a typical CMB"

// Gain returns a band's factor on the CMB or on its tracer, at typical values of the parameters.
func (in *Input) Gain(b band.Info) float64 {
	switch {
	case b.Components == nil:
		return 1
	case b.Components[0].Name != b.Tracer: // it sees only foregrounds
		return 0
	}
	return b.Components[0].FactorIn(in.factors)
}

// Foregrounds returns the C_l that the components add to one field of a band, at typical values of the parameters and without
// their correlations. known is false if some have bandpowers, which could be anything.
func (in *Input) Foregrounds(b band.Info, field sht.Field) (cl []float64, known bool) {
	cl, known = make([]float64, in.Model.Lmax+1), true
	for _, c := range pick.Where(b.Components, func(c likelihood.Component) bool { return c.Name != b.Tracer }) {
		if own := in.Model.Reference[spectrum.FieldIn(c.Name, field).Auto()]; own != nil {
			floats.AddScaled(cl, c.FactorIn(in.factors)*c.FactorIn(in.factors), own)
		} else {
			known = false
		}
	}
	return cl, known
}

// AddInverseNoise adds a band's t_l to that of each field that it sees, at typical values of the parameters.
func (in *Input) AddInverseNoise(sum spectrum.Set, b band.Info) {
	for _, f := range b.Fields.List() {
		if b.Components == nil {
			floats.Add(sum[spectrum.Auto(f)], b.InverseNoise(f))
		}
		for _, c := range b.Components {
			floats.AddScaled(sum[spectrum.FieldIn(c.Name, f).Auto()], c.FactorIn(in.factors)*c.FactorIn(in.factors), b.InverseNoise(f))
		}
	}
}

// BeamedSky returns b_l^2 C_l of the expected sky for l = 0 to top. Above lmax, the beam
// goes on as a Gaussian, and the sky as a typical CMB that joins on to it.
func (in *Input) BeamedSky(transfer []float64, f sht.Field, top int) []float64 {
	cl, _ := in.ExpectedCl(f)
	lmax, power := in.Model.Lmax, make([]float64, top+1)
	for l := spectrum.Lmin; l <= min(lmax, top); l++ {
		power[l] = cl(l) * transfer[l] * transfer[l]
	}
	half, falloff := max(lmax/2, spectrum.Lmin), 0.0
	if half < lmax && transfer[lmax] != 0 {
		falloff = 2 * max(math.Log(math.Abs(transfer[half]/transfer[lmax])), 0) / float64(lmax*lmax-half*half)
	}
	for l := lmax + 1; l <= top; l++ {
		power[l] = power[lmax] * spectrum.RoughCl(f, l) / spectrum.RoughCl(f, lmax) * math.Exp(-falloff*float64(l*l-lmax*lmax))
	}
	return power
}
