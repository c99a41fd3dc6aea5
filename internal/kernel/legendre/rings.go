package legendre

import (
	"math"
	"sort"

	"github.com/hmcps/hmcps/internal/kernel"
)

const (
	lanes = kernel.Lanes
	// pair is the length of a vector's recurrence state.
	pair = 2 * lanes
)

// Rings is the northern rings of a grid, from the pole to the equator, in
// vectors. Lanes beyond the last ring hold no ring, and their phases stay zero.
type Rings struct {
	cos, sin  []float64
	squarings [][powerBits]scaled // of each sine
	// The kernels' y, x and factor for each vector.
	scalar   []float64 // cos^2, cos and 1 / sin^2
	unscaled []float64 // cos^2, cos and 1
	wigner   []float64 // cos, 1 and 1
}

// NewRings takes the cosine and sine of each colatitude.
func NewRings(cos, sin []float64) *Rings {
	r := &Rings{cos: cos, sin: sin, squarings: make([][powerBits]scaled, len(sin))}
	size := r.Vectors() * kernel.Geometry
	r.scalar, r.unscaled, r.wigner = kernel.Aligned(size), kernel.Aligned(size), kernel.Aligned(size)
	for i, x := range cos {
		r.squarings[i] = squarings(sin[i])
		at := i/lanes*kernel.Geometry + i%lanes
		y, inverse := Squares(x, sin[i])
		r.scalar[at], r.scalar[at+lanes], r.scalar[at+2*lanes] = y, x, inverse
		r.unscaled[at], r.unscaled[at+lanes], r.unscaled[at+2*lanes] = y, x, 1
		r.wigner[at], r.wigner[at+lanes], r.wigner[at+2*lanes] = x, 1, 1
	}
	return r
}

// Squares returns cos^2 and 1 / sin^2 of a ring. The second is zero at a pole.
func Squares(cos, sin float64) (y, inverse float64) {
	if y = cos * cos; cos > sin {
		y = math.FMA(-sin, sin, 1) // rounds once, where cos^2 is near 1
	}
	if y < 1 {
		inverse = 1 / (1 - y) // for the ring where rounding has put it
	}
	return y, inverse
}

// Vectors returns the number of vectors.
func (r *Rings) Vectors() int { return (len(r.sin) + lanes - 1) / lanes }

// HighestOrders returns HighestOrder for each vector. Near a pole a harmonic of
// some spin falls off like the scalar of order m - spin, so it reaches further.
func (r *Rings) HighestOrders(lmax, spin int) []int {
	highest := make([]int, r.Vectors())
	for v := range highest {
		highest[v] = min(HighestOrder(lmax, r.sin[min((v+1)*lanes, len(r.sin))-1])+spin, lmax)
	}
	return highest
}

// HighestOrder returns the largest m that matters on a ring. Past the turning
// point m = (l + 1/2) sin, a harmonic falls as exp(-decay), where decay is the
// WKB integral from the ring to the turning point.
func HighestOrder(lmax int, sin float64) int {
	const negligibleDecay = 35 // 6e-16
	nu, cos := float64(lmax)+0.5, math.Sqrt((1-sin)*(1+sin))
	return sort.Search(lmax+1, func(order int) bool {
		m := float64(order)
		if m <= nu*sin {
			return false
		}
		t := cos / math.Sqrt((nu-m)*(nu+m))
		return m*math.Acosh(m*t/sin)-nu*math.Acosh(nu*t) > negligibleDecay
	}) - 1
}

// Flops estimates the arithmetic of one direction for order m, without making
// its tables. highest is HighestOrders. A ring joins in where its own highest
// order reaches m, which is close to linear in l.
func (r *Rings) Flops(m, lmax, fields int, highest []int) float64 {
	steps := 0.0
	for v, top := range highest {
		if m <= top {
			sin := r.sin[min((v+1)*lanes, len(r.sin))-1]
			steps += min(float64(lmax-m), float64(top-m)/sin)/2 + 1
		}
	}
	return steps * flopsPerStep(fields)
}

// flopsPerStep counts, on one vector, two multiply-adds for the recurrence and
// four for each field.
func flopsPerStep(fields int) float64 { return float64(2 * (2 + 4*fields) * lanes) }
