package pixellike

import (
	"gonum.org/v1/gonum/mat"

	"github.com/hmcps/hmcps/pkg/sht"
)

// Product returns the product of matrices.
func Product(factors ...mat.Matrix) *mat.Dense {
	var result mat.Dense
	result.Product(factors...)
	return &result
}

// Solve returns the x for which a x = b, by least squares if a is tall.
func Solve(a, b mat.Matrix) *mat.Dense {
	var x mat.Dense
	must(x.Solve(a, b))
	return &x
}

// Column returns a matrix of one column that shares x.
func Column(x []float64) *mat.Dense { return mat.NewDense(len(x), 1, x) }

func difference(a, b mat.Matrix) *mat.Dense {
	var result mat.Dense
	result.Sub(a, b)
	return &result
}

func must(err error) {
	if err != nil {
		panic(err)
	}
}

// multipoles returns the l of each entry of sht.FullLayout(lmax).
func multipoles(lmax int) (ells []int) {
	for _, row := range sht.FullLayout(lmax).Rows() {
		for l := row.M; l <= lmax; l++ {
			ells = append(ells, l)
		}
	}
	return ells
}
