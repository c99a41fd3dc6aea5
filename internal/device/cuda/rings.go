package cuda

import (
	"github.com/hmcps/hmcps/internal/device/cuda/driver"
	"github.com/hmcps/hmcps/internal/device/plan"
	"github.com/hmcps/hmcps/internal/kernel/parallel"
)

// The structs in this file are those of kernels/rings.cuh.

type ringPair struct {
	side                       fourier
	highest, weights, normals  int64
	northArea, southArea, unit float64
}

type weights struct {
	tables        [6]driver.Address
	factor, bound float64
	maps          int32
	planes        [3]int32
}

type ringsArguments struct {
	rings, weights   driver.Address
	phases, sides    phases
	scratch, coupled blockScratch
	normals          driver.Address
	normalsEach      int64
}

// starts returns where each block begins in a table of weights, counted in values, and then the end of the last.
func (g *grid) starts() []int64 {
	starts := []int64{0}
	for b, block := range g.blocks {
		starts = append(starts, starts[b]+int64(4*block.Half*plan.Lanes))
	}
	return starts
}

func (d *Device) tabulateRings(g *grid) {
	var turns []complex128
	plans := map[int]fourier{}
	for _, block := range g.blocks {
		if _, known := plans[block.Half]; !known {
			plans[block.Half], turns = appendFourier(turns, block.Half)
		}
	}
	table, starts, rings := keep(d, turns), g.starts(), make([]ringPair, g.Pairs)
	for pair := range rings {
		b, lane := g.Place(g.colatitude(pair))
		block := &g.blocks[b]
		rings[pair] = ringPair{
			side: plans[block.Half], highest: int64(block.Highest), weights: starts[b]/2 + int64(2*block.Half*lane), normals: starts[b] + int64(lane),
			northArea: block.Areas[lane], southArea: block.Areas[plan.Lanes+lane], unit: block.Unit,
		}
		rings[pair].side.turns += table
	}
	g.rings, g.normals = keep(d, rings), d.keepParts(starts)
}

// keepWeights puts a batch's matrices on the card. Operators whose weights are in proportion share their tables.
func (d *Device) keepWeights(b *batch) driver.Address {
	var all []weights
	for _, o := range b.operators {
		for _, w := range o.Weights {
			own := weights{factor: o.Factor, bound: w.Bound, maps: int32(len(w.Maps))}
			for i, m := range w.Maps {
				own.planes[i] = int32(o.First + m - b.first)
			}
			for i, table := range w.Tables {
				if d.constants[&table[0][0]] == 0 {
					d.constants[&table[0][0]] = keep(d, b.grid.byRing(table))
				}
				own.tables[i] = d.constants[&table[0][0]]
			}
			all = append(all, own)
		}
	}
	return keep(d, all)
}

// byRing returns a table with each pair's points together, as north + i south. The CPU has those of a block's pairs side by side.
func (g *grid) byRing(table [][]float64) []complex128 {
	sorted, starts := make([]complex128, g.points), g.starts()
	parallel.ForEach(len(g.blocks), func(b int) {
		points := 2 * g.blocks[b].Half
		for lane := range plan.Lanes {
			to := sorted[int(starts[b]/2)+lane*points:][:points]
			for i := range to {
				to[i] = complex(table[b][2*i*plan.Lanes+lane], table[b][(2*i+1)*plan.Lanes+lane])
			}
		}
	})
	return sorted
}

func (d *Device) ringShape(b *batch) fourierShape {
	return d.fourierShape(b.grid.longest, 2*b.grid.Pairs, b.matrices, b.coupled)
}

// alongRings launches weigh or draw_slack. The work holds the coupled points of the first, or the normals of the second.
func (d *Device) alongRings(kernel string, b *batch, w workspace) {
	s := d.ringShape(b)
	launch(d, kernel, s.Shape, ringsArguments{
		b.grid.rings, b.weights, w.phases, w.sides, scratchAt(w.points, s.points), scratchAt(w.work, s.coupled), w.work, int64(b.grid.tableBytes() / word),
	})
}
