package templatefit

import (
	"slices"
	"sync"

	"github.com/hmcps/hmcps/internal/kernel/vector"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// Map sets dst to a map's values on one ring, one Stokes map after another. It
// may be called from several goroutines at once.
type Map func(ring distributed.LocalRing, dst []float64)

// On lends use the values of so many Stokes maps on one ring.
func (x Map) On(ring distributed.LocalRing, columns int, use func(values []float64)) {
	withScratch(columns*ring.Pixels, func(values []float64) {
		x(ring, values)
		use(values)
	})
}

// Visit is On for each ring in turn.
func (x Map) Visit(rings []distributed.LocalRing, columns int, visit func(ring distributed.LocalRing, values []float64)) {
	for _, ring := range rings {
		x.On(ring, columns, func(values []float64) { visit(ring, values) })
	}
}

// Stored returns the Map of this rank's share of I, Q and U. A nil one is zero.
func Stored(fields sht.Fields, maps [3][]float64) Map {
	return func(ring distributed.LocalRing, dst []float64) {
		for i, f := range fields.List() {
			if own := Stokes(dst, ring, i); maps[f] == nil {
				clear(own)
			} else {
				copy(own, ring.Of(maps[f]))
			}
		}
	}
}

// Stokes returns the i-th Stokes map of a ring's values.
func Stokes(values []float64, ring distributed.LocalRing, i int) []float64 {
	return values[i*ring.Pixels:][:ring.Pixels]
}

// Weighting is a symmetric matrix U over pixels. Given a map x it returns the means
// to form U x. That call is collective, so that a dense U can gather the whole of x.
type Weighting func(x Map) RingProduct

// RingProduct sets dst to U x on one ring, given x's values there. The two must not overlap.
type RingProduct func(ring distributed.LocalRing, dst, x []float64)

// PixelWeights returns the weighting by a small matrix in each pixel.
func PixelWeights(fields sht.Fields, w sht.Weights) Weighting {
	product := func(ring distributed.LocalRing, dst, x []float64) {
		clear(dst)
		for i, a := range fields.List() {
			for j, b := range fields.List() {
				if entry := w.At(a, b); entry != nil {
					vector.MulAdd(Stokes(dst, ring, i), ring.Of(entry), Stokes(x, ring, j))
				}
			}
		}
	}
	return func(Map) RingProduct { return product }
}

// Reweighted returns the diagonal weighting that gives each Stokes value u(w), where
// w is its own entry of the pixel's matrix. Masked values have no weight.
func Reweighted(fields sht.Fields, w sht.Weights, u func(w float64) float64) Weighting {
	product := func(ring distributed.LocalRing, dst, x []float64) {
		clear(dst)
		for i, f := range fields.List() {
			to, from := Stokes(dst, ring, i), Stokes(x, ring, i)
			for p, weight := range ring.Of(w.At(f, f)) {
				if weight > 0 {
					to[p] = u(weight) * from[p]
				}
			}
		}
	}
	return func(Map) RingProduct { return product }
}

// Times returns the map U x. It is collective.
func (u Weighting) Times(x Map) Map {
	product := u(x)
	return func(ring distributed.LocalRing, dst []float64) {
		x.On(ring, len(dst)/ring.Pixels, func(values []float64) { product(ring, dst, values) })
	}
}

var buffers = sync.Pool{New: func() any { return new([]float64) }}

func withScratch(n int, use func([]float64)) {
	buffer := buffers.Get().(*[]float64)
	defer buffers.Put(buffer)
	*buffer = resize(*buffer, n)
	use(*buffer)
}

func resize(x []float64, n int) []float64 { return slices.Grow(x[:0], n)[:n] }
