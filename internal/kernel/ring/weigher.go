// Package ring holds the Fourier stages of the transforms: along rings, eight
// pairs of them at a time, and along the meridians. A ring and its mirror image
// are the real and imaginary parts of one complex sequence.
//
// The ring stages find the phases of order m as the kernel.Tile numbered
// slots[m] in a buffer. The ring they stand for is Re sum_m phase_m exp(i m phi).
package ring

import (
	"math"

	"github.com/hmcps/hmcps/internal/kernel"
	"github.com/hmcps/hmcps/internal/kernel/fft"
)

const lanes = kernel.Lanes

// Weigher multiplies rings by weights, from phases to phases. A product of two
// rings with orders up to M is integrated exactly on more than 4M points. The
// even and the odd points are each a transform of half that length, which spares
// the pass that would work mostly on zeros. Goroutines may share a Weigher.
//
// Its weights are opaque: 4 Lanes values for each element of the half length.
type Weigher struct {
	set      *kernel.Set
	plan     *fft.Plan
	twiddles []float64 // exp(i m phi) at the first odd point
	plane    int
}

// otherCycles is the rough cost of an element outside the passes, as a share of
// one of the four transforms.
const otherCycles = 8

// HalfLength returns the length of the transforms for orders up to highest.
func HalfLength(highest int) int { return fft.GoodLength(2*highest+1, otherCycles) }

// Cost returns the rough number of cycles in Apply.
func Cost(half int) float64 { return 4 * (fft.Cost(half) + otherCycles*float64(half)) }

// Flops returns the operation count of Apply, taken as four transforms.
func Flops(half int) float64 { return 4 * fft.Flops(half) }

// WeightsLen returns the length of the weights of one vector of ring pairs.
func WeightsLen(half int) int { return 4 * half * lanes }

// Work returns scratch space for any Weigher up to a half length: four planes,
// and one element more.
func Work(half int) []float64 { return kernel.Aligned(4*fft.PlaneStride(half+1) + 2*lanes) }

// NewWeigher returns the Weigher for a length from HalfLength.
func NewWeigher(set *kernel.Set, half int) *Weigher {
	w := &Weigher{set: set, plan: fft.New(set, half), plane: fft.PlaneStride(half + 1), twiddles: make([]float64, 2*half)}
	for m := range half {
		w.twiddles[2*m], w.twiddles[2*m+1] = fft.Turn(m, 2*half)
	}
	return w
}

// planes returns the even (0) or odd (1) points in work.
func (w *Weigher) planes(work []float64, side int) (re, im []float64) {
	n := w.plan.Len() * lanes
	return work[2*side*w.plane:][:n], work[(2*side+1)*w.plane:][:n]
}

// Apply replaces the phases of f by the integrals of weights f exp(-i m phi).
// next is the weights of the following call, to be fetched early, or nil.
func (w *Weigher) Apply(phases []float64, slots []int32, weights, work, next []float64) {
	half := w.plan.Len()
	w.set.Expand(work[:4*w.plane], phases, w.twiddles[:2*len(slots)], slots, w.plane, half)
	for p := range 4 {
		x := work[p*w.plane:][:(half+1)*lanes]
		for i, minusZero := range x[half*lanes:] {
			x[i] += minusZero
		}
		clear(x[len(slots)*lanes : (half-len(slots)+1)*lanes])
	}
	sides := [3][]float64{weights[:len(weights)/2], weights[len(weights)/2:], next[:len(next)/2]}
	for side := range 2 {
		re, im := w.planes(work, side)
		w.plan.Weigh(re, im, sides[side], sides[side+1])
	}
	w.contract(phases, slots, work)
}

func (w *Weigher) contract(phases []float64, slots []int32, work []float64) {
	half := w.plan.Len()
	for p := range 4 {
		x := work[p*w.plane:]
		copy(x[half*lanes:][:lanes], x)
	}
	w.set.Contract(work[:4*w.plane], phases, w.twiddles[:2*len(slots)], slots, w.plane, half)
}

// unit is the stored weight for a density of one: the width of a point, and a
// half each for Expand and Contract, which double what they move.
func (w *Weigher) unit() float64 { return math.Pi / float64(w.plan.Len()) / 4 }

// Tabulate fills weights from the phases of the weight per unit longitude, which
// reach twice the order of the rings to be weighed.
func (w *Weigher) Tabulate(weights, phases []float64, slots []int32, work []float64) {
	half, scale := w.plan.Len(), complex(w.unit()/2, 0)
	for side := range 2 {
		re, im := w.planes(work, side)
		clear(re)
		clear(im)
		for m, slot := range slots {
			turn := complex(1, 0)
			if side == 1 {
				turn = complex(w.twiddles[2*m], w.twiddles[2*m+1])
			}
			for lane := range lanes {
				north, south := phasesAt(phases, slot, lane)
				addOrder(re, im, lane, m, (half-m)%half, north*turn*scale, south*turn*scale)
			}
		}
		w.plan.Forward(re, im)
		for i := 0; i < len(re); i += lanes {
			at := weights[2*(side*len(re)+i):]
			copy(at[:lanes], re[i:])
			copy(at[lanes:2*lanes], im[i:])
		}
	}
}

// Largest returns the largest weight per unit longitude on each ring: the
// northern ones, then the southern.
func (w *Weigher) Largest(weights []float64) (largest [2 * lanes]float64) {
	copy(largest[:], weights)
	for i, x := range weights {
		if x > largest[i%len(largest)] {
			largest[i%len(largest)] = x
		}
	}
	for i := range largest {
		largest[i] /= w.unit()
	}
	return largest
}

// Complement sets the phases to the integrals of white noise whose variance per
// unit longitude is ceiling less the weights. ceiling is laid out like Largest.
// normals fills its argument with unit normal deviates.
func (w *Weigher) Complement(phases []float64, slots []int32, weights, work []float64, ceiling [2 * lanes]float64, normals func([]float64)) {
	n := w.plan.Len() * lanes
	top := work[4*w.plane:][:len(ceiling)]
	for i, x := range ceiling {
		top[i] = x * w.unit()
	}
	noise := work[:4*n]
	normals(noise)
	for p := 3; p >= 0; p-- { // from the back, since the planes are further apart than n
		copy(work[p*w.plane:][:n], noise[p*n:])
	}
	for side := range 2 {
		re, im := w.planes(work, side)
		w.set.Slack(re, im, weights[side*2*n:][:2*n], top)
		w.plan.Backward(re, im)
	}
	w.contract(phases, slots, work)
}

// phasesAt returns one lane of a tile.
func phasesAt(phases []float64, slot int32, lane int) (north, south complex128) {
	t := phases[int(slot)*kernel.Tile+lane:]
	return complex(t[0], t[lanes]), complex(t[2*lanes], t[3*lanes])
}

// addOrder adds north + i south to element up of one lane, and the same of their
// conjugates to element down.
func addOrder(re, im []float64, lane, up, down int, north, south complex128) {
	re[up*lanes+lane] += real(north) - imag(south)
	im[up*lanes+lane] += real(south) + imag(north)
	re[down*lanes+lane] += real(north) + imag(south)
	im[down*lanes+lane] += real(south) - imag(north)
}
