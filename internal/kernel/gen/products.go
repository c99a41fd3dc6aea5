package main

import (
	"fmt"
	"math"
	"sync"

	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
)

const matrixParameters = "weights *[6][]float64, at, gap int"

// entry is kernel.Entry.
func entry(a, b int) int { return max(a, b)*(max(a, b)+1)/2 + min(a, b) }

// tables returns the place in each table of the matrix, and the offset that they share.
func tables(fields int) (places []mem, at mem) {
	const sliceHeader = 3 * word
	matrix, offset := mem{Base: asm.Load(asm.Param("weights"), asm.GP64())}, scaled("at", word)
	for i := range entry(fields, 0) {
		table := mem{Base: asm.GP64()}
		asm.MOVQ(matrix.Offset(i*sliceHeader), table.Base)
		places = append(places, table.Idx(offset, 1))
	}
	return places, mem{Base: offset}
}

// pixels loops over the pixels of some fields. body gets one register's worth of
// each field and of each entry of the matrix, and their offset in an element.
func (e *emitter) pixels(fields int, body func(x, weights []mem, offset int)) {
	matrix, at := tables(fields)
	re, end := extent("re", word)
	im, gap := base("im"), scaled("gap", word)
	e.until(re, end, func() {
		for i, plane := range []mem{re, im} {
			for _, part := range e.parts() {
				var x, weights []mem
				for field := range fields {
					x = append(x, ofField(plane, gap, field).Offset(part))
				}
				for _, table := range matrix {
					weights = append(weights, table.Offset(i*vector+part))
				}
				body(x, weights, i*vector+part)
			}
		}
		move(vector, re, im)
		move(2*vector, at)
	})
}

func (e *emitter) loadAll(places []mem) (values []vec) {
	for _, m := range places {
		values = append(values, e.load(m))
	}
	return values
}

// couple takes four elements of all fields at a time. If the registers cannot hold
// their pixels, those wait in the elements' places.
func (e *emitter) couple(fields int) {
	const fetchAhead = 32 * 2 * vector // in the tables that the FFT passes do not fetch
	e.function(fmt.Sprint("couple", fields), "re, im []float64, "+matrixParameters, func() {
		matrix, at := tables(fields)
		re, end := extent("re", word)
		planes, gap := [2]mem{re, base("im")}, scaled("gap", word)
		roomy := 8*fields+fields+1 <= len(e.all)
		e.until(re, end, func() {
			for _, part := range e.parts() {
				// Value i is the real or imaginary part of element i / 2.
				place := func(field, i int) mem { return ofField(planes[i%2], gap, field).Offset(i/2*vector + part) }
				pixels := make([][8]vec, fields)
				put := func(field, i int, v vec) {
					if pixels[field][i] = v; !roomy {
						e.store(v, place(field, i))
					}
				}
				get := func(field, i int) vec {
					if roomy {
						return pixels[field][i]
					}
					return e.load(place(field, i))
				}
				for field := range fields {
					for r, z := range e.dft4(func(r int) complexVec { return e.loadComplex(place(field, 2*r), place(field, 2*r+1)) }) {
						put(field, 2*r, z.re)
						put(field, 2*r+1, z.im)
					}
				}
				for i := range 8 {
					var in []vec
					for field := range fields {
						in = append(in, get(field, i))
					}
					for field, v := range e.product(in, matrix, i*vector+part) {
						put(field, i, v)
					}
					for _, table := range matrix[fields:] {
						if part == 0 {
							asm.PREFETCHT1(table.Offset(fetchAhead + i*vector))
						}
					}
				}
				for field := range fields {
					for r, z := range e.dft4(func(r int) complexVec { return complexVec{get(field, 2*r), get(field, 2*r+1)} }) {
						back := (4 - r) % 4 // the other sign of the exponent
						e.storeComplex(z, place(field, 2*back), place(field, 2*back+1))
					}
				}
			}
			move(4*vector, planes[:]...)
			move(8*vector, at)
		})
	})
}

// product returns the symmetric matrix at an offset times in. It uses up in.
func (e *emitter) product(in []vec, matrix []mem, offset int) (out []vec) {
	for a, x := range in {
		out = append(out, e.mul(x, matrix[entry(a, a)].Offset(offset)))
		for b := range a {
			w := e.load(matrix[entry(a, b)].Offset(offset))
			asm.VFMADD231PD(w, in[b], out[a])
			asm.VFMADD231PD(w, x, out[b])
			e.free(w)
		}
	}
	e.idle = append(e.idle, in...)
	return out
}

// headroom returns max(ceiling - weight, 0).
func (e *emitter) headroom(ceiling, weight mem, zero vec) vec {
	v := e.load(ceiling)
	asm.VSUBPD(weight, v, v)
	asm.VMAXPD(zero, v, v)
	return v
}

func (e *emitter) slack1() {
	e.function("slack1", "re, im, ceiling []float64, "+matrixParameters, func() {
		ceiling, zero := base("ceiling"), e.zero()
		e.pixels(1, func(x, weights []mem, offset int) {
			v := e.headroom(ceiling.Offset(offset), weights[0], zero)
			asm.VSQRTPD(v, v)
			asm.VMULPD(x[0], v, v)
			e.store(v, x[0])
		})
	})
}

// slackConstants holds kernel.leastTrace and one.
var slackConstants = sync.OnceValue(func() mem {
	table := asm.GLOBL("slackConstants", asm.RODATA|asm.NOPTR)
	asm.DATA(0, operand.U64(math.Float64bits(0x1p-1000)))
	asm.DATA(word, operand.U64(math.Float64bits(1)))
	return table
})

func (e *emitter) slack2() {
	e.function("slack2", "re, im, ceiling []float64, "+matrixParameters, func() {
		ceiling, zero := base("ceiling"), e.zero()
		leastTrace, one := e.broadcast(slackConstants()), e.broadcast(slackConstants().Offset(word))
		e.pixels(2, func(x, weights []mem, offset int) {
			a, c := e.headroom(ceiling.Offset(offset), weights[0], zero), e.headroom(ceiling.Offset(offset), weights[2], zero)
			limit, b, s := e.mul(a, c), e.take(), e.take()
			asm.VSQRTPD(limit, limit)
			asm.VMINPD(weights[1], limit, b)
			asm.VSUBPD(limit, zero, s)
			asm.VMAXPD(s, b, b)
			asm.VSUBPD(b, limit, s)
			asm.VADDPD(b, limit, limit)
			asm.VMULPD(limit, s, s)
			asm.VSQRTPD(s, s)
			asm.VADDPD(s, a, a)
			asm.VADDPD(s, c, c)
			scale := limit
			asm.VADDPD(a, c, scale)
			asm.VMAXPD(leastTrace, scale, scale)
			asm.VSQRTPD(scale, scale)
			asm.VDIVPD(scale, one, scale)
			in := e.loadAll(x)
			for field, v := range []vec{a, c} {
				asm.VMULPD(in[field], v, v)
				asm.VFNMADD231PD(in[1-field], b, v)
				asm.VMULPD(scale, v, v)
				e.store(v, x[field])
			}
			e.free(scale, b, s, in[0], in[1])
		})
	})
}
