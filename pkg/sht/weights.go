package sht

// Weights is the inverse noise covariance of each pixel: a symmetric matrix over
// I, Q and U, with a map for each entry. A nil map is zero, and UU may be the
// same slice as QQ. A masked Stokes value has a zero row, and Q and U are masked together.
type Weights struct{ II, QQ, UU, IQ, IU, QU []float64 }

// At returns the map of one entry. T, E and B stand for I, Q and U.
func (w Weights) At(a, b Field) []float64 {
	return [3][3][]float64{{w.II, w.IQ, w.IU}, {w.IQ, w.QQ, w.QU}, {w.IU, w.QU, w.UU}}[a][b]
}
