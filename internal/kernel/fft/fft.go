// Package fft transforms eight complex sequences at once, one in each vector
// lane. It never sorts: Forward leaves its result in a scrambled order, and
// Backward takes that order. A product taken between them needs no other.
package fft

import (
	"math"

	"github.com/hmcps/hmcps/internal/kernel"
)

const (
	lanes = kernel.Lanes
	// cached is the longest sequence that the first-level cache holds with room
	// to spare. Longer ones are split depth first until their parts fit.
	cached = 192
)

// Plan transforms sequences of one length. Goroutines may share it.
type Plan struct {
	set    *kernel.Set
	length int
	passes []pass // outermost first; a radix-4 leaf follows them
}

type pass struct {
	radix, stride int
	twiddles      []float64
}

// New returns a plan for a length that Supports accepts.
func New(set *kernel.Set, length int) *Plan {
	if !Supports(length) {
		panic("fft: unsupported length")
	}
	p := &Plan{set: set, length: length}
	radices, _ := factor(length)
	for _, radix := range radices {
		stride := length / radix
		twiddles := make([]float64, 0, 2*stride*(radix-1))
		for j := range stride {
			for r := 1; r < radix; r++ {
				cos, sin := Turn(j*r, length)
				twiddles = append(twiddles, cos, sin)
			}
		}
		p.passes = append(p.passes, pass{radix, stride, twiddles})
		length = stride
	}
	return p
}

// Turn returns the cosine and sine of 2 pi k / n, exactly periodic in k.
func Turn(k, n int) (cos, sin float64) {
	if k %= n; 2*k > n {
		k -= n
	}
	sin, cos = math.Sincos(2 * math.Pi * float64(k) / float64(n))
	return cos, sin
}

// Len returns the length of the sequences.
func (p *Plan) Len() int { return p.length }

// Radices returns those of Forward's passes, from the first to the leaf.
func Radices(length int) []int {
	radices, _ := factor(length)
	return append(radices, 4)
}

// Frequencies returns the k of each element of Forward's result.
func (p *Plan) Frequencies() []int {
	k := make([]int, p.length)
	for i := range k {
		rest, weight := i, 1
		for _, s := range p.passes {
			k[i] += rest / s.stride * weight
			rest, weight = rest%s.stride, weight*s.radix
		}
		k[i] += rest * weight
	}
	return k
}

// Forward replaces x by X_k = sum_j x_j exp(2 pi i j k / n), scrambled.
func (p *Plan) Forward(re, im []float64) {
	(&walk{set: p.set, down: true, Product: Product{Fields: 1}}).visit(re[:p.length*lanes], im, p.passes)
}

// Backward is the adjoint of Forward, and n times its inverse.
func (p *Plan) Backward(re, im []float64) {
	(&walk{set: p.set, up: true, Product: Product{Fields: 1}}).visit(re[:p.length*lanes], im, p.passes)
}

// Product is what Weigh multiplies by: in each pixel, a matrix over some fields.
// For each scrambled element, a table has a vector for the real parts and then
// one for the imaginary parts.
type Product struct {
	Fields int
	Gap    int // the sequences of each field start so many values after the last
	Matrix *kernel.Matrix
	At     int // where to start in each table
}

// Weigh is Forward, a product, and Backward, fused so that each part is done
// while it is in cache. re and im are the first field's, and their capacity holds
// the others. next is fetched into cache on the side, one slice for each field.
func (p *Plan) Weigh(re, im []float64, product Product, next [kernel.MaxFields][]float64) {
	(&walk{set: p.set, down: true, up: true, Product: product, ahead: next}).visit(re[:p.length*lanes], im, p.passes)
}

// walk is one journey down the passes, up them, or both.
type walk struct {
	set      *kernel.Set
	down, up bool
	Product                              // At moves on as the weights are used
	ahead    [kernel.MaxFields][]float64 // what is left to fetch
}

func (w *walk) visit(re, im []float64, passes []pass) {
	im = im[:len(re)]
	here, large := passes, len(re)*w.Fields > cached*lanes
	if large {
		here = passes[:1]
	}
	for field := 0; w.down && field < w.Fields; field++ {
		re, im := w.of(field, re), w.of(field, im)
		for i := range here {
			w.sweep(w.set.Split[here[i].radix], re, im, &here[i], field)
		}
	}
	switch {
	case large:
		part := passes[0].stride * lanes
		for at := 0; at < len(re); at += part {
			w.visit(re[at:at+part], im[at:], passes[1:])
		}
	case w.down && w.up:
		w.weigh(re, im)
	case w.down:
		w.set.Leaf(re, im)
	default:
		w.set.Leaf(im, re)
	}
	for field := w.Fields - 1; w.up && field >= 0; field-- {
		re, im := w.of(field, re), w.of(field, im)
		for i := len(here) - 1; i >= 0; i-- {
			w.sweep(w.set.Merge[here[i].radix], im, re, &here[i], field)
		}
	}
}

// of returns the part of a field that matches x, a part of the first field.
func (w *walk) of(field int, x []float64) []float64 { return x[field*w.Gap : field*w.Gap+len(x)] }

// weigh does the leaves in both directions, and the product between them.
func (w *walk) weigh(re, im []float64) {
	at := w.At
	w.At += 2 * len(re)
	if w.Fields == 1 {
		w.set.Weigh(re, im, w.Matrix[0][at:w.At])
	} else {
		w.set.Couple[w.Fields](re, im, w.Matrix, at, w.Gap)
	}
}

func (w *walk) sweep(run kernel.Pass, re, im []float64, p *pass, field int) {
	ahead := &re[0] // harmless when there is nothing to fetch
	if left := w.ahead[field]; len(left) > 0 {
		ahead = &left[0]
		w.ahead[field] = left[min(len(re)/p.radix*kernel.PassLines(p.radix), len(left)):]
	}
	run(re, im, p.twiddles, p.stride, ahead)
}

// PlaneStride returns how far apart to place arrays of at least length
// elements, so that a butterfly's operands fall in different cache sets.
func PlaneStride(length int) int {
	const page, stagger = 512, 192 // in values
	return (length*lanes+page-1-stagger)/page*page + stagger
}

// Planes returns the two parts of a sequence of zeros.
func Planes(length int) (re, im []float64) {
	stride := PlaneStride(length)
	x := kernel.Aligned(2 * stride)
	return x[:length*lanes], x[stride:][:length*lanes]
}
