//go:build !amd64

package vector

var (
	wide                              bool
	mulAVX2, mulAddAVX2               func(dst, f, x []float64)
	leapAVX2, projectAVX2, expandAVX2 func(x []float64, others ...[]float64)
)
