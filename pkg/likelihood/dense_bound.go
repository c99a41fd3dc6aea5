package likelihood

import (
	"math"
	"math/rand/v2"
	"runtime/debug"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/lapack/lapack64"
	"gonum.org/v1/gonum/mat"

	"github.com/hmcps/hmcps/internal/kernel/vector"
	"github.com/hmcps/hmcps/pkg/sht"
)

const (
	// From a random start, k steps of Lanczos fall short of the largest of n eigenvalues
	// by a share e with a probability below 1.65 sqrt(n) exp(-sqrt(e) (2k - 1)) (Kuczynski
	// and Wozniakowski 1992). These two make that less than 1e-9.
	lanczosSteps, lanczosMargin = 80, 1.03
	// boundSteps is the number of values in an octave that tau may take. It is
	// rounded up to one of them, so that rounding errors do not change it.
	boundSteps = 128
	// leastShape is the smallest d_l, over the largest. It matters if W ignores a whole multipole.
	leastShape = 1e-9
)

// bound returns tau d_l, where d_l is the mean of A's diagonal at l, and tau is just above the
// largest eigenvalue of d^-1/2 A d^-1/2. Correlated noise gives the lowest multipoles
// little weight, so one number for all l would be loosest where the signal is.
func (o *denseOperator) bound(part sht.Fields) [3][]float64 {
	b := &o.blocks[part]
	if b.bound[part.List()[0]] != nil {
		return b.bound
	}
	shape, most := o.meanDiagonal(), math.SmallestNonzeroFloat32
	for _, f := range part.List() {
		b.bound[f] = shape[f][:o.limit+1]
		most = max(most, floats.Max(b.bound[f]))
	}
	for _, f := range part.List() {
		floats.AddConst(leastShape*most, b.bound[f])
	}
	scale := o.boundByMode(part)
	for i := range scale {
		scale[i] = 1 / math.Sqrt(scale[i])
	}
	clear(o.x)
	largest := largestEigenvalue(len(scale), func(dst, x []float64) {
		vector.Mul(o.x[b.lo:b.hi], scale, x)
		o.matrix.multiply(o.y, o.x, b.lo, b.hi, true)
		vector.Mul(dst, scale, o.y[b.lo:])
	})
	tau := math.Exp2(math.Ceil(boundSteps*math.Log2(lanczosMargin*max(1, largest))) / boundSteps)
	for _, f := range part.List() {
		floats.Scale(tau, b.bound[f])
	}
	return b.bound
}

// boundByMode returns the bound of each of a part's modes, in the matrix's order.
func (o *denseOperator) boundByMode(part sht.Fields) (entries []float64) {
	for l := lmin; l <= o.limit; l++ {
		for _, f := range part.List() {
			for range 2*l + 1 {
				entries = append(entries, o.blocks[part].bound[f][l])
			}
		}
	}
	return entries
}

// largestEigenvalue returns Lanczos's estimate for a positive semidefinite n x n matrix of order 1.
func largestEigenvalue(n int, multiply func(dst, x []float64)) float64 {
	const exhausted = 1e-10 // a new direction shorter than this is rounding error
	if n == 0 {
		return 0
	}
	random, next := rand.New(rand.NewPCG(1, 1)), make([]float64, n)
	for i := range next {
		next[i] = random.NormFloat64()
	}
	var basis [][]float64
	reduced := mat.NewSymDense(lanczosSteps, nil) // the matrix in that basis
	for step := 0; step < min(n, lanczosSteps) && floats.Norm(next, 2) > exhausted; step++ {
		floats.Scale(1/floats.Norm(next, 2), next)
		basis, next = append(basis, next), make([]float64, n)
		multiply(next, basis[step])
		for range 2 { // the second pass removes what rounding has left
			for i, earlier := range basis {
				overlap := floats.Dot(earlier, next)
				floats.AddScaled(next, -overlap, earlier)
				reduced.SetSym(i, step, reduced.At(i, step)+overlap)
			}
		}
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(reduced, false) {
		panic("likelihood: the dense operator is not finite")
	}
	return floats.Max(eigen.Values(nil))
}

func (o *denseOperator) ComplementOf(part sht.Fields, dst []float64, normals func(stream int, x []float64)) {
	b := &o.blocks[part]
	if b.slack == nil { // only some samplers need it
		b.slack = o.factoriseSlack(part)
		debug.FreeOSMemory()
	}
	n := b.hi - b.lo
	clear(o.x)
	normals(0, o.x[:n])
	b.slack.multiply(o.y, o.x, 0, n, false)
	b.scatter(dst, o.y, b.lo)
}

// factoriseSlack returns the K with K K^T = bound - A. Rank 0 gathers that matrix,
// factorises it and deals K out. Its upper triangle holds each row as a column.
func (o *denseOperator) factoriseSlack(part sht.Fields) *triangle {
	o.bound(part)
	b, bound, leader := &o.blocks[part], o.boundByMode(part), o.matrix.team.Comm.Rank() == 0
	n := len(bound)
	slack := newTriangle(o.matrix.team, n)
	if n == 0 {
		return slack
	}
	var whole []float64
	if leader {
		whole = make([]float64, n*n)
	}
	o.matrix.eachRow(b.lo, b.hi, func(i int, row []float64) { copy(row, o.matrix.row(i)) }, func(i int, row []float64) {
		if !leader {
			return
		}
		i, row = i-b.lo, row[b.lo:]
		for j, x := range row {
			whole[j*n+i] = -x
		}
		whole[i*n+i] = bound[i] - 2*row[i]
	})
	if leader {
		if _, ok := lapack64.Potrf(mat.NewSymDense(n, whole).RawSymmetric()); !ok {
			panic("likelihood: the bound of a dense operator is too low")
		}
	}
	slack.eachRow(0, n, func(i int, row []float64) {
		for j := 0; leader && j <= i; j++ {
			row[j] = whole[j*n+i]
		}
	}, func(i int, row []float64) { copy(slack.row(i), row) })
	return slack
}
