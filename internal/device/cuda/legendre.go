package cuda

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/device/cuda/driver"
	"github.com/hmcps/hmcps/internal/kernel"
	"github.com/hmcps/hmcps/internal/kernel/legendre"
	"github.com/hmcps/hmcps/internal/kernel/parallel"
)

// These structs are those of kernels/legendre.cuh.

type recurrence struct {
	m, helicity, begin, end int32
	start                   float64
}

type task struct{ recurrence, chunk int32 }

type legendreArguments struct {
	recurrences, firstRecurrence, tasks, latitudes, steps, shares, seeds, firsts driver.Address
	stepCount                                                                    int64
	lmax, taskCount, rings, chunks                                               int32

	planes, maps driver.Address
	phases       phases
	partial      driver.Address
	sides        int64
}

const (
	legendreWarps = 4 // in a block
	stepGroup     = 8 // the kernels take so many steps at a time
)

// legendreStage is that of one grid and spin.
type legendreStage struct {
	spin, fields, ringsEach int
	latitudes               []latitude // that it reaches
	leastSine               float64
	recurrences             []recurrence
	firstRecurrence         []int32 // by order
	steps, chunks           int

	// These are set when the stage goes to the card.
	arguments                         legendreArguments
	synthesis, projection, collection string // the names of its kernels
}

// newLegendreStage lays out the recurrences, without their tables.
func (g *grid) newLegendreStage(spin int, t tuning) *legendreStage {
	s := &legendreStage{spin: spin, fields: 1 + spin/2, ringsEach: t.ringsEach(g.Lmax, spin), latitudes: g.latitudes}
	if g.meridians {
		s.latitudes = g.latitudes[:g.Pairs/2]
	}
	s.chunks, s.leastSine = blocksOf(len(s.latitudes), s.width()), min(s.latitudes[len(s.latitudes)-1].sin, t.leastSine)
	for m := range g.Lmax + 1 {
		s.firstRecurrence = append(s.firstRecurrence, int32(len(s.recurrences)))
		count, steps := legendre.Count(m, g.Lmax, spin, s.leastSine)
		for range count {
			begin := s.steps
			s.steps += blocksOf(steps, stepGroup) * stepGroup
			s.recurrences = append(s.recurrences, recurrence{m: int32(m), begin: int32(begin), end: int32(s.steps)})
		}
	}
	return s
}

// width returns the ring pairs in a chunk. From one to the next, a harmonic that matters falls by at most a
// factor e^pi, and over 256 of them by about e^400. So one start serves them all, within the range of a float64.
func (s *legendreStage) width() int { return warp * s.ringsEach }

// shareCount returns the numbers that mix the a_lm into each step.
func (s *legendreStage) shareCount() int { return [...]int{3, kernel.Shares}[s.spin/2] }

func (s *legendreStage) seedBytes() int { return double2 * len(s.recurrences) * s.chunks * s.width() }

// tableBytes returns the size of the large tables.
func (s *legendreStage) tableBytes() int {
	return s.steps*(double2+word*s.shareCount()) + s.seedBytes()
}

// partialBytes returns the size of one transform's sums on each chunk.
func (s *legendreStage) partialBytes() int { return quad * s.chunks * s.fields * s.steps }

// tabulate returns the steps and the shares of all recurrences, and completes those.
func (s *legendreStage) tabulate() (steps, shares []float64) {
	steps, shares = make([]float64, 2*s.steps), make([]float64, s.shareCount()*s.steps)
	lmax := len(s.firstRecurrence) - 1
	parallel.ForEach(lmax+1, func(m int) {
		for i, own := range legendre.Describe(m, lmax, s.spin, s.leastSine) {
			r := &s.recurrences[int(s.firstRecurrence[m])+i]
			r.helicity, r.start = int32(own.Helicity), own.Start
			copy(steps[2*int(r.begin):2*int(r.end)], own.Steps)
			for j, share := range own.Shares {
				shares[j%own.Width*s.steps+int(r.begin)+j/own.Width] = share
			}
		}
	})
	return steps, shares
}

