// Package legendre is the Legendre stage for one order m at a time: between the
// coefficients a_lm and the phases sum_l a_lm P_lm(x) on pairs of mirror rings.
//
// P_l is the orthonormal harmonic at longitude zero, times sqrt 2 for m > 0. It
// obeys x P_l = e_(l+1) P_(l+1) + e_l P_(l-1), with e_l^2 = (l^2-m^2)/(4l^2-1).
// Following Ishioka (2018), only q_k = P_(m+2k+1) / x is computed. It is even in
// x, so one recurrence in x^2 serves both rings and two l in each step:
//
//	P_(m+2k+1) = x q_k
//	P_(m+2k)   = e_(m+2k+1) q_k + e_(m+2k) q_(k-1)
//
// The second line is applied to the coefficients, once, and not on every ring.
// With q_k = scale_k p_k, the last term of the recurrence has coefficient one,
// so a step is two fused multiply-adds.
package legendre

import (
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/kernel"
)

// Order is the tables for one m and one set of rings.
type Order struct {
	m     int
	steps []float64 // a and b for each step; an even number of steps
	mix   []float64 // for each step k: the share of p_k in P_(m+2k), P_(m+2k+1) / x and P_(m+2k+2)
	runs  []run
	seeds []float64 // the starting state of each run, one after another
}

// Clone returns a copy that holds no spare capacity.
func (o *Order) Clone() *Order {
	return &Order{o.m, slices.Clone(o.steps), slices.Clone(o.mix), slices.Clone(o.runs), slices.Clone(o.seeds)}
}

// Queue adds the tables to what is fetched early.
func (o *Order) Queue(ahead *kernel.Ahead) {
	ahead.Add(o.mix)
	ahead.Add(o.steps)
	ahead.Add(o.seeds)
}

// stepCount returns the number of steps of order m, rounded up to even.
func stepCount(m, lmax int) int { return ((lmax-m)/2 + 2) &^ 1 }

// tabulate fills the recurrence tables, and returns p_0 / sin^m.
func (o *Order) tabulate(m, lmax int) float64 {
	e2 := func(l int) float64 { return float64(l-m) * float64(l+m) / (float64(2*l-1) * float64(2*l+1)) }
	o.m, o.steps, o.mix = m, o.steps[:0], o.mix[:0]
	scale := math.Pow(e2(m+2)*e2(m+3), -0.25) // keeps odd and even steps alike in size
	first := 1 / (scale * math.Sqrt(e2(m+1)))
	for k := range stepCount(m, lmax) {
		l := m + 2*k + 1
		here, next := e2(l), e2(l+1)
		o.steps = append(o.steps, scale*scale, -scale*scale*(here+next))
		if l-1 <= lmax {
			o.mix = append(o.mix, scale*math.Sqrt(here), scale, scale*math.Sqrt(next))
		}
		scale = 1 / (scale * math.Sqrt(next*e2(l+2)))
	}
	square := float64(2*m+1) / (4 * math.Pi) * float64(min(m, 1)+1)
	for i := 1; i <= m; i++ {
		square *= float64(2*i-1) / float64(2*i)
	}
	return first * math.Sqrt(square) * float64(1-m%2*2)
}

// mixIn writes one row of a_lm as the even and odd coefficients of each step,
// to coefs[4k] and coefs[4k+2].
func (o *Order) mixIn(coefs, alm []float64) {
	mix := o.mix
	for ; len(alm) >= 3 && len(mix) >= 3 && len(coefs) >= 4; alm, mix, coefs = alm[2:], mix[3:], coefs[4:] {
		coefs[0], coefs[2] = mix[0]*alm[0]+mix[2]*alm[2], mix[1]*alm[1]
	}
	coefs[0], coefs[2] = mix[0]*alm[0], 0
	if len(alm) == 2 {
		coefs[2] = mix[1] * alm[1]
	}
}

// mixOut is the transpose of mixIn.
func (o *Order) mixOut(alm, coefs []float64) {
	mix, carried := o.mix, 0.0
	for ; len(alm) >= 2 && len(mix) >= 3 && len(coefs) >= 4; alm, mix, coefs = alm[2:], mix[3:], coefs[4:] {
		alm[0], alm[1] = mix[0]*coefs[0]+carried, mix[1]*coefs[2]
		carried = mix[2] * coefs[0]
	}
	if len(alm) == 1 {
		alm[0] = mix[0]*coefs[0] + carried
	}
}
