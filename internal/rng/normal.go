package rng

import "math"

// The ziggurat of Marsaglia and Tsang (2000) covers the density with layers of
// equal area. With 1024 of them, 99.6% of draws need one word and one product.
const layers = 1024

// edge[i] is the half-width of layer i, from the base up. The base is widened
// to stand for the tail beyond edge[1].
var edge = stackLayers()

// Edges returns the half-widths of the ziggurat's layers, for a device that draws its own normals.
func Edges() [layers + 1]float64 { return edge }

func bell(x float64) float64 { return math.Exp(-x * x / 2) }

// stackLayers finds by bisection the tail start at which the last layer ends at the peak.
func stackLayers() (x [layers + 1]float64) {
	fits := func(tail float64) bool {
		area := tail*bell(tail) + math.Sqrt(math.Pi/2)*math.Erfc(tail/math.Sqrt2)
		x[0], x[1] = area/bell(tail), tail
		height := bell(tail)
		for i := 1; i < layers; i++ {
			if height += area / x[i]; height > 1 {
				return false
			}
			x[i+1] = math.Sqrt(-2 * math.Log(height))
		}
		return true
	}
	lo, hi := 4.0388, 4.0389
	for range 38 {
		if middle := (lo + hi) / 2; fits(middle) {
			hi = middle
		} else {
			lo = middle
		}
	}
	fits(hi)
	x[layers] = 0
	return x
}

// place takes the layer from the low bits of a word, and a signed position in it from the high ones.
func place(word uint64) (layer uint64, x float64) {
	layer = word % layers
	return layer, float64(int64(word)>>11) * (1.0 / (1 << 52)) * edge[layer]
}

// NormFloat64 returns a unit normal.
func (s *Stream) NormFloat64() float64 {
	layer, x := place(s.Uint64())
	if math.Abs(x) < edge[layer+1] {
		return x
	}
	return s.overhang(layer, x)
}

// Normals fills x as repeated calls of NormFloat64 would.
func (s *Stream) Normals(x []float64) {
	for len(x) > 0 {
		n, layer := s.interior(x)
		if n == len(x) {
			return
		}
		x[n] = s.overhang(layer, x[n])
		x = x[n+1:]
	}
}

// interior fills x up to and including the first point x[n] that may lie above
// the curve. It makes no calls, so the state stays in registers.
func (s *Stream) interior(x []float64) (n int, layer uint64) {
	state := *s
	for n = 0; n < len(x); n++ {
		var word uint64
		var point float64
		state, word = state.next()
		layer, point = place(word)
		x[n] = point
		if inner := edge[layer+1]; point*point >= inner*inner {
			break
		}
	}
	*s = state
	return n, layer
}

// overhang settles a point in the part of a layer that the curve cuts.
func (s *Stream) overhang(layer uint64, x float64) float64 {
	if layer == 0 {
		for {
			beyond := -math.Log(s.Float64()) / edge[1]
			if beyond*beyond < -2*math.Log(s.Float64()) {
				return math.Copysign(edge[1]+beyond, x)
			}
		}
	}
	floor, ceiling := bell(edge[layer]), bell(edge[layer+1])
	if floor+s.Float64()*(ceiling-floor) < bell(x) {
		return x
	}
	return s.NormFloat64()
}
