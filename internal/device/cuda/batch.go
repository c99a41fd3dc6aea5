package cuda

import (
	"github.com/hmcps/hmcps/internal/device/cuda/driver"
	"github.com/hmcps/hmcps/internal/device/plan"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/pkg/sht"
)

// batch is operators on one grid that follow one another, and share each launch. A map's plane of phases is numbered from the first map.
type batch struct {
	grid          *grid
	operators     []plan.Operator
	first, planes int
	used          []int32    // the planes of the operators' maps
	bySpin        [2][]int32 // those of T, and those of E
	matrices      int        // of weights
	coupled       int        // the most maps that one of them has

	weights driver.Address // of the matrices, once they are on the card
}

// batches joins as many operators as the tuning allows.
func (d *Device) batches(operators []plan.Operator) (all []*batch) {
	var b *batch
	for _, o := range operators {
		g := d.gridOf(o)
		if b == nil || b.grid != g || (o.First+len(o.Kinds)-b.first)*g.planeBytes() > d.tuning.batchBytes {
			b = &batch{grid: g, first: o.First}
			all = append(all, b)
		}
		b.add(o)
	}
	return all
}

func (b *batch) add(o plan.Operator) {
	b.operators, b.planes, b.matrices = append(b.operators, o), o.First+len(o.Kinds)-b.first, b.matrices+len(o.Weights)
	for i, kind := range o.Kinds {
		plane := int32(o.First + i - b.first)
		if b.used = append(b.used, plane); kind != sht.B {
			b.bySpin[kind] = append(b.bySpin[kind], plane)
		}
	}
	for _, w := range o.Weights {
		b.coupled = max(b.coupled, len(w.Maps))
	}
}

// needs returns the bytes of scratch for a product, or for a draw of the slack.
func (d *Device) needs(b *batch, slack bool) (bytes [scratches]int) {
	g := b.grid
	rings, meridians := d.ringShape(b), d.meridianShape(b)
	bytes[forPhases], bytes[forSides] = b.planes*g.planeBytes(), 2*b.planes*g.planeBytes()
	bytes[forPoints] = max(rings.scratchBytes(rings.points), meridians.scratchBytes(meridians.points))
	if bytes[forWork] = rings.scratchBytes(rings.coupled); slack {
		bytes[forWork] = b.planes * g.tableBytes()
	}
	for spin, planes := range b.bySpin {
		if planes != nil {
			bytes[forWork] = max(bytes[forWork], len(planes)*g.legendres[spin].partialBytes())
		}
	}
	return bytes
}

// workspace is a batch's scratch.
type workspace struct {
	phases, sides phases
	work, points  driver.Address
}

// phases is that of kernels/basics.cuh.
type phases struct {
	values        driver.Address
	orders, pairs int32
}

// stage puts on the card what a batch needs, the first time, and makes room for its work.
func (d *Device) stage(b *batch, slack bool) workspace {
	if b.weights == 0 {
		d.tabulateGrid(b.grid)
		b.weights = d.keepWeights(b)
	}
	bytes := d.needs(b, slack)
	planes := func(s scratch) phases {
		return phases{d.room(s, bytes[s]), int32(b.grid.Lmax + 1), int32(b.grid.Pairs)}
	}
	return workspace{planes(forPhases), planes(forSides), d.room(forWork, bytes[forWork]), d.room(forPoints, bytes[forPoints])}
}

// apply multiplies a batch's maps by their operators.
func (d *Device) apply(b *batch) {
	w := d.stage(b, false)
	d.synthesise(b, w)
	d.alongMeridians("to_nodes", b, w)
	d.alongRings("weigh", b, w)
	d.project(b, w)
}

// complement sets a batch's maps to a draw of N(0, tau - A).
func (d *Device) complement(b *batch, key rng.Key) {
	w := d.stage(b, true)
	var maps []streams
	for _, o := range b.operators {
		for i, kind := range o.Kinds {
			first := o.FirstStream + o.StreamStride*int(kind)*len(o.Blocks)
			maps = append(maps, streams{w.work.Plus((o.First + i - b.first) * b.grid.tableBytes()), int64(first), int64(o.StreamStride)})
		}
	}
	d.fill(key, b.grid.normals, maps)
	d.alongRings("draw_slack", b, w)
	d.project(b, w)
}
