package distributed

import (
	"slices"

	"github.com/hmcps/hmcps/internal/kernel"
	"github.com/hmcps/hmcps/internal/kernel/legendre"
	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/internal/kernel/ring"
	"github.com/hmcps/hmcps/pkg/sht"
)

// Transform is the synthesis Y from coefficients to the pixels of a grid, and
// its adjoint. The adjoint has no pixel area, ring weights or iterations. Its
// methods are collective, and serve one goroutine at a time.
//
// It keeps a buffer for the phases, but makes its Legendre tables as it goes.
type Transform struct {
	set       *kernel.Set
	rings     *Rings
	layout    *sht.Layout
	transpose *transpose
	loop      *parallel.Loop
	workers   []transformWorker
}

type transformWorker struct {
	legendre *legendre.Stage
	order    legendre.Order
	tiles    []float64
	ring     *ring.Pixels
	pixels   []float64 // of one block, when there is no map
}

// NewTransform plans transforms up to lmax, which may be anything from zero:
// orders that a ring cannot resolve alias on it.
func NewTransform(team Team, rings *Rings, lmax int) *Transform {
	cos, sin := make([]float64, rings.grid.Pairs()), make([]float64, rings.grid.Pairs())
	for i := range cos {
		cos[i], sin[i] = rings.grid[i].Cos, rings.grid[i].Sin
	}
	northern := legendre.NewRings(cos, sin)
	var blocks []block
	owner := 0
	for b, highest := range northern.HighestOrders(lmax) {
		for b >= rings.bounds[owner+1] {
			owner++
		}
		blocks = append(blocks, block{owner, highest})
	}
	t := &Transform{
		set: kernel.Active(), rings: rings, layout: Modes(team.Comm, lmax),
		transpose: newTranspose(team.Comm, blocks, lmax), loop: newLoop(team, float64(lmax*lmax)*float64(len(cos))*3),
	}
	for range t.loop.Workers() {
		t.workers = append(t.workers, transformWorker{
			legendre: legendre.NewStage(t.set, northern, lmax),
			tiles:    kernel.Aligned(len(blocks) * kernel.Tile), ring: ring.NewPixels(t.set),
		})
	}
	return t
}

// newLoop leaves out threads that would have too little of the flops to repay
// waking them.
func newLoop(team Team, flops float64) *parallel.Loop {
	const leastFlops = 1e7
	return parallel.NewLoop(min(team.Threads, int(flops/float64(team.Comm.Size())/leastFlops)))
}

// Layout returns the layout of this rank's coefficients.
func (t *Transform) Layout() *sht.Layout { return t.layout }

// Synthesis sets this rank's pixels to Y alm.
func (t *Transform) Synthesis(pixels, alm []float64) {
	checkLen(pixels, t.rings.Len())
	t.SynthesisRings(alm, func(r LocalRing, values []float64) { copy(r.Of(pixels), values) })
}

// SynthesisRings is Synthesis with no map: it shows each of this rank's rings to
// visit, from several goroutines at once. visit must not keep the pixels.
func (t *Transform) SynthesisRings(alm []float64, visit func(ring LocalRing, pixels []float64)) {
	checkLen(alm, t.layout.Len())
	t.forOrders(func(w *transformWorker, m int, slots []int32) {
		re, im := t.layout.Order(alm, m)
		w.legendre.Synthesis(w.tiles, &w.order, re, im)
		t.set.Scatter(t.transpose.phases, w.tiles, slots)
	})
	t.transpose.toRings()
	t.forBlocks(func(w *transformWorker, pairs []ring.Pair, slots []int32, each func(func(LocalRing, []float64))) {
		w.ring.Synthesis(pairs, t.transpose.phases, slots)
		each(visit)
	})
}

// Adjoint sets this rank's coefficients to Y^T pixels.
func (t *Transform) Adjoint(alm, pixels []float64) {
	checkLen(pixels, t.rings.Len())
	t.AdjointRings(alm, func(r LocalRing, values []float64) { copy(values, r.Of(pixels)) })
}

