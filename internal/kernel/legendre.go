package kernel

import "runtime"

// The Legendre loops run the recurrence
//
//	p[k+1] = (a[k] x^2 + b[k]) p[k] - p[k-1]
//
// on each lane, where x is the cosine of the lane's colatitude. Their arguments:
//
//	state  for each vector: the vector p[k-1], then p[k], at the first step
//	rings  for each vector: the vector x^2, then x
//	steps  for each step: a, b. The number of steps is even and positive
//	coefs  for each step: even real, even imaginary, odd real, odd imaginary
//	tiles  for each vector: one Tile
//	ahead  memory to fetch on the side, from Ahead.Take
//
// The twins here take one vector.

// advance moves state past the steps.
func advance(state, rings, steps []float64) {
	for lane := range Lanes {
		prev, p, x2 := state[lane], state[Lanes+lane], rings[lane]
		for s := steps; len(s) >= 2; s = s[2:] {
			prev, p = p, (s[0]*x2+s[1])*p-prev
		}
		state[lane], state[Lanes+lane] = prev, p
	}
}

// synthesis adds sum_k p[k] (even[k] + x odd[k]) to the northern phases, and
// the same with -x to the southern. It leaves state as it is.
func synthesis(tiles, state, rings, steps, coefs []float64, _ []uintptr) {
	for lane := range Lanes {
		prev, p, x2, x := state[lane], state[Lanes+lane], rings[lane], rings[Lanes+lane]
		var evenRe, evenIm, oddRe, oddIm float64
		for s, c := steps, coefs; len(s) >= 2 && len(c) >= 4; s, c = s[2:], c[4:] {
			evenRe += p * c[0]
			evenIm += p * c[1]
			oddRe += p * c[2]
			oddIm += p * c[3]
			prev, p = p, (s[0]*x2+s[1])*p-prev
		}
		tiles[lane] += evenRe + x*oddRe
		tiles[Lanes+lane] += evenIm + x*oddIm
		tiles[2*Lanes+lane] += evenRe - x*oddRe
		tiles[3*Lanes+lane] += evenIm - x*oddIm
	}
}

// adjoint adds the transpose of synthesis to sums, and moves state past the
// steps. The vector twins keep one sum for each lane of a register, and leave
// the sum across lanes to Reduce.
func adjoint(sums, state, rings, steps, tiles []float64, _ []uintptr) {
	for lane := range Lanes {
		prev, p, x2, x := state[lane], state[Lanes+lane], rings[lane], rings[Lanes+lane]
		northRe, northIm, southRe, southIm := tiles[lane], tiles[Lanes+lane], tiles[2*Lanes+lane], tiles[3*Lanes+lane]
		evenRe, evenIm, oddRe, oddIm := northRe+southRe, northIm+southIm, x*(northRe-southRe), x*(northIm-southIm)
		for s, c := steps, sums; len(s) >= 2 && len(c) >= 4; s, c = s[2:], c[4:] {
			c[0] += p * evenRe
			c[1] += p * evenIm
			c[2] += p * oddRe
			c[3] += p * oddIm
			prev, p = p, (s[0]*x2+s[1])*p-prev
		}
		state[lane], state[Lanes+lane] = prev, p
	}
}

// squares is like adjoint, but its three sums are of w p[k]^2, w p[k] p[k-1]
// and w x^2 p[k]^2, for one vector of weights w. It always takes one vector.
func squares(sums, state, rings, steps, weights []float64) {
	for lane := range Lanes {
		prev, p, x2, w := state[lane], state[Lanes+lane], rings[lane], weights[lane]
		for s, c := steps, sums; len(s) >= 2 && len(c) >= 4; s, c = s[2:], c[4:] {
			c[0] += w * p * p
			c[1] += w * p * prev
			c[2] += w * p * x2 * p
			prev, p = p, (s[0]*x2+s[1])*p-prev
		}
		state[lane], state[Lanes+lane] = prev, p
	}
}

// reduce fills coefs with the totals of the sums, and clears those sums.
func reduce(coefs, sums []float64) {
	copy(coefs, sums)
	clear(sums[:len(coefs)])
}

func spin(rounds int) {
	a, b, c, d, e, f, g, h, i, j := 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0, 10.0
	x := 1 / float64(rounds+1)
	for range rounds {
		a, b, c, d, e = a*x+x, b*x+x, c*x+x, d*x+x, e*x+x
		f, g, h, i, j = f*x+x, g*x+x, h*x+x, i*x+x, j*x+x
	}
	runtime.KeepAlive(a + b + c + d + e + f + g + h + i + j)
}
