package cuda

import (
	"github.com/hmcps/hmcps/internal/device/cuda/driver"
	"github.com/hmcps/hmcps/internal/device/plan"
	"github.com/hmcps/hmcps/internal/kernel/legendre"
	"github.com/hmcps/hmcps/internal/kernel/ring"
)

// grid is the CPU's working grid, with its ring pairs from the equator to the pole. If
// it has a meridian stage, the midpoints come first and then the nodes, each in that order.
type grid struct {
	plan.Grid
	blocks    []plan.Block
	meridians bool
	latitudes []latitude
	points    int               // on both sides of all pairs
	longest   int               // side
	legendres [2]*legendreStage // for spin 0 and spin 2

	// These are set when the grid goes to the card.
	latitudeTable, rings driver.Address
	normals              parts // of the slack
	circle               fourier
	shift                driver.Address
}

// latitude is that of kernels/basics.cuh.
type latitude struct {
	cos, sin, square, inverseSquare float64
	highest                         int64
}

// gridOf plans an operator's grid the first time. It allocates nothing on the card.
func (d *Device) gridOf(o plan.Operator) *grid {
	if d.grids[o.Grid] != nil {
		return d.grids[o.Grid]
	}
	g := &grid{Grid: o.Grid, blocks: o.Blocks, meridians: !o.Grid.InOrder && o.Grid.Lmax > d.tuning.directLimit}
	cos, sin := ring.Colatitudes(2*g.Pairs, 1)
	for pair := range g.Pairs {
		i := g.colatitude(pair)
		block, _ := g.Place(i)
		square, inverseSquare := legendre.Squares(cos[i-1], sin[i-1])
		g.latitudes = append(g.latitudes, latitude{cos[i-1], sin[i-1], square, inverseSquare, int64(g.blocks[block].Highest)})
		g.points, g.longest = g.points+2*g.blocks[block].Half, max(g.longest, g.blocks[block].Half)
	}
	for spin := 0; spin <= g.Spin; spin += 2 {
		g.legendres[spin/2] = g.newLegendreStage(spin, d.tuning)
	}
	d.grids[o.Grid] = g
	return g
}

// colatitude returns that of a pair, in units of pi / 2 Pairs.
func (g *grid) colatitude(pair int) int {
	switch {
	case !g.meridians:
		return g.Pairs - pair
	case pair < g.Pairs/2:
		return g.Pairs - 1 - 2*pair
	}
	return 2 * (g.Pairs - pair)
}

// planeBytes returns the size of one map's phases.
func (g *grid) planeBytes() int { return quad * (g.Lmax + 1) * g.Pairs }

// tableBytes returns the size of one map's weights, and of its normals.
func (g *grid) tableBytes() int { return double2 * g.points }

// tabulateGrid puts a grid on the card, the first time.
func (d *Device) tabulateGrid(g *grid) {
	if g.latitudeTable != 0 {
		return
	}
	g.latitudeTable = keep(d, g.latitudes)
	d.tabulateRings(g)
	if g.meridians {
		d.tabulateMeridians(g)
	}
}
