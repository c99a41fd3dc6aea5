//go:build !amd64

package vector

var (
	wide                    bool
	mulAVX2, mulAddAVX2     func(dst, f, x []float64)
	rotateAVX2              func(x, y, cos, sin []float64)
	runAVX2                 func(sums *byte, count int, offsets *int, rows, n int)
	projectAVX2, expandAVX2 func(x []float64, others ...[]float64)
)
