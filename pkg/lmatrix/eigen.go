package lmatrix

import (
	"math"

	"github.com/hmcps/hmcps/internal/kernel/vector"
)

// Eigenvectors sets the columns of m to those of a symmetric a, which it turns into the diagonal of its eigenvalues.
// Rows that no chain of a's entries joins stay apart. Among those that one does, the eigenvalues rise.
//
// It uses Jacobi's rotations, which find small eigenvalues accurately beside large ones (Demmel and Veselic 1992).
func (m *Matrix) Eigenvectors(a *Matrix) {
	const mostSweeps = 30
	m.Clear()
	for i := range m.size {
		for l := range m.Edit(i, i) {
			m.At(i, i)[l] = 1
		}
	}
	cos, sin := make([]float64, m.lmax+1), make([]float64, m.lmax+1)
	for sweep, turned := 0, true; turned && sweep < mostSweeps; sweep++ {
		turned = false
		for p := range m.size {
			for q := p + 1; q < m.size; q++ {
				if a.At(p, q) != nil && a.findRotation(cos, sin, p, q) {
					turned = true
					m.rotate(cos, sin, p, q, false)
					a.rotate(cos, sin, p, q, false)
					a.rotate(cos, sin, p, q, true)
					clear(a.At(p, q))
					clear(a.At(q, p))
				}
			}
		}
	}
}

// findRotation gives the angle that clears entry p, q and leaves the smaller eigenvalue in row p. It reports whether any is needed.
func (m *Matrix) findRotation(cos, sin []float64, p, q int) (needed bool) {
	const rounding = 1e-14
	firsts, seconds := m.Edit(p, p), m.Edit(q, q)
	for l, across := range m.At(p, q) {
		first, second := firsts[l], seconds[l]
		if cos[l], sin[l] = 1, 0; across*across > rounding*rounding*math.Abs(first*second) || first-second > rounding*math.Abs(first) {
			needed = true
			cot := (second - first) / (2 * across) // of twice the angle
			tan := 1 / (cot + math.Copysign(math.Sqrt(1+cot*cot), cot))
			cos[l] = 1 / math.Sqrt(1+tan*tan)
			if sin[l] = tan * cos[l]; first > second {
				sin[l], cos[l] = cos[l], -sin[l]
			}
		}
	}
	return needed
}

// rotate turns columns p and q into each other, or else those rows.
func (m *Matrix) rotate(cos, sin []float64, p, q int, rows bool) {
	for i := range m.size {
		switch {
		case rows && (m.At(p, i) != nil || m.At(q, i) != nil):
			vector.Rotate(m.Edit(p, i), m.Edit(q, i), cos, sin)
		case !rows && (m.At(i, p) != nil || m.At(i, q) != nil):
			vector.Rotate(m.Edit(i, p), m.Edit(i, q), cos, sin)
		}
	}
}
