// Package model says which parameters of the spectrum are sampled, and under
// what prior. Configuration, samplers and summaries all share it.
package model

import "math"

// Lmin is the lowest multipole of the sky. Coefficients below it stay zero.
const Lmin = 2

// Bin is the multipoles Lo to Hi, both included. They share one parameter, the
// bandpower D = l(l+1) C_l / 2 pi in uK^2.
type Bin struct {
	Lo int `json:"lo"`
	Hi int `json:"hi"`
}

// Modes returns the number of real coefficients in the bin.
func (b Bin) Modes() int { return (b.Hi+1)*(b.Hi+1) - b.Lo*b.Lo }

// Prior is the density D^Power exp(-Scale / D) of each bandpower. The zero
// value is flat. An inverse-gamma prior of shape k has Power = -k - 1.
type Prior struct {
	Power float64 `json:"power"`
	Scale float64 `json:"scale"` // in uK^2 of D
}

// Spectrum is the model of the power spectrum.
type Spectrum struct {
	Lmax int `json:"lmax"` // band limit of the sky
	// Bins are the sampled parameters, rising and without gaps or overlap. An
	// unbinned model has one for each multipole.
	Bins []Bin `json:"bins"`
	// Reference is C_l in uK^2 for l = 0 to Lmax: the first guess inside the
	// bins and the fixed value outside them. It is nil if the user gave none;
	// the bins then cover Lmin to Lmax, and the first guess comes from the data.
	Reference []float64 `json:"reference,omitempty"`
	Prior     Prior     `json:"prior"`
}

// Unbinned returns one bin for each multipole from lo to hi.
func Unbinned(lo, hi int) []Bin {
	var bins []Bin
	for l := lo; l <= hi; l++ {
		bins = append(bins, Bin{l, l})
	}
	return bins
}

// DlFactor returns D_l / C_l.
func DlFactor(l int) float64 { return float64(l) * float64(l+1) / (2 * math.Pi) }
