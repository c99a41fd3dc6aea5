// Package vector holds the elementwise loops that the samplers run between
// transforms, in plain Go and in AVX2. Memory bounds them, so wider registers
// would gain nothing. The first slice sets the length; the others may be longer.
package vector

//go:generate go run -C ../gen ./vector -out ../vector/vector_amd64.s -stubs ../vector/vector_stubs_amd64.go -pkg vector

import (
	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/kernel"
)

// Block returns count vectors of n zeros. They share one allocation, so that more of them lie on huge pages.
func Block(count, n int) [][]float64 {
	all, vectors := kernel.Aligned(count*n), make([][]float64, count)
	for i := range vectors {
		vectors[i] = all[i*n : (i+1)*n : (i+1)*n]
	}
	return vectors
}

// Mul sets dst = f x. dst may be f or x.
func Mul(dst, f, x []float64) {
	f, x = f[:len(dst)], x[:len(dst)]
	if wide {
		mulAVX2(dst, f, x)
		return
	}
	for i := range dst {
		dst[i] = f[i] * x[i]
	}
}

// MulAdd adds f x to dst.
func MulAdd(dst, f, x []float64) {
	f, x = f[:len(dst)], x[:len(dst)]
	if wide {
		mulAddAVX2(dst, f, x)
		return
	}
	for i := range dst {
		dst[i] += f[i] * x[i]
	}
}

// Rotate sets x and y to cos x - sin y and sin x + cos y.
func Rotate(x, y, cos, sin []float64) {
	y, cos, sin = y[:len(x)], cos[:len(x)], sin[:len(x)]
	if wide {
		rotateAVX2(x, y, cos, sin)
		return
	}
	for i := range x {
		x[i], y[i] = cos[i]*x[i]-sin[i]*y[i], sin[i]*x[i]+cos[i]*y[i]
	}
}

// Project adds to sums[k] the dot product of x and basis[k][offset:].
func Project(x []float64, basis [][]float64, offset int, sums []float64) {
	k, end := 0, offset+len(x)
	for ; wide && k+4 <= len(basis); k += 4 {
		b := basis[k : k+4]
		projectAVX2(x, b[0][offset:end], b[1][offset:end], b[2][offset:end], b[3][offset:end], sums[k:k+4])
	}
	for ; k < len(basis); k++ {
		sums[k] += floats.Dot(x, basis[k][offset:end])
	}
}

// Expand adds to dst each basis[k][offset:] times weights[k].
func Expand(dst []float64, basis [][]float64, offset int, weights []float64) {
	k, end := 0, offset+len(dst)
	for ; wide && k+4 <= len(basis); k += 4 {
		b := basis[k : k+4]
		expandAVX2(dst, b[0][offset:end], b[1][offset:end], b[2][offset:end], b[3][offset:end], weights[k:k+4])
	}
	for ; k < len(basis); k++ {
		floats.AddScaled(dst, weights[k], basis[k][offset:end])
	}
}
