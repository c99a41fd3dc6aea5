package main

import (
	"fmt"
	"slices"

	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// place is one register's worth of rings: its vector, and its offset in that vector.
type place struct{ vector, part int }

// in returns the place's address in an array with stride bytes for each vector.
func (p place) in(array mem, stride int) mem { return array.Offset(p.vector*stride + p.part) }

func (e *emitter) places(width int) (places []place) {
	for v := range width {
		for _, part := range e.parts() {
			places = append(places, place{v, part})
		}
	}
	return places
}

// chain is the recurrence on one place.
type chain struct {
	place
	y       op // left in memory when registers are short
	prev, p vec
	phases  []op // for each field: even and odd, real and imaginary
}

// scratch is the number of registers that a step of the recurrence needs.
const scratch = 2

// chains loads the state, leaving room for so many registers of phases in each chain.
func (e *emitter) chains(places []place, phases int) (chains []*chain) {
	state, rings := base("state"), base("rings")
	roomy := len(places)*(3+phases)+scratch <= len(e.idle)
	for _, at := range places {
		c := &chain{place: at, y: at.in(rings, geometry)}
		if roomy {
			c.y = e.load(c.y)
		}
		c.prev, c.p = e.load(at.in(state, 2*vector)), e.load(at.in(state, 2*vector).Offset(vector))
		chains = append(chains, c)
	}
	return chains
}

func saveState(chains []*chain) {
	state := base("state")
	for _, c := range chains {
		asm.VMOVUPD(c.prev, c.in(state, 2*vector))
		asm.VMOVUPD(c.p, c.in(state, 2*vector).Offset(vector))
	}
}

// recur writes the loop over steps. body takes two, by calling step twice, so
// that p and prev swap roles and nothing is moved.
func (e *emitter) recur(chains []*chain, body func(step func())) {
	steps, end := extent("steps", word)
	e.until(steps, end, func() {
		record := steps
		body(func() {
			a := e.broadcast(record)
			for _, c := range chains {
				t := e.broadcast(record.Offset(word))
				asm.VFMADD231PD(c.y, a, t)
				asm.VFMSUB231PD(t, c.p, c.prev)
				c.prev, c.p = c.p, c.prev
				e.free(t)
			}
			e.free(a)
			record = record.Offset(2 * word)
		})
		move(4*word, steps)
	})
}

// fetcher returns a function that fetches the next entries of ahead, while any are left.
func (e *emitter) fetcher() func(entries int) {
	entry, end := extent("ahead", word)
	return func(entries int) {
		done := e.label()
		for range entries {
			asm.CMPQ(entry.Base, end)
			asm.JCC(operand.LabelRef(done))
			wanted := mem{Base: asm.GP64()}
			asm.MOVQ(entry, wanted.Base)
			asm.PREFETCHT1(wanted)
			asm.PREFETCHT1(wanted.Offset(line))
			move(word, entry)
		}
		asm.Label(done)
	}
}

func (e *emitter) advance(width int) {
	e.function(fmt.Sprint("advance", width), "state, rings, steps []float64", func() {
		chains := e.chains(e.places(width), 0)
		e.recur(chains, func(step func()) { step(); step() })
		saveState(chains)
	})
}

// ofField returns the address of a field's part of an array whose fields are gap bytes apart.
func ofField(array mem, gap reg.Register, field int) mem {
	if field == 0 {
		return array
	}
	return array.Idx(gap, uint8(field))
}

// synthesis keeps all sums in registers, so it runs the loop once for each group
// of places that fits.
func (e *emitter) synthesis(fields, width int) {
	const parameters = "tiles, state, rings, steps, coefs []float64, ahead []uintptr, gap int"
	e.function(fmt.Sprint("synthesis", fields, "x", width), parameters, func() {
		columns, fetch := 4*fields, e.fetcher()
		groups := slices.Collect(slices.Chunk(e.places(width), min((len(e.all)-scratch)/(columns+2), 4)))
		for _, group := range groups {
			e.idle = slices.Clone(e.all)
			chains, coefs := e.chains(group, columns), base("coefs")
			for _, c := range chains {
				for range columns {
					c.phases = append(c.phases, e.zero())
				}
			}
			e.recur(chains, func(step func()) {
				for k := range 2 {
					step() // first, since the next step waits for it
					for i := range columns {
						coef := e.broadcast(coefs.Offset((k*columns + i) * word))
						for _, c := range chains {
							asm.VFMADD231PD(coef, c.prev, c.phases[i])
						}
						e.free(coef)
					}
				}
				fetch((fields + len(groups) - 1) / len(groups))
				move(2*columns*word, coefs)
			})
			e.unfold(chains, fields)
		}
	})
}

// unfold adds the even and odd sums of the chains to the northern and southern phases.
func (e *emitter) unfold(chains []*chain, fields int) {
	tiles, rings, gap := base("tiles"), base("rings"), scaled("gap", word)
	for _, c := range chains {
		for i := range 2 * fields {
			field, part := i/2, i%2
			even, odd := c.phases[4*field+part].(vec), c.phases[4*field+2+part].(vec)
			asm.VMULPD(c.in(rings, geometry).Offset(vector), odd, odd)
			north, south := e.sumAndDifference(even, odd)
			for side, v := range []vec{north, south} {
				at := ofField(c.in(tiles, tile), gap, field).Offset((2*side + part) * vector)
				if field >= fields%2 {
					asm.VMULPD(c.in(rings, geometry).Offset(2*vector), v, v)
				}
				asm.VADDPD(at, v, v)
				e.store(v, at)
			}
		}
	}
}

func (e *emitter) fold(fields int) {
	e.function(fmt.Sprint("fold", fields), "folded, rings, tiles []float64, gap int", func() {
		rings, end := extent("rings", word)
		folded, tiles, gap := base("folded"), base("tiles"), scaled("gap", word)
		e.until(rings, end, func() {
			for _, offset := range e.parts() {
				for i := range 2 * fields {
					field, part := i/2, i%2
					north := ofField(tiles, gap, field).Offset(offset + part*vector)
					even, odd := e.sumAndDifference(e.load(north), e.load(north.Offset(2*vector)))
					asm.VMULPD(rings.Offset(offset+vector), odd, odd)
					for parity, v := range []vec{even, odd} {
						if field >= fields%2 {
							asm.VMULPD(rings.Offset(offset+2*vector), v, v)
						}
						e.store(v, folded.Offset(field*tile+(2*parity+part)*vector+offset))
					}
				}
			}
			move(geometry, rings)
			move(tile, tiles)
			move(fields*tile, folded)
		})
	})
}

// adjoint keeps in registers the phases that fit. Each of the others is loaded
// once for two steps.
func (e *emitter) adjoint(fields, width int) {
	const parameters = "sums, state, rings, steps, folded []float64, ahead []uintptr"
	e.function(fmt.Sprint("adjoint", fields, "x", width), parameters, func() {
		columns, chains := 4*fields, e.chains(e.places(width), 0)
		folded, sums, fetch := base("folded"), base("sums"), e.fetcher()
		spare := scratch
		if columns*len(chains)+spare > len(e.idle) {
			spare++
		}
		for _, c := range chains {
			for i := range columns {
				var phase op = c.in(folded, fields*tile).Offset(i * vector)
				if len(e.idle) > spare {
					phase = e.load(phase)
				}
				c.phases = append(c.phases, phase)
			}
		}
		e.recur(chains, func(step func()) {
			step()
			for i := range columns {
				at := [2]mem{sums.Offset(i * e.size), sums.Offset((columns + i) * e.size)}
				first, second := e.load(at[0]), e.load(at[1])
				for _, c := range chains {
					phase, held := c.phases[i].(vec)
					if !held {
						phase = e.load(c.phases[i])
					}
					asm.VFMADD231PD(phase, c.prev, first)
					asm.VFMADD231PD(phase, c.p, second)
					if !held {
						e.free(phase)
					}
				}
				e.store(first, at[0])
				e.store(second, at[1])
			}
			step()
			fetch(fields)
			move(2*columns*e.size, sums)
		})
		saveState(chains)
	})
}

func (e *emitter) squares() {
	e.function("squares", "sums, state, rings, steps, weights []float64", func() {
		chains, weights, sums := e.chains(e.places(1), 0), base("weights"), base("sums")
		e.recur(chains, func(step func()) {
			for range 2 {
				for _, c := range chains {
					weighted := e.mul(c.p, weights.Offset(c.part))
					odd := e.mul(c.p, c.y)
					for i, other := range []vec{c.p, c.prev, odd} {
						sum := e.load(sums.Offset(i * e.size))
						asm.VFMADD231PD(weighted, other, sum)
						e.store(sum, sums.Offset(i*e.size))
					}
					e.free(weighted, odd)
				}
				step()
				move(4*e.size, sums)
			}
		})
		saveState(chains)
	})
}
