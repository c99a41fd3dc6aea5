package ring

import (
	"math/cmplx"
	"slices"

	"github.com/hmcps/hmcps/internal/kernel"
	"github.com/hmcps/hmcps/internal/kernel/fft"
)

// Pair is the pixels of a ring and of its mirror image, which is nil on the
// equator.
type Pair struct {
	North, South []float64
	Phi0         float64
}

// Pixels goes between phases and the pixels of up to eight ring pairs, of any
// lengths. Orders above a ring's Nyquist limit alias, as they must. It serves
// one goroutine.
//
// Rings that share a length which package fft supports are transformed as they
// are. Others become convolutions of one common length (Bluestein), each lane
// with its own chirp.
type Pixels struct {
	set                *kernel.Set
	plan               *fft.Plan
	order              []int
	re, im             []float64
	lengths            [lanes]int // of the rings that the plan and chirps are for
	direct             bool
	chirp              []complex128
	turns              turns
	filterRe, filterIm []float64
}

// NewPixels returns a stage that runs on the given loops.
func NewPixels(set *kernel.Set) *Pixels { return &Pixels{set: set} }

// Synthesis sets the pixels of the pairs from the phases.
func (p *Pixels) Synthesis(pairs []Pair, phases []float64, slots []int32) {
	direct := p.prepare(pairs)
	forOrders(pairs, len(slots), func(m, lane, up, down int, turn complex128) {
		north, south := phasesAt(phases, slots[m], lane)
		addOrder(p.re, p.im, lane, up, down, north*turn, south*turn)
	})
	if direct {
		p.plan.Forward(p.re, p.im)
	} else {
		p.convolve(p.re, p.im)
	}
	p.forPixels(pairs, direct, func(pair *Pair, pixel, at int) {
		pair.North[pixel] = p.re[at]
		if pair.South != nil {
			pair.South[pixel] = p.im[at]
		}
	})
}

// Adjoint is the transpose of Synthesis.
func (p *Pixels) Adjoint(phases []float64, slots []int32, pairs []Pair) {
	direct := p.prepare(pairs)
	p.forPixels(pairs, direct, func(pair *Pair, pixel, at int) {
		p.re[at] = pair.North[pixel]
		if pair.South != nil {
			p.im[at] = pair.South[pixel]
		}
	})
	if direct {
		p.plan.Backward(p.re, p.im)
	} else {
		p.convolve(p.im, p.re)
	}
	if len(pairs) < lanes {
		for _, slot := range slots {
			clear(phases[int(slot)*kernel.Tile:][:kernel.Tile])
		}
	}
	forOrders(pairs, len(slots), func(m, lane, up, down int, turn complex128) {
		up, down, turn = up*lanes+lane, down*lanes+lane, cmplx.Conj(turn)
		north := complex(p.re[up]+p.re[down], p.im[up]-p.im[down]) * turn
		south := complex(p.im[up]+p.im[down], p.re[down]-p.re[up]) * turn
		t := phases[int(slots[m])*kernel.Tile+lane:]
		t[0], t[lanes], t[2*lanes], t[3*lanes] = real(north), imag(north), real(south), imag(south)
	})
}

// forOrders visits each order on each pair, with the elements that +m and -m
// alias to, and exp(i m Phi0) / 2.
func forOrders(pairs []Pair, orders int, visit func(m, lane, up, down int, turn complex128)) {
	const exactEvery = 32 // limits the drift of the running product
	var turns, steps [lanes]complex128
	var ups [lanes]int
	for lane, pair := range pairs {
		steps[lane] = cmplx.Rect(1, pair.Phi0)
	}
	for m := range orders {
		for lane := range pairs {
			if m%exactEvery == 0 {
				turns[lane] = cmplx.Rect(0.5, float64(m)*pairs[lane].Phi0)
			}
			n, down := len(pairs[lane].North), 0
			if ups[lane] == n {
				ups[lane] = 0
			} else if m > 0 {
				down = n - ups[lane]
			}
			visit(m, lane, ups[lane], down, turns[lane])
			turns[lane] *= steps[lane]
			ups[lane]++
		}
	}
}

