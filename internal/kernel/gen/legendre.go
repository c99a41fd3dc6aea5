package main

import (
	"fmt"

	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// chain is the recurrence on one register's worth of rings.
type chain struct {
	x2, prev, p vec
	phases      [4]vec // even and odd, real and imaginary
	pair, tile  int    // its offset in state and rings, and in tiles
}

func (e *emitter) chains(width int) []*chain {
	state, rings := base("state"), base("rings")
	var chains []*chain
	for v := range width {
		for _, part := range e.parts() {
			at := 2*v*vector + part
			chains = append(chains, &chain{
				x2: e.load(rings.Offset(at)), prev: e.load(state.Offset(at)), p: e.load(state.Offset(at + vector)),
				pair: at, tile: v*tile + part,
			})
		}
	}
	return chains
}

func saveState(chains []*chain) {
	state := base("state")
	for _, c := range chains {
		asm.VMOVUPD(c.prev, state.Offset(c.pair))
		asm.VMOVUPD(c.p, state.Offset(c.pair+vector))
	}
}

// recur writes the loop over steps. It takes two at a time, so that p and prev
// swap roles and nothing is moved. use sees p and prev of each step, and that
// step's record in data.
func (e *emitter) recur(chains []*chain, data mem, stride int, use func(record mem), aside func()) {
	steps, end := extent("steps", word)
	e.until(steps, end, func() {
		for k := range 2 {
			use(data.Offset(k * stride))
			a := e.broadcast(steps.Offset(2 * k * word))
			for _, c := range chains {
				t := e.broadcast(steps.Offset((2*k + 1) * word))
				asm.VFMADD231PD(a, c.x2, t)
				asm.VFMSUB231PD(t, c.p, c.prev)
				c.prev, c.p = c.p, c.prev
				e.free(t)
			}
			e.free(a)
		}
		aside()
		move(4*word, steps)
		if stride > 0 {
			move(2*stride, data)
		}
	})
}

// fetcher returns a function that fetches the next entry of ahead, if any is left.
func fetcher() func() {
	entry, end := extent("ahead", word)
	return func() {
		asm.CMPQ(entry.Base, end)
		asm.JCC(operand.LabelRef("fetched"))
		wanted := mem{Base: asm.GP64()}
		asm.MOVQ(entry, wanted.Base)
		asm.PREFETCHT1(wanted)
		asm.PREFETCHT1(wanted.Offset(line))
		move(word, entry)
		asm.Label("fetched")
	}
}

func (e *emitter) advance(width int) {
	e.function(fmt.Sprint("advance", width), "state, rings, steps []float64", func() {
		chains := e.chains(width)
		e.recur(chains, mem{}, 0, func(mem) {}, func() {})
		saveState(chains)
	})
}

func (e *emitter) synthesis(width int) {
	e.function(fmt.Sprint("synthesis", width), "tiles, state, rings, steps, coefs []float64, ahead []uintptr", func() {
		chains := e.chains(width)
		for _, c := range chains {
			c.phases = [4]vec{e.zero(), e.zero(), e.zero(), e.zero()}
		}
		e.recur(chains, base("coefs"), 4*word, func(coefs mem) {
			for i := range 4 {
				coef := e.broadcast(coefs.Offset(i * word))
				for _, c := range chains {
					asm.VFMADD231PD(coef, c.p, c.phases[i])
				}
				e.free(coef)
			}
		}, fetcher())
		tiles, rings := base("tiles"), base("rings")
		for _, c := range chains {
			for i := range 2 {
				asm.VMULPD(rings.Offset(c.pair+vector), c.phases[2+i], c.phases[2+i])
				north, south := e.sumAndDifference(c.phases[i], c.phases[2+i])
				for side, v := range []vec{north, south} {
					at := tiles.Offset(c.tile + (2*side+i)*vector)
					asm.VADDPD(at, v, v)
					e.store(v, at)
				}
			}
		}
	})
}

func (e *emitter) adjoint(width int) {
	e.function(fmt.Sprint("adjoint", width), "sums, state, rings, steps, tiles []float64, ahead []uintptr", func() {
		chains := e.chains(width)
		tiles, rings := base("tiles"), base("rings")
		for _, c := range chains {
			for i := range 2 {
				north := tiles.Offset(c.tile + i*vector)
				c.phases[i], c.phases[2+i] = e.sumAndDifference(e.load(north), e.load(north.Offset(2*vector)))
				asm.VMULPD(rings.Offset(c.pair+vector), c.phases[2+i], c.phases[2+i])
			}
		}
		e.recur(chains, base("sums"), 4*e.size, func(sums mem) {
			for i := range 4 {
				sum := e.load(sums.Offset(i * e.size))
				for _, c := range chains {
					asm.VFMADD231PD(c.p, c.phases[i], sum)
				}
				e.store(sum, sums.Offset(i*e.size))
			}
		}, fetcher())
		saveState(chains)
	})
}

func (e *emitter) squares() {
	e.function("squares", "sums, state, rings, steps, weights []float64", func() {
		chains, weights := e.chains(1), base("weights")
		e.recur(chains, base("sums"), 4*e.size, func(sums mem) {
			for _, c := range chains {
				weighted := e.mul(c.p, weights.Offset(c.pair))
				odd := e.mul(c.p, c.x2)
				for i, other := range []vec{c.p, c.prev, odd} {
					sum := e.load(sums.Offset(i * e.size))
					asm.VFMADD231PD(weighted, other, sum)
					e.store(sum, sums.Offset(i*e.size))
				}
				e.free(weighted, odd)
			}
		}, func() {})
		saveState(chains)
	})
}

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

func (e *emitter) spin() {
	e.function("spin", "rounds int", func() {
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
