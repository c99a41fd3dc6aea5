package likelihood

import (
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/internal/kernel/vector"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// Level is F restricted to the coefficients up to some l, exactly and at the
// cost of that band limit. A product takes three stages: Put every row, Apply,
// and AddTo for any row. A loop can thus read a row of one product, update it
// and put it for the next while it is in cache. Levels share their buffers, so
// one product is under way at a time.
type Level struct {
	like      *Likelihood
	lmax      int
	size      int // of a vector in the operators' own layout
	operators []*distributed.Weighted
	flops     float64
	bound     []float64
	rows      [][]Row // by worker

	loop       *parallel.Loop
	visit      func(Row)
	visitShare func(_, share int)

	partial     [][]float64 // each worker's part of V^T x
	projections []float64   // the weights of V's columns in the result
}

// Row is a level's part of a row. Of takes it from a vector in the likelihood's layout.
type Row struct {
	sht.Row
	Worker int // below the team's threads; rows with the same one are visited in turn
	packed int // offset in the operators' layout
}

// ByL returns the entries of a table indexed by l that line up with the row.
func (r Row) ByL(table []float64) []float64 { return table[r.M : r.M+r.Len] }

// workerShare is the fewest coefficients that repay waking a goroutine.
const workerShare = 1 << 15

// Level returns the level with band limit lmax, which is the likelihood's own or
// at most half of it. The first call for each is collective and builds it.
func (k *Likelihood) Level(lmax int) *Level {
	if lmax == k.layout.Lmax() {
		return k.full
	}
	if lmax < 0 || 2*lmax > k.layout.Lmax() {
		panic("likelihood: a lower level has at most half the band limit")
	}
	if k.lower == nil {
		k.lower = map[int]*Level{}
	}
	if k.lower[lmax] == nil {
		k.lower[lmax] = k.newLevel(lmax)
	}
	return k.lower[lmax]
}

func (k *Likelihood) newLevel(lmax int) *Level {
	v := &Level{like: k, lmax: lmax, bound: make([]float64, lmax+1), projections: make([]float64, len(k.nuisance))}
	for _, c := range k.channels {
		operator := distributed.NewWeighted(k.team, lmax, c.weights, c.layout)
		v.operators = append(v.operators, operator)
		v.flops += operator.Flops()
		for l := range v.bound {
			v.bound[l] += operator.Bound() * c.beam[l] * c.beam[l]
		}
	}
	own := v.operators[0].Layout()
	v.size = own.Len()
	v.rows = make([][]Row, max(1, min(k.team.Threads, v.size/workerShare)))
	for i, packed := range own.Rows() {
		row := Row{Row: packed, Worker: packed.Offset * len(v.rows) / v.size, packed: packed.Offset}
		row.Offset = k.layout.Rows()[i].Offset
		v.rows[row.Worker] = append(v.rows[row.Worker], row)
	}
	v.loop = parallel.NewLoop(len(v.rows))
	v.visitShare = func(_, share int) {
		for _, row := range v.rows[share] {
			v.visit(row)
		}
	}
	const cacheLine = 8
	for range v.rows {
		v.partial = append(v.partial, make([]float64, len(k.nuisance), len(k.nuisance)+cacheLine))
	}
	return v
}

// Lmax returns the band limit.
func (v *Level) Lmax() int { return v.lmax }

// Cost returns the arithmetic of one Apply, in full gradients.
func (v *Level) Cost() float64 { return v.flops / v.like.full.flops }

// Bound returns, by l, a diagonal matrix such that Bound - F is positive semidefinite.
func (v *Level) Bound() []float64 { return v.bound }

// Each visits this rank's rows, on several goroutines if there are many. Each
// worker has the same rows every time, so sums kept by worker are reproducible.
func (v *Level) Each(visit func(Row)) {
	v.visit = visit
	v.loop.Run(len(v.rows), v.visitShare)
	v.visit = nil
}

// Put stages one row of the vector to multiply. The row's part of the last result is lost.
func (v *Level) Put(row Row, x []float64) {
	for _, c := range v.like.channels {
		vector.Mul(c.buffer[row.packed:row.packed+row.Len], c.beam[row.M:], x)
	}
	vector.Project(x[:row.Len], v.like.nuisance, row.Offset, v.partial[row.Worker])
}

// Apply multiplies the staged vector by F. It is collective.
func (v *Level) Apply() {
	k := v.like
	clear(v.projections)
	for _, part := range v.partial {
		floats.Sub(v.projections, part)
		clear(part)
	}
	start := time.Now()
	for i, c := range k.channels {
		v.operators[i].Apply(c.buffer[:v.size], c.buffer[:v.size])
	}
	k.elapsed += time.Since(start)
	k.gradients += v.Cost()
	if len(v.projections) > 0 { // after the operator, which has brought the ranks into step
		k.team.Comm.Sum(v.projections)
	}
}

// Normals fills x with the unit normals of a numbered stream. It must give the
// same numbers on every rank, and allow calls from several goroutines at once.
type Normals func(stream int, x []float64)

// DrawSlack makes the result a draw of N(0, Bound - F). It is collective.
func (v *Level) DrawSlack(normals Normals) {
	k := v.like
	normals(0, v.projections)
	start := time.Now()
	for i, c := range k.channels {
		v.operators[i].Complement(c.buffer[:v.size], func(stream int, x []float64) {
			normals(1+i+stream*len(k.channels), x)
		})
	}
	k.elapsed += time.Since(start)
	k.gradients += v.Cost() / 2
}

// AddTo adds one row of the result of Apply or DrawSlack to dst.
func (v *Level) AddTo(dst []float64, row Row) {
	dst = dst[:row.Len]
	for _, c := range v.like.channels {
		vector.MulAdd(dst, c.beam[row.M:], c.buffer[row.packed:])
	}
	vector.Expand(dst, v.like.nuisance, row.Offset, v.projections)
}
