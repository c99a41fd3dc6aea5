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
// A table of weights is opaque: 4 Lanes values for each element of the half
// length.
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

// Weights is the weights of one vector of ring pairs, for fields that they couple.
type Weights struct {
	Fields int
	Matrix kernel.Matrix
}

// Phases is a buffer for each of those fields. They have the same slots.
type Phases = [kernel.MaxFields][]float64

// Work returns scratch space for any Weigher up to a half length: four planes
// for each of the fields that are coupled, and one element more.
func Work(half, fields int) []float64 {
	return kernel.Aligned(4*fields*fft.PlaneStride(half+1) + 2*lanes)
}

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
func (w *Weigher) Apply(phases Phases, slots []int32, weights, next *Weights, work []float64) {
	half, gap := w.plan.Len(), 4*w.plane
	for field := range weights.Fields {
		planes := work[field*gap:][:gap]
		w.set.Expand(planes, phases[field], w.twiddles[:2*len(slots)], slots, w.plane, half)
		for p := range 4 {
			x := planes[p*w.plane:][:(half+1)*lanes]
			for i, minusZero := range x[half*lanes:] {
				x[i] += minusZero
			}
			clear(x[len(slots)*lanes : (half-len(slots)+1)*lanes])
		}
	}
	for side, ahead := range [2]*Weights{weights, next} {
		re, im := w.planes(work, side)
		product := fft.Product{Fields: weights.Fields, Gap: gap, Matrix: &weights.Matrix, At: side * 2 * len(re)}
		w.plan.Weigh(re, im, product, ahead.side(1-side))
	}
	w.contract(phases, slots, work, weights.Fields)
}

// side returns the first few tables on the even (0) or odd (1) points.
func (w *Weights) side(side int) (tables [kernel.MaxFields][]float64) {
	for i := 0; w != nil && i < w.Fields; i++ {
		n := len(w.Matrix[i]) / 2
		tables[i] = w.Matrix[i][side*n:][:n]
	}
	return tables
}

func (w *Weigher) contract(phases Phases, slots []int32, work []float64, fields int) {
	half, gap := w.plan.Len(), 4*w.plane
	for field := range fields {
		planes := work[field*gap:][:gap]
		for p := range 4 {
			x := planes[p*w.plane:]
			copy(x[half*lanes:][:lanes], x)
		}
		w.set.Contract(planes, phases[field], w.twiddles[:2*len(slots)], slots, w.plane, half)
	}
}

// Unit is the stored weight for a density of one: the width of a point, and a
// half each for Expand and Contract, which double what they move.
func (w *Weigher) Unit() float64 { return math.Pi / float64(w.plan.Len()) / 4 }

// Tabulate fills weights from the phases of the weight per unit longitude, which
// reach twice the order of the rings to be weighed.
func (w *Weigher) Tabulate(weights, phases []float64, slots []int32, work []float64) {
	half, scale := w.plan.Len(), complex(w.Unit()/2, 0)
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

// Largest returns the largest eigenvalue of the weights per unit longitude on
// each ring, for one or two fields: the northern rings, then the southern.
func (w *Weigher) Largest(weights *Weights) (largest [2 * lanes]float64) {
	m := &weights.Matrix
	for i, x := range m[0] {
		if weights.Fields == 2 {
			spread := (x - m[2][i]) / 2
			x += math.Sqrt(spread*spread+m[1][i]*m[1][i]) - spread
		}
		if i < len(largest) || x > largest[i%len(largest)] {
			largest[i%len(largest)] = x
		}
	}
	for i := range largest {
		largest[i] /= w.Unit()
	}
	return largest
}

// Complement sets the phases of one or two fields to the integrals of white noise
// whose covariance per unit longitude is ceiling I less the weights. ceiling is
// laid out like Largest. normals fills x with a field's unit normal deviates.
func (w *Weigher) Complement(phases Phases, slots []int32, weights *Weights, work []float64,
	ceiling [2 * lanes]float64, normals func(field int, x []float64),
) {
	n, gap := w.plan.Len()*lanes, 4*w.plane
	top := work[weights.Fields*gap:][:len(ceiling)]
	for i, x := range ceiling {
		top[i] = x * w.Unit()
	}
	for field := range weights.Fields {
		noise := work[field*gap:]
		normals(field, noise[:4*n])
		for p := 3; p >= 0; p-- { // from the back, since the planes are further apart than n
			copy(noise[p*w.plane:][:n], noise[p*n:])
		}
	}
	for side := range 2 {
		re, im := w.planes(work, side)
		w.set.Slack[weights.Fields](re, im, top, &weights.Matrix, side*2*n, gap)
		for field := range weights.Fields {
			w.plan.Backward(w.planes(work[field*gap:], side))
		}
	}
	w.contract(phases, slots, work, weights.Fields)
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
