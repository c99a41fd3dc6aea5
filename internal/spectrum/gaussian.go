package spectrum

import (
	"math"

	"github.com/hmcps/hmcps/pkg/lmatrix"
)

// SkyPotential returns -ln p(a | C) up to a constant (Taylor, Ashdown and Hobson 2008, equation 7):
//
//	sum_l tr(C_l^-1 power_l) / 2 + (n_l / 2) ln det C_l,   power_l = sum_m a_lm a_lm^T.
func SkyPotential(cl lmatrix.Factored, power *lmatrix.Matrix) float64 {
	return cl.Inverse.Dot(power)/2 + LogVolume(cl.Root)
}

// LogVolume returns ln det of the operator that a lower-triangular matrix for
// each l stands for: the sum of n_l ln det K_l.
func LogVolume(root *lmatrix.Matrix) (sum float64) {
	for i := range root.Size() {
		diagonal := root.At(i, i)
		for l := Lmin; l < len(diagonal); l++ {
			sum += Modes(l) * math.Log(diagonal[l])
		}
	}
	return sum
}
