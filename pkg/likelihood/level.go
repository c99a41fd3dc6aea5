package likelihood

import (
	"slices"
	"time"

	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/internal/kernel/vector"
	"github.com/hmcps/hmcps/pkg/lmatrix"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// Level is F = sum_b M^T A M restricted to a group's coefficients up to some l, exactly and
// at the cost of that band limit. A product takes three stages: PutField applies M to
// every row of every field, Apply applies A, and AddFieldTo applies M^T to any row. A loop
// can thus read a row of one product, update it and put it for the next while it is
// in cache. Levels share their buffers, so one product is under way at a time.
type Level struct {
	like  *Likelihood
	group *Group
	levelKey
	layout *sht.Layout // of the operators
	flops  float64
	bound  *lmatrix.Matrix

	blocks      []operatorBlock
	entries     [][]Entry   // the rows of M that are not zero
	buffers     [][]float64 // by map
	blank       [][]float64 // the buffers of maps that see no field
	templates   []*levelColumns
	projections []float64 // the weight of each column of V in the result
	copies      []float64 // those of Gather

	rows [][]Row // by worker
	runs [][]run // the same coefficients
	loop *parallel.Loop
	// The loop's bodies are made once, so that a product allocates nothing.
	visit                                 func(*Row)
	visitOrder, visitRows                 func([]Row)
	visitShare, projectShare, expandShare func(_, worker int)
}

// levelKey names an operator of a channel.
type levelKey struct {
	lmax     int
	gathered bool
}

// operatorBlock is a channel's operator on those of its maps that see a level's fields.
type operatorBlock struct {
	operator
	channel *channel
	part    sht.Fields
	buffer  []float64
	ceiling *[3][]float64      // the operator's bound, once it has been asked for
	joint   *distributed.Joint // applies this block and the next two, unless it is nil
}

// run is rows that follow one another both in a vector and in the operators' layout.
type run struct{ offset, packed, length int }

// workerShare is the fewest coefficients that repay another worker.
const workerShare = 1 << 11

// Level returns the group's level. lmax is the likelihood's own, or at most LowerLimit
// of it. The first call for each is collective and builds it.
func (g *Group) Level(lmax int) *Level { return g.level(levelKey{lmax: lmax}) }

// LowerLimit returns the highest band limit that a lower level may have.
func LowerLimit(lmax int) int { return lmax * 3 / 4 }

func (g *Group) level(key levelKey) *Level {
	if full := g.like.layout.Lmax(); (key.gathered || key.lmax != full) && (key.lmax < 0 || key.lmax > LowerLimit(full)) {
		panic("likelihood: the band limit is too high for a lower level")
	}
	if g.levels[key] == nil {
		g.levels[key] = g.newLevel(key)
	}
	return g.levels[key]
}

func (g *Group) newLevel(key levelKey) *Level {
	k := g.like
	v := &Level{
		like: k, group: g, levelKey: key, layout: distributed.Modes(k.team.Comm, key.lmax),
		projections: make([]float64, len(k.amplitudes)),
	}
	if v.gathered {
		v.layout = sht.FullLayout(v.lmax)
	}
	v.dealRows()
	for i, c := range g.channels {
		if g.parts[i] != 0 {
			v.addBlock(c, g.parts[i])
		}
	}
	for i := range v.blocks {
		block, first := &v.blocks[i], len(v.buffers)
		for m := range block.part.Count() {
			v.buffers = append(v.buffers, block.buffer[m*v.layout.Len():][:v.layout.Len()])
		}
		if v.joinViews(v.blocks[i:]); block.joint == nil {
			v.addEntries(block, first)
		}
	}
	if !slices.Contains(g.parts, sht.AllFields) {
		v.bound = lmatrix.New(len(g.fields), v.lmax)
	}
	v.mixBound()
	return v
}

// dealRows shares the rows of the operators' own layout among the workers. They go by pairs of orders,
// as the operators' do, so that a row stays in one core's cache.
func (v *Level) dealRows() {
	k, own, indexed := v.like, v.layout, v.like.layout
	workers := max(1, min(k.team.Threads, len(v.Fields())*own.Len()/workerShare))
	if v.gathered { // one worker, so that ranks with different threads sum alike
		indexed, workers = own, 1
	}
	v.rows, v.runs = make([][]Row, workers), make([][]run, workers)
	for i, packed := range own.Rows() {
		order, _ := slices.BinarySearch(own.Orders(), packed.M)
		row := Row{Row: packed, Worker: order / 2 % workers, stride: indexed.Len(), packed: packed.Offset}
		row.Offset = indexed.Rows()[i].Offset
		v.rows[row.Worker] = append(v.rows[row.Worker], row)
		runs := v.runs[row.Worker]
		if last := len(runs) - 1; last >= 0 && runs[last].offset+runs[last].length == row.Offset {
			runs[last].length += row.Len
		} else {
			v.runs[row.Worker] = append(runs, run{row.Offset, row.packed, row.Len})
		}
	}
	v.loop, v.projectShare, v.expandShare = parallel.NewLoop(workers), v.projectRuns, v.expandRuns
	v.visitShare = func(_, worker int) {
		for rows := v.rows[worker]; len(rows) > 0; {
			parts := 1 + min(rows[0].M, 1)
			v.visitOrder(rows[:parts])
			rows = rows[parts:]
		}
	}
	v.visitRows = func(rows []Row) {
		for i := range rows {
			v.visit(&rows[i])
		}
	}
}

// addBlock joins a channel's operator on some of its maps.
func (v *Level) addBlock(c *channel, part sht.Fields) {
	operator := c.operator(v.like.team, v.levelKey)
	size, buffer := v.layout.Len(), c.buffer
	if v.gathered { // it may be larger than this rank's share of the full level
		buffer = vector.Block(1, part.Count()*size)[0]
	}
	v.blocks = append(v.blocks, operatorBlock{operator: operator, channel: c, part: part, buffer: buffer[:part.Count()*size]})
}

// addEntries joins the mixing and the templates of a block whose first map has the given number, and counts its transforms.
func (v *Level) addEntries(block *operatorBlock, first int) {
	const cacheLine = 8
	c := block.channel
	v.flops += block.FlopsOf(block.part)
	for i, m := range block.part.List() {
		own := v.buffers[first+i]
		var row []Entry
		for _, e := range c.mixing {
			if e.Map == m {
				row = append(row, Entry{first + i, e.field, e.gain})
			}
		}
		if row == nil {
			v.blank = append(v.blank, own)
		} else {
			v.entries = append(v.entries, row)
		}
		if n := len(c.templates[m].vectors); n > 0 {
			t := &levelColumns{columns: v.gatherColumns(c.templates[m]), buffer: own, weights: make([]float64, n)}
			for range v.rows {
				t.partial = append(t.partial, make([]float64, n, n+cacheLine))
			}
			v.templates = append(v.templates, t)
		}
	}
}

// mixBound sets the level's bound, if it has one, to sum_b M^T tau_b M.
func (v *Level) mixBound() {
	if v.bound == nil {
		return
	}
	v.bound.Clear()
	for i := range v.blocks {
		block := &v.blocks[i]
		if block.ceiling == nil {
			block.ceiling = new(block.bound(block.part))
		}
		block.channel.addSandwich(v.bound, v.group, *block.ceiling)
	}
}

// Lmax returns the band limit.
func (v *Level) Lmax() int { return v.lmax }

// Layout returns the coefficients of one field that this rank holds on the level. See Row.Packed.
func (v *Level) Layout() *sht.Layout { return v.layout }

// Group returns the group whose level this is.
func (v *Level) Group() *Group { return v.group }

// Fields returns those of the group.
func (v *Level) Fields() []int { return v.group.fields }

// Cost returns the arithmetic of one Apply, in full gradients.
func (v *Level) Cost() float64 { return v.flops / v.like.full.flops }

// BoundMatrix returns a matrix over the level's fields for each l, such that Bound - F
// is positive semidefinite. A level that holds fields of both spins of one band has none.
func (v *Level) BoundMatrix() *lmatrix.Matrix { return v.bound }

// EachRow visits this rank's rows of the likelihood's first field, on several goroutines if
// there are many. Row.Field gives the others. Each worker has the same rows every
// time, so sums kept by worker are reproducible. visit must not change the row.
func (v *Level) EachRow(visit func(*Row)) {
	v.visit = visit
	v.EachOrder(v.visitRows)
	v.visit = nil
}

// EachOrder is EachRow for the rows of one m at a time: the real parts, and then any imaginary parts.
func (v *Level) EachOrder(visit func([]Row)) {
	v.visitOrder = visit
	v.loop.Run(len(v.rows), v.visitShare)
	v.visitOrder = nil
}

// Entry is an entry of M, for callers that mix rows themselves. A map is the sum of Gain times Field over its entries.
type Entry struct {
	Map, Field int
	Gain       []float64 // by l. Remix changes its values
}

// Entries returns the rows of M that are not zero.
func (v *Level) Entries() [][]Entry { return v.entries }

// Buffer returns the coefficients of a map, in the level's Layout. Apply works on them in place.
func (v *Level) Buffer(m int) []float64 { return v.buffers[m] }

// PutField stages one row of field f of the vector to multiply. A row's fields are put
// in rising order. Its part of the last result is lost, in every field.
func (v *Level) PutField(row *Row, f int, x []float64) {
	for _, entries := range v.entries {
		for i := range entries {
			switch e := &entries[i]; {
			case e.Field != f:
			case i == 0:
				vector.Mul(v.buffers[e.Map][row.packed:][:row.Len], e.Gain[row.M:], x)
			default:
				vector.MulAdd(v.buffers[e.Map][row.packed:][:row.Len], e.Gain[row.M:], x)
			}
		}
	}
}

// Apply multiplies the staged vector by F. It is collective.
func (v *Level) Apply() {
	k := v.like
	for _, buffer := range v.blank {
		clear(buffer)
	}
	if v.templates != nil {
		v.project()
	}
	start := time.Now()
	v.applyBlocks()
	k.elapsed += time.Since(start)
	k.gradients += v.Cost()
	if v.templates != nil { // after the operator, which has brought the ranks into step
		if !v.gathered {
			k.team.Comm.Sum(v.projections)
		}
		v.expand()
	}
}

// Normals fills x with the unit normals of a numbered stream. It must give the
// same numbers on every rank, and allow calls from several goroutines at once.
type Normals func(stream int, x []float64)

// DrawSlack makes the result a draw of N(0, Bound - F), on a level that has a bound: each
// band draws from N(0, tau - Y^T W Y), and adds V times unit normals. It is collective.
func (v *Level) DrawSlack(normals Normals) {
	k, start := v.like, time.Now()
	for i, block := range v.blocks {
		block.ComplementOf(block.part, block.buffer, func(stream int, x []float64) {
			normals(1+i+stream*len(v.blocks), x)
		})
	}
	v.spreadSlack()
	k.elapsed += time.Since(start)
	k.gradients += v.Cost() / 2
	if v.templates != nil {
		normals(0, v.projections)
		v.expand()
	}
}

// AddFieldTo adds one row of field f of the result of Apply or DrawSlack to dst.
func (v *Level) AddFieldTo(dst []float64, row *Row, f int) {
	for _, entries := range v.entries {
		for i := range entries {
			if e := &entries[i]; e.Field == f {
				vector.MulAdd(dst[:row.Len], e.Gain[row.M:], v.buffers[e.Map][row.packed:])
			}
		}
	}
}

// multiply stages a whole vector, and applies F.
func (v *Level) multiply(x []float64) {
	v.EachRow(func(row *Row) {
		for _, f := range v.Fields() {
			v.PutField(row, f, row.Field(f).Of(x))
		}
	})
	v.Apply()
}

// setRow sets a row of dst to the result, in all the level's fields.
func (v *Level) setRow(dst []float64, row *Row) {
	for _, f := range v.Fields() {
		clear(row.Field(f).Of(dst))
		v.AddFieldTo(row.Field(f).Of(dst), row, f)
	}
}