// AdjointRings is Adjoint with no map: fill sets all pixels of each of this
// rank's rings, and is called from several goroutines at once.
func (t *Transform) AdjointRings(alm []float64, fill func(ring LocalRing, pixels []float64)) {
	checkLen(alm, t.layout.Len())
	t.forBlocks(func(w *transformWorker, pairs []ring.Pair, slots []int32, each func(func(LocalRing, []float64))) {
		each(fill)
		w.ring.Adjoint(t.transpose.phases, slots, pairs)
	})
	t.transpose.toOrders()
	t.forOrders(func(w *transformWorker, m int, slots []int32) {
		clear(w.tiles)
		t.set.GatherAdd(t.transpose.phases, w.tiles, slots)
		re, im := t.layout.Order(alm, m)
		w.legendre.Adjoint(re, im, &w.order, w.tiles)
	})
}

// Diagonal sets dst to the diagonal of Y^T diag(weights) Y, averaged over the
// real and imaginary part of each coefficient.
func (t *Transform) Diagonal(dst, weights []float64) {
	checkLen(dst, t.layout.Len())
	checkLen(weights, t.rings.Len())
	totals := make([]float64, len(t.transpose.byBlock)*pairsPerBlock)
	for _, r := range t.rings.local {
		sum := 0.0
		for _, weight := range r.Of(weights) {
			sum += weight
		}
		totals[min(r.Index, len(t.rings.grid)-1-r.Index)] += sum
	}
	t.transpose.comm.Sum(totals)
	t.forOrders(func(w *transformWorker, m int, _ []int32) {
		re, im := t.layout.Order(dst, m)
		w.legendre.Squares(re, &w.order, totals)
		for i := range im {
			re[i] /= 2 // the mean of cos^2 and sin^2
			im[i] = re[i]
		}
	})
}

func (t *Transform) forOrders(body func(w *transformWorker, m int, slots []int32)) {
	orders := t.layout.Orders()
	t.loop.Run(len(orders), func(worker, i int) {
		w := &t.workers[worker]
		w.legendre.Prepare(&w.order, orders[i])
		body(w, orders[i], t.transpose.byOrder[i])
	})
}

// forBlocks gives body each of this rank's blocks, with scratch pixels. each
// calls its argument on the block's rings.
func (t *Transform) forBlocks(body func(w *transformWorker, pairs []ring.Pair, slots []int32, each func(func(LocalRing, []float64)))) {
	local, first := t.rings.local, t.rings.bounds[t.transpose.comm.Rank()]
	northern := (len(local) + 1) / 2
	t.loop.Run((northern+pairsPerBlock-1)/pairsPerBlock, func(worker, b int) {
		w, begin := &t.workers[worker], b*pairsPerBlock
		rings := local[begin:min(begin+pairsPerBlock, northern)]
		size := 0
		for _, r := range rings {
			size += 2 * r.Pixels
		}
		w.pixels = slices.Grow(w.pixels[:0], size)[:size]
		pairs, free := make([]ring.Pair, len(rings)), w.pixels
		for i, r := range rings {
			pairs[i] = ring.Pair{North: free[:r.Pixels], South: free[r.Pixels : 2*r.Pixels], Phi0: r.Phi0}
			if 2*(begin+i) == len(local)-1 {
				pairs[i].South = nil
			}
			free = free[2*r.Pixels:]
		}
		body(w, pairs, t.transpose.byBlock[first+b], func(use func(LocalRing, []float64)) {
			for i, pair := range pairs {
				use(rings[i], pair.North)
				if pair.South != nil {
					use(local[len(local)-1-begin-i], pair.South)
				}
			}
		})
	})
}

func checkLen(x []float64, want int) {
	if len(x) != want {
		panic("distributed: a vector does not match this rank's share")
	}
}
