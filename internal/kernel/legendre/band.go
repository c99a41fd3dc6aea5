package legendre

import "math"

// sin^2(theta) Q and sin^2(theta) U are scalars of band limit lmax + 2, so they
// can ride on the scalar recurrence. Their coefficients are
//
//	of sin^2 Q:  -W E + i X B      of sin^2 U:  -W B - i X E,
//
// where W and X are banded. With N^2 = (l - 1) l (l + 1) (l + 2), they send l to
//
//	N W:  l - 2   (l + 1) (l + 2) e_l e_(l-1)
//	      l       2 m^2 - l (l + 1) + l (l - 1) e_(l+1)^2 + (l + 1) (l + 2) e_l^2
//	      l + 2   l (l - 1) e_(l+1) e_(l+2)
//	N X:  l - 1   -2 m (l + 2) e_l
//	      l + 1   2 m (l - 1) e_(l+1)

const (
	reach     = 2 // of the band on each side, and the spin that it is for
	bandWidth = 2*reach + 1
	// The scalars are sums that cancel down to sin^2, and so lose that factor in
	// accuracy. Rings with a smaller sine than this would lose more than 2e5 ulp.
	leastSine = 1.0 / 450
)

// rides reports whether the stage's pair can use the scalar recurrence at order
// m. Above the spin, the harmonics die out where sin is below m / lmax.
func (s *Stage) rides(m int) bool {
	return s.spins.Pair == reach && (s.rings.sin[0] >= leastSine || m > reach && float64(m) >= leastSine*float64(s.lmax))
}

// tabulateBand stores, for each l, the shares of -W and X in l - 2 to l + 2.
func (o *Order) tabulateBand(lmax int) {
	m := float64(o.m)
	below, here, above := 0.0, 0.0, math.Sqrt(e2(o.m+1, o.m)) // e_(l-1), e_l and e_(l+1)
	for degree := o.m; degree <= lmax; degree++ {
		l, beyond, scale := float64(degree), math.Sqrt(e2(degree+2, o.m)), 0.0
		if degree >= reach {
			scale = 1 / math.Sqrt((l-1)*l*(l+1)*(l+2))
		}
		o.band = append(o.band,
			-scale*(l+1)*(l+2)*here*below,
			-scale*2*m*(l+2)*here,
			-scale*2*(l-1)*(l+2)*(3*m*m-l*(l+1))/((2*l-1)*(2*l+3)), // the diagonal, with e written out
			scale*2*m*(l-1)*above,
			-scale*l*(l-1)*above*beyond)
		below, here, above = here, above, beyond
	}
}

// spread sets u = -W a + sign X b and v = -W b + sign X a. They start at
// l = m - 2, and are 2 reach longer than a and b.
func (o *Order) spread(u, v, a, b []float64, sign float64) {
	var u0, u1, u2, u3, v0, v1, v2, v3 float64 // the sums so far, for l - 2 to l + 1
	band, n := o.band, len(a)
	b, uHead, vHead := b[:n], u[:n], v[:n]
	for i, x := range a {
		w, y := (*[bandWidth]float64)(band[bandWidth*i:]), sign*b[i]
		uHead[i], vHead[i] = u0+w[0]*x, sign*(v0+w[0]*y)
		u0, v0 = u1+w[1]*y, v1+w[1]*x
		u1, v1 = u2+w[2]*x, v2+w[2]*y
		u2, v2 = u3+w[3]*y, v3+w[3]*x
		u3, v3 = w[4]*x, w[4]*y
	}
	u[n], u[n+1], u[n+2], u[n+3] = u0, u1, u2, u3
	v[n], v[n+1], v[n+2], v[n+3] = sign*v0, sign*v1, sign*v2, sign*v3
}

// collect is the transpose of spread.
func (o *Order) collect(a, b, u, v []float64, sign float64) {
	band, n := o.band, len(a)
	b = b[:n]
	for i := range a {
		w, x, y := (*[bandWidth]float64)(band[bandWidth*i:]), (*[bandWidth]float64)(u[i:]), (*[bandWidth]float64)(v[i:])
		a[i] = w[0]*x[0] + w[2]*x[2] + w[4]*x[4] + sign*(w[1]*y[1]+w[3]*y[3])
		b[i] = w[0]*y[0] + w[2]*y[2] + w[4]*y[4] + sign*(w[1]*x[1]+w[3]*x[3])
	}
}

// bandIn is mixIn for Q and U, from the rows of E and B.
func (s *Stage) bandIn(coefs []float64, stride int, o *Order, e, b Row) {
	q, u, end := s.scalars[0], s.scalars[1], len(e.Re)+2*reach
	o.spread(q.Re, u.Im, e.Re, b.Im, -1)
	o.spread(q.Im, u.Re, e.Im, b.Re, 1)
	o.mixIn(coefs, stride, Row{q.Re[reach:end], q.Im[reach:end]})
	o.mixIn(coefs[4:], stride, Row{u.Re[reach:end], u.Im[reach:end]})
}

// bandOut is the transpose of bandIn.
func (s *Stage) bandOut(e, b Row, o *Order, coefs []float64, stride int) {
	q, u, end := s.scalars[0], s.scalars[1], len(e.Re)+2*reach
	for i, row := range s.scalars {
		clear(row.Re[:reach])
		clear(row.Im[:reach])
		o.mixOut(Row{row.Re[reach:end], row.Im[reach:end]}, coefs[4*i:], stride)
	}
	o.collect(e.Re, b.Im, q.Re, u.Im, -1)
	o.collect(e.Im, b.Re, q.Im, u.Re, 1)
}
