package spectrum

import (
	"math"

	"github.com/hmcps/hmcps/pkg/lmatrix"
)

// Bandpowers is the model in which each bin of each block has its own matrix
//
//	D = L diag(exp theta) L^T,   L unit lower-triangular,   C_l = D / DlFactor(l).
//
// The coordinates of a bin are its lower triangle, row by row, with theta on the
// diagonal and L below it. For T alone that is ln D^TT. For T and E it is ln D^TT,
// the regression of E on T, and the logarithm of the variance of E given T.
type Bandpowers struct {
	description Description
	names       []Name
	cells       []Cell
	size        int
	perDl       []float64 // 1 / DlFactor(l)
}

// Cell is one bin of one block.
type Cell struct {
	Block *Block
	Bin   Bin
	Rows  []int // of the block's fields in a matrix over the sky's
	first int   // coordinate
}

// Index returns the coordinate in row i and column j <= i.
func (c *Cell) Index(i, j int) int { return c.first + i*(i+1)/2 + j }

// Name returns the spectrum of row i and column j.
func (c *Cell) Name(i, j int) Name { return NameOf(c.Block.Fields[i], c.Block.Fields[j]) }

// PriorOf returns the part of -ln prior that depends on theta_i alone, for L = 1.
// The Jacobian of D in its coordinates is the product of exp((p - i) theta_i).
func (c *Cell) PriorOf(i int, theta float64) float64 {
	potential := -c.priorExponent(i) * theta
	if scale := c.Block.Prior.Scale[c.Block.Fields[i]]; scale > 0 {
		potential += scale * math.Exp(-theta)
	}
	return potential
}

func (c *Cell) priorExponent(i int) float64 { return c.Block.Prior.Power + float64(len(c.Rows)-i) }

func newBandpowers(d Description) *Bandpowers {
	m := &Bandpowers{description: d, names: d.Names(), perDl: make([]float64, d.Lmax+1)}
	for l := Lmin; l <= d.Lmax; l++ {
		m.perDl[l] = 1 / DlFactor(l)
	}
	for b := range d.Blocks {
		block := &d.Blocks[b]
		var rows []int
		for _, f := range block.Fields {
			rows = append(rows, d.Fields().Index(f))
		}
		for _, bin := range block.Bins {
			m.cells = append(m.cells, Cell{block, bin, rows, m.size})
			m.size += len(rows) * (len(rows) + 1) / 2
		}
	}
	return m
}

// Cells returns the bins, block by block. The caller must not change them.
func (m *Bandpowers) Cells() []Cell { return m.cells }

// Len implements Model.
func (m *Bandpowers) Len() int { return m.size }

// Values implements Model.
func (m *Bandpowers) Values([]float64) []float64 { return nil }

// factors returns L and exp(theta).
func (c *Cell) factors(theta []float64) (lower small, variances [3]float64) {
	for i := range c.Rows {
		copy(lower[i][:i], theta[c.Index(i, 0):])
		lower[i][i] = 1
		variances[i] = math.Exp(theta[c.Index(i, i)])
	}
	return lower, variances
}

// Spectra implements Model.
func (m *Bandpowers) Spectra(cl *lmatrix.Matrix, theta []float64) {
	m.description.setDefinite(cl, m.names, m.description.Reference)
	for n := range m.cells {
		c := &m.cells[n]
		lower, variances := c.factors(theta)
		for i, row := range c.Rows {
			for j, column := range c.Rows {
				bandpower := 0.0
				for k := range min(i, j) + 1 {
					bandpower += lower[i][k] * lower[j][k] * variances[k]
				}
				entry := cl.At(row, column)
				for l := c.Bin.Lo; l <= c.Bin.Hi; l++ {
					entry[l] = bandpower * m.perDl[l]
				}
			}
		}
	}
}

// PullBack implements Model.
func (m *Bandpowers) PullBack(gradient, theta []float64, g *lmatrix.Matrix) {
	clear(gradient[:m.size])
	for n := range m.cells {
		c := &m.cells[n]
		var byBandpower small
		for i, row := range c.Rows {
			for j, column := range c.Rows {
				entry := g.At(row, column)
				for l := c.Bin.Lo; entry != nil && l <= c.Bin.Hi; l++ {
					byBandpower[i][j] += entry[l] * m.perDl[l]
				}
			}
		}
		c.addPullBack(gradient, theta, &byBandpower)
	}
}

// addPullBack adds the derivatives of U, given dU = tr(G dD):
//
//	dU/dtheta_j = d_j (L^T G L)_jj,   dU/dL_ij = 2 d_j (G L)_ij,   d = exp(theta).
func (c *Cell) addPullBack(gradient, theta []float64, g *small) {
	p := len(c.Rows)
	lower, variances := c.factors(theta)
	product := g.mul(p, &lower)
	for j := range p {
		for i := j; i < p; i++ {
			gradient[c.Index(j, j)] += variances[j] * lower[i][j] * product[i][j]
			if i > j {
				gradient[c.Index(i, j)] += 2 * variances[j] * product[i][j]
			}
		}
	}
}

// Prior implements Model.
func (m *Bandpowers) Prior(gradient, theta []float64) (potential float64) {
	for n := range m.cells {
		c := &m.cells[n]
		for i := range c.Rows {
			potential -= c.priorExponent(i) * theta[c.Index(i, i)]
			gradient[c.Index(i, i)] -= c.priorExponent(i)
		}
		if c.Block.Prior.Scale != [3]float64{} {
			potential += c.scalePrior(gradient, theta)
		}
	}
	return potential
}

// scalePrior returns tr(S D^-1) for the prior's diagonal scale S. Its derivative in D is -D^-1 S D^-1.
func (c *Cell) scalePrior(gradient, theta []float64) (potential float64) {
	p := len(c.Rows)
	root := c.root(theta)
	inverseRoot := root.invertLower(p)
	transposed := inverseRoot.transposed(p)
	inverse := transposed.mul(p, &inverseRoot)
	var g small
	for k, f := range c.Block.Fields {
		scale := c.Block.Prior.Scale[f]
		potential += scale * inverse[k][k]
		for i := range p {
			for j := range p {
				g[i][j] -= inverse[i][k] * scale * inverse[k][j]
			}
		}
	}
	c.addPullBack(gradient, theta, &g)
	return potential
}

// root returns the Cholesky factor of D.
func (c *Cell) root(theta []float64) small {
	root, variances := c.factors(theta)
	for j := range c.Rows {
		for i := j; i < len(c.Rows); i++ {
			root[i][j] *= math.Sqrt(variances[j])
		}
	}
	return root
}

// setRoot is the inverse of root.
func (c *Cell) setRoot(theta []float64, root *small) {
	for i := range c.Rows {
		for j := range i {
			theta[c.Index(i, j)] = root[i][j] / root[j][j]
		}
		theta[c.Index(i, i)] = 2 * math.Log(root[i][i])
	}
}

// Distance implements Model.
func (m *Bandpowers) Distance(a, b []float64) (largest float64) {
	for n := range m.cells {
		for i := range m.cells[n].Rows {
			k := m.cells[n].Index(i, i)
			largest = max(largest, math.Abs(a[k]-b[k]))
		}
	}
	return largest
}
