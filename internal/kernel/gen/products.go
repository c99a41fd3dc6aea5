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

// pixels loops over the pixels of some fields. body gets one register's worth of
// each field and of each entry of the matrix, and their offset in an element.
func (e *emitter) pixels(fields int, body func(x, weights []mem, offset int)) {
	const sliceHeader = 3 * word
	matrix, at := mem{Base: asm.Load(asm.Param("weights"), asm.GP64())}, scaled("at", word)
	tables := make([]mem, entry(fields, 0))
	for i := range tables {
		tables[i] = mem{Base: asm.GP64()}
		asm.MOVQ(matrix.Offset(i*sliceHeader), tables[i].Base)
	}
	re, end := extent("re", word)
	im, gap := base("im"), scaled("gap", word)
	e.until(re, end, func() {
		for i, plane := range []mem{re, im} {
			for _, part := range e.parts() {
				var x, weights []mem
				for field := range fields {
					x = append(x, ofField(plane, gap, field).Offset(part))
				}
				for _, table := range tables {
					weights = append(weights, table.Idx(at, 1).Offset(i*vector+part))
				}
				body(x, weights, i*vector+part)
			}
		}
		move(vector, re, im)
		move(2*vector, mem{Base: at})
	})
}

func (e *emitter) loadAll(places []mem) (values []vec) {
	for _, m := range places {
		values = append(values, e.load(m))
	}
	return values
}

func (e *emitter) mix(fields int) {
	e.function(fmt.Sprint("mix", fields), "re, im []float64, "+matrixParameters, func() {
		e.pixels(fields, func(x, weights []mem, _ int) {
			in, w := e.loadAll(x), e.loadAll(weights)
			for a := range fields {
				sum := e.mul(in[0], w[entry(a, 0)])
				for b := 1; b < fields; b++ {
					asm.VFMADD231PD(in[b], w[entry(a, b)], sum)
				}
				e.store(sum, x[a])
			}
			e.idle = append(append(e.idle, in...), w...)
		})
	})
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
