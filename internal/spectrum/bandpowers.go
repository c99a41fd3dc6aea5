package spectrum

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/pkg/lmatrix"
)

// Bandpowers is the term in which each bin of each block has its own matrix
//
//	D = L diag(exp theta) L^T,   L unit lower-triangular,   C_l = D / DlFactor(l).
//
// The coordinates of a bin are its lower triangle, row by row, with theta on the
// diagonal and L below it. For T alone that is ln D^TT. For T and E it is ln D^TT,
// the regression of E on T, and the logarithm of the variance of E given T.
type Bandpowers struct {
	share
	cells  []Cell
	blocks []*binned
	size   int
	perDl  []float64 // 1 / DlFactor(l)
}

// Cell is one bin of one block.
type Cell struct {
	Block *Block
	Bin   Bin
	Rows  []int // of the block's fields in a matrix over the sky's
	first int   // coordinate
}

// binned is the cells of one block. Its matrices have a bin in place of each multipole.
type binned struct {
	cells []Cell
	rows  []int
	root  *lmatrix.Matrix // the Cholesky factor R of D, with R_ij = L_ij exp(theta_j / 2)

	inverseRoot, work, more *lmatrix.Matrix
}

// Index returns the coordinate in row i and column j <= i.
func (c *Cell) Index(i, j int) int { return c.first + i*(i+1)/2 + j }

// PriorOf returns the part of -ln prior that depends on theta_i alone, for L = 1 and the given scale of that row. It leaves out the prior's Noise.
// The Jacobian of D in its coordinates is the product of exp((p - i) theta_i).
func (c *Cell) PriorOf(i int, theta, scale float64) float64 {
	potential := -c.priorExponent(i) * theta
	if scale > 0 {
		potential += scale * math.Exp(-theta)
	}
	return potential
}

func (c *Cell) priorExponent(i int) float64 { return c.Block.Prior.Power + float64(len(c.Rows)-i) }

func newBandpowers(d Description, blocks []Block) *Bandpowers {
	m := &Bandpowers{share: d.shareOf(blocks), perDl: make([]float64, d.Lmax+1)}
	for l := Lmin; l <= d.Lmax; l++ {
		m.perDl[l] = 1 / DlFactor(l)
	}
	for b := range blocks {
		block, rows := &blocks[b], d.rowsOf(blocks[b])
		for _, bin := range block.Bins {
			m.cells = append(m.cells, Cell{block, bin, rows, m.size})
			m.size += len(rows) * (len(rows) + 1) / 2
		}
		if n := len(block.Bins); n > 0 {
			m.blocks = append(m.blocks, newBinned(m.cells[len(m.cells)-n:]))
		}
	}
	return m
}

func newBinned(cells []Cell) *binned {
	matrix := func() *lmatrix.Matrix { return lmatrix.New(len(cells[0].Rows), len(cells)-1) }
	return &binned{cells, cells[0].Rows, matrix(), matrix(), matrix(), matrix()}
}

// Cells returns the bins, block by block. The caller must not change them.
func (m *Bandpowers) Cells() []Cell { return m.cells }

// Len implements Term.
func (m *Bandpowers) Len() int { return m.size }

// Kind implements Term.
func (m *Bandpowers) Kind() string { return "bandpowers" }

// FirstSampled implements Term.
func (m *Bandpowers) FirstSampled() int { return m.cells[0].Bin.Lo }

// Sort implements Term.
func (m *Bandpowers) Sort(dst *Sorted, x []float64) {
	for _, c := range m.cells {
		for i := range c.Rows {
			for j := range i + 1 {
				name := c.Block.Name(i, j)
				dst.Spectrum[name] = append(dst.Spectrum[name], x[c.Index(i, j)])
			}
		}
	}
}

// Values implements Term.
func (m *Bandpowers) Values([]float64) []float64 { return nil }

// Factors implements Term.
func (m *Bandpowers) Factors([]float64) []float64 { return nil }

// AddFactorSlopes implements Term.
func (m *Bandpowers) AddFactorSlopes(_, _, _ []float64) {}

