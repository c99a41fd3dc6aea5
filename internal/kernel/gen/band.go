package main

import (
	"sync"

	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// The band loops work on four values at a time, so the AVX2 code serves both
// instruction sets.

const (
	evenShares, shares = 7, 12 // as in package kernel
	bandParameters     = "coefs, shares, eRe, eIm, bRe, bIm []float64, stride int"
)

var turnSigns = sync.OnceValue(func() mem {
	table := asm.GLOBL("turnSigns", asm.RODATA|asm.NOPTR)
	for i, sign := range []uint64{1, 0, 0, 1} {
		asm.DATA(i*word, operand.U64(sign<<63))
	}
	return table
})

func turn(v vec) {
	asm.VPERMPD(operand.U8(0b00011011), v, v)
	asm.VXORPD(turnSigns(), v, v)
}

func xmm(v vec) vec { return reg.Vector.Lookup(v.(reg.Physical).PhysicalIndex(), reg.S128) }

// bandRows is a place in the four rows.
type bandRows struct {
	rows      [4]mem
	at, count reg.Register
}

func newBandRows(first int) bandRows {
	r := bandRows{at: asm.GP64(), count: asm.Load(asm.Param("eRe").Len(), asm.GP64())}
	asm.MOVQ(operand.I32(first), r.at)
	for i, name := range []string{"eRe", "eIm", "bRe", "bIm"} {
		r.rows[i] = base(name).Idx(r.at, word)
	}
	return r
}

// eachRow calls use with an instruction that moves as many of the next two values as
// lie within the rows, unless none does. Then it goes on by two.
func (e *emitter) eachRow(r bandRows, use func(move func(x, y op))) {
	single, done := e.label(), e.label()
	asm.CMPQ(r.at, r.count)
	asm.JCC(operand.LabelRef(done)) // unsigned, so also before the rows
	asm.CMPQ(address(mem{Base: r.at, Disp: 1}).Base, r.count)
	asm.JEQ(operand.LabelRef(single))
	use(func(x, y op) { asm.VMOVUPD(x, y) })
	asm.JMP(operand.LabelRef(done))
	asm.Label(single)
	use(func(x, y op) { asm.VMOVSD(x, y) })
	asm.Label(done)
	asm.ADDQ(operand.U8(2), r.at)
}

// interleave replaces (a, b | c, d) and (e, f | g, h) by (a, e | c, g) and (b, f | d, h).
func (e *emitter) interleave(x, y vec) {
	t := e.take()
	asm.VUNPCKLPD(y, x, t)
	asm.VUNPCKHPD(y, x, y)
	asm.VMOVAPD(t, x)
	e.free(t)
}

// window returns registers of zeros for z[2k - 2] onwards.
func (e *emitter) window() (z []vec) {
	for range evenShares + 1 {
		z = append(z, e.zero())
	}
	return z
}

// slide moves a window on by two, and clears its new end.
func slide(z []vec) {
	for i, v := range z {
		if i+2 < len(z) {
			asm.VMOVAPD(z[i+2], v)
		} else {
			asm.VXORPD(v, v, v)
		}
	}
}

// forShares broadcasts each share of a step, and gives it with its parity and its place in the window.
func (e *emitter) forShares(table mem, use func(share vec, odd, place int)) {
	for j := range shares {
		share := e.broadcast(table.Offset(j * word))
		use(share, j/evenShares, j/evenShares+j%evenShares)
		e.free(share)
	}
}

func (e *emitter) bandIn() {
	e.function("bandIn", bandParameters, func() {
		table, end := extent("shares", word)
		coefs, stride, r, z := base("coefs"), scaled("stride", word), newBandRows(0), e.window()
		read := func() {
			slide(z)
			last := z[len(z)-2:]
			e.eachRow(r, func(move func(x, y op)) {
				for part, v := range last {
					t := e.take()
					move(r.rows[part], xmm(v))
					move(r.rows[2+part], xmm(t))
					asm.VINSERTF128(operand.U8(1), xmm(t), v, v)
					e.free(t)
				}
			})
			e.interleave(last[0], last[1])
			turn(last[1])
		}
		read()
		read()
		e.until(table, end, func() {
			read()
			sums := [2]vec{e.zero(), e.zero()}
			e.forShares(table, func(share vec, odd, place int) { asm.VFMADD231PD(share, z[place], sums[odd]) })
			turn(sums[1])
			for field, halves := range []operand.U8{0x20, 0x31} {
				v := e.take()
				asm.VPERM2F128(halves, sums[1], sums[0], v)
				e.store(v, coefs.Offset(4*field*word))
			}
			e.free(sums[0], sums[1])
			asm.ADDQ(stride, coefs.Base)
			move(shares*word, table)
		})
	})
}

func (e *emitter) bandOut() {
	e.function("bandOut", bandParameters, func() {
		table, end := extent("shares", word)
		coefs, stride, r, z := base("coefs"), scaled("stride", word), newBandRows(-2), e.window()
		e.until(table, end, func() {
			var x [2]vec
			for odd := range x {
				x[odd] = e.take()
				asm.VMOVUPD(coefs.Offset(2*odd*word), xmm(x[odd]))
				asm.VINSERTF128(operand.U8(1), coefs.Offset((4+2*odd)*word), x[odd], x[odd])
			}
			turn(x[1])
			e.forShares(table, func(share vec, odd, place int) { asm.VFMADD231PD(share, x[odd], z[place]) })
			turn(z[1])
			e.interleave(z[0], z[1])
			e.eachRow(r, func(move func(x, y op)) {
				for part, v := range z[:2] {
					move(xmm(v), r.rows[part])
					asm.VEXTRACTF128(operand.U8(1), v, xmm(x[part]))
					move(xmm(x[part]), r.rows[2+part])
				}
			})
			slide(z)
			asm.ADDQ(stride, coefs.Base)
			move(shares*word, table)
		})
	})
}
