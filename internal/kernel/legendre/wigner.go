package legendre

import "math"

// For an even spin s, the phases of a pair are
//
//	Q + i h U = -sum_l (E_l + i h B_l) f_l,   f_l = sqrt((2l + 1) / 4 pi) d^l_(m,-hs),
//
// for both helicities h = 1 and -1, with the same sqrt 2 as the scalars. On the
// mirror ring f_l is (-1)^(l+m) times that of the other helicity. It obeys
//
//	x f_l = c_(l+1) f_(l+1) - h m s / (l (l + 1)) f_l + c_l f_(l-1),
//
// with c_l^2 = e_l^2 (1 - s^2 / l^2). The kernels run this with x for their y, one
// l in each step and one helicity after the other. That takes four times the
// arithmetic of band.go, but nothing cancels near the poles.

// helicities holds the h of each of an Order's two recurrences.
var helicities = [2]float64{1, -1}

// wignerSteps returns the number of steps of order m, rounded up to even.
func wignerSteps(m, lmax, spin int) int { return (max(lmax-max(m, spin)+1, 0) + 1) &^ 1 }

// tabulateWigner fills the steps of both recurrences, and their scales.
func (o *Order) tabulateWigner(lmax, spin int) {
	m := o.m
	lowest := max(m, spin)
	c := func(l int) float64 { return math.Sqrt(e2(l, m) * float64((l-spin)*(l+spin)) / float64(l*l)) }
	scale, next := 1.0, 1.0
	for k := range wignerSteps(m, lmax, spin) {
		l := lowest + k
		above := c(l + 1)
		a := scale / (next * above)
		for i, h := range helicities {
			o.wigner[i].steps = append(o.wigner[i].steps, a, a*h*float64(m*spin)/float64(l*(l+1)))
		}
		if l <= lmax {
			o.scales = append(o.scales, scale)
		}
		scale, next = next, scale*above/c(l+2)
	}
}

// wignerStart returns lowestHarmonic, with its sign for one helicity.
func wignerStart(m, spin int, h float64) float64 {
	if m%2 == 1 && (h > 0 || m > spin) {
		return -lowestHarmonic(m, spin)
	}
	return lowestHarmonic(m, spin)
}

// prepareWigner makes both recurrences for the stage's pair.
func (s *Stage) prepareWigner(o *Order) {
	m, spin := o.m, s.spins.Pair
	o.tabulateWigner(s.lmax, spin)
	for i, h := range helicities {
		size := wignerStart(m, spin, h)
		s.seed(&o.wigner[i], m, start{max(m-spin, spin-m), func(ring int) float64 {
			sin, half := s.rings.sin[ring], (1+s.rings.cos[ring])/2 // cos^2(theta / 2)
			if h > 0 {
				half = sin * sin / (4 * half) // sin^2(theta / 2)
			}
			factor := size
			for range min(m, spin) {
				factor *= half
			}
			return factor
		}})
	}
}

// pairStride is the number of coefficients that a pair has in each step.
const pairStride = 8

// forDegrees visits each l that the recurrences have: its index in the rows, half
// its scale, and where in coefs its parts of the scalar's parity and of the other go.
func (o *Order) forDegrees(rowLen int, visit func(i int, half float64, like, unlike int)) {
	for k, scale := range o.scales {
		i := rowLen - len(o.scales) + k
		visit(i, scale/2, pairStride*k+2*(i%2), pairStride*k+2-2*(i%2))
	}
}

// wignerIn writes the coefficients of one helicity: Q gets -(E + i h B) / 2, and
// U gets -(B - i h E) / 2.
func (o *Order) wignerIn(coefs []float64, h float64, e, b *Row) {
	o.forDegrees(len(e.Re), func(i int, half float64, like, unlike int) {
		coefs[like], coefs[like+1] = -half*e.Re[i], -half*e.Im[i]
		coefs[like+4], coefs[like+5] = -half*b.Re[i], -half*b.Im[i]
		coefs[unlike], coefs[unlike+1] = h*half*b.Im[i], -h*half*b.Re[i]
		coefs[unlike+4], coefs[unlike+5] = -h*half*e.Im[i], h*half*e.Re[i]
	})
}

// wignerOut adds the transpose of wignerIn to the rows.
func (o *Order) wignerOut(e, b *Row, h float64, coefs []float64) {
	o.forDegrees(len(e.Re), func(i int, half float64, like, unlike int) {
		e.Re[i] -= half * (coefs[like] - h*coefs[unlike+5])
		e.Im[i] -= half * (coefs[like+1] + h*coefs[unlike+4])
		b.Re[i] -= half * (coefs[like+4] + h*coefs[unlike+1])
		b.Im[i] -= half * (coefs[like+5] - h*coefs[unlike])
	})
}
