package kernel

type (
	mixFunc  = func(coefs, shares, re, im []float64, stride int)
	bandFunc = func(coefs, shares, eRe, eIm, bRe, bIm []float64, stride int)
)

// mixIn sets a scalar's four coefs in each step from its row z = re + i im, which
// is zero past its end. Step k starts at coefs[k stride], and has three shares:
//
//	even:  shares[k][0] z[2k] + shares[k][2] z[2k + 2]
//	odd:   shares[k][1] z[2k + 1]
//
// There are (len(re) + 1) / 2 steps.
func mixIn(coefs, shares, re, im []float64, stride int) {
	for part, z := range [2][]float64{re, im} {
		for k := range len(shares) / 3 {
			var next [3]float64
			copy(next[:], z[2*k:])
			s, c := shares[3*k:], coefs[k*stride+part:]
			c[0], c[2] = s[0]*next[0]+s[2]*next[2], s[1]*next[1]
		}
	}
}

// mixOut is the transpose of mixIn.
func mixOut(coefs, shares, re, im []float64, stride int) {
	for part, z := range [2][]float64{re, im} {
		carried := 0.0
		for k := range len(shares) / 3 {
			s, c := shares[3*k:], coefs[k*stride+part:]
			copy(z[2*k:], []float64{s[0]*c[0] + carried, s[1] * c[2]})
			carried = s[2] * c[0]
		}
	}
}

// The band loops go between the rows of E and B and the coefs of Q and U.
//
// Let v[i] be (Re E, Im E, Re B, Im B) at index i of the rows, and zero outside
// them. Let turn take (a, b, c, d) to (-d, c, b, -a), which is its own inverse and
// transpose. Let z[i] be v[i] for even i, and turn(v[i]) for odd i. Then
// (Re Q, Im Q, Re U, Im U) of step k is
//
//	even:  sum_j shares[k][j] z[2k - 2 + j]             for j = 0 to 6
//	odd:   turn(sum_j shares[k][7 + j] z[2k - 1 + j])   for j = 0 to 4
//
// The eight coefs of each step start stride values after the last. There are
// (len(eRe) + 3) / 2 steps.

// The number of shares of a step: the even ones, and all.
const (
	EvenShares = 7
	Shares     = EvenShares + 5
)

// forShares visits each term of the sums, as a coef, a value in a row and their factor.
func forShares(coefs, shares []float64, rows [4][]float64, stride int, visit func(coef, value *float64, factor float64)) {
	for k := range len(shares) / Shares {
		for j, share := range shares[k*Shares:][:Shares] {
			odd := j / EvenShares
			i := 2*k - 2 + odd + j%EvenShares
			if i < 0 || i >= len(rows[0]) {
				continue
			}
			for c := range rows {
				from, factor := c, share
				if i%2 != odd { // one turn is left
					from, factor = 3-c, share*[4]float64{-1, 1, 1, -1}[c]
				}
				visit(&coefs[k*stride+c/2*4+2*odd+c%2], &rows[from][i], factor)
			}
		}
	}
}

// bandIn sets the coefs from the rows.
func bandIn(coefs, shares, eRe, eIm, bRe, bIm []float64, stride int) {
	for k := range len(shares) / Shares {
		clear(coefs[k*stride:][:8])
	}
	forShares(coefs, shares, [4][]float64{eRe, eIm, bRe, bIm}, stride, func(coef, value *float64, factor float64) {
		*coef += factor * *value
	})
}

// bandOut is the transpose of bandIn.
func bandOut(coefs, shares, eRe, eIm, bRe, bIm []float64, stride int) {
	rows := [4][]float64{eRe, eIm, bRe, bIm}
	for _, row := range rows {
		clear(row)
	}
	forShares(coefs, shares, rows, stride, func(coef, value *float64, factor float64) { *value += factor * *coef })
}
