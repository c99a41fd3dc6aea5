package dense

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/blas"
	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"
)

// root is an R with R^T R = N^-1, in the form of likelihood.Dense.
type root struct {
	columns []int // indices into the matrix's values
	rows    [][]float64
}

// cholesky is A = U^T U with the rows and columns of A in another order. U has a
// row for each mode that is not null, and is zero below its diagonal.
type cholesky struct {
	u     blas64.General
	order []int
}

var errNotPositive = errors.New("is not positive: it gives some mode a negative variance")

// leftOver is the most that U^T U may miss of an entry of a positive matrix with a unit
// diagonal. It is ten times what rounding to float32 leaves in the largest matrix.
const leftOver = 1e-3

// factorise overwrites a, whose upper triangle is read. It stops at the first pivot that is negligible.
func factorise(a *mat.Dense, negligible float64) (cholesky, error) {
	n, data := a.RawMatrix().Rows, a.RawMatrix().Data
	symmetric := blas64.Symmetric{N: n, Stride: n, Data: data, Uplo: blas.Upper}
	probe, product := make([]float64, n), make([]float64, n)
	random := rand.New(rand.NewPCG(1, 1))
	for i := range probe {
		probe[i] = random.NormFloat64()
	}
	blas64.Symv(1, symmetric, blas64.Vector{N: n, Inc: 1, Data: probe}, 0, blas64.Vector{N: n, Inc: 1, Data: product})

	order := make([]int, n)
	_, rank, _ := lapack64.Pstrf(symmetric, order, negligible, make([]float64, 2*n))
	if data[0]*data[0] <= negligible { // LAPACK does not test the first pivot
		rank = 0
	}

	// LAPACK also stops at a negative pivot. What it has left out tells the two apart.
	probe, product = reordered(probe, order), reordered(product, order)
	for i := range rank {
		row := a.RawRowView(i)
		clear(row[:i])
		floats.AddScaled(product, -floats.Dot(row, probe), row)
	}
	if !(floats.Norm(product, math.Inf(1)) <= leftOver*math.Sqrt(float64(n-rank+1))) {
		return cholesky{}, errNotPositive
	}
	return cholesky{blas64.General{Rows: rank, Cols: n, Stride: n, Data: data}, order}, nil
}

// triangle returns the square part of U.
func (c cholesky) triangle() blas64.Triangular {
	return blas64.Triangular{N: c.u.Rows, Stride: c.u.Stride, Data: c.u.Data, Uplo: blas.Upper, Diag: blas.NonUnit}
}

func reordered[T any](x []T, order []int) []T {
	result := make([]T, len(order))
	for i, from := range order {
		result[i] = x[from]
	}
	return result
}

// rootOfCovariance cuts the covariance to the kept values, which marginalises the
// others, and adds white noise of the given rms. With N = U^T U, R = U^-T.
func (m *matrix) rootOfCovariance(kept []int, white [3]float64) (root, error) {
	for _, i := range kept {
		rms := white[m.values[i].field]
		m.entries.Set(i, i, m.entries.At(i, i)+rms*rms)
	}
	c, err := factorise(m.scaled(kept, kept), m.negligible())
	if err != nil {
		return root{}, err
	}
	if null := len(kept) - c.u.Rows; null > 0 {
		return root{}, fmt.Errorf("is singular, to the precision of its values: it gives no noise to %d of the %d modes in use; "+
			"add white noise with noise.floor, or more of it", null, len(kept))
	}
	lapack64.Trtri(c.triangle())
	r := root{columns: reordered(kept, c.order), rows: make([][]float64, len(kept))}
	for i := range r.rows {
		r.rows[i] = make([]float64, i+1)
		for j := range r.rows[i] {
			r.rows[i][j] = c.u.Data[j*c.u.Stride+i]
		}
	}
	m.unscale(r, 1)
	return r, nil
}

// rootOfInverse marginalises the values that are cut. That leaves the Schur complement
// W_kk - W_kc W_cc^-1 W_ck, in which the null modes of W_cc play no part.
func (m *matrix) rootOfInverse(kept, cut []int, white [3]float64) (root, error) {
	w := m.scaled(kept, kept)
	if len(cut) > 0 {
		c, err := factorise(m.scaled(cut, cut), m.negligible())
		if err != nil {
			return root{}, err
		}
		x := m.scaled(reordered(cut, c.order[:c.u.Rows]), kept).RawMatrix()
		blas64.Trsm(blas.Left, blas.Trans, 1, c.triangle(), x)
		blas64.Syrk(blas.Trans, -1, x, 1, mat.NewSymDense(len(kept), w.RawMatrix().Data).RawSymmetric())
	}
	c, err := factorise(w, m.negligible())
	if err != nil {
		return root{}, err
	}
	if c.u.Rows == 0 {
		return root{}, errors.New("gives no weight to any mode of the pixels that are kept")
	}
	// R is U, with its rows and its columns backwards so that the zeros come last.
	r := root{columns: reordered(kept, c.order), rows: make([][]float64, c.u.Rows)}
	for i := range r.rows {
		r.rows[i] = slices.Clone(w.RawRowView(i)[i:])
		slices.Reverse(r.rows[i])
	}
	slices.Reverse(r.rows)
	slices.Reverse(r.columns)
	m.unscale(r, -1)
	if white != [3]float64{} {
		m.addWhite(r, white)
	}
	return r, nil
}

// unscale multiplies each column of R by a power of its scale.
func (m *matrix) unscale(r root, power float64) {
	scales := make([]float64, len(r.columns))
	for j, i := range r.columns {
		scales[j] = math.Pow(m.scale(i), power)
	}
	for _, row := range r.rows {
		floats.Mul(row, scales[:len(row)])
	}
}

// addWhite adds a diagonal D to the covariance. R d then has the noise
// 1 + R D R^T = U^T U, so U^-T R takes the place of R. Null modes stay null.
func (m *matrix) addWhite(r root, white [3]float64) {
	rank, n := len(r.rows), len(r.columns)
	whole := mat.NewDense(rank, n, nil)
	for i, row := range r.rows {
		for j, x := range row {
			whole.Set(i, j, x*white[m.values[r.columns[j]].field])
		}
	}
	var noise mat.SymDense
	noise.SymOuterK(1, whole)
	for i, row := range r.rows {
		noise.SetSym(i, i, noise.At(i, i)+1)
		copy(whole.RawRowView(i), row)
	}
	u, _ := lapack64.Potrf(noise.RawSymmetric()) // no eigenvalue is below 1
	blas64.Trsm(blas.Left, blas.Trans, 1, u, whole.RawMatrix())
	for i, row := range r.rows {
		copy(row, whole.RawRowView(i))
	}
}
