package device

import (
	"slices"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/lmatrix"
)

// Term is Factor times Matrix times Vector. The matrix is over the fields of the list's level,
// or over all the likelihood's, and nil stands for the identity. One between fields and maps is rectangular. A term whose factor is zero is not read.
type Term struct {
	Factor float64
	Matrix *lmatrix.Matrix
	Vector *Vector
}

// Times returns the term m x.
func Times(m *lmatrix.Matrix, x *Vector) Term { return Term{1, m, x} }

// By returns the term times a factor.
func (t Term) By(factor float64) Term { return Term{factor * t.Factor, t.Matrix, t.Vector} }

// By returns the vector times a factor.
func (v *Vector) By(factor float64) Term { return Term{factor, nil, v} }

// Operand is a Term, or a *Vector as it stands.
type Operand interface{ By(float64) Term }

// Primitive is a kind of step.
type Primitive int

// These are all that a device must do. X is the vector of a step's first term, and Z that of its second.
// Random numbers are those of rng.Key.Runs: a stream for each row, or for each block of rings of the slack.
const (
	Mix        Primitive = iota // Y = Keep Y + the sum of the Terms
	Product                     // Y = Keep Y + F X
	Slack                       // Y = a draw of N(0, Bound - F), from Key
	Normals                     // Y = unit normals from Key, which depend on neither the ranks nor the band limit
	Overlap                     // each stored entry of Total = that of X Z^T, summed over m and over the ranks
	Accumulate                  // Moments takes in the position X, with the gradient Z
)

// Step is a primitive with its arguments. A Keep of zero means that Y is not read.
type Step struct {
	Primitive Primitive
	Y         *Vector
	Keep      float64
	Terms     []Term
	Key       rng.Key
	Total     *lmatrix.Matrix
	Moments   *Moments
}

// Loop is some steps that are repeated.
type Loop struct {
	Times int
	Steps []Step
}

// List is steps on the coefficients of one level. They change no others. Recording does nothing
// else, so vectors and matrices are read only by Run, and it allocates only for the longest list so far.
//
// Some methods return a temporary: a vector of the level's fields that a device need not store
// whole. It lasts until the next Product or Slack has read its argument, and not beyond the list.
type List struct {
	Level *likelihood.Level
	Loops []Loop
	// Slots is the most temporaries that are in use together.
	Slots int

	device      Device
	terms       []Term
	temporaries []*Vector
	inUse       int
}

func (l *List) reset(d Device, level *likelihood.Level) {
	*l = List{Level: level, Loops: l.Loops[:0], device: d, terms: l.terms[:0], temporaries: l.temporaries}
	l.beginLoop(1)
}

func (l *List) beginLoop(times int) {
	n := len(l.Loops)
	l.Loops = slices.Grow(l.Loops, 1)[:n+1]
	l.Loops[n] = Loop{times, l.Loops[n].Steps[:0]}
}

func (l *List) record(step Step, operands ...Operand) {
	first := len(l.terms)
	for _, operand := range operands {
		switch x := operand.(type) { // a call through the interface would put each operand on the heap
		case Term:
			l.terms = append(l.terms, x)
		case *Vector:
			l.terms = append(l.terms, x.By(1))
		}
	}
	step.Terms = l.terms[first:]
	loop := &l.Loops[len(l.Loops)-1]
	loop.Steps = append(loop.Steps, step)
	if step.Primitive == Mix && slices.ContainsFunc(step.Terms, func(t Term) bool { return t.Vector == step.Y }) {
		panic("device: a vector is mixed into itself; take the Sum first")
	}
}

func (l *List) temporary() *Vector {
	if l.inUse == len(l.temporaries) {
		l.temporaries = append(l.temporaries, &Vector{Slot: l.inUse})
	}
	t := l.temporaries[l.inUse]
	t.Fields = l.Level.Fields()
	l.inUse++
	l.Slots = max(l.Slots, l.inUse)
	return t
}

// Mix sets y to keep y plus the terms, none of which may hold y. If they have no matrices, y may have only the first fields.
func (l *List) Mix(y *Vector, keep float64, terms ...Operand) {
	l.record(Step{Primitive: Mix, Y: y, Keep: keep}, terms...)
}

// Set is a Mix that keeps nothing of y.
func (l *List) Set(y *Vector, terms ...Operand) { l.Mix(y, 0, terms...) }

// Add is a Mix that keeps all of y.
func (l *List) Add(y *Vector, terms ...Operand) { l.Mix(y, 1, terms...) }

// Sum returns a temporary that holds the sum of the terms.
func (l *List) Sum(terms ...Operand) *Vector {
	y := l.temporary()
	l.Set(y, terms...)
	return y
}

// Normals returns a temporary of unit normals.
func (l *List) Normals(key rng.Key) *Vector {
	y := l.temporary()
	l.record(Step{Primitive: Normals, Y: y, Key: key})
	return y
}

// Slack returns a temporary that holds a draw of N(0, Bound - F).
func (l *List) Slack(key rng.Key) *Vector {
	l.inUse = 0
	y := l.temporary()
	l.record(Step{Primitive: Slack, Y: y, Key: key})
	return y
}

// SetProduct sets y, which is no temporary, to F x.
func (l *List) SetProduct(y, x *Vector) { l.product(y, 0, x) }

// AddProduct adds F x to y, which is no temporary.
func (l *List) AddProduct(y, x *Vector) { l.product(y, 1, x) }

func (l *List) product(y *Vector, keep float64, x *Vector) {
	l.record(Step{Primitive: Product, Y: y, Keep: keep}, x)
	l.inUse = 0
}

// Overlap sets the entries that total stores to the sum over m of x z^T. The level must
// hold all the coefficients. One message among the ranks serves all the overlaps of a list.
func (l *List) Overlap(total *lmatrix.Matrix, x, z *Vector) {
	l.record(Step{Primitive: Overlap, Total: total}, x, z)
}

// Accumulate adds a sample to the moments.
func (l *List) Accumulate(m *Moments, position, gradient *Vector) {
	l.record(Step{Primitive: Accumulate, Moments: m}, position, gradient)
}

// Repeat makes the steps that body records run some times. They include no Repeat and no Overlap.
func (l *List) Repeat(times int, body func()) {
	l.beginLoop(times)
	body()
	l.beginLoop(1)
}

// Run carries out the steps. It is collective.
func (l *List) Run() { l.device.Run(l) }
