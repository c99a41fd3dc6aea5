package master

import (
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/kernel/vector"
)

// The two windows of a part: its mask, and its masked noise variance per steradian.
const (
	maskWindow = iota
	noiseWindow
)

// byWindows holds a quantity for each window of one part with each of another.
type byWindows[T any] [2][2]T

// kernel evaluates, for two parts of spins s and s' and their windows' spectra W,
//
//	Xi(l1, l2) = sum over l3 of (2 l3 + 1) W_l3 (l1 l2 l3; s -s 0) (l1 l2 l3; s' -s' 0) / 4 pi.
//
// The terms with l1 + l2 + l3 even take a spectrum to itself. The odd ones exist
// only for two spins of 2, and take E to B. The coupling matrix is (2 l2 + 1) Xi.
//
// With 2g = l1 + l2 + l3 and c(n) = binomial(2n, n) / 4^n, the squared 3j symbol of
// spin 0 is c(g-l1) c(g-l2) c(g-l3) / ((2g + 1) c(g)), and no factor can overflow.
// Those of spin 2 follow from it by the symbols' recurrence in m.
type kernel struct {
	polarised int             // how many of the two spins are 2
	power     [2][4][]float64 // (2l + 1) W_l at even l and at odd l, for each pair of windows
	central   []float64       // c(n)
	falling   []float64       // the same, backwards
	outer     []float64       // 1 / (4 pi (2g + 1) c(g))
}

// xi is a kernel's value at one l1 and l2.
type xi struct{ even, odd byWindows[float64] }

// newKernel takes the sums over m of the windows' products, up to twice the largest l1.
func newKernel(polarised int, power byWindows[[]float64]) *kernel {
	length := len(power[0][0])
	k := &kernel{polarised: polarised, central: make([]float64, length), outer: make([]float64, length)}
	c := 1.0
	for n := range length {
		k.central[n], k.outer[n] = c, 1/(4*math.Pi*float64(2*n+1)*c)
		c *= float64(2*n+1) / float64(2*n+2)
	}
	k.falling = slices.Clone(k.central)
	slices.Reverse(k.falling)
	for u := range power {
		for v, table := range power[u] {
			for l, w := range table {
				k.power[l%2][2*u+v] = append(k.power[l%2][2*u+v], w)
			}
		}
	}
	return k
}

// at needs l1 >= l2 >= 2, and room in scratch for 2 (l2 + 1) values.
func (k *kernel) at(l1, l2 int, scratch []float64) (value xi) {
	even, odd := scratch[:l2+1], scratch[l2+1:][:l2]
	// Value i has g = l1 + i, and l3 = l1 - l2 + 2i.
	vector.Mul(even, k.central, k.falling[len(k.falling)-1-l2:])
	vector.Mul(even, even, k.central[l1-l2:])
	vector.Mul(even, even, k.outer[l1:])
	if k.polarised == 2 {
		oddSymbols(odd, even, l1, l2)
		value.odd = k.sum(odd, l1-l2+1)
	}
	if k.polarised > 0 {
		k.raiseSpin(even, l1, l2)
	}
	value.even = k.sum(even, l1-l2)
	return value
}

// sum weighs the windows' power at l3 = first, first + 2, and so on.
func (k *kernel) sum(symbols []float64, first int) byWindows[float64] {
	var sums [4]float64
	vector.Project(symbols, k.power[first%2][:], first/2, sums[:])
	return byWindows[float64]{{sums[0], sums[1]}, {sums[2], sums[3]}}
}

// raiseSpin multiplies the even symbols, once for each spin of 2, by
//
//	(l1 l2 l3; 2 -2 0) / (l1 l2 l3; 0 0 0) = (x (x - 2) - 2ab) / (2 sqrt(a (a - 2) b (b - 2))),
//
// where a = l1 (l1 + 1), b = l2 (l2 + 1) and x = a + b - l3 (l3 + 1).
func (k *kernel) raiseSpin(even []float64, l1, l2 int) {
	a, b := float64(l1*(l1+1)), float64(l2*(l2+1))
	norm, l3 := 0.5/math.Sqrt(a*(a-2)*b*(b-2)), float64(l1-l2)
	for i := range even {
		x := a + b - l3*(l3+1)
		ratio := (x*(x-2) - 2*a*b) * norm
		if k.polarised == 2 {
			ratio *= ratio
		}
		even[i] *= ratio
		l3 += 2
	}
}

// oddSymbols sets odd to (l1 l2 l3; 2 -2 0)^2 between the even values of l3, from
// the squared symbols of spin 0. With a, b and x as above and 2g = l1 + l2 + l3 + 1, it is
//
//	(l1 l2 l3+1; 0 0 0)^2 (2g + 1) (g - l1) (g - l2) (2g - 2 l3 - 1) (x - 2)^2 / (a (a - 2) b (b - 2)).
func oddSymbols(odd, scalar []float64, l1, l2 int) {
	a, b := float64(l1*(l1+1)), float64(l2*(l2+1))
	norm, g, l3 := 1/(a*(a-2)*b*(b-2)), float64(l1+1), float64(l1-l2+1)
	for i := range odd {
		x := a + b - l3*(l3+1)
		odd[i] = scalar[i+1] * (2*g + 1) * (g - float64(l1)) * (g - float64(l2)) * (2*(g-l3) - 1) * (x - 2) * (x - 2) * norm
		g, l3 = g+1, l3+2
	}
}
