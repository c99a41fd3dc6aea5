// Package rng makes random numbers that are addressed by name, not by order of
// use. A Key is derived from the seed and a path such as chain, iteration,
// purpose and row. Whichever rank or thread holds that row gets the same
// numbers, and a checkpoint needs no generator state.
package rng

import (
	"math"
	"math/bits"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/pkg/lmatrix"
	"github.com/hmcps/hmcps/pkg/sht"
)

// Key names a stream, and the tree of streams below it.
type Key struct{ hi, lo uint64 }

// Seed returns the root key of a run.
func Seed(seed uint64) Key { return Key{golden, 0}.absorb(seed) }

// Words returns the key's bits, for a device that draws its own numbers.
func (k Key) Words() (hi, lo uint64) { return k.hi, k.lo }

// With returns the key at the given path below k.
func (k Key) With(path ...int) Key {
	for _, part := range path {
		k = k.absorb(uint64(part))
	}
	return k
}

// For returns the key below k for a named purpose.
func (k Key) For(purpose string) Key {
	for i := range len(purpose) {
		k = k.absorb(uint64(purpose[i]) | 1<<62)
	}
	return k.absorb(1 << 62)
}

const golden = 0x9e3779b97f4a7c15

// absorb is three Feistel rounds, so distinct parts never give one key.
func (k Key) absorb(part uint64) Key {
	k.lo ^= part
	k.hi += mix(k.lo + golden)
	k.lo += mix(k.hi)
	k.hi += mix(k.lo)
	return k
}

// mix is the output function of SplitMix64 (Steele, Lea and Flood 2014).
func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// Normals fills x with the unit normals of the numbered stream below k. A
// shorter x gets the first of the same numbers. It is safe for concurrent use.
func (k Key) Normals(stream int, x []float64) {
	s := k.With(stream).Stream()
	s.Normals(x)
}

// RunLength is the most normals that Runs takes from one generator.
const RunLength = 128

// Runs is Normals in a form that a device can draw in parallel: x[i] is normal number
// i % RunLength of the stream k.With(stream, i / RunLength).
func (k Key) Runs(stream int, x []float64) {
	k = k.With(stream)
	for first := 0; first < len(x); first += RunLength {
		k.Normals(first/RunLength, x[first:min(first+RunLength, len(x))])
	}
}

// Alm fills a vector with unit normals, one stream for each row, so that a
// coefficient's value depends on neither the layout nor the band limit.
func (k Key) Alm(dst []float64, layout *sht.Layout) {
	for _, row := range layout.Rows() {
		k.Normals(row.ID(), row.Of(dst))
	}
}

// Correlated returns fields a = K z, one after another, for a matrix K of each l. Field j of z is the Alm of a key.
func Correlated(root *lmatrix.Matrix, layout *sht.Layout, keyOf func(j int) Key) []float64 {
	n := layout.Len()
	alm, unit, term := make([]float64, root.Size()*n), make([]float64, n), make([]float64, n)
	for j := range root.Columns() {
		keyOf(j).Alm(unit, layout)
		for i := range root.Size() {
			if factor := root.At(i, j); factor != nil {
				layout.Scale(term, unit, factor)
				floats.Add(alm[i*n:][:n], term)
			}
		}
	}
	return alm
}

// Stream is a xoshiro256++ generator (Blackman and Vigna 2021). It is a source
// for math/rand/v2.
type Stream struct{ a, b, c, d uint64 }

// Stream returns the start of the stream that k names.
func (k Key) Stream() Stream { return Stream{k.hi, k.lo, mix(k.hi + golden), mix(k.lo+golden) | 1} }

// next takes and returns the state by value, so that loops keep it in registers.
func (s Stream) next() (Stream, uint64) {
	c, d := s.c^s.a, s.d^s.b
	return Stream{s.a ^ d, s.b ^ c, c ^ s.b<<17, bits.RotateLeft64(d, 45)}, bits.RotateLeft64(s.a+s.d, 23) + s.a
}

// Uint64 returns 64 random bits.
func (s *Stream) Uint64() (word uint64) {
	*s, word = s.next()
	return word
}

// Float64 returns a uniform number strictly between 0 and 1.
func (s *Stream) Float64() float64 { return (float64(s.Uint64()>>12) + 0.5) / (1 << 52) }

// Between returns a uniform integer from lo to hi, both included.
func (s *Stream) Between(lo, hi int) int {
	n, _ := bits.Mul64(s.Uint64(), uint64(hi-lo+1))
	return lo + int(n)
}

// Gamma returns a gamma variate of unit scale and positive shape, by the method
// of Marsaglia and Tsang (2000). Twice Gamma(n/2) is chi-square with n degrees
// of freedom.
func (s *Stream) Gamma(shape float64) float64 {
	if shape < 1 {
		return s.Gamma(shape+1) * math.Pow(s.Float64(), 1/shape)
	}
	d := shape - 1.0/3
	for {
		x := s.NormFloat64()
		root := 1 + x/math.Sqrt(9*d)
		cube := root * root * root
		if root > 0 && math.Log(s.Float64()) < x*x/2+d*(1-cube+math.Log(cube)) {
			return d * cube
		}
	}
}
