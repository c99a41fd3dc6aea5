package main

import (
	"fmt"
	"math"
	"math/bits"

	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

type complexVec struct{ re, im vec }

func (e *emitter) loadComplex(re, im mem) complexVec { return complexVec{e.load(re), e.load(im)} }

func (e *emitter) storeComplex(z complexVec, re, im mem) {
	e.store(z.re, re)
	e.store(z.im, im)
}

// rotate multiplies z by cos + i sin, in place. It uses up cos and sin.
func (e *emitter) rotate(z complexVec, cos, sin vec) {
	t := e.mul(z.im, sin)
	asm.VMULPD(z.re, sin, sin)
	asm.VFMSUB213PD(t, cos, z.re)
	asm.VFMADD213PD(sin, cos, z.im)
	e.free(t, cos, sin)
}

func (e *emitter) twiddle(z complexVec, at mem) {
	e.rotate(z, e.broadcast(at), e.broadcast(at.Offset(word)))
}

// swapped exchanges the parts. Between two swaps, a product is by the conjugate.
func (z complexVec) swapped() complexVec { return complexVec{z.im, z.re} }

// dft2 returns x + y and x - y.
func (e *emitter) dft2(x, y complexVec) (sum, difference complexVec) {
	sum.re, difference.re = e.sumAndDifference(x.re, y.re)
	sum.im, difference.im = e.sumAndDifference(x.im, y.im)
	return sum, difference
}

// quarterTurns returns x + i y and x - i y.
func (e *emitter) quarterTurns(x, y complexVec) (plus, minus complexVec) {
	minus.re, plus.re = e.sumAndDifference(x.re, y.im)
	plus.im, minus.im = e.sumAndDifference(x.im, y.re)
	return plus, minus
}

func (e *emitter) dft4(get func(int) complexVec) (y [4]complexVec) {
	evenSum, evenDifference := e.dft2(get(0), get(2))
	oddSum, oddDifference := e.dft2(get(1), get(3))
	y[0], y[2] = e.dft2(evenSum, oddSum)
	y[1], y[3] = e.quarterTurns(evenDifference, oddDifference)
	return y
}

// dft gets all its inputs before it puts any output.
func (e *emitter) dft(radix int, get func(int) complexVec, put func(int, complexVec)) {
	switch radix {
	case 2:
		sum, difference := e.dft2(get(0), get(1))
		put(0, sum)
		put(1, difference)
	case 4:
		for r, z := range e.dft4(get) {
			put(r, z)
		}
	default:
		e.dftOdd(radix, get, put)
	}
}

// dftOdd pairs inputs j and radix - j: their sum meets only cosines, and their
// difference only sines.
func (e *emitter) dftOdd(radix int, get func(int) complexVec, put func(int, complexVec)) {
	const working = 7 // registers for two outputs and their twiddle
	keep := func(z complexVec) (kept [2]op) {
		for i, v := range []vec{z.re, z.im} {
			kept[i] = v
			if len(e.idle) < working {
				slot := asm.AllocLocal(e.size)
				e.store(v, slot)
				kept[i] = slot
			}
		}
		return kept
	}
	half := radix / 2
	first, sums, differences := keep(get(0)), make([][2]op, half), make([][2]op, half)
	for j := range half {
		sum, difference := e.dft2(get(j+1), get(radix-1-j))
		sums[j], differences[j] = keep(sum), keep(difference)
	}
	total := complexVec{e.load(first[0]), e.load(first[1])}
	for _, sum := range sums {
		asm.VADDPD(sum[0], total.re, total.re)
		asm.VADDPD(sum[1], total.im, total.im)
	}
	put(0, total)
	for r := 1; r <= half; r++ {
		even := complexVec{e.load(first[0]), e.load(first[1])}
		var odd complexVec
		for j := range half {
			root := roots(radix).Offset((j + 1) * r % radix * 2 * word)
			cos, sin := e.broadcast(root), e.broadcast(root.Offset(word))
			asm.VFMADD231PD(sums[j][0], cos, even.re)
			asm.VFMADD231PD(sums[j][1], cos, even.im)
			e.free(cos)
			if j == 0 {
				odd = complexVec{e.mul(sin, differences[j][0]), e.mul(sin, differences[j][1])}
			} else {
				asm.VFMADD231PD(differences[j][0], sin, odd.re)
				asm.VFMADD231PD(differences[j][1], sin, odd.im)
			}
			e.free(sin)
		}
		plus, minus := e.quarterTurns(even, odd)
		put(r, plus)
		put(radix-r, minus)
	}
	e.free(first[:]...)
	for j := range half {
		e.free(sums[j][0], sums[j][1], differences[j][0], differences[j][1])
	}
}

var rootTables = map[int]mem{}

// roots returns a table of the cosine and sine of 2 pi j / radix.
func roots(radix int) mem {
	if _, made := rootTables[radix]; !made {
		rootTables[radix] = asm.GLOBL(fmt.Sprint("roots", radix), asm.RODATA|asm.NOPTR)
		for j := range radix {
			sin, cos := math.Sincos(2 * math.Pi * float64(j) / float64(radix))
			asm.DATA(2*j*word, operand.U64(math.Float64bits(cos)))
			asm.DATA((2*j+1)*word, operand.U64(math.Float64bits(sin)))
		}
	}
	return rootTables[radix]
}

func (e *emitter) pass(radix int, merge bool) {
	name := map[bool]string{false: "split", true: "merge"}[merge]
	e.function(fmt.Sprint(name, radix), "re, im, twiddles []float64, stride int, ahead *float64", func() {
		re, end := extent("re", word)
		im, ahead := base("im"), mem{Base: asm.Load(asm.Param("ahead"), asm.GP64())}
		lines := (radix + 1) / 3          // kernel.PassLines
		strides := map[int]reg.Register{} // odd multiples; addressing doubles them
		for r := 1; r < radix; r += 2 {
			strides[r] = scaled("stride", r*vector)
		}
		at := func(plane mem, r int) mem {
			if r == 0 {
				return plane
			}
			twos := bits.TrailingZeros(uint(r))
			return plane.Idx(strides[r>>twos], 1<<twos)
		}
		e.until(re, end, func() {
			twiddles := base("twiddles")
			e.until(re, address(at(re, 1)).Base, func() {
				for _, part := range e.parts() {
					get := func(r int) complexVec {
						z := e.loadComplex(at(re, r).Offset(part), at(im, r).Offset(part))
						if merge && r > 0 {
							e.twiddle(z, twiddles.Offset((r-1)*2*word))
						}
						return z
					}
					e.dft(radix, get, func(r int, z complexVec) {
						if !merge && r > 0 {
							e.twiddle(z, twiddles.Offset((r-1)*2*word))
						}
						e.storeComplex(z, at(re, r).Offset(part), at(im, r).Offset(part))
					})
				}
				for i := range lines {
					asm.PREFETCHT1(ahead.Offset(i * line))
				}
				move(lines*line, ahead)
				move(vector, re, im)
				move((radix-1)*2*word, twiddles)
			})
			asm.LEAQ(at(re, radix-1), re.Base)
			asm.LEAQ(at(im, radix-1), im.Base)
		})
	})
}

// leaves loops over groups of four elements. between gets their DFT, and
// returns what to store.
func (e *emitter) leaves(between func(part int, y [4]complexVec) [4]complexVec, next func()) {
	re, end := extent("re", word)
	im := base("im")
	e.until(re, end, func() {
		for _, part := range e.parts() {
			y := e.dft4(func(r int) complexVec { return e.loadComplex(re.Offset(r*vector+part), im.Offset(r*vector+part)) })
			for r, z := range between(part, y) {
				e.storeComplex(z, re.Offset(r*vector+part), im.Offset(r*vector+part))
			}
		}
		move(4*vector, re, im)
		next()
	})
}

func (e *emitter) leaf() {
	e.function("leaf", "re, im []float64", func() {
		e.leaves(func(_ int, y [4]complexVec) [4]complexVec { return y }, func() {})
	})
}

func (e *emitter) weigh() {
	e.function("weigh", "re, im, weights []float64", func() {
		weights := base("weights")
		e.leaves(func(part int, y [4]complexVec) [4]complexVec {
			x := e.dft4(func(r int) complexVec {
				asm.VMULPD(weights.Offset(2*r*vector+part), y[r].re, y[r].re)
				asm.VMULPD(weights.Offset((2*r+1)*vector+part), y[r].im, y[r].im)
				return y[r]
			})
			return [4]complexVec{x[0], x[3], x[2], x[1]} // the other sign of the exponent
		}, func() { move(8*vector, weights) })
	})
}

// shift makes two sweeps. The second reads single lanes of what the first has
// stored, which is quicker than shuffling them out of a register.
func (e *emitter) shift() {
	e.function("shift", "re, im, before, matrix, after []float64", func() {
		sweep := func(phases string, get func(re, im mem) []complexVec, view func(complexVec) complexVec) {
			re, end := extent("re", word)
			im, turns := base("im"), base(phases)
			e.until(re, end, func() {
				for i, z := range get(re, im) {
					part := i * e.size
					e.rotate(view(z), e.load(turns.Offset(part)), e.load(turns.Offset(vector+part)))
					e.storeComplex(z, re.Offset(part), im.Offset(part))
				}
				move(vector, re, im)
				move(2*vector, turns)
			})
		}
		sweep("before", func(re, im mem) (zs []complexVec) {
			for _, part := range e.parts() {
				zs = append(zs, e.loadComplex(re.Offset(part), im.Offset(part)))
			}
			return zs
		}, func(z complexVec) complexVec { return z })
		matrix := base("matrix")
		sweep("after", func(re, im mem) (sums []complexVec) {
			for b := range vector / word {
				z := complexVec{e.broadcast(re.Offset(b * word)), e.broadcast(im.Offset(b * word))}
				for i, part := range e.parts() {
					row := e.load(matrix.Offset(b*vector + part))
					if b == 0 {
						sums = append(sums, complexVec{e.mul(z.re, row), e.mul(z.im, row)})
					} else {
						asm.VFMADD231PD(z.re, row, sums[i].re)
						asm.VFMADD231PD(z.im, row, sums[i].im)
					}
					e.free(row)
				}
				e.free(z.re, z.im)
			}
			return sums
		}, complexVec.swapped)
	})
}