// tasks returns each order on each chunk that has a ring which it reaches.
func (s *legendreStage) tasks() (tasks []task) {
	for chunk, latitudes := range slices.Collect(slices.Chunk(s.latitudes, s.width())) {
		highest := slices.MaxFunc(latitudes, func(a, b latitude) int { return cmp.Compare(a.highest, b.highest) }).highest
		for _, first := range s.firstRecurrence[:highest+1] {
			tasks = append(tasks, task{first, int32(chunk)})
		}
	}
	return tasks
}

// tabulateLegendre puts a stage on the card, finds its seeds there, and sorts its tasks so that the longest start first.
func (d *Device) tabulateLegendre(g *grid, s *legendreStage) {
	steps, shares := s.tabulate()
	tasks, firsts := s.tasks(), make([]int64, len(s.recurrences)*s.chunks)
	for i := range firsts {
		firsts[i] = int64(s.recurrences[i/s.chunks].end)
	}
	a := legendreArguments{
		recurrences: keep(d, s.recurrences), firstRecurrence: keep(d, s.firstRecurrence), tasks: keep(d, tasks), latitudes: g.latitudeTable,
		steps: keep(d, steps), shares: keep(d, shares), seeds: d.allocate(s.seedBytes()), firsts: keep(d, firsts),
		stepCount: int64(s.steps), lmax: int32(g.Lmax), taskCount: int32(len(tasks)), rings: int32(len(s.latitudes)), chunks: int32(s.chunks),
	}
	search := must(driver.NewLaunch(d.card, "find_seeds", driver.Shape{Blocks: len(tasks), Rows: 1, Threads: s.width()}, a))
	device.Fail(d.card.Run([]driver.Launch{search}, 1))
	device.Fail(d.card.Download(driver.Bytes(firsts), a.firsts))
	length := func(t task) int {
		r := s.recurrences[t.recurrence]
		return (1 + int(r.helicity)) * (int(r.end) - int(firsts[int(t.recurrence)*s.chunks+int(t.chunk)]))
	}
	slices.SortStableFunc(tasks, func(a, b task) int { return cmp.Compare(length(b), length(a)) })
	device.Fail(d.card.Upload(a.tasks, driver.Bytes(tasks)))

	variant := fmt.Sprintf("_%d_%d", s.fields, s.ringsEach)
	s.arguments, s.synthesis, s.projection, s.collection = a, "synthesise"+variant, "project"+variant, fmt.Sprint("collect_", s.fields)
}

// eachSpin visits the stages that a batch needs, with their arguments, and the shape of a launch that has a warp for each task.
func (d *Device) eachSpin(b *batch, w workspace, visit func(*legendreStage, legendreArguments, driver.Shape)) {
	for i, planes := range b.bySpin {
		if planes == nil {
			continue
		}
		s := b.grid.legendres[i]
		if s.arguments.tasks == 0 {
			d.tabulateLegendre(b.grid, s)
		}
		a := s.arguments
		a.planes, a.maps, a.phases, a.partial, a.sides = put(d, planes), d.read(device.Part{Field: b.first}).values, w.phases, w.work, 1
		visit(s, a, driver.Shape{Blocks: blocksOf(int(a.taskCount), legendreWarps), Rows: len(planes), Threads: legendreWarps * warp})
	}
}

// synthesise takes a batch's maps to their phases.
func (d *Device) synthesise(b *batch, w workspace) {
	d.eachSpin(b, w, func(s *legendreStage, a legendreArguments, shape driver.Shape) {
		shape.SharedBytes = shape.Threads * (double2 + quad*s.fields)
		launch(d, s.synthesis, shape, a)
	})
}

// project takes the sides of a batch's rings back to its maps.
func (d *Device) project(b *batch, w workspace) {
	const mostThreads = 256
	d.alongMeridians("from_nodes", b, w)
	d.eachSpin(b, w, func(s *legendreStage, a legendreArguments, shape driver.Shape) {
		if !b.grid.meridians {
			a.phases, a.sides = w.sides, 2
		}
		shape.SharedBytes = shape.Threads * double2
		launch(d, s.projection, shape, a)
		launch(d, s.collection, driver.Shape{Blocks: b.grid.Lmax + 1, Rows: shape.Rows, Threads: threadsFor(2*b.grid.Lmax+1, mostThreads)}, a)
	})
}
