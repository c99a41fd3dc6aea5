package lmatrix_test

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/mat"
	"pgregory.net/rapid"

	"github.com/hmcps/hmcps/pkg/lmatrix"
)

const lmax = 5

func dense(m *lmatrix.Matrix, l int) *mat.Dense {
	d := mat.NewDense(m.Size(), m.Size(), nil)
	d.Apply(func(i, j int, _ float64) float64 { return m.Value(i, j, l) }, d)
	return d
}

// sparse has random entries, of which a random set is stored.
func sparse(t *rapid.T, size int) *lmatrix.Matrix {
	m, random := lmatrix.New(size, lmax), rand.New(rand.NewPCG(rapid.Uint64().Draw(t, "seed"), 0))
	for k := range size * size {
		for l := 0; l <= lmax && (l > 0 || random.IntN(2) == 0); l++ {
			m.Edit(k/size, k%size)[l] = random.NormFloat64()
		}
	}
	return m
}

func product(a, b mat.Matrix) *mat.Dense {
	var c mat.Dense
	c.Mul(a, b)
	return &c
}

func check(t *rapid.T, what string, got *lmatrix.Matrix, want func(l int) mat.Matrix) {
	for l := range lmax + 1 {
		if !mat.EqualApprox(dense(got, l), want(l), 1e-9) {
			t.Fatalf("%s at l = %d is\n%v, want\n%v", what, l, mat.Formatted(dense(got, l)), mat.Formatted(want(l)))
		}
	}
}

func TestProductsAgreeWithGonum(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size := rapid.IntRange(1, 5).Draw(t, "size")
		a, b, m := sparse(t, size), sparse(t, size), sparse(t, size) // m starts with another pattern
		m.Mul(a, b)
		check(t, "a b", m, func(l int) mat.Matrix { return product(dense(a, l), dense(b, l)) })
		m.TMul(a, b)
		check(t, "a^T b", m, func(l int) mat.Matrix { return product(dense(a, l).T(), dense(b, l)) })
		m.MulT(a, b)
		check(t, "a b^T", m, func(l int) mat.Matrix { return product(dense(a, l), dense(b, l).T()) })
		m.AddMulT(b, a)
		m.Scale(0.5)
		other := lmatrix.New(size, lmax)
		other.MulT(a, b)
		other.Symmetrise()
		check(t, "the symmetric part", other, func(l int) mat.Matrix { return dense(m, l) })

		trace := 0.0
		for l := range lmax + 1 {
			trace += mat.Trace(product(dense(a, l).T(), dense(b, l)))
		}
		if math.Abs(a.Dot(b)-trace) > 1e-12 {
			t.Fatalf("a . b = %g, want %g", a.Dot(b), trace)
		}
	})
}

func TestFactorsAgreeWithGonum(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		size := rapid.IntRange(1, 5).Draw(t, "size")
		half, a, f := sparse(t, size), lmatrix.New(size, lmax), lmatrix.NewFactored(size, lmax)
		a.MulT(half, half)
		for k := range size * (lmax + 1) {
			a.Edit(k%size, k%size)[k/size] += 0.1
		}
		if !f.Factor(a) {
			t.Fatal("a positive matrix was refused")
		}
		gonum := func(l int) (c mat.Cholesky) {
			c.Factorize(mat.NewSymDense(size, dense(a, l).RawMatrix().Data))
			return c
		}
		check(t, "the root", f.Root, func(l int) mat.Matrix { c := gonum(l); return c.RawU().T() })
		check(t, "the inverse", f.Inverse, func(l int) mat.Matrix {
			var inverse mat.Dense
			if err := inverse.Inverse(dense(a, l)); err != nil {
				t.Fatal(err)
			}
			return &inverse
		})
		if a.Edit(size-1, size-1)[3] = -1; f.Factor(a) {
			t.Fatal("an indefinite matrix was taken")
		}
	})
}

func TestZerosStayZero(t *testing.T) {
	a, f := lmatrix.Diagonal([]float64{0, 4}, []float64{0, 0}), lmatrix.NewFactored(2, 1)
	if !f.Factor(a) || !f.Inverse.IsDiagonal() || mat.Sum(dense(f.Inverse, 0)) != 0 || mat.Sum(dense(f.Inverse, 1)) != 0.25 {
		t.Errorf("the inverses are %v and %v", dense(f.Inverse, 0), dense(f.Inverse, 1))
	}
	if n := testing.AllocsPerRun(3, func() { f.Factor(a) }); n > 0 {
		t.Errorf("factoring again allocates %g times", n)
	}
}
