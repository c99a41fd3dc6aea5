package cuda

import (
	"slices"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/device/cuda/driver"
)

// The structs in this file are those of kernels/vectors.cuh.

type operand struct {
	values driver.Address
	place  int64
}

const (
	inLikelihood = iota // a vector in the likelihood's layout
	inLevel             // one in the level's
	byL
	single // one number
)

type term struct {
	factor float64
	f, x   operand
}

type sum struct {
	y             operand
	first, end    int32
	wave, waveEnd int32
}

type sumsArguments struct {
	text                              driver.Address
	count, staged, lmax, level, teams int32
}

type overlapsArguments struct {
	pairs, totals driver.Address
	lmax, level   int32
}

type amplitudesArguments struct {
	overlaps, amplitudes, weights driver.Address
	columns, level                int32
}

type momentsArguments struct {
	position, gradient, origin driver.Address
	sums                       [6]driver.Address
	count                      int64
}

const vectorThreads = 256

func (d *Device) read(p device.Part) operand  { return d.find(p, false) }
func (d *Device) write(p device.Part) operand { return d.find(p, true) }

func (d *Device) find(p device.Part, writes bool) operand {
	v, layout := p.Vector, d.level.host.Layout()
	if v == nil {
		return operand{d.maps.Plus(word * p.Field * layout.Len()), inLevel}
	}
	i, place := slices.Index(v.Fields, p.Field), int64(inLevel)
	switch {
	case i < 0:
		panic("cuda: a step needs a field that its vector lacks")
	case v.Memory == nil:
		return operand{d.temporaries.Plus(word * (v.Slot*len(v.Fields) + i) * layout.Len()), inLevel}
	case v.Layout == d.like.Layout():
		place = inLikelihood
	case v.Layout != layout:
		panic("cuda: a step has a vector of another level")
	}
	return operand{v.Memory.(*memory).address(writes).Plus(word * i * v.Layout.Len()), place}
}

// one returns the number that begins the text.
func (d *Device) one() operand { return operand{d.room(forProgram, 0), single} }

// Term implements device.Summer.
func (d *Device) Term(factor float64, table []float64, x device.Part) {
	f := d.one()
	if table != nil {
		if d.tables[&table[0]] == 0 {
			d.tables[&table[0]] = put(d, table[:d.level.host.Lmax()+1])
		}
		f = operand{d.tables[&table[0]], byL}
	}
	d.term(factor, f, d.read(x))
}

func (d *Device) term(factor float64, f, x operand) { d.terms = append(d.terms, term{factor, f, x}) }

// SumInto implements device.Summer.
func (d *Device) SumInto(y device.Part) {
	d.flushOverlaps()
	d.sums, d.summed = append(d.sums, sum{y: d.write(y), first: int32(d.summed), end: int32(len(d.terms))}), len(d.terms)
}

func (d *Device) flushSums() {
	if len(d.sums) == 0 {
		return
	}
	const warpsEach = 64 // that a processor holds
	lmax, teams := d.level.host.Lmax(), 1
	if room := min(d.tuning.teams, warpsEach*d.card.Processors*warp/d.level.host.Layout().Len()); room > 1 {
		teams = min(room, d.sortIntoWaves())
	}
	width, text := warp, slices.Concat(driver.Bytes(d.sums), driver.Bytes(d.terms))
	if teams == 1 {
		width = threadsFor(lmax+1, vectorThreads)
	}
	shape := driver.Shape{Blocks: blocksOf(lmax+1, width), Rows: 2*lmax + 1, Threads: teams * width}
	if len(text) <= d.tuning.stagedBytes {
		shape.SharedBytes = len(text)
	}
	arguments := sumsArguments{put(d, text), int32(len(d.sums)), int32(shape.SharedBytes / word), int32(d.full.Lmax()), int32(lmax), int32(teams)}
	d.sums, d.terms, d.summed = d.sums[:0], d.terms[:0], 0
	launch(d, "sums", shape, arguments)
}

// sortIntoWaves puts each waiting sum in the first wave after those of the sums that it depends on. It returns the size of the largest.
func (d *Device) sortIntoWaves() (largest int) {
	read, written := map[driver.Address]int32{}, map[driver.Address]int32{} // by the last wave, counted from 1
	for i := range d.sums {
		s := &d.sums[i]
		s.wave = 1 + max(read[s.y.values], written[s.y.values])
		for _, t := range d.terms[s.first:s.end] {
			s.wave = max(s.wave, 1+written[t.x.values])
		}
		for _, t := range d.terms[s.first:s.end] {
			read[t.x.values] = max(read[t.x.values], s.wave)
		}
		written[s.y.values] = s.wave
	}
	slices.SortStableFunc(d.sums, func(a, b sum) int { return int(a.wave - b.wave) })
	for first, end := 0, 1; end <= len(d.sums); end++ {
		if end == len(d.sums) || d.sums[end].wave != d.sums[first].wave {
			d.sums[first].waveEnd, largest, first = int32(end), max(largest, end-first), end
		}
	}
	return largest
}

// overlap adds the sum of x z over m to the program's results.
func (d *Device) overlap(x, z operand) {
	d.flushSums()
	d.pairs = append(d.pairs, x, z)
}

func (d *Device) flushOverlaps() {
	if len(d.pairs) == 0 {
		return
	}
	each, pairs, first := word*(d.level.host.Lmax()+1), d.pairs, d.overlaps
	d.pairs, d.overlaps = d.pairs[:0], first+len(pairs)/2
	d.launchOverlaps(pairs, d.room(forTotals, d.overlaps*each).Plus(first*each))
}

// launchOverlaps sets a table by l for each pair of operands.
func (d *Device) launchOverlaps(pairs []operand, totals driver.Address) {
	const rowsEach, mostWarps = 16, 32
	lmax := d.level.host.Lmax()
	threads := warp * min(blocksOf(2*lmax+1, rowsEach), mostWarps)
	launch(d, "overlaps", driver.Shape{Blocks: blocksOf(lmax+1, warp), Rows: len(pairs) / 2, Threads: threads, SharedBytes: word * threads},
		overlapsArguments{put(d, pairs), totals, int32(d.full.Lmax()), int32(lmax)})
}

// accumulate needs a level of the full band limit, where all vectors have one layout.
func (d *Device) accumulate(m *device.Moments, position, gradient *device.Vector) {
	if d.level.host.Lmax() != d.full.Lmax() {
		panic("cuda: moments are of all the coefficients")
	}
	count := d.like.Layout().Len()
	for _, f := range m.Sums[0].Fields {
		at := func(v *device.Vector, writes bool) driver.Address {
			return d.find(device.Part{Vector: v, Field: f}, writes).values
		}
		arguments := momentsArguments{position: at(position, false), gradient: at(gradient, false), origin: at(m.Origin, false), count: int64(count)}
		for i, sum := range m.Sums {
			arguments.sums[i] = at(sum, true)
		}
		launch(d, "accumulate", driver.Shape{Blocks: blocksOf(count, vectorThreads), Rows: 1, Threads: vectorThreads}, arguments)
	}
}
