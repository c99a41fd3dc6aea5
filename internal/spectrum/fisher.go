package spectrum

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/hmcps/hmcps/pkg/lmatrix"
)

// Fisher returns the information on the coordinates at theta,
//
//	F_jk = sum_l (n_l / 2) tr(A_l dC_l/dtheta_j A_l dC_l/dtheta_k),
//
// plus that of the Gaussian priors. A_l = (C_l + N_l)^-1 is the inverse covariance
// of what is measured on a whole sky.
func (m *Parameters) Fisher(theta []float64, inverseCovariance *lmatrix.Matrix) *mat.SymDense {
	const step = 1e-4 // of the central difference: errors near 1e-8, far below what tuning needs
	size, lmax := inverseCovariance.Size(), m.description.Lmax
	slope, below, half := lmatrix.New(size, lmax), lmatrix.New(size, lmax), lmatrix.New(size, lmax)
	weights := ModesTable(lmax)
	fisher, row := mat.NewSymDense(m.Len(), nil), make([]float64, m.Len())
	for k, p := range m.List() {
		moved := slices.Clone(theta[:m.Len()])
		moved[k] = theta[k] + step
		slope.Clear()
		m.Spectra(slope, moved)
		moved[k] = theta[k] - step
		m.Spectra(below, moved)
		slope.AddScaled(-1, below)
		slope.ScaleByL(weights)
		slope.Scale(1 / (4 * step))
		half.Mul(inverseCovariance, slope)
		slope.Mul(half, inverseCovariance)
		m.PullBack(row, theta, slope)
		if p.SD > 0 {
			root := p.Slope(theta[k]) / p.SD
			row[k] += root * root
		}
		for j := range k + 1 {
			fisher.SetSym(j, k, row[j])
		}
	}
	return fisher
}

// ModesTable returns n_l up to lmax, and zero below Lmin.
func ModesTable(lmax int) []float64 {
	table := make([]float64, lmax+1)
	for l := Lmin; l <= lmax; l++ {
		table[l] = Modes(l)
	}
	return table
}
