package likelihood

import (
	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/internal/kernel/vector"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// panelRows is the height of a panel. Its rows stay in cache between their two uses in a symmetric product.
const panelRows = 8

// triangle is a lower-triangular matrix L, whose panels the ranks hold in turn. It also
// stores a symmetric matrix, as L + L^T. A product is bound by memory, so that halves its time.
type triangle struct {
	team   distributed.Team
	size   int     // rounded up to whole panels
	panels []panel // this rank's, in rising order

	loop    *parallel.Loop
	partial [][]float64 // each share's part of a product
	product product
	share   func(_, share int)
}

// panel is some rows, each as long as the last needs.
type panel struct {
	first   int
	entries []float64
	rows    [][]float64
}

// product is the arguments of multiply.
type product struct {
	x         []float64
	lo, hi    int
	symmetric bool
	shares    int
}

func newTriangle(team distributed.Team, size int) *triangle {
	size = (size + panelRows - 1) / panelRows * panelRows
	t := &triangle{team: team, size: size, loop: parallel.NewLoop(team.Threads)}
	t.partial, t.share = vector.Block(t.loop.Workers(), size), t.multiplyShare
	total := 0
	for first := team.Comm.Rank() * panelRows; first < size; first += team.Comm.Size() * panelRows {
		t.panels = append(t.panels, panel{first: first})
		total += panelRows * (first + panelRows)
	}
	storage := vector.Block(1, total)[0]
	for i := range t.panels {
		p, width := &t.panels[i], t.panels[i].first+panelRows
		p.entries, storage = storage[:panelRows*width], storage[panelRows*width:]
		for row := range panelRows {
			p.rows = append(p.rows, p.entries[row*width:][:width])
		}
	}
	return t
}

// row returns a row's entries, or nil if another rank has them.
func (t *triangle) row(i int) []float64 {
	number, c := i/panelRows, t.team.Comm
	if number%c.Size() != c.Rank() {
		return nil
	}
	return t.panels[number/c.Size()].rows[i%panelRows]
}

// multiply sets entries lo to hi - 1 of y to L x, or (L + L^T) x, on that diagonal block.
// x is whole on every rank, has the triangle's size, and is zero outside the block.
func (t *triangle) multiply(y, x []float64, lo, hi int, symmetric bool) {
	const leastEntries = 1 << 16 // that repay waking a goroutine
	shares := max(1, min(len(t.partial), (hi-lo)*(hi-lo)/2/t.team.Comm.Size()/leastEntries))
	t.product = product{x, lo, hi, symmetric, shares}
	t.loop.Run(shares, t.share)
	copy(y[lo:hi], t.partial[0][lo:])
	for _, part := range t.partial[1:shares] {
		floats.Add(y[lo:hi], part[lo:hi])
	}
	t.team.Comm.Sum(y[lo:hi])
}

func (t *triangle) multiplyShare(_, share int) {
	x, lo, y := t.product.x, t.product.lo, t.partial[share]
	clear(y)
	for i := share; i < len(t.panels) && t.panels[i].first < t.product.hi; i += t.product.shares {
		p := &t.panels[i]
		if end := p.first + panelRows; end > lo {
			vector.Project(x[lo:end], p.rows, lo, y[p.first:])
			if t.product.symmetric {
				vector.Expand(y[lo:end], p.rows, lo, x[p.first:])
			}
		}
	}
}

// addSquares adds g g^T for each vector g to the entries that the panels hold.
func (t *triangle) addSquares(vectors [][]float64) {
	const tile = 256 // columns at a time, so that the vectors' part stays in cache for a whole panel
	t.loop.Run(len(t.panels), func(_, i int) {
		p, n := &t.panels[i], len(vectors)
		weights := make([]float64, panelRows*n)
		for k, g := range vectors {
			for row, x := range g[p.first:][:panelRows] {
				weights[row*n+k] = x
			}
		}
		for start := 0; start < p.first+panelRows; start += tile {
			for row, entries := range p.rows {
				vector.Expand(entries[start:min(start+tile, len(entries))], vectors, start, weights[row*n:])
			}
		}
	})
}

// halve turns the symmetric matrix S that addSquares has made into the L with L + L^T = S.
func (t *triangle) halve() {
	for _, p := range t.panels {
		for row, entries := range p.rows {
			entries[p.first+row] /= 2
			clear(entries[p.first+row+1:])
		}
	}
}

// symmetricDiagonal returns that of L + L^T, on every rank.
func (t *triangle) symmetricDiagonal() []float64 {
	diagonal := make([]float64, t.size)
	for _, p := range t.panels {
		for row, entries := range p.rows {
			diagonal[p.first+row] = 2 * entries[p.first+row]
		}
	}
	t.team.Comm.Sum(diagonal)
	return diagonal
}

// eachRow passes rows lo to hi - 1 through all ranks, a panel at a time, each up to its
// diagonal. One rank's give sets a row, which comes zeroed, and then every rank's take sees it.
func (t *triangle) eachRow(lo, hi int, give, take func(i int, row []float64)) {
	buffer := make([]float64, panelRows*hi)
	for first := lo; first < hi; first += panelRows {
		end := min(first+panelRows, hi)
		rows := buffer[:(end-first)*end]
		clear(rows)
		for i := first; i < end; i++ {
			give(i, rows[(i-first)*end:][:i+1])
		}
		t.team.Comm.Sum(rows)
		for i := first; i < end; i++ {
			take(i, rows[(i-first)*end:][:i+1])
		}
	}
}
