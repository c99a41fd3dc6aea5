package sht

import (
	"slices"

	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/internal/kernel/vector"
)

// Row is the coefficients of one real harmonic order, for l = M to lmax.
type Row struct {
	M      int  // the order, never negative
	Imag   bool // sqrt 2 Im a_lm; otherwise a_l0 or sqrt 2 Re a_lm
	Offset int  // index of l = M in the vector
	Len    int  // lmax - M + 1
}

// Of returns the row's part of a vector. Element i belongs to l = M + i, so it
// lines up with table[M:] for any table indexed by l.
func (r Row) Of(alm []float64) []float64 { return alm[r.Offset : r.Offset+r.Len] }

// ID numbers the rows of the whole sphere from 0 to 2 lmax, whichever layout
// holds them.
func (r Row) ID() int {
	if r.M == 0 || r.Imag {
		return 2 * r.M
	}
	return 2*r.M - 1
}

// Layout places the coefficients of some orders m in a real vector: for each
// m in rising order, the row of real parts and then, for m > 0, the row of
// imaginary parts. The factor sqrt 2 makes the basis orthonormal, so plain dot
// products are integrals over the sphere. Signs follow HEALPix.
type Layout struct {
	lmax, size int
	orders     []int
	rows       []Row
}

// NewLayout returns the layout of the given orders, which must rise. Orders
// above lmax are left out.
func NewLayout(lmax int, orders []int) *Layout {
	y := &Layout{lmax: lmax}
	for i, m := range orders {
		if m < 0 || i > 0 && m <= orders[i-1] {
			panic("sht: orders must rise from zero or above")
		}
		if m > lmax {
			break
		}
		y.orders = append(y.orders, m)
		for part := range min(m, 1) + 1 {
			y.rows = append(y.rows, Row{M: m, Imag: part == 1, Offset: y.size, Len: lmax - m + 1})
			y.size += lmax - m + 1
		}
	}
	return y
}

// FullLayout returns the layout of every order up to lmax.
func FullLayout(lmax int) *Layout {
	orders := make([]int, lmax+1)
	for m := range orders {
		orders[m] = m
	}
	return NewLayout(lmax, orders)
}

// Lmax returns the band limit.
func (y *Layout) Lmax() int { return y.lmax }

// Len returns the length of a vector.
func (y *Layout) Len() int { return y.size }

// Orders returns the orders held. The caller must not change them.
func (y *Layout) Orders() []int { return y.orders }

// Rows returns the rows in storage order. The caller must not change them.
func (y *Layout) Rows() []Row { return y.rows }

// Order returns the two rows of order m in alm. im is nil for m = 0, and both
// are nil if the layout does not hold m.
func (y *Layout) Order(alm []float64, m int) (re, im []float64) {
	i, held := slices.BinarySearchFunc(y.rows, m, func(r Row, m int) int { return r.M - m })
	switch {
	case !held:
		return nil, nil
	case m == 0:
		return y.rows[i].Of(alm), nil
	}
	return y.rows[i].Of(alm), y.rows[i+1].Of(alm)
}

// Copy sets the coefficients of dst, which has layout y, that src also has in
// layout from. It leaves the others as they are.
func (y *Layout) Copy(dst []float64, from *Layout, src []float64) {
	for _, m := range y.orders {
		dstRe, dstIm := y.Order(dst, m)
		srcRe, srcIm := from.Order(src, m)
		copy(dstRe, srcRe)
		copy(dstIm, srcIm)
	}
}

// Scale sets dst_lm = factor[l] src_lm. dst may be src.
func (y *Layout) Scale(dst, src, factor []float64) {
	for _, row := range y.rows {
		d, s, f := row.Of(dst), row.Of(src), factor[row.M:row.M+row.Len]
		for i := range d {
			d[i] = f[i] * s[i]
		}
	}
}

// SumByL sets dst[l] to the sum of a_lm b_lm over the rows held. Summed over
// all orders, with b = a, that is (2l + 1) sigma_l.
func (y *Layout) SumByL(dst, a, b []float64) {
	clear(dst)
	parallel.Sum(dst, y.size, func(sums []float64, lo, hi int) {
		for _, row := range y.rows {
			if lo <= row.Offset && row.Offset < hi {
				vector.MulAdd(sums[row.M:row.M+row.Len], row.Of(a), row.Of(b))
			}
		}
	})
}
