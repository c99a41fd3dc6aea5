package main

import (
	"sync"

	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
)

var descending = sync.OnceValue(func() mem {
	table := asm.GLOBL("descending", asm.RODATA|asm.NOPTR)
	for i := range 8 {
		asm.DATA(i*word, operand.U64(7-i))
	}
	return table
})

// reverser returns a function that reverses the lanes of a register in place.
func (e *emitter) reverser() func(vec) vec {
	if e.size < vector {
		return func(v vec) vec { asm.VPERMPD(operand.U8(0b00011011), v, v); return v }
	}
	order := e.load(descending())
	return func(v vec) vec { asm.VPERMPD(v, order, v); return v }
}

func (e *emitter) circle(to bool) {
	name := map[bool]string{true: "toCircle", false: "fromCircle"}[to]
	e.function(name, "re, im, even, odd []float64, skew int", func() {
		reverse := e.reverser()
		for i, plane := range []string{"re", "im"} {
			north, end := extent(plane, word)
			northBack := mem{Base: end}
			asm.SUBQ(scaled("skew", word), end)
			length := asm.Load(asm.Param(plane).Len(), asm.GP64())
			southBack := address(north.Idx(length, word/2))
			last := address(north.Idx(length, word/4))
			asm.NEGQ(length)
			south := address(northBack.Idx(length, word/2))
			even, odd := base("even"), base("odd")
			e.until(north, last.Base, func() {
				for _, part := range e.parts() {
					rising, falling := part, -part-e.size
					for side, places := range [2][2]mem{
						{north.Offset(rising), northBack.Offset(falling)},
						{south.Offset(falling), southBack.Offset(rising)},
					} {
						at := (2*side+i)*vector + part
						from, into := [2]mem{even.Offset(at), odd.Offset(at)}, places
						if !to {
							from, into = into, from
						}
						x := [2]vec{e.load(from[0]), e.load(from[1])}
						if !to {
							reverse(x[1-side])
						}
						x[0], x[1] = e.sumAndDifference(x[0], x[1])
						if to {
							reverse(x[1-side])
						}
						e.store(x[0], into[0])
						e.store(x[1], into[1])
					}
				}
				move(vector, north, southBack)
				move(-vector, south, northBack)
				move(tile, even, odd)
			})
		}
	})
}

// tileAt returns the tile that a slot names. A negative slot jumps to skip.
func tileAt(phases, slot mem, skip string) mem {
	offset := asm.GP64()
	asm.MOVLQSX(slot, offset)
	asm.SHLQ(operand.U8(8), offset)
	if skip != "" {
		asm.JS(operand.LabelRef(skip))
	}
	return phases.Idx(offset, 1)
}

// orders loops over m for expand and contract. body gets the four planes at
// element m and at element length - m.
func (e *emitter) orders(body func(tile mem, up, down [4]mem, twiddle mem)) {
	slots, end := extent("slots", 4)
	phases, twiddles, up := base("phases"), base("twiddles"), base("work")
	down := address(up.Idx(scaled("length", vector), 1))
	one, three := scaled("plane", word), scaled("plane", 3*word)
	planes := func(p mem) [4]mem { return [4]mem{p, p.Idx(one, 1), p.Idx(one, 2), p.Idx(three, 1)} }
	e.until(slots, end, func() {
		current := tileAt(phases, slots, "")
		for _, part := range e.parts() {
			body(current.Offset(part), planes(up.Offset(part)), planes(down.Offset(part)), twiddles)
		}
		move(vector, up)
		move(-vector, down)
		move(2*word, twiddles)
		move(4, slots)
	})
}

const ringParameters = "work, phases, twiddles []float64, slots []int32, plane, length int"

func (e *emitter) expand() {
	const fetchAhead = 24 * tile // slots mostly rise evenly, by one, two or three
	e.function("expand", ringParameters, func() {
		e.orders(func(tile mem, up, down [4]mem, twiddle mem) {
			for i := 0; i < 4 && tile.Disp == 0; i++ {
				asm.PREFETCHT0(tile.Offset(fetchAhead + i*line))
			}
			var plus, minus complexVec
			minus.re, plus.re = e.sumAndDifference(e.load(tile), e.load(tile.Offset(3*vector)))
			plus.im, minus.im = e.sumAndDifference(e.load(tile.Offset(2*vector)), e.load(tile.Offset(vector)))
			put := func(z, view complexVec, planes [4]mem) {
				asm.VMOVUPD(z.re, planes[0])
				asm.VMOVUPD(z.im, planes[1])
				e.twiddle(view, twiddle)
				e.storeComplex(z, planes[2], planes[3])
			}
			put(plus, plus, up)
			put(minus, minus.swapped(), down)
		})
	})
}

func (e *emitter) contract() {
	e.function("contract", ringParameters, func() {
		e.orders(func(tile mem, up, down [4]mem, twiddle mem) {
			plus, minus := e.loadComplex(up[2], up[3]), e.loadComplex(down[2], down[3])
			e.twiddle(plus.swapped(), twiddle)
			e.twiddle(minus, twiddle)
			for i, v := range []vec{plus.re, plus.im, minus.re, minus.im} {
				asm.VADDPD([]mem{up[0], up[1], down[0], down[1]}[i], v, v)
			}
			northRe, southIm := e.sumAndDifference(minus.re, plus.re)
			southRe, northIm := e.sumAndDifference(plus.im, minus.im)
			for i, v := range []vec{northRe, northIm, southRe, southIm} {
				e.store(v, tile.Offset(i*vector))
			}
		})
	})
}

func (e *emitter) moveTiles(scatter bool) {
	name := map[bool]string{true: "scatter", false: "gatherAdd"}[scatter]
	e.function(name, "phases, tiles []float64, slots []int32", func() {
		slots, end := extent("slots", 4)
		phases, tiles := base("phases"), base("tiles")
		e.until(slots, end, func() {
			far := tileAt(phases, slots, "skip")
			for at := 0; at < tile; at += e.size {
				v := e.load(tiles.Offset(at))
				if scatter {
					e.store(v, far.Offset(at))
					continue
				}
				asm.VADDPD(far.Offset(at), v, v)
				e.store(v, tiles.Offset(at))
			}
			asm.Label("skip")
			move(tile, tiles)
			move(4, slots)
		})
	})
}
