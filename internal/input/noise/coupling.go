package noise

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/sht"
)

// coupling gives the mean pseudo-spectrum of a field that is multiplied by a
// window. The correlation function of the product is the field's times the
// window's (Chon et al. 2004), and Gauss-Legendre quadrature takes it back to
// l exactly. No matrix is stored, and one spectrum costs lmax^2. MASTER needs the whole
// matrix, which its 3j symbols give for a small part of the cost of lmax such spectra.
type coupling struct {
	comm    comm.Comm
	top     int
	cosines []float64 // this rank's nodes
	weights []float64 // their weights, times 2 pi and the window's correlation function
}

// newCoupling takes the window's sums over m of w_lm^2, to twice the highest l of the field.
func newCoupling(c comm.Comm, window []float64) *coupling {
	k := &coupling{comm: c, top: (len(window) - 1) / 2}
	for i, node := range sht.GaussLegendre(len(window), 1) {
		if i%c.Size() == c.Rank() {
			k.cosines, k.weights = append(k.cosines, node.Cos), append(k.weights, node.Area)
		}
	}
	parallel.ForEach(len(k.cosines), func(i int) {
		legendre := make([]float64, len(window))
		wignerD(legendre, 0, 0, k.cosines[i])
		k.weights[i] = k.weights[i] * floats.Dot(window, legendre) / (4 * math.Pi)
	})
	return k
}

// apply couples the spectra of one part. EE + BB goes with d^l_22, and EE - BB with d^l_2,-2.
func (k *coupling) apply(part sht.Fields, cl spectrum.ByMap) (pseudo spectrum.ByMap) {
	if part == sht.Temperature {
		pseudo[sht.T] = k.convolve(0, 0, cl[sht.T])
		return pseudo
	}
	sum := k.convolve(2, 2, floats.AddTo(make([]float64, k.top+1), cl[sht.E], cl[sht.B]))
	difference := k.convolve(2, -2, floats.SubTo(make([]float64, k.top+1), cl[sht.E], cl[sht.B]))
	for l := range sum {
		sum[l], difference[l] = (sum[l]+difference[l])/2, (sum[l]-difference[l])/2
	}
	pseudo[sht.E], pseudo[sht.B] = sum, difference
	return pseudo
}

func (k *coupling) convolve(m, n int, cl []float64) []float64 {
	pseudo, d := make([]float64, k.top+1), make([]float64, k.top+1)
	for i, cosine := range k.cosines {
		wignerD(d, m, n, cosine)
		correlation := 0.0
		for l, value := range d {
			correlation += float64(2*l+1) * cl[l] * value
		}
		floats.AddScaled(pseudo, k.weights[i]*correlation/(4*math.Pi), d)
	}
	k.comm.Sum(pseudo)
	return pseudo
}

// wignerD sets d[l] to d^l_mn at cos(theta) = x, for n = m or n = -m.
func wignerD(d []float64, m, n int, x float64) {
	clear(d[:m])
	mm, mn := float64(m*m), float64(m*n)
	previous, current := 0.0, math.Pow((1+x)/2, float64(m+n)/2)*math.Pow((1-x)/2, float64(m-n)/2)
	for i := m; i < len(d); i++ {
		d[i] = current
		l, next := float64(i), x // P_1
		if i > 0 {
			next = ((2*l+1)*(l*(l+1)*x-mn)*current - (l+1)*(l*l-mm)*previous) / (l * ((l+1)*(l+1) - mm))
		}
		previous, current = current, next
	}
}
