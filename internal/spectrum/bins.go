package spectrum

import "math"

// Lmin is the lowest multipole of the sky. Coefficients below it stay zero.
const Lmin = 2

// Bin is the multipoles Lo to Hi, both included. They share one bandpower of
// each spectrum, D = l(l+1) C_l / 2 pi in uK^2.
type Bin struct {
	Lo int `json:"lo"`
	Hi int `json:"hi"`
}

// Modes returns the number of real coefficients of one field in the bin.
func (b Bin) Modes() int { return (b.Hi+1)*(b.Hi+1) - b.Lo*b.Lo }

// Unbinned returns one bin for each multipole from lo to hi.
func Unbinned(lo, hi int) []Bin {
	var bins []Bin
	for l := lo; l <= hi; l++ {
		bins = append(bins, Bin{l, l})
	}
	return bins
}

// Modes returns n_l = 2l + 1.
func Modes(l int) float64 { return float64(2*l + 1) }

// DlFactor returns D_l / C_l.
func DlFactor(l int) float64 { return float64(l) * float64(l+1) / (2 * math.Pi) }
