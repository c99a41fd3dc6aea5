package distributed

import (
	"sort"

	"github.com/hmcps/hmcps/internal/kernel"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/sht"
)

// Team is the ranks that share one transform, and the threads in each.
type Team struct {
	Comm    comm.Comm
	Threads int // per rank; zero means one
}

// OrderOwner returns the rank that holds order m. Orders are dealt back and
// forth, which evens out a cost that falls smoothly with m. The owner does not
// depend on lmax, so changing the band limit needs no communication.
func OrderOwner(m, ranks int) int {
	turn := m % (2 * ranks)
	return min(turn, 2*ranks-1-turn)
}

// Modes returns the layout of this rank's coefficients. It may be empty.
func Modes(c comm.Comm, lmax int) *sht.Layout {
	return sht.NewLayout(lmax, ordersOf(c.Rank(), c.Size(), lmax))
}

func ordersOf(rank, ranks, lmax int) []int {
	var orders []int
	for m := 0; m <= lmax; m++ {
		if OrderOwner(m, ranks) == rank {
			orders = append(orders, m)
		}
	}
	return orders
}

// pairsPerBlock is the number of ring pairs that fill the vector lanes.
const pairsPerBlock = kernel.Lanes

// LocalRing is a ring that this rank holds.
type LocalRing struct {
	sht.Ring
	Index  int // in the grid
	Offset int // of its first pixel in the rank's share
}

// Of returns the ring's part of a rank's share of a map.
func (r LocalRing) Of(share []float64) []float64 { return share[r.Offset : r.Offset+r.Pixels] }

// Rings is one rank's share of a grid: a run of neighbouring northern rings and
// their mirror images, stored from north to south. It may be empty. On one rank
// the share is the whole map.
type Rings struct {
	grid   sht.Grid
	bounds []int // rank r holds the blocks of pairs bounds[r] to bounds[r+1] - 1
	local  []LocalRing
	size   int
}

// NewRings deals the rings of a grid so that ranks hold about as many pixels.
func NewRings(c comm.Comm, grid sht.Grid) *Rings {
	r := &Rings{grid: grid, bounds: make([]int, c.Size()+1)}
	for pair := 0; pair < grid.Pairs(); pair += pairsPerBlock {
		middle := grid[min(pair+pairsPerBlock/2, grid.Pairs()-1)].First
		owner := min(2*middle*c.Size()/grid.Pixels(), c.Size()-1)
		for later := owner + 1; later <= c.Size(); later++ {
			r.bounds[later]++
		}
	}
	for i, ring := range grid {
		block := min(i, len(grid)-1-i) / pairsPerBlock
		if r.bounds[c.Rank()] <= block && block < r.bounds[c.Rank()+1] {
			r.local = append(r.local, LocalRing{Ring: ring, Index: i, Offset: r.size})
			r.size += ring.Pixels
		}
	}
	return r
}

// Grid returns the whole grid.
func (r *Rings) Grid() sht.Grid { return r.grid }

// Local returns this rank's rings. The caller must not change them.
func (r *Rings) Local() []LocalRing { return r.local }

// Within returns those of this rank's rings that begin at places lo to hi - 1 of its share.
func (r *Rings) Within(lo, hi int) []LocalRing {
	before := func(place int) int {
		return sort.Search(len(r.local), func(i int) bool { return r.local[i].Offset >= place })
	}
	return r.local[before(lo):before(hi)]
}

// Len returns the number of pixels in this rank's share.
func (r *Rings) Len() int { return r.size }
