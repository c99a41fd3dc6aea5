package kernel

import "math"

// Matrix is a symmetric matrix over some fields in each pixel: a table for each
// entry, laid out like the weights of weigh. Entry numbers them.
//
// The loops here take the sequences of the first field. Those of each further
// field start gap values later, within the capacity of re and im. They read the
// tables from index at.
type Matrix = [MaxFields * (MaxFields + 1) / 2][]float64

// Entry returns the place of row a and column b in a Matrix.
func Entry(a, b int) int { return max(a, b)*(max(a, b)+1)/2 + min(a, b) }

// forPixels visits each pixel with its place in a sequence and in a table.
func forPixels(re, im []float64, visit func(x []float64, i, w int)) {
	for part, x := range [2][]float64{re, im} {
		for i := range x {
			visit(x[:cap(x)], i, i+(i/Lanes+part)*Lanes)
		}
	}
}

// couple is weigh for several fields: between the leaves, it multiplies the fields
// in each pixel by its matrix.
func couple(fields int) coupleFunc {
	return func(re, im []float64, weights *Matrix, at, gap int) {
		leaves := func(re, im []float64) {
			for first := 0; first < fields*gap; first += gap {
				leaf(re[first:first+len(re)], im[first:first+len(re)])
			}
		}
		leaves(re, im)
		forPixels(re, im, func(x []float64, i, w int) {
			var y [MaxFields]float64
			for a := range fields {
				for b := range fields {
					y[a] += weights[Entry(a, b)][at+w] * x[i+b*gap]
				}
			}
			for a := range fields {
				x[i+a*gap] = y[a]
			}
		})
		leaves(im, re)
	}
}

// slack1 multiplies each pixel by sqrt(ceiling - weight), or by zero where
// rounding has put a weight above the ceiling. ceiling is like one element of a
// table.
func slack1(re, im, ceiling []float64, weights *Matrix, at, _ int) {
	forPixels(re, im, func(x []float64, i, w int) {
		x[i] *= math.Sqrt(max(ceiling[w%(2*Lanes)]-weights[0][at+w], 0))
	})
}

// leastTrace stands in for a trace of zero in slack2, where all it divides is zero.
const leastTrace = 0x1p-1000

// slack2 is slack1 for two fields. The symmetric square root of M = ceiling I - W
// is (M + s I) / sqrt(tr M + 2 s), with s = sqrt(det M). Unlike Cholesky's factor,
// it stays well defined where M is singular.
func slack2(re, im, ceiling []float64, weights *Matrix, at, gap int) {
	forPixels(re, im, func(x []float64, i, w int) {
		top := ceiling[w%(2*Lanes)]
		a, c := max(top-weights[0][at+w], 0), max(top-weights[2][at+w], 0)
		// Rounding may leave an off-diagonal entry that the diagonal cannot bear.
		limit := math.Sqrt(a * c)
		b := max(min(weights[1][at+w], limit), -limit)
		s := math.Sqrt((limit - b) * (limit + b))
		a, c = a+s, c+s
		scale := 1 / math.Sqrt(max(a+c, leastTrace))
		x[i], x[i+gap] = scale*(a*x[i]-b*x[i+gap]), scale*(c*x[i+gap]-b*x[i])
	})
}
