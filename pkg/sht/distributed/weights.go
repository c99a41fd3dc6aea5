package distributed

import (
	"slices"

	"github.com/hmcps/hmcps/internal/kernel"
	"github.com/hmcps/hmcps/internal/kernel/legendre"
	"github.com/hmcps/hmcps/internal/kernel/ring"
	"github.com/hmcps/hmcps/pkg/sht"
)

// tabulateWeights turns wlm into the weights of this rank's blocks, and finds
// their bound.
func (w *Weighted) tabulateWeights(team Team, wlm []float64, layout *sht.Layout) {
	grid := w.grid
	doubled := make([]block, len(grid.blocks)) // a product of two rings has twice their orders
	for b, block := range grid.blocks {
		doubled[b], doubled[b].highest = block, 2*block.highest
	}
	transpose := newTranspose(team.Comm, doubled, 2*grid.lmax)
	w.weightPhases(transpose, wlm, layout)
	transpose.toRings()

	areas := ring.NewQuadrature(w.set, grid.n).Areas()
	size := 0
	for b, block := range grid.blocks {
		if block.owner == team.Comm.Rank() {
			size += ring.WeightsLen(grid.halves[b])
		}
	}
	slab := kernel.Aligned(size)
	weighers := map[int]*ring.Weigher{}
	for _, b := range grid.byCost {
		if half := grid.halves[b]; grid.blocks[b].owner == team.Comm.Rank() {
			if weighers[half] == nil {
				weighers[half] = ring.NewWeigher(w.set, half)
			}
			mine := weightedBlock{number: b, weigher: weighers[half], weights: slab[:ring.WeightsLen(half)]}
			slab = slab[len(mine.weights):]
			copy(mine.areas[:pairsPerBlock], areas[b*kernel.Tile:])
			copy(mine.areas[pairsPerBlock:], areas[b*kernel.Tile+2*pairsPerBlock:])
			w.blocks = append(w.blocks, mine)
		}
	}
	bounds := make([]float64, len(w.workers))
	w.loop.Run(len(w.blocks), func(worker, i int) {
		b := &w.blocks[i]
		b.weigher.Tabulate(b.weights, transpose.phases, transpose.byBlock[b.number], w.workers[worker].work)
		for lane, largest := range b.weigher.Largest(b.weights) {
			if b.areas[lane] > 0 {
				bounds[worker] = max(bounds[worker], largest/b.areas[lane])
				continue
			}
			// The equator's second copy: clear the rounding noise that it picked
			// up from the first, which Complement's square root would magnify.
			for j := lane; j < len(b.weights); j += len(b.areas) {
				b.weights[j] = 0
			}
		}
	})
	bounds[0] = slices.Max(bounds)
	team.Comm.Max(bounds[:1])
	w.bound = bounds[0]
}

// weightPhases fills a transpose with the phases of the quadrature weights.
func (w *Weighted) weightPhases(transpose *transpose, wlm []float64, layout *sht.Layout) {
	type scratch struct {
		legendre     *legendre.Stage
		order        legendre.Order
		quadrature   *ring.Quadrature
		dense, tiles []float64
	}
	lmax, n := 2*w.grid.lmax, w.grid.n
	dense := legendre.NewRings(ring.Colatitudes(ring.DenseRings(n), 0.5))
	orders := Modes(transpose.comm, lmax).Orders()
	workers := make([]*scratch, len(w.workers))
	w.loop.Run((len(orders)+kernel.Lanes-1)/kernel.Lanes, func(worker, batch int) {
		if workers[worker] == nil {
			workers[worker] = &scratch{
				legendre: legendre.NewStage(w.set, dense, lmax), quadrature: ring.NewQuadrature(w.set, n),
				dense: kernel.Aligned(dense.Vectors() * kernel.Tile), tiles: kernel.Aligned(len(w.grid.blocks) * kernel.Tile),
			}
		}
		s, first := workers[worker], batch*kernel.Lanes
		mine := orders[first:min(first+kernel.Lanes, len(orders))]
		s.quadrature.Clear()
		for lane, m := range mine {
			re, im := layout.Order(wlm, m)
			if im != nil {
				im = im[:lmax-m+1]
			}
			s.legendre.Prepare(&s.order, m)
			s.legendre.Synthesis(s.dense, &s.order, re[:lmax-m+1], im)
			s.quadrature.Load(lane, m, s.dense)
		}
		s.quadrature.Solve()
		for lane, m := range mine {
			s.quadrature.Store(s.tiles, lane, m)
			w.set.Scatter(transpose.phases, s.tiles, transpose.byOrder[first+lane])
		}
	})
}
