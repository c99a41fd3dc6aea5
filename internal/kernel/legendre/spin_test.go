package legendre

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/hmcps/hmcps/internal/kernel"
)

// evenRings returns n rings from near the pole to near the equator.
func evenRings(n int) *Rings {
	cos, sin := make([]float64, n), make([]float64, n)
	for i := range n {
		sin[i], cos[i] = math.Sincos((float64(i) + 0.5) * math.Pi / float64(2*n))
	}
	return NewRings(cos, sin)
}

// The two ways to spin 2 share no table, so each checks the other.
func TestBandAgreesWithWignerRecurrence(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		lmax, fields := rapid.IntRange(0, 400).Draw(t, "lmax"), rapid.IntRange(2, 3).Draw(t, "fields")
		m, rings := rapid.IntRange(0, lmax).Draw(t, "m"), evenRings(rapid.IntRange(1, 50).Draw(t, "rings"))
		stage := NewStage(rapid.SampledFrom(kernel.Available()).Draw(t, "set"), rings, lmax, Spins{Scalar: true, Pair: 2})
		n, size := lmax-m+1, fields*rings.Vectors()*kernel.Tile
		var results [2][]float64 // the phases, then the rows that the adjoint makes of them
		for i, rides := range []bool{true, false} {
			random, all, order := rand.New(rand.NewPCG(1, 2)), make([]float64, size+2*fields*n), new(Order)
			rows := make([]Row, fields)
			for field := range rows {
				both := all[size+2*field*n:][:2*n]
				for j := range n * min(m+1, 2) {
					both[j] = random.NormFloat64()
				}
				rows[field] = Row{both[:n], both[n:]}
			}
			stage.prepare(order, m, rides)
			stage.Synthesis(all, order, rows...)
			stage.Adjoint(all, order, rows...)
			results[i] = all
		}
		for _, span := range [][2]int{{0, size}, {size, len(results[0])}} {
			got, want := results[0][span[0]:span[1]], results[1][span[0]:span[1]]
			if d, scale := floats.Distance(got, want, 2), max(floats.Norm(want, 2), 1); !(d <= 1e-10*scale) {
				t.Fatalf("values %v differ by %g", span, d/scale)
			}
		}
	})
}

// wignerD is the explicit sum for d^l_(m,n), which is accurate at low degree.
func wignerD(l, m, n int, theta float64) (d float64) {
	factorial := func(k int) float64 { return math.Gamma(float64(k + 1)) }
	sin, cos := math.Sincos(theta / 2)
	for k := max(0, n-m); k <= min(l+n, l-m); k++ {
		d += math.Pow(-1, float64(m-n+k)) * math.Pow(cos, float64(2*l+n-m-2*k)) * math.Pow(sin, float64(m-n+2*k)) /
			(factorial(l+n-k) * factorial(k) * factorial(m-n+k) * factorial(l-m-k))
	}
	return d * math.Sqrt(factorial(l+m)*factorial(l-m)*factorial(l+n)*factorial(l-n))
}

// With E_lm = 1, Q + i h U is -sqrt((2l + 1) / 4 pi) d^l_(m,-hs), times sqrt 2 for m > 0.
func TestPairsFollowTheSumForWignerD(t *testing.T) {
	const lmax = 9
	rings := evenRings(lanes)
	for _, spin := range []int{2, 4} {
		stage, order := NewStage(kernel.Active(), rings, lmax, Spins{Pair: spin}), new(Order)
		for m := range lmax + 1 {
			stage.Prepare(order, m)
			for l := max(m, spin); l <= lmax; l++ {
				e, zeros, phases := make([]float64, lmax-m+1), make([]float64, lmax-m+1), make([]float64, 2*kernel.Tile)
				e[l-m] = 1
				stage.Synthesis(phases, order, Row{e, zeros}, Row{zeros, zeros})
				size := -math.Sqrt(float64((2*l+1)*min(m+1, 2)) / (4 * math.Pi))
				for i := range 2 * lanes {
					south, lane := i/lanes, i%lanes
					theta := math.Atan2(rings.sin[lane], float64(1-2*south)*rings.cos[lane])
					reQ, imU := phases[2*south*lanes+lane], phases[kernel.Tile+(2*south+1)*lanes+lane]
					for _, h := range []int{1, -1} {
						if got, want := reQ-float64(h)*imU, size*wignerD(l, m, -h*spin, theta); !(math.Abs(got-want) < 1e-12) {
							t.Fatalf("spin %d, l %d, m %d, helicity %d, theta %g: got %g, want %g", spin, l, m, h, theta, got, want)
						}
					}
				}
			}
		}
	}
}
