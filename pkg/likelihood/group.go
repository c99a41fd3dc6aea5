package likelihood

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/pkg/sht"
)

// Group is fields that share transforms: two are in one group if a band's map of I, or its
// maps of Q and U, see both. F has no entry between groups, unless the likelihood is Coupled.
// The CMB has the groups T and EB, each with the correlated noise of its maps.
type Group struct {
	like     *Likelihood
	fields   []int
	channels []*channel   // the likelihood's, unless the group is one of a Rotation
	parts    []sht.Fields // by channel: those of its maps that see the group, if any
	levels   map[levelKey]*Level
	rotation *Rotation
}

// findGroups gives each field a label, and merges the labels of the fields that one transform sees.
func (k *Likelihood) findGroups() {
	labels := slices.Clone(k.all.fields)
	for _, c := range k.channels {
		for _, a := range c.mixing {
			for _, b := range c.mixing {
				kept, merged := labels[a.field], labels[b.field]
				for f := range labels {
					if labels[f] == merged && a.Map.Part() == b.Map.Part() {
						labels[f] = kept
					}
				}
			}
		}
	}
	for f, label := range labels {
		if slices.Index(labels, label) == f {
			k.groups = append(k.groups, k.union(func(f int) bool { return labels[f] == label }))
		}
	}
}

// union returns the fields of one or several groups as one, with the same levels every time.
func (k *Likelihood) union(holds func(field int) bool) *Group {
	fields := make([]int, 0, len(k.fields))
	for f := range k.fields {
		if holds(f) {
			fields = append(fields, f)
		}
	}
	if i := slices.IndexFunc(k.unions, func(known *Group) bool { return slices.Equal(known.fields, fields) }); i >= 0 {
		return k.unions[i]
	}
	g := &Group{k, fields, k.channels, make([]sht.Fields, len(k.channels)), map[levelKey]*Level{}, nil}
	for i, c := range k.channels {
		for _, e := range c.mixing {
			if holds(e.field) {
				g.parts[i] |= e.Map.Part()
			}
		}
	}
	k.unions = append(k.unions, g)
	return g
}

// Union returns several groups as one, so that its levels move all their fields together.
func (k *Likelihood) Union(groups ...*Group) *Group {
	return k.union(func(f int) bool { return slices.Contains(groups, k.GroupOf(f)) })
}

// Groups returns them in the order of their first fields.
func (k *Likelihood) Groups() []*Group { return k.groups }

// GroupOf returns the group of a field.
func (k *Likelihood) GroupOf(field int) *Group {
	return k.groups[slices.IndexFunc(k.groups, func(g *Group) bool { return slices.Contains(g.fields, field) })]
}

// Fields returns the numbers of the group's fields among the likelihood's, in rising order.
func (g *Group) Fields() []int { return g.fields }

// Spin returns that of the group's fields, or in a Union that of the first.
func (g *Group) Spin() int { return g.like.fields[g.fields[0]].Spin }

// String joins the names of the first field, and of the others whose spectra are sampled.
// A sampler names its random numbers and saved state by it, so groups must differ in it.
func (g *Group) String() (name string) {
	for i, f := range g.fields {
		if field := g.like.fields[f]; i == 0 || field.Spectrum == nil {
			name += field.Name
		}
	}
	return name
}

// totals combines those of the maps that see the group.
func (g *Group) totals() (all totals) {
	for i, c := range g.channels {
		for _, m := range g.parts[i].List() {
			all.add(c.totals[m])
		}
	}
	return all
}

// DegreesOfFreedom returns the number of unmasked values in the group's maps, less that of their amplitudes.
func (g *Group) DegreesOfFreedom() float64 { return g.totals().freedom }

// SkyFraction returns the unmasked share of the sphere, in the map that sees most.
func (g *Group) SkyFraction() float64 { return g.totals().skyFraction }

// EffectiveSkyFraction is SkyFraction with the depth counted: <w>^2 / <w^2> over the sphere, for the weight w per unit area.
func (g *Group) EffectiveSkyFraction() float64 { return g.totals().effectiveFraction }

// Gradient renews the entries of the gradient that a change in the group's fields affects: their
// own, or all if the likelihood is Coupled. It is sum_b M^T e_b, for each band's residual e_b = A M a - r_b.
func (g *Group) Gradient(dst, alm []float64) {
	k := g.like
	if k.coupled {
		g = k.all
	}
	level := g.Level(k.layout.Lmax())
	level.multiply(alm)
	level.EachRow(func(row *Row) {
		for _, block := range level.blocks {
			for i, m := range block.part.List() {
				if block.joint == nil {
					floats.Sub(row.Of(block.buffer[i*row.stride:]), row.Of(block.channel.of(m, block.channel.data)))
				}
			}
		}
		level.setRow(dst, row)
	})
}

// ChiSquare returns the terms e_i (W e)_i of the likelihood's ChiSquare that belong to the group's maps.
func (g *Group) ChiSquare(alm, gradient []float64) float64 {
	k, sum := g.like, []float64{0}
	for _, f := range g.fields {
		sum[0] += floats.Dot(k.of(f, alm), k.of(f, gradient))
	}
	g.eachDataTerm(func(c *channel, m sht.Field, vector []float64, sign float64) {
		sum[0] += sign * c.overlaps(m, alm, vector)[0]
	})
	k.team.Comm.Sum(sum)
	return g.totals().squares + sum[0]
}

// eachDataTerm visits the terms sign x . vector of ChiSquare, where x is one map of M a.
func (g *Group) eachDataTerm(visit func(c *channel, m sht.Field, vector []float64, sign float64)) {
	for i, c := range g.like.channels {
		for _, m := range g.parts[i].List() {
			visit(c, m, c.of(m, c.data), -1)
		}
		// The terms of I have -x . cross, and those of Q and U have +x . cross.
		if sign := [...]float64{sht.Temperature: -1, sht.Polarisation: 1, sht.AllFields: 0}[g.parts[i]]; sign != 0 && c.cross != nil {
			for _, m := range c.stokes.List() {
				visit(c, m, c.of(m, c.cross), sign)
			}
		}
	}
}
