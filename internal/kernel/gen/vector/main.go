// Command vector writes the AVX2 twins of the loops in package vector.
package main

import (
	"strings"

	asm "github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/operand"
	"github.com/mmcloughlin/avo/reg"
)

// cursor reads and writes the slices at the loop's index, four values at a
// time or one. One value sits in the lowest lane, with zeros above it.
type cursor struct {
	bases  map[string]reg.Register
	index  reg.Register
	single bool
}

func (c cursor) at(name string) operand.Mem {
	return operand.Mem{Base: c.bases[name], Index: c.index, Scale: 8}
}

func (c cursor) load(name string) reg.VecVirtual {
	v := asm.YMM()
	if c.single {
		asm.VMOVSD(c.at(name), v.AsX())
	} else {
		asm.VMOVUPD(c.at(name), v)
	}
	return v
}

func (c cursor) store(v reg.VecVirtual, name string) {
	if c.single {
		asm.VMOVSD(v.AsX(), c.at(name))
	} else {
		asm.VMOVUPD(v, c.at(name))
	}
}

// function writes a function of slices. body is given a loop over the first slice.
func function(name, slices string, body func(bases map[string]reg.Register, loop func(func(cursor)))) {
	asm.TEXT(name+"AVX2", asm.NOSPLIT, "func("+slices+" []float64)")
	asm.Pragma("noescape")
	names := strings.Split(slices, ", ")
	c := cursor{bases: map[string]reg.Register{}, index: asm.GP64()}
	for _, slice := range names {
		c.bases[slice] = asm.Load(asm.Param(slice).Base(), asm.GP64())
	}
	body(c.bases, func(element func(cursor)) {
		asm.XORQ(c.index, c.index)
		for i, label := range []string{"fours", "ones"} {
			width := []int{4, 1}[i]
			c.single = width == 1
			end := asm.Load(asm.Param(names[0]).Len(), asm.GP64())
			asm.SUBQ(operand.U8(width), end)
			asm.JMP(operand.LabelRef(label + "Test"))
			asm.Label(label)
			element(c)
			asm.ADDQ(operand.U8(width), c.index)
			asm.Label(label + "Test")
			asm.CMPQ(c.index, end)
			asm.JLE(operand.LabelRef(label))
		}
	})
	asm.VZEROUPPER()
	asm.RET()
}

func elementwise(name, slices string, element func(cursor)) {
	function(name, slices, func(_ map[string]reg.Register, loop func(func(cursor))) { loop(element) })
}

var basis = []string{"b0", "b1", "b2", "b3"}

func project(bases map[string]reg.Register, loop func(func(cursor))) {
	var sums [4]reg.VecVirtual
	for k := range sums {
		sums[k] = asm.YMM()
		asm.VXORPD(sums[k], sums[k], sums[k])
	}
	loop(func(c cursor) {
		x := c.load("x")
		for k, name := range basis {
			asm.VFMADD231PD(c.load(name), x, sums[k])
		}
	})
	asm.VHADDPD(sums[1], sums[0], sums[0])
	asm.VHADDPD(sums[3], sums[2], sums[2])
	asm.VPERM2F128(operand.U8(0x20), sums[2], sums[0], sums[1])
	asm.VPERM2F128(operand.U8(0x31), sums[2], sums[0], sums[3])
	asm.VADDPD(sums[1], sums[3], sums[0])
	asm.VADDPD(operand.Mem{Base: bases["sums"]}, sums[0], sums[0])
	asm.VMOVUPD(sums[0], operand.Mem{Base: bases["sums"]})
}

func expand(bases map[string]reg.Register, loop func(func(cursor))) {
	var weights [4]reg.VecVirtual
	for k := range weights {
		weights[k] = asm.YMM()
		asm.VBROADCASTSD(operand.Mem{Base: bases["weights"], Disp: 8 * k}, weights[k])
	}
	loop(func(c cursor) {
		sum := c.load("dst")
		for k, name := range basis {
			asm.VFMADD231PD(c.load(name), weights[k], sum)
		}
		c.store(sum, "dst")
	})
}

func main() {
	elementwise("mul", "dst, f, x", func(c cursor) {
		x := c.load("x")
		asm.VMULPD(c.load("f"), x, x)
		c.store(x, "dst")
	})
	elementwise("mulAdd", "dst, f, x", func(c cursor) {
		sum := c.load("dst")
		asm.VFMADD231PD(c.load("f"), c.load("x"), sum)
		c.store(sum, "dst")
	})
	elementwise("rotate", "x, y, cos, sin", func(c cursor) {
		x, y, cos, sin, turned := c.load("x"), c.load("y"), c.load("cos"), c.load("sin"), asm.YMM()
		asm.VMULPD(cos, x, turned)
		asm.VFNMADD231PD(sin, y, turned)
		asm.VMULPD(cos, y, y)
		asm.VFMADD231PD(sin, x, y)
		c.store(turned, "x")
		c.store(y, "y")
	})
	run()
	function("project", "x, b0, b1, b2, b3, sums", project)
	function("expand", "dst, b0, b1, b2, b3, weights", expand)
	asm.Generate()
}
