package distributed

import (
	"slices"
	"time"

	"github.com/hmcps/hmcps/internal/kernel"
	"github.com/hmcps/hmcps/internal/kernel/legendre"
	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/internal/kernel/ring"
	"github.com/hmcps/hmcps/pkg/sht"
)

// cacheBytes is about what a core can count on keeping in cache.
const cacheBytes = 2 << 20

// Weighted is the operator A = Y^T W Y for diagonal pixel weights W. It makes no
// map and does not know the grid of W: its cost depends on the band limit alone.
// docs/transforms.md derives it. Its methods are collective, and serve one
// goroutine at a time.
type Weighted struct {
	set       *kernel.Set
	grid      *workGrid
	layout    *sht.Layout
	orders    []*legendre.Order
	meridian  *ring.Meridian
	transpose *transpose
	blocks    []weightedBlock // this rank's, dearest first
	bound     float64
	flops     float64
	fetch     bool // the tables and phases are too large to stay in cache
	timing    Timing

	loop    *parallel.Loop
	workers []weightedWorker
	// The stages as loop bodies, and their arguments: binding them on each call
	// would allocate.
	synthesise, weigh, project func(worker, item int)
	dst, src                   []float64
}

type weightedBlock struct {
	number  int
	weigher *ring.Weigher
	weights []float64
	areas   [2 * pairsPerBlock]float64 // the weights per unit longitude for W = 1
}

type weightedWorker struct {
	legendre     *legendre.Stage
	tiles        [2][]float64 // of an even and an odd order
	circle       ring.Circle
	work         []float64
	meridianTime time.Duration
	legendreTime time.Duration
}

// Timing is where one rank's time in a Weighted has gone. Legendre and Meridian
// are averaged over its threads.
type Timing struct {
	Legendre  time.Duration
	Meridian  time.Duration // resampling in colatitude, and moving phases to and from the messages
	Transpose time.Duration // with the wait for other ranks
	Rings     time.Duration
}

// NewWeighted plans A up to lmax. wlm is Y^T W, the adjoint transform of the
// weight map, and its layout is Modes at a band limit of at least 2 lmax. Weight
// maps on any grids add as their wlm do.
func NewWeighted(team Team, lmax int, wlm []float64, layout *sht.Layout) *Weighted {
	if layout.Lmax() < 2*lmax {
		panic("distributed: the weights must reach twice the band limit")
	}
	checkLen(wlm, layout.Len())
	grid := newWorkGrid(lmax, team.Comm.Size())
	w := &Weighted{set: kernel.Active(), grid: grid, layout: Modes(team.Comm, lmax)}
	for _, load := range Loads(lmax, 1) {
		w.flops += load.Flops()
	}
	w.fetch = grid.loads(team.Comm.Size())[team.Comm.Rank()].Memory > cacheBytes
	w.loop, w.meridian = newLoop(team, w.flops), ring.NewMeridian(w.set, grid.n)
	for range w.loop.Workers() {
		size := grid.midpoints.Vectors() * kernel.Tile
		w.workers = append(w.workers, weightedWorker{
			legendre: legendre.NewStage(w.set, grid.midpoints, lmax),
			tiles:    [2][]float64{kernel.Aligned(size), kernel.Aligned(size)},
			circle:   w.meridian.NewCircle(), work: ring.Work(slices.Max(grid.halves)),
		})
	}
	w.tabulateWeights(team, wlm, layout)
	w.transpose = newTranspose(team.Comm, grid.blocks, lmax)

	w.orders = make([]*legendre.Order, len(w.layout.Orders()))
	scratch := make([]legendre.Order, len(w.workers))
	w.loop.Run(len(w.orders), func(worker, i int) {
		w.workers[worker].legendre.Prepare(&scratch[worker], w.layout.Orders()[i])
		w.orders[i] = scratch[worker].Clone()
	})
	w.synthesise, w.weigh, w.project = w.synthesisePair, w.weighBlock, w.projectPair
	return w
}

// Layout returns the layout of this rank's coefficients.
func (w *Weighted) Layout() *sht.Layout { return w.layout }

// Bound returns tau, the largest weight per steradian on the working grid, on
// every rank. tau I - A is positive semidefinite. Sharp edges in W ring, so tau
// is somewhat above the largest weight per steradian in the map.
func (w *Weighted) Bound() float64 { return w.bound }

// Flops returns the operation count of one Apply over all ranks. It depends on
// the band limit alone.
func (w *Weighted) Flops() float64 { return w.flops }

// LegendreFlops returns the arithmetic that this rank's Legendre kernels really
// do in one Apply.
func (w *Weighted) LegendreFlops() (flops float64) {
	for _, order := range w.orders {
		flops += 2 * order.Flops()
	}
	return flops
}

// Timing returns the time spent so far.
func (w *Weighted) Timing() Timing {
	t := w.timing
	for _, worker := range w.workers {
		t.Legendre += worker.legendreTime / time.Duration(len(w.workers))
		t.Meridian += worker.meridianTime / time.Duration(len(w.workers))
	}
	return t
}