// setRoot sets R from theta.
func (b *binned) setRoot(theta []float64) {
	for i := range b.rows {
		own := b.root.Edit(i, i)
		for n := range b.cells {
			own[n] = math.Exp(theta[b.cells[n].Index(i, i)] / 2)
		}
		for j := range i {
			entry := b.root.Edit(i, j)
			for n, pivot := range b.root.At(j, j) {
				entry[n] = theta[b.cells[n].Index(i, j)] * pivot
			}
		}
	}
}

// Spectra implements Term.
func (m *Bandpowers) Spectra(cl *lmatrix.Matrix, theta []float64) {
	m.setDefinite(cl, m.description.Reference)
	for _, b := range m.blocks {
		b.setRoot(theta)
		b.work.MulT(b.root, b.root)
		b.work.Each(func(i, j int, bandpowers []float64) {
			entry := cl.At(b.rows[i], b.rows[j])
			for n, bandpower := range bandpowers {
				for l := b.cells[n].Bin.Lo; l <= b.cells[n].Bin.Hi; l++ {
					entry[l] = bandpower * m.perDl[l]
				}
			}
		})
	}
}

// PullBack implements Term.
func (m *Bandpowers) PullBack(gradient, theta []float64, g *lmatrix.Matrix) {
	clear(gradient)
	for _, b := range m.blocks {
		b.work.Clear()
		for i, row := range b.rows {
			for j, column := range b.rows {
				entry, sums := g.At(row, column), b.work.Edit(i, j)
				for n := 0; entry != nil && n < len(sums); n++ {
					for l := b.cells[n].Bin.Lo; l <= b.cells[n].Bin.Hi; l++ {
						sums[n] += entry[l] * m.perDl[l]
					}
				}
			}
		}
		b.setRoot(theta)
		b.more.Mul(b.work, b.root)
		b.addPullBack(gradient, b.more)
	}
}

// addPullBack adds the derivatives of U, given G R where dU = tr(G dD):
//
//	dU/dtheta_j = sum_i R_ij (G R)_ij,   dU/dL_ij = 2 R_jj (G R)_ij.
func (b *binned) addPullBack(gradient []float64, product *lmatrix.Matrix) {
	b.root.Each(func(i, j int, root []float64) {
		pivots := b.root.At(j, j)
		for n, value := range product.At(i, j) {
			gradient[b.cells[n].Index(j, j)] += root[n] * value
			if i > j {
				gradient[b.cells[n].Index(i, j)] += 2 * pivots[n] * value
			}
		}
	})
}

// Prior implements Term.
func (m *Bandpowers) Prior(gradient, theta []float64) (potential float64) {
	for n := range m.cells {
		c := &m.cells[n]
		for i := range c.Rows {
			potential -= c.priorExponent(i) * theta[c.Index(i, i)]
			gradient[c.Index(i, i)] -= c.priorExponent(i)
		}
	}
	for _, b := range m.blocks {
		if block := b.cells[0].Block; block.Prior.Scale[block.Fields[0]] != 0 {
			potential += b.scalePrior(gradient, theta, block)
		} else if block.Prior.Noise != nil {
			potential += b.matchingPrior(gradient, theta, block.Prior.Noise)
		}
	}
	return potential
}

// scalePrior returns tr(S D^-1) for the prior's diagonal scale S. With X = R^-1 sqrt(S), that
// is tr(X X^T). Its derivative in D is G = -D^-1 S D^-1, so G R = -R^-T X X^T.
func (b *binned) scalePrior(gradient, theta []float64, block *Block) float64 {
	b.setRoot(theta)
	b.inverseRoot.InvertLower(b.root)
	x := b.more
	x.Copy(b.inverseRoot)
	x.Each(func(_, j int, entry []float64) { floats.Scale(math.Sqrt(block.Prior.Scale[block.Fields[j]]), entry) })
	potential := x.Dot(x)
	b.work.MulT(x, x)
	b.more.TMul(b.inverseRoot, b.work)
	b.more.Scale(-1)
	b.addPullBack(gradient, b.more)
	return potential
}

// Distance implements Term.
func (m *Bandpowers) Distance(a, b []float64) (largest float64) {
	for n := range m.cells {
		for i := range m.cells[n].Rows {
			k := m.cells[n].Index(i, i)
			largest = max(largest, math.Abs(a[k]-b[k]))
		}
	}
	return largest
}
