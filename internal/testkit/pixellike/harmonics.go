package pixellike

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/combin"

	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/sht"
)

// Synthesis returns Y. It has a row for each pixel of I, Q and U in turn, and a
// column for each entry of sht.FullLayout(lmax) of T, E and B in turn, as far
// as fields holds them. The columns of l = 0 and 1 are zero.
func Synthesis(grid sht.Grid, lmax int, fields sht.Fields) *mat.Dense {
	layout, pixels := sht.FullLayout(lmax), grid.Pixels()
	y := mat.NewDense(fields.Count()*pixels, fields.Count()*layout.Len(), nil)
	for _, f := range fields.List() {
		for _, row := range layout.Rows() {
			for l := max(row.M, spectrum.Lmin); l <= lmax; l++ {
				column := fields.Index(f)*layout.Len() + row.Offset + l - row.M
				for _, ring := range grid {
					for i, value := range realMode(f, l, row, ring) {
						if f == sht.T {
							y.Set(ring.First+i, column, real(value))
							continue
						}
						y.Set(fields.Index(sht.E)*pixels+ring.First+i, column, real(value))
						y.Set(fields.Index(sht.B)*pixels+ring.First+i, column, imag(value))
					}
				}
			}
		}
	}
	return y
}

// realMode returns I, or Q + iU = -sum (a^E + i a^B) 2Y_lm, along a ring, for a
// sky with one real coefficient of 1. A real field has a_l-m = (-1)^m conj(a_lm).
func realMode(f sht.Field, l int, row sht.Row, ring sht.Ring) []complex128 {
	spin, factor := [...]int{0, 2, 2}[f], [...]complex128{1, -1, -1i}[f]
	alm := complex(math.Sqrt(0.5), 0)
	if row.M == 0 {
		alm = 0.5 // m and -m are one term
	} else if row.Imag {
		alm *= 1i
	}
	// For even spin, sY_lm = sqrt((2l + 1) / 4 pi) d^l_{m,-s}(theta) exp(i m phi).
	norm := math.Sqrt(float64(2*l+1) / (4 * math.Pi))
	plus := complex(norm*wigner(l, row.M, -spin, ring.Cos), 0)
	minus := complex(norm*wigner(l, -row.M, -spin, ring.Cos)*math.Pow(-1, float64(row.M)), 0)
	values := make([]complex128, ring.Pixels)
	for i := range values {
		phi := ring.Phi0 + 2*math.Pi*float64(i)/float64(ring.Pixels)
		wave := alm * cmplx.Rect(1, float64(row.M)*phi)
		values[i] = factor * (plus*wave + minus*cmplx.Conj(wave))
	}
	return values
}

// wigner returns d^l_mn at x = cos(theta). With a = |m - n|, b = |m + n| and
// k = l - (a + b) / 2, it is
//
//	+-sqrt(C(2l - k, k + a) / C(k + b, b)) sin^a(theta / 2) cos^b(theta / 2) P_k^(a,b)(x),
//
// and the minus sign holds where m - n is positive and odd.
func wigner(l, m, n int, x float64) float64 {
	a, b := math.Abs(float64(m-n)), math.Abs(float64(m+n))
	k := float64(l) - (a+b)/2
	ratio := combin.GeneralizedBinomial(2*float64(l)-k, k+a) / combin.GeneralizedBinomial(k+b, b)
	sign := math.Pow(-1, float64(max(m-n, 0)))
	return sign * math.Sqrt(ratio*math.Pow((1-x)/2, a)*math.Pow((1+x)/2, b)) * jacobi(k, a, b, x)
}

// jacobi returns P_k^(a,b)(x), by the recurrence in k.
func jacobi(k, a, b, x float64) float64 {
	if k == 0 {
		return 1
	}
	before, p := 1.0, a+1+(a+b+2)*(x-1)/2
	for n := 2.0; n <= k; n++ {
		c := 2*n + a + b
		next := (c-1)*(c*(c-2)*x+a*a-b*b)*p - 2*(n+a-1)*(n+b-1)*c*before
		before, p = p, next/(2*n*(c-n)*(c-2))
	}
	return p
}