// Apply sets dst to A alm. dst may be alm. It allocates nothing.
func (w *Weighted) Apply(dst, alm []float64) {
	checkLen(alm, w.layout.Len())
	w.src = alm
	w.loop.Run((len(w.orders)+1)/2, w.synthesise)
	w.src = nil
	start := now()
	w.transpose.toRings()
	w.timing.Transpose += now() - start
	w.finish(dst, w.weigh)
}

// Complement draws dst from the normal distribution of covariance tau I - A, at
// about half the cost of Apply. normals fills x with unit normal deviates of the
// numbered stream, and is called once for each stream, from several goroutines.
// The streams do not depend on the ranks, threads or instruction set.
func (w *Weighted) Complement(dst []float64, normals func(stream int, x []float64)) {
	w.finish(dst, func(worker, i int) {
		b := &w.blocks[i]
		ceiling := b.areas
		for lane := range ceiling {
			ceiling[lane] *= w.bound
		}
		b.weigher.Complement(w.transpose.phases, w.transpose.byBlock[b.number], b.weights, w.workers[worker].work,
			ceiling, func(x []float64) { normals(b.number, x) })
	})
}

// finish runs a ring stage, and takes its phases back to coefficients.
func (w *Weighted) finish(dst []float64, ringStage func(worker, item int)) {
	checkLen(dst, w.layout.Len())
	start := now()
	w.loop.Run(len(w.blocks), ringStage)
	weighed := now()
	w.transpose.toOrders()
	w.timing.Rings += weighed - start
	w.timing.Transpose += now() - weighed
	w.dst = dst
	w.loop.Run((len(w.orders)+1)/2, w.project)
	w.dst = nil
}

func (w *Weighted) weighBlock(worker, i int) {
	b := &w.blocks[i]
	var next []float64
	if j, ok := w.loop.Peek(worker); ok && w.fetch {
		next = w.blocks[j].weights
	}
	b.weigher.Apply(w.transpose.phases, w.transpose.byBlock[b.number], b.weights, w.workers[worker].work, next)
}

// pair returns the range of this rank's orders that make up pair i. OrderOwner
// deals them so that one is even and one is odd; the last may be alone.
func (w *Weighted) pair(i int) (first int, orders []int) {
	return 2 * i, w.layout.Orders()[2*i : min(2*i+2, len(w.orders))]
}

// queue has a worker's Legendre loops fetch the phases of pair tiles, and the
// tables and coefficients of the worker's next pair.
func (w *Weighted) queue(worker, tiles int, alm []float64) {
	if !w.fetch {
		return
	}
	ahead := &w.workers[worker].legendre.Ahead
	ahead.Reset()
	next, _ := w.loop.Peek(worker)
	for i := 2 * next; i < min(2*next+2, len(w.orders)); i++ {
		w.orders[i].Queue(ahead)
		re, im := w.layout.Order(alm, w.layout.Orders()[i])
		ahead.Add(re)
		ahead.Add(im)
	}
	for i := 2 * tiles; i < min(2*tiles+2, len(w.orders)); i++ {
		ahead.AddTiles(w.transpose.phases, w.transpose.byOrder[i])
	}
}

func (w *Weighted) synthesisePair(worker, i int) {
	s, vectors := &w.workers[worker], w.grid.midpoints.Vectors()
	first, orders := w.pair(i)
	start := now()
	w.queue(worker, i, w.src)
	for j, m := range orders {
		re, im := w.layout.Order(w.src, m)
		s.legendre.Synthesis(s.tiles[m%2], w.orders[first+j], re, im)
	}
	between := now()
	if len(orders) == 1 {
		clear(s.tiles[1-orders[0]%2])
	}
	for j, m := range orders {
		w.set.Scatter(w.transpose.phases, s.tiles[m%2], w.transpose.byOrder[first+j][:vectors])
	}
	w.meridian.ToNodes(s.tiles, s.tiles, s.circle)
	for j, m := range orders {
		w.set.Scatter(w.transpose.phases, s.tiles[m%2], w.transpose.byOrder[first+j][vectors:])
	}
	s.legendreTime += between - start
	s.meridianTime += now() - between
}

func (w *Weighted) projectPair(worker, i int) {
	s, vectors := &w.workers[worker], w.grid.midpoints.Vectors()
	first, orders := w.pair(i)
	start := now()
	clear(s.tiles[0])
	clear(s.tiles[1])
	for j, m := range orders {
		w.set.GatherAdd(w.transpose.phases, s.tiles[m%2], w.transpose.byOrder[first+j][vectors:])
	}
	w.meridian.FromNodes(s.tiles, s.tiles, s.circle)
	for j, m := range orders {
		w.set.GatherAdd(w.transpose.phases, s.tiles[m%2], w.transpose.byOrder[first+j][:vectors])
	}
	between := now()
	next, _ := w.loop.Peek(worker)
	w.queue(worker, next, w.dst)
	for j, m := range orders {
		re, im := w.layout.Order(w.dst, m)
		s.legendre.Adjoint(re, im, w.orders[first+j], s.tiles[m%2])
	}
	s.meridianTime += between - start
	s.legendreTime += now() - between
}

var epoch = time.Now()

// now reads the monotonic clock alone, at half the cost of time.Now.
func now() time.Duration { return time.Since(epoch) }
