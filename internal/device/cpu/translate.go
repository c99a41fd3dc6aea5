package cpu

import (
	"slices"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/kernel/vector"
	"github.com/hmcps/hmcps/pkg/hmc"
)

// operand is one field of a vector, or a table by l. Its place says where a row begins in its values.
type operand = vector.Operand

const (
	inLikelihood = iota // a vector in the likelihood's layout
	inLevel             // one in the level's
	inTable
	inTemporaries
	inOverlaps
)

func byL(table []float64) operand { return operand{Values: table, Place: inTable} }

type operation uint8

const (
	// These act on a row.
	sums       operation = iota // any number of them
	normals                     // y = unit normals
	accumulate                  // hanson takes in the position y, with the gradient x

	// These are the transforms, which act on the whole level.
	apply
	drawSlack
)

type instruction struct {
	operation operation
	sums      []vector.Sum
	field     int
	y, x      operand
	step      *device.Step
	hanson    *hmc.Hanson
}

// translate returns the instructions for some steps.
func (d *cpu) translate(steps []device.Step) []instruction {
	d.first = len(d.code)
	for i := range steps {
		switch step := &steps[i]; step.Primitive {
		case device.Mix:
			step.Sums(d, d.level)
		case device.Product:
			device.Stage(d, d.level, step.Terms[0].Vector)
			d.transform(apply, step)
		case device.Slack:
			d.transform(drawSlack, step)
		case device.Normals:
			for _, f := range d.level.Fields() {
				d.code = append(d.code, instruction{operation: normals, field: f, y: d.field(step.Y, f), step: step})
			}
		case device.Overlap:
			d.overlap(step)
		case device.Accumulate:
			d.accumulate(step)
		}
	}
	return d.code[d.first:]
}

// field returns where field f of a vector lies.
func (d *cpu) field(v *device.Vector, f int) operand {
	i, level := slices.Index(v.Fields, f), d.level
	switch {
	case i < 0:
		panic("cpu: a step needs a field that its vector lacks")
	case v.Memory == nil:
		return operand{Values: d.temporaries.values[(v.Slot*len(v.Fields)+i)*(level.Lmax()+1):], Place: inTemporaries}
	case v.Layout == level.Layout():
		return operand{Values: v.Edit()[i*v.Layout.Len():][:v.Layout.Len()], Place: inLevel}
	case v.Layout != d.like.Layout():
		panic("cpu: a step has a vector of another level")
	case level.Gathered():
		return operand{Values: d.gathered.of(v)[i*level.Layout().Len():], Place: inLevel}
	}
	return operand{Values: v.Edit()[i*v.Layout.Len():][:v.Layout.Len()], Place: inLikelihood}
}

func (d *cpu) part(p device.Part) operand {
	if p.Vector == nil {
		return operand{Values: d.level.Buffer(p.Field), Place: inLevel}
	}
	return d.field(p.Vector, p.Field)
}

// Term implements device.Summer.
func (d *cpu) Term(factor float64, table []float64, x device.Part) {
	if table == nil {
		table = d.ones.Values
	}
	d.add(factor, byL(table), d.part(x))
}

// SumInto implements device.Summer.
func (d *cpu) SumInto(y device.Part) { d.sumInto(d.part(y)) }

// add gives the next sum a term.
func (d *cpu) add(factor float64, f, x operand) {
	d.terms = append(d.terms, vector.Term{Factor: factor, F: f, X: x})
}

// sumInto sets y to the sum of the terms added since the last. Sums that follow one another are one instruction.
func (d *cpu) sumInto(y operand) {
	d.sums, d.summed = append(d.sums, vector.Sum{Y: y, Terms: d.terms[d.summed:]}), len(d.terms)
	if len(d.code) == d.first || d.code[len(d.code)-1].operation != sums {
		d.code = append(d.code, instruction{operation: sums})
	}
	in := &d.code[len(d.code)-1]
	in.sums = d.sums[len(d.sums)-len(in.sums)-1:]
}

// transform runs one on the level's maps, and sets Y to Keep Y plus M^T times them.
func (d *cpu) transform(o operation, step *device.Step) {
	d.code = append(d.code, instruction{operation: o, step: step})
	device.Collect(d, d.level, step.Y, step.Keep)
}

// overlap adds each row's products to its worker's table.
func (d *cpu) overlap(step *device.Step) {
	x, z := step.Terms[0].Vector, step.Terms[1].Vector
	step.Total.Each(func(i, j int, total []float64) {
		sum := operand{Values: d.overlaps.values[len(d.totals)*len(total):], Place: inOverlaps}
		d.add(1, d.ones, sum)
		d.add(1, d.field(x, i), d.field(z, j))
		d.sumInto(sum)
		d.totals = append(d.totals, total)
	})
}

func (d *cpu) accumulate(step *device.Step) {
	m, position, gradient := step.Moments, step.Terms[0].Vector, step.Terms[1].Vector
	d.hansons = append(d.hansons, hmc.Hanson{Origin: m.Origin.Read()})
	h := &d.hansons[len(d.hansons)-1]
	for i, sum := range m.Sums {
		h.Sums[i] = sum.Edit()
	}
	for _, f := range m.Sums[0].Fields {
		d.code = append(d.code, instruction{operation: accumulate, field: f, y: d.field(position, f), x: d.field(gradient, f), hanson: h})
	}
}
