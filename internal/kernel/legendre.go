package kernel

import "runtime"

// The Legendre loops run the recurrence
//
//	p[k+1] = (a[k] y + b[k]) p[k] - p[k-1]
//
// on each lane, and one run serves up to three fields. For scalar harmonics x is
// the cosine of the lane's colatitude, and y = x^2. Two fields are Q and U, and
// three are T, Q and U; the phases of Q and U are multiplied by a factor. The
// arguments:
//
//	state   for each vector: the vector p[k-1], then p[k], at the first step
//	rings   for each vector: the vectors y, x and factor
//	steps   for each step: a, b. The number of steps is even and positive
//	coefs   for each step and field: even real, even imaginary, odd real, odd imaginary
//	tiles   for each vector: one Tile. Each field starts gap values after the last
//	folded  for each vector and field: four vectors, in the order of coefs
//	ahead   memory to fetch on the side, from Ahead.Take
//
// The twins here take one vector.

// factor returns what multiplies the phases of a field on one lane.
func factor(rings []float64, lane, field, fields int) float64 {
	if field < fields%2 {
		return 1
	}
	return rings[2*Lanes+lane]
}

// advance moves state past the steps.
func advance(state, rings, steps []float64) {
	for lane := range Lanes {
		prev, p, y := state[lane], state[Lanes+lane], rings[lane]
		for s := steps; len(s) >= 2; s = s[2:] {
			prev, p = p, (s[0]*y+s[1])*p-prev
		}
		state[lane], state[Lanes+lane] = prev, p
	}
}

// synthesis adds factor sum_k p[k] (even[k] + x odd[k]) to the northern phases,
// and the same with -x to the southern. It leaves state as it is.
func synthesis(fields int) synthesisFunc {
	return func(tiles, state, rings, steps, coefs []float64, _ []uintptr, gap int) {
		for i := range fields * Lanes {
			field, lane := i/Lanes, i%Lanes
			prev, p, y, x := state[lane], state[Lanes+lane], rings[lane], rings[Lanes+lane]
			var evenRe, evenIm, oddRe, oddIm float64
			for s, at := steps, 4*field; len(s) >= 2; s, at = s[2:], at+4*fields {
				c := coefs[at : at+4]
				evenRe += p * c[0]
				evenIm += p * c[1]
				oddRe += p * c[2]
				oddIm += p * c[3]
				prev, p = p, (s[0]*y+s[1])*p-prev
			}
			t, f := tiles[field*gap+lane:], factor(rings, lane, field, fields)
			t[0] += f * (evenRe + x*oddRe)
			t[Lanes] += f * (evenIm + x*oddIm)
			t[2*Lanes] += f * (evenRe - x*oddRe)
			t[3*Lanes] += f * (evenIm - x*oddIm)
		}
	}
}

// fold is the transpose of the last lines of synthesis: it turns the northern
// and southern phases of all vectors in rings into even and odd ones.
func fold(fields int) foldFunc {
	return func(folded, rings, tiles []float64, gap int) {
		for ; len(rings) > 0; folded, rings, tiles = folded[fields*Tile:], rings[Geometry:], tiles[Tile:] {
			for i := range fields * Lanes {
				field, lane := i/Lanes, i%Lanes
				t, to := tiles[field*gap+lane:], folded[field*Tile+lane:]
				x, f := rings[Lanes+lane], factor(rings, lane, field, fields)
				to[0], to[Lanes] = f*(t[0]+t[2*Lanes]), f*(t[Lanes]+t[3*Lanes])
				to[2*Lanes], to[3*Lanes] = f*x*(t[0]-t[2*Lanes]), f*x*(t[Lanes]-t[3*Lanes])
			}
		}
	}
}

// adjoint adds p[k] times the folded phases to sums, and moves state past the
// steps. After fold, that is the transpose of synthesis. The vector twins keep
// one sum for each lane of a register, and leave the sum across lanes to Reduce.
func adjoint(fields int) adjointFunc {
	return func(sums, state, rings, steps, folded []float64, _ []uintptr) {
		for lane := range Lanes {
			var prev, p float64
			for field := range fields {
				t, y := folded[field*Tile+lane:], rings[lane]
				evenRe, evenIm, oddRe, oddIm := t[0], t[Lanes], t[2*Lanes], t[3*Lanes]
				prev, p = state[lane], state[Lanes+lane]
				for s, at := steps, 4*field; len(s) >= 2; s, at = s[2:], at+4*fields {
					c := sums[at : at+4]
					c[0] += p * evenRe
					c[1] += p * evenIm
					c[2] += p * oddRe
					c[3] += p * oddIm
					prev, p = p, (s[0]*y+s[1])*p-prev
				}
			}
			state[lane], state[Lanes+lane] = prev, p
		}
	}
}

// squares is like adjoint, but its three sums are of w p[k]^2, w p[k] p[k-1]
// and w y p[k]^2, for one vector of weights w. It always takes one vector.
func squares(sums, state, rings, steps, weights []float64) {
	for lane := range Lanes {
		prev, p, y, w := state[lane], state[Lanes+lane], rings[lane], weights[lane]
		for s, c := steps, sums; len(s) >= 2 && len(c) >= 4; s, c = s[2:], c[4:] {
			c[0] += w * p * p
			c[1] += w * p * prev
			c[2] += w * p * y * p
			prev, p = p, (s[0]*y+s[1])*p-prev
		}
		state[lane], state[Lanes+lane] = prev, p
	}
}

// reduce fills coefs with the totals of the sums, and clears those sums.
func reduce(coefs, sums []float64) {
	copy(coefs, sums)
	clear(sums[:len(coefs)])
}

func multiplyAdds(rounds int) {
	a, b, c, d, e, f, g, h, i, j := 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0, 10.0
	x := 1 / float64(rounds+1)
	for range rounds {
		a, b, c, d, e = a*x+x, b*x+x, c*x+x, d*x+x, e*x+x
		f, g, h, i, j = f*x+x, g*x+x, h*x+x, i*x+x, j*x+x
	}
	runtime.KeepAlive(a + b + c + d + e + f + g + h + i + j)
}
