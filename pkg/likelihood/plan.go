package likelihood

import (
	"maps"
	"slices"

	"github.com/hmcps/hmcps/internal/device/plan"
	"github.com/hmcps/hmcps/pkg/sht"
)

// This file serves a device that does the likelihood's arithmetic by itself. It may change with this module's devices.

// HasDenseNoise reports whether any band's noise is correlated between pixels.
func (k *Likelihood) HasDenseNoise() bool {
	return slices.ContainsFunc(k.channels, func(c *channel) bool {
		_, pixels := c.noise.(harmonicWeights)
		return !pixels
	})
}

// Levels returns all that have been built, in no fixed order.
func (k *Likelihood) Levels() (levels []*Level) {
	for _, g := range k.unions {
		levels = slices.AppendSeq(levels, maps.Values(g.levels))
		if r := g.rotation; r != nil {
			levels = slices.AppendSeq(slices.AppendSeq(levels, maps.Values(r.Strong.levels)), maps.Values(r.Weak.levels))
		}
	}
	return levels
}

// Plan describes a level on one rank, without dense noise. Its Maps are those that Entry.Map numbers.
func (v *Level) Plan() plan.Level {
	p, joined := plan.Level{Amplitudes: len(v.like.amplitudes)}, 0
	for i, block := range v.blocks {
		c, count := block.channel, block.part.Count()
		own := c.operators[v.levelKey].(weighted).Plan(block.part)
		own.First, own.Factor, own.FirstStream, own.StreamStride = len(p.Maps), c.depth, 1+i, len(v.blocks)
		if v.bound != nil {
			p.Slacks = append(p.Slacks, own)
		}
		switch {
		case block.joint != nil:
			joint := block.joint.Plan(block.part)
			joint.First, joint.Factor = own.First+count, c.depth
			p.Products, joined = append(p.Products, joint), 2
		case joined > 0:
			joined--
		default:
			p.Products = append(p.Products, own)
		}
		for _, m := range block.part.List() {
			one := plan.Map{Number: c.firstMap + c.stokes.Index(m)}
			if block.joint != nil {
				one.SpreadsTo = []int{len(p.Maps) + count, len(p.Maps) + 2*count}
			} else {
				one.Data, one.Templates, one.Amplitudes = c.of(m, c.data), c.templates[m].vectors, c.templates[m].amplitudes
			}
			p.Maps = append(p.Maps, one)
		}
	}
	return p
}

// Matrices returns A - V V^T of a gathered level on each of its plan's Coupled spans. That is not counted as work.
func (v *Level) Matrices(spans []plan.Span) [][]float64 {
	k, size, widest := v.like, v.layout.Len(), 0
	gradients, elapsed, matrices := k.gradients, k.elapsed, make([][]float64, len(spans))
	for _, span := range spans {
		widest = max(widest, (span.End-span.First)*size)
	}
	for j := range widest { // the product with a unit vector is a column, and so a row
		for _, buffer := range v.buffers {
			clear(buffer)
		}
		for _, span := range spans {
			if m := span.First + j/size; m < span.End {
				v.buffers[m][j%size] = 1
			}
		}
		v.Apply()
		for i, span := range spans {
			for m := span.First; m < span.End && span.First+j/size < span.End; m++ {
				matrices[i] = append(matrices[i], v.buffers[m]...)
			}
		}
	}
	k.gradients, k.elapsed = gradients, elapsed
	return matrices
}

// CountTransforms adds work that was done elsewhere to that of TakeGradients. A product counts 1, and a draw of the slack a half.
func (v *Level) CountTransforms(products float64) { v.like.gradients += products * v.Cost() }

// Probe is a linear function of the sky a, which adds sum_lm Gain_l a_lm Vector_lm, for one field, to a total.
type Probe struct {
	Field        int
	Gain, Vector []float64
	Factor       float64
	Total        int
}

// probes appends those of x . vector, for one map of x = M a.
func (c *channel) probes(to []Probe, m sht.Field, vector []float64, factor float64, total int) []Probe {
	for _, e := range c.mixing {
		if e.Map == m {
			to = append(to, Probe{e.field, e.gain, vector, factor, total})
		}
	}
	return to
}

// ChiSquareProbes returns the terms of ChiSquare beside the product of the group's fields with their gradient.
func (g *Group) ChiSquareProbes() (constant float64, probes []Probe) {
	g.eachDataTerm(func(c *channel, m sht.Field, vector []float64, sign float64) {
		probes = c.probes(probes, m, vector, sign, 0)
	})
	return g.totals().squares, probes
}

// AmplitudeProbes returns V^T M, with a total for each amplitude.
func (k *Likelihood) AmplitudeProbes() (probes []Probe) {
	for _, c := range k.channels {
		for _, m := range c.stokes.List() {
			for j, column := range c.templates[m].vectors {
				probes = c.probes(probes, m, column, 1, c.templates[m].amplitudes[j])
			}
		}
	}
	return probes
}