// forPixels visits each pixel with its place in the sequences. The lanes of a place share a
// cache line, so they take turns over short stretches.
func (p *Pixels) forPixels(pairs []Pair, scrambled bool, visit func(pair *Pair, pixel, at int)) {
	const stretch = 8
	for first, longest := 0, slices.Max(p.lengths[:]); first < longest; first += stretch {
		for lane := range pairs {
			pair := &pairs[lane]
			for pixel := first; pixel < min(first+stretch, len(pair.North)); pixel++ {
				element := pixel
				if scrambled {
					element = p.order[pixel]
				}
				visit(pair, pixel, element*lanes+lane)
			}
		}
	}
}

// prepare sets up the plan and zeroed sequences, and the chirps unless the
// transform is direct.
func (p *Pixels) prepare(pairs []Pair) (direct bool) {
	var lengths [lanes]int
	for lane, pair := range pairs {
		lengths[lane] = len(pair.North)
	}
	if lengths != p.lengths {
		longest := slices.Max(lengths[:])
		p.lengths, p.direct = lengths, fft.Supports(longest) && slices.Min(lengths[:len(pairs)]) == longest
		length := longest
		if !p.direct {
			length = fft.GoodLength(2*longest-1, otherCycles)
		}
		if p.plan == nil || p.plan.Len() != length {
			p.resize(length)
		}
		if !p.direct {
			p.makeChirps(pairs, longest)
		}
	}
	clear(p.re)
	clear(p.im)
	return p.direct
}

func (p *Pixels) resize(length int) {
	p.plan, p.order = fft.New(p.set, length), slices.Grow(p.order[:0], length)[:length]
	for element, k := range p.plan.Frequencies() {
		p.order[k] = element
	}
	n := length * lanes
	if cap(p.re) < n || cap(p.im) < n {
		p.re, p.im = fft.Planes(2 * length)
		p.filterRe, p.filterIm = fft.Planes(2 * length)
	}
	p.re, p.im, p.filterRe, p.filterIm = p.re[:n], p.im[:n], p.filterRe[:n], p.filterIm[:n]
}

// makeChirps uses 2 j k = j^2 + k^2 - (j - k)^2: with c_j = exp(i pi j^2 / n),
// the DFT of x is c times the convolution of c x with conj(c).
func (p *Pixels) makeChirps(pairs []Pair, longest int) {
	p.chirp = slices.Grow(p.chirp[:0], longest*lanes)[:longest*lanes]
	clear(p.chirp)
	clear(p.filterRe)
	clear(p.filterIm)
	length := p.plan.Len()
	scale := 1 / float64(length)
	for lane, pair := range pairs {
		n := len(pair.North)
		p.turns.tabulate(2 * n)
		for j, square := 0, 0; j < n; j++ { // square is j^2 modulo 2n
			at := j*lanes + lane
			if 2*j <= n {
				p.chirp[at] = p.turns.at(square)
				if square += 2*j + 1; square >= 2*n {
					square -= 2 * n
				}
			} else {
				p.chirp[at] = p.chirp[(n-j)*lanes+lane] * complex(float64(1-n%2*2), 0)
			}
			re, im := real(p.chirp[at])*scale, -imag(p.chirp[at])*scale
			p.filterRe[at], p.filterIm[at] = re, im
			if j > 0 {
				p.filterRe[(length-j)*lanes+lane], p.filterIm[(length-j)*lanes+lane] = re, im
			}
		}
	}
	p.plan.Forward(p.filterRe, p.filterIm)
}

// convolve takes each lane's DFT, in natural order.
func (p *Pixels) convolve(re, im []float64) {
	applyChirp := func() {
		for i, c := range p.chirp {
			z := complex(re[i], im[i]) * c
			re[i], im[i] = real(z), imag(z)
		}
	}
	applyChirp()
	p.plan.Forward(re, im)
	for i := range re {
		z := complex(re[i], im[i]) * complex(p.filterRe[i], p.filterIm[i])
		re[i], im[i] = real(z), imag(z)
	}
	p.plan.Backward(re, im)
	applyChirp()
}

// turns gives exp(2 pi i k / n) as a product from two short tables, which is several times quicker than a sine and a cosine.
type turns struct {
	fine   [64]complex128
	coarse []complex128
}

func (t *turns) tabulate(n int) {
	for k := range min(n, len(t.fine)) {
		t.fine[k] = complex(fft.Turn(k, n))
	}
	t.coarse = t.coarse[:0]
	for k := 0; k < n; k += len(t.fine) {
		t.coarse = append(t.coarse, complex(fft.Turn(k, n)))
	}
}

// at needs k below n.
func (t *turns) at(k int) complex128 { return t.coarse[k/len(t.fine)] * t.fine[k%len(t.fine)] }
