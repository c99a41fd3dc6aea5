package distributed

import (
	"cmp"
	"slices"

	"github.com/hmcps/hmcps/internal/kernel"
	"github.com/hmcps/hmcps/internal/kernel/legendre"
	"github.com/hmcps/hmcps/internal/kernel/ring"
)

// workGrid is the grid on which Weighted multiplies, and its partition. It
// depends on the band limit alone.
type workGrid struct {
	lmax, n   int // n midpoint rings, and the nodes between them
	midpoints *legendre.Rings
	blocks    []block // the midpoints' blocks, then as many of nodes
	halves    []int   // each block's transform length
	byCost    []int   // block numbers, dearest first
}

func newWorkGrid(lmax, ranks int) *workGrid {
	g := &workGrid{lmax: lmax, n: ring.MidpointRings(lmax)}
	g.midpoints = legendre.NewRings(ring.Colatitudes(g.n, 0.5))
	nodes := legendre.NewRings(ring.Colatitudes(g.n, 1))
	for b, highest := range append(g.midpoints.HighestOrders(lmax), nodes.HighestOrders(lmax)...) {
		g.blocks, g.halves = append(g.blocks, block{highest: highest}), append(g.halves, ring.HalfLength(highest))
		g.byCost = append(g.byCost, b)
	}
	slices.SortStableFunc(g.byCost, func(a, b int) int { return cmp.Compare(ring.Cost(g.halves[b]), ring.Cost(g.halves[a])) })
	dealt := make([]float64, ranks)
	for _, b := range g.byCost {
		g.blocks[b].owner = slices.Index(dealt, slices.Min(dealt))
		dealt[g.blocks[b].owner] += ring.Cost(g.halves[b])
	}
	return g
}

// Load is one rank's part in one Weighted.Apply, by operation count.
type Load struct {
	LegendreFlops float64 // both directions
	MeridianFlops float64 // resampling in colatitude, both directions
	RingFlops     float64 // transforms along the rings
	BytesSent     float64 // to other ranks, in both transposes
	Messages      int     // sent, in both transposes
	Memory        float64 // bytes that the operator holds
}

// Flops returns all the rank's arithmetic.
func (l Load) Flops() float64 { return l.LegendreFlops + l.MeridianFlops + l.RingFlops }

// Loads returns what each rank would do, from the partition that NewWeighted
// uses. It needs no communicator and little memory.
func Loads(lmax, ranks int) []Load { return newWorkGrid(lmax, ranks).loads(ranks) }

func (g *workGrid) loads(ranks int) []Load {
	const (
		word       = 8
		tileBytes  = kernel.Tile * word
		tableBytes = 2.5 * word // of the Legendre tables, for each l
	)
	loads, highest := make([]Load, ranks), g.midpoints.HighestOrders(g.lmax)
	talks := make([]bool, ranks*ranks)
	for m := 0; m <= g.lmax; m++ {
		owner := OrderOwner(m, ranks)
		mine := &loads[owner]
		mine.LegendreFlops += 2 * g.midpoints.Flops(m, g.lmax, highest)
		mine.MeridianFlops += ring.MeridianFlops(g.n) // two directions, shared by two orders
		mine.Memory += tableBytes * float64(g.lmax-m+1)
		for _, block := range g.blocks {
			if m > block.highest {
				continue
			}
			mine.Memory += 1.25*tileBytes + word // with its slots, and half a tile of seeds on midpoints
			if theirs := &loads[block.owner]; theirs != mine {
				mine.BytesSent += tileBytes
				theirs.BytesSent += tileBytes
				theirs.Memory += tileBytes
				if !talks[owner*ranks+block.owner] {
					talks[owner*ranks+block.owner] = true
					mine.Messages++
					theirs.Messages++
				}
			}
		}
	}
	for b, block := range g.blocks {
		loads[block.owner].RingFlops += ring.Flops(g.halves[b])
		loads[block.owner].Memory += word * float64(ring.WeightsLen(g.halves[b]))
	}
	return loads
}

// MemoryEstimate returns the bytes that one Weighted holds, over all ranks, when
// they are many.
func MemoryEstimate(lmax int) float64 {
	const many = 16
	total := 0.0
	for _, load := range Loads(lmax, many) {
		total += load.Memory
	}
	return total
}
