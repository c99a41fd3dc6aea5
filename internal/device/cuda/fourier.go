package cuda

import (
	"github.com/hmcps/hmcps/internal/device/cuda/driver"
	"github.com/hmcps/hmcps/internal/kernel"
	"github.com/hmcps/hmcps/internal/kernel/fft"
)

// The structs in this file are those of kernels/fft.cuh and kernels/meridians.cuh.

type fourier struct {
	turns          driver.Address
	radices        uint64
	length, passes int32
}

type blockScratch struct {
	values driver.Address
	each   int64
}

type meridiansArguments struct {
	circle                   fourier
	shift, latitudes, planes driver.Address
	phases, sides            phases
	scratch                  blockScratch
}

// appendFourier plans a length, and appends its turns. Their address is counted from the first of those given.
func appendFourier(turns []complex128, length int) (fourier, []complex128) {
	f := fourier{turns: driver.Address(double2 * len(turns)), length: int32(length)}
	for _, radix := range fft.Radices(length) {
		f.radices, f.passes = f.radices|uint64(radix)<<(4*f.passes), f.passes+1
	}
	for k := range length {
		turns = append(turns, complex(fft.Turn(k, 2*length)))
	}
	return f, turns
}

// fourierShape is a launch in which a block transforms one sequence at a time.
type fourierShape struct {
	driver.Shape
	points, coupled int // the complex numbers that each block keeps in global memory
}

// fourierShape takes some items for each row of the launch. If its blocks need global memory, they are few and share the items.
func (d *Device) fourierShape(length, items, rows, coupled int) fourierShape {
	const pointsEach, usualThreads, mostThreads, blocksEach = 8, 256, 512, 4
	padded := length + length/8
	s := fourierShape{Shape: driver.Shape{Blocks: items, Rows: rows, Threads: threadsFor(blocksOf(length, pointsEach), usualThreads)}}
	switch bytes := double2 * padded; {
	case bytes > min(d.card.SharedBytes, d.tuning.sharedBytes):
		s.points = padded
	case 2*bytes > d.card.SharedBytes: // a processor has room for one block only
		s.SharedBytes, s.Threads = bytes, threadsFor(blocksOf(length, pointsEach), mostThreads)
	default:
		s.SharedBytes = bytes
	}
	if coupled > 1 {
		s.coupled = coupled * length
	}
	if s.points+s.coupled > 0 {
		s.Blocks = min(items, blocksOf(blocksEach*d.card.Processors*mostThreads/s.Threads, rows))
	}
	return s
}

func (s fourierShape) scratchBytes(each int) int { return double2 * each * s.Blocks * s.Rows }

// scratchAt gives each block so many complex numbers. With none, the address is zero.
func scratchAt(values driver.Address, each int) blockScratch {
	if each == 0 {
		return blockScratch{}
	}
	return blockScratch{values, int64(each)}
}

func (d *Device) tabulateMeridians(g *grid) {
	n := g.Pairs
	circle, turns := appendFourier(nil, 2*n)
	shift := make([]complex128, 2*n)
	for i, k := range fft.New(kernel.Active(), 2*n).Frequencies() {
		if k > n {
			k -= 2 * n
		}
		if k != n { // which no sky has
			shift[i] = complex(fft.Turn(-k, 4*n)) / complex(float64(2*n), 0)
		}
	}
	g.circle, g.shift = circle, keep(d, shift)
	g.circle.turns = keep(d, turns)
}

func (d *Device) meridianShape(b *batch) fourierShape {
	if !b.grid.meridians {
		return fourierShape{}
	}
	return d.fourierShape(2*b.grid.Pairs, blocksOf(b.grid.Lmax+1, 2), len(b.used), 0)
}

// alongMeridians launches to_nodes or from_nodes, if the grid has a meridian stage.
func (d *Device) alongMeridians(kernel string, b *batch, w workspace) {
	if g, s := b.grid, d.meridianShape(b); g.meridians {
		launch(d, kernel, s.Shape, meridiansArguments{g.circle, g.shift, g.latitudeTable, put(d, b.used), w.phases, w.sides, scratchAt(w.points, s.points)})
	}
}
