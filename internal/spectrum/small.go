package spectrum

import "math"

// small is a matrix of one block and one bin. A block of p fields uses its leading p x p part.
type small [3][3]float64

// mul returns a b.
func (a *small) mul(p int, b *small) (c small) {
	for i := range p {
		for j := range p {
			for k := range p {
				c[i][j] += a[i][k] * b[k][j]
			}
		}
	}
	return c
}

func (a *small) transposed(p int) (c small) {
	for i := range p {
		for j := range p {
			c[i][j] = a[j][i]
		}
	}
	return c
}

// cholesky returns the lower-triangular K with K K^T = a, if a is positive definite.
func (a *small) cholesky(p int) (k small, ok bool) {
	for i := range p {
		for j := range i + 1 {
			rest := a[i][j]
			for before := range j {
				rest -= k[i][before] * k[j][before]
			}
			switch {
			case j < i:
				k[i][j] = rest / k[j][j]
			case rest > 0:
				k[i][i] = math.Sqrt(rest)
			default:
				return k, false
			}
		}
	}
	return k, true
}

// invertLower returns the inverse of a lower-triangular matrix.
func (a *small) invertLower(p int) (c small) {
	for i := range p {
		c[i][i] = 1 / a[i][i]
		for j := range i {
			for k := j; k < i; k++ {
				c[i][j] -= a[i][k] * c[k][j] * c[i][i]
			}
		}
	}
	return c
}
