package cuda

import (
	"math/bits"
	"runtime"
	"slices"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/device/cuda/driver"
	"github.com/hmcps/hmcps/pkg/likelihood"
)

// program is the work in hand: launches, and the small tables that they read. It keeps its storage for the next.
type program struct {
	level             *level
	maps, temporaries driver.Address

	launches []driver.Launch
	segments []segment
	text     []byte                      // goes to the card in one copy
	tables   map[*float64]driver.Address // those by l that the text has, by their first values
	moved    bool                        // some scratch has, so addresses are out of date

	// These wait for their launch. Only the sums or the pairs do at any time.
	sums   []sum
	terms  []term
	summed int // the terms that belong to a sum
	pairs  []operand

	overlaps int // that have been launched
	results  []float64
}

// segment is launches that are repeated. They follow those of the last.
type segment struct{ end, times int }

// execute runs what translate records, which it may call more than once. If there are overlaps, it waits for their
// tables by l, and returns them one after another.
func (d *Device) execute(v *likelihood.Level, translate func()) []float64 {
	d.level = d.levelOf(v)
	for again := true; again; again = d.moved {
		d.launches, d.segments, d.text, d.overlaps, d.moved = d.launches[:0], d.segments[:0], d.text[:0], 0, false
		clear(d.tables)
		d.maps = d.room(forMaps, d.level.mapBytes())
		put(d, []float64{1})
		translate()
		d.flush()
		d.cut(1)
		d.room(forProgram, 1<<bits.Len(uint(len(d.text))))
	}
	device.Fail(d.card.Upload(d.scratch[forProgram].Address, d.text))
	first := 0
	for _, s := range d.segments {
		round := d.launches[first:s.end]
		if each := d.tuning.unrolled; s.times >= driver.LeastReplays*each {
			device.Fail(d.card.Run(slices.Repeat(round, each), s.times/each))
			s.times %= each
		}
		device.Fail(d.card.Run(round, s.times))
		first = s.end
	}
	runtime.KeepAlive(translate) // and so its vectors, which the card may otherwise reclaim before it has the launches
	count := d.overlaps * (v.Lmax() + 1)
	if d.results = slices.Grow(d.results[:0], count)[:count]; count > 0 {
		device.Fail(d.card.Download(driver.Bytes(d.results), d.scratch[forTotals].Address))
	}
	return d.results
}

// cut ends a segment.
func (d *Device) cut(times int) { d.segments = append(d.segments, segment{len(d.launches), times}) }

// put adds values to the text, and returns where they will lie.
func put[T any](d *Device, values []T) driver.Address {
	at := d.room(forProgram, 0).Plus(len(d.text))
	d.text = append(d.text, driver.Bytes(values)...)
	d.text = append(d.text, make([]byte, -len(d.text)&(word-1))...)
	return at
}

// launch adds a kernel to the program, after all that waits.
func launch[T any](d *Device, kernel string, shape driver.Shape, arguments T) {
	d.flush()
	d.launches = append(d.launches, must(driver.NewLaunch(d.card, kernel, shape, arguments)))
}

func (d *Device) flush() {
	d.flushSums()
	d.flushOverlaps()
}

// repeat translates a loop. The sums that end one round share a launch with those that begin the next,
// so the first round differs from the others, and the end of the last waits for what follows the loop.
func (d *Device) repeat(loop device.Loop) {
	for _, times := range []int{min(loop.Times, 1), loop.Times - 1} {
		if times <= 0 {
			break
		}
		before := len(d.launches)
		for i := range loop.Steps {
			d.translate(&loop.Steps[i])
		}
		if len(d.launches) == before && loop.Times > 1 { // it is all sums
			d.flush()
		}
		d.cut(times)
	}
}

func (d *Device) translate(step *device.Step) {
	switch v := d.level.host; step.Primitive {
	case device.Mix:
		step.Sums(d, v)
	case device.Product:
		d.multiply(step.Terms[0].Vector)
		device.Collect(d, v, step.Y, step.Keep)
	case device.Slack:
		d.drawSlack(step.Key)
		device.Collect(d, v, step.Y, step.Keep)
	case device.Normals:
		d.drawNormals(step.Y, step.Key)
	case device.Overlap:
		x, z := step.Terms[0].Vector, step.Terms[1].Vector
		step.Total.Each(func(i, j int, _ []float64) {
			d.overlap(d.read(device.Part{Vector: x, Field: i}), d.read(device.Part{Vector: z, Field: j}))
		})
	case device.Accumulate:
		d.accumulate(step.Moments, step.Terms[0].Vector, step.Terms[1].Vector)
	}
}

const warp = 32

// blocksOf returns how many groups of some size hold a count.
func blocksOf(count, size int) int { return (count + size - 1) / size }

// threadsFor returns the whole warps that hold a count, up to a limit.
func threadsFor(count, most int) int { return min(blocksOf(count, warp)*warp, most) }
