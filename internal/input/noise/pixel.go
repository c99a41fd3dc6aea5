package noise

import (
	"math"

	"github.com/hmcps/hmcps/pkg/sht"
)

// Matrix is one pixel's symmetric matrix over I, Q and U. A value that is masked
// or absent has a zero row.
type Matrix [3][3]float64

// Diagonal reports whether I, Q and U have independent noise. A variance is then 1 over a weight, which is far quicker than Covariance.
func Diagonal(w *sht.Weights) bool { return w.IQ == nil && w.IU == nil && w.QU == nil }

// Covariance returns the noise covariance of the pixel at index i of the weights.
func Covariance(w *sht.Weights, i int) Matrix {
	at := func(entry []float64) float64 {
		if entry == nil {
			return 0
		}
		return entry[i]
	}
	if w.QQ == nil && at(w.II) > 0 { // the largest maps are of I alone
		return Matrix{{1 / w.II[i]}}
	}
	iq, iu, qu := at(w.IQ), at(w.IU), at(w.QU)
	return Matrix{{at(w.II), iq, iu}, {iq, at(w.QQ), qu}, {iu, qu, at(w.UU)}}.inverse()
}

// inverse inverts the rows that are not zero, by cofactors.
func (m Matrix) inverse() (inverse Matrix) {
	var kept [3]bool
	for a := range m {
		if kept[a] = m[a][a] > 0; !kept[a] {
			m[a][a] = 1
		}
	}
	cofactor := func(a, b int) float64 {
		a1, a2, b1, b2 := (a+1)%3, (a+2)%3, (b+1)%3, (b+2)%3
		return m[a1][b1]*m[a2][b2] - m[a1][b2]*m[a2][b1]
	}
	determinant := m[0][0]*cofactor(0, 0) + m[0][1]*cofactor(0, 1) + m[0][2]*cofactor(0, 2)
	for a := range m {
		for b := range a + 1 {
			if kept[a] && kept[b] {
				inverse[a][b] = cofactor(a, b) / determinant
				inverse[b][a] = inverse[a][b]
			}
		}
	}
	return inverse
}

// Variance returns the mean of the diagonal over one part.
func (m Matrix) Variance(part sht.Fields) float64 {
	fields := part.List()
	first, last := fields[0], fields[len(fields)-1]
	return (m[first][first] + m[last][last]) / 2
}

// apply returns g of one part's diagonal block: the matrix with the same axes,
// and g of each eigenvalue. A 2 x 2 block has the eigenvalues mean +- radius.
func (m Matrix) apply(part sht.Fields, g func(eigenvalue float64) float64) (result Matrix) {
	fields := part.List()
	first, last := fields[0], fields[len(fields)-1]
	mean, radius := m.Variance(part), 0.0
	if first != last {
		radius = math.Hypot((m[first][first]-m[last][last])/2, m[first][last])
	}
	high, low, slope := g(mean+radius), g(mean-radius), 0.0
	if radius > 0 {
		slope = (high - low) / (2 * radius)
	}
	for _, a := range fields {
		for _, b := range fields {
			result[a][b] = slope * m[a][b]
		}
		result[a][a] = slope*(m[a][a]-mean) + (high+low)/2
	}
	return result
}

func (m Matrix) times(x [3]float64) (y [3]float64) {
	for a, row := range m {
		y[a] = row[0]*x[0] + row[1]*x[1] + row[2]*x[2]
	}
	return y
}

// entries calls visit once for each distinct map of the weights.
func entries(w sht.Weights, visit func(a, b sht.Field, entry []float64)) {
	for _, a := range sht.AllFields.List() {
		for b := a; b <= sht.B; b++ {
			if entry := w.At(a, b); entry != nil && (a != sht.B || !shared(w)) {
				visit(a, b, entry)
			}
		}
	}
}

// shared reports whether QQ and UU are one slice.
func shared(w sht.Weights) bool { return len(w.QQ) > 0 && len(w.UU) > 0 && &w.QQ[0] == &w.UU[0] }

// Rescale multiplies the noise variance of one part by a factor. Correlation
// coefficients stay as they are.
func Rescale(w sht.Weights, part sht.Fields, factor float64) {
	entries(w, func(a, b sht.Field, entry []float64) {
		scale := 1.0
		for _, field := range []sht.Field{a, b} {
			if part.Has(field) {
				scale /= math.Sqrt(factor)
			}
		}
		for i := range entry {
			entry[i] *= scale
		}
	})
}
