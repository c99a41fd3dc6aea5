package main

import (
	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// reduce sums four registers across their lanes at once, halving the number of
// registers in each round.
func (e *emitter) reduce() {
	e.function("reduce", "coefs, sums []float64", func() {
		coefs, end := extent("coefs", word)
		sums, zero := base("sums"), e.zero()
		e.until(coefs, end, func() {
			var pairs [2]vec // lanes hold sums 0 1 0 1 ..., and 2 3 2 3 ...
			for i := range pairs {
				x, y := e.load(sums.Offset(2*i*e.size)), e.load(sums.Offset((2*i+1)*e.size))
				pairs[i] = e.take()
				asm.VUNPCKLPD(y, x, pairs[i])
				asm.VUNPCKHPD(y, x, x)
				asm.VADDPD(x, pairs[i], pairs[i])
				e.free(x, y)
			}
			if e.size == vector {
				for i, wide := range pairs {
					high, low := lowHalf(e.take()), lowHalf(wide)
					asm.VEXTRACTF64X4(operand.U8(1), wide, high)
					pairs[i] = []vec{reg.Y14, reg.Y15}[i] // VPERM2F128 reaches only the first sixteen
					asm.VADDPD(high, low, pairs[i])
				}
			}
			crossed := reg.Y13
			asm.VPERM2F128(operand.U8(0x21), pairs[1], pairs[0], crossed)
			asm.VBLENDPD(operand.U8(0b1100), pairs[1], pairs[0], pairs[0])
			asm.VADDPD(crossed, pairs[0], pairs[0])
			asm.VMOVUPD(pairs[0], coefs)
			for i := range 4 {
				asm.VMOVUPD(zero, sums.Offset(i*e.size))
			}
			move(4*word, coefs)
			move(4*e.size, sums)
		})
	})
}

func lowHalf(v vec) vec { return reg.Vector.Lookup(v.(reg.Physical).PhysicalIndex(), reg.S256) }

func (e *emitter) multiplyAdds() {
	e.function("multiplyAdds", "rounds int", func() {
		x := e.zero()
		sums := make([]vec, 12)
		for i := range sums {
			sums[i] = e.zero()
		}
		done := mem{Base: asm.GP64()}
		asm.XORQ(done.Base, done.Base)
		e.until(done, scaled("rounds", 1), func() {
			for _, sum := range sums {
				asm.VFMADD231PD(x, x, sum)
			}
			move(1, done)
		})
	})
}
