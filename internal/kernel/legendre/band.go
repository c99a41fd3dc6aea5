package legendre

import (
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/kernel"
)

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
	reach = 2 // of the band on each side, and the spin that it is for
	// The scalars are sums that cancel down to sin^2, and so lose that factor in
	// accuracy. Rings with a smaller sine than this would lose more than 2e5 ulp.
	leastSine = 1.0 / 450
)

// rides reports whether the stage's pair can use the scalar recurrence at order
// m. Above the spin, the harmonics die out where sin is below m / lmax.
func (s *Stage) rides(m int) bool {
	return s.spins.Pair == reach && rides(m, s.lmax, s.rings.sin[0])
}

func rides(m, lmax int, firstSine float64) bool {
	return firstSine >= leastSine || m > reach && float64(m) >= leastSine*float64(lmax)
}

// tabulateBand fills the shares of kernel.Set.BandIn, which are -W and X followed
// by the mix of the scalar recurrence.
func (o *Order) tabulateBand(lmax int) {
	size := len(o.mix) / 3 * kernel.Shares
	o.band = slices.Grow(o.band[:0], size)[:size]
	clear(o.band)
	m := float64(o.m)
	below, here, above := 0.0, 0.0, math.Sqrt(e2(o.m+1, o.m)) // e_(l-1), e_l and e_(l+1)
	for degree := o.m; degree <= lmax; degree++ {
		l, beyond := float64(degree), math.Sqrt(e2(degree+2, o.m))
		if degree >= reach {
			o.addShares(degree-o.m, 1/math.Sqrt((l-1)*l*(l+1)*(l+2)), [...]float64{
				-(l + 1) * (l + 2) * here * below,
				-2 * m * (l + 2) * here,
				-2 * (l - 1) * (l + 2) * (3*m*m - l*(l+1)) / ((2*l - 1) * (2*l + 3)), // with e written out
				2 * m * (l - 1) * above,
				-l * (l - 1) * above * beyond,
			})
		}
		below, here, above = here, above, beyond
	}
}

// addShares follows index i of the rows into the scalars' indices i - 2 to i + 2,
// and from there into the steps as kernel.Set.MixIn does.
func (o *Order) addShares(i int, scale float64, column [2*reach + 1]float64) {
	for j := max(i-reach, 0); j <= i+reach; j++ {
		k, x := j/2, scale*column[j-i+reach]
		at := k*kernel.Shares + i - 2*k
		if j%2 == 1 {
			o.band[at+kernel.EvenShares+1] += x * o.mix[3*k+1]
			continue
		}
		o.band[at+2] += x * o.mix[3*k]
		if k > 0 {
			o.band[at-kernel.Shares+4] += x * o.mix[3*k-1]
		}
	}
}
