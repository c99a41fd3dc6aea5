package ring

import (
	"math"

	"github.com/hmcps/hmcps/internal/kernel"
	"github.com/hmcps/hmcps/internal/kernel/fft"
)

// Meridian interpolates phases from the n midpoint rings (j + 1/2) pi / n to the
// node rings j pi / n between them. Carried on over the poles, the phases of one
// order are a trigonometric polynomial of degree lmax < n on a circle of 2n
// points, so this is an exact shift by half a point. An even order is symmetric
// about the pole and an odd one antisymmetric, so one circle carries two.
//
// Both kinds of ring come as n/2 pairs from the pole to the equator. The nodes
// leave out the poles; their last pair is the equator, twice.
//
// The lanes of the transform are eight neighbouring points of the circle. That
// leaves one radix-8 pass across the lanes in each direction, and kernel.Shift
// does both, and the product between them, as one small matrix.
type Meridian struct {
	set                *kernel.Set
	plan               *fft.Plan
	before, after      []float64
	matrix, transposed []float64
}

// MidpointRings returns the smallest usable n above lmax.
func MidpointRings(lmax int) int {
	n := (lmax/(2*lanes) + 1) * 2 * lanes
	for !fft.Supports(2 * n / lanes) {
		n += 2 * lanes
	}
	return n
}

// MeridianFlops returns the operation count of ToNodes or FromNodes.
func MeridianFlops(n int) float64 { return 2 * 5 * float64(2*n) * math.Log2(float64(2*n)) }

// NewMeridian takes an n from MidpointRings. Goroutines may share the result.
func NewMeridian(set *kernel.Set, n int) *Meridian {
	points := 2 * n
	length := points / lanes
	r := &Meridian{
		set: set, plan: fft.New(set, length),
		before: kernel.Aligned(2 * points), after: kernel.Aligned(2 * points),
		matrix: kernel.Aligned(lanes * lanes), transposed: kernel.Aligned(lanes * lanes),
	}
	// Element k stands for the eight frequencies k + length s, s = -4 to 3. Summed
	// over them, exp(2 pi i f u / points) is a phase at their middle frequency
	// times a Dirichlet kernel in u, the distance between two lanes.
	for i, k := range r.plan.Frequencies() {
		middle := k - length/2
		for lane := range lanes {
			at := 2*lanes*i + lane
			r.before[at], r.before[at+lanes] = fft.Turn(middle*2*lane, 2*points)
			r.after[at], r.after[at+lanes] = fft.Turn(middle*(2*lane+1), 2*points)
		}
	}
	for from := range lanes {
		for to := range lanes {
			u := math.Pi * (float64(from-to) - 0.5)
			x := math.Sin(u) / math.Sin(u/lanes) / float64(2*points) // FromCircle doubles
			r.matrix[from*lanes+to], r.transposed[to*lanes+from] = x, x
		}
	}
	return r
}

// Circle is one goroutine's scratch space for a Meridian.
type Circle struct{ re, im []float64 }

// NewCircle returns scratch space.
func (r *Meridian) NewCircle() Circle {
	re, im := fft.Planes(r.plan.Len())
	return Circle{re, im}
}

// ToNodes interpolates the tiles of an even and an odd order. nodes may be mids.
func (r *Meridian) ToNodes(nodes, mids [2][]float64, c Circle) {
	size := len(c.re)
	r.set.ToCircle(c.re, c.im, mids[0][:size], mids[1][:size], 0)
	r.shift(c, r.before, r.matrix, r.after)
	r.set.FromCircle(c.re, c.im, nodes[0][:size], nodes[1][:size], 1)
}

// FromNodes is the transpose of ToNodes.
func (r *Meridian) FromNodes(mids, nodes [2][]float64, c Circle) {
	size := len(c.re)
	r.set.ToCircle(c.re, c.im, nodes[0][:size], nodes[1][:size], 1)
	for part, circle := range [2][]float64{c.re, c.im} {
		north := size - kernel.Tile + part*lanes + lanes - 1 // the equator's lane
		even, odd := nodes[0][north]+nodes[0][north+2*lanes], nodes[1][north]+nodes[1][north+2*lanes]
		circle[size/4-1], circle[3*size/4-1] = even+odd, even-odd
		circle[size/2-1], circle[size-1] = 0, 0 // the poles
	}
	r.shift(c, r.after, r.transposed, r.before)
	r.set.FromCircle(c.re, c.im, mids[0][:size], mids[1][:size], 0)
}

func (r *Meridian) shift(c Circle, before, matrix, after []float64) {
	r.plan.Forward(c.re, c.im)
	r.set.Shift(c.re, c.im, before, matrix, after)
	r.plan.Backward(c.re, c.im)
}
