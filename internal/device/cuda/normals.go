package cuda

import (
	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/device/cuda/driver"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/pkg/likelihood"
)

// The structs in this file are those of kernels/normals.cuh.

type streams struct {
	to            driver.Address
	first, stride int64
}

type normalsArguments struct {
	hi, lo                 uint64
	edges, streams, starts driver.Address
	parts                  int64
}

// parts divides a vector among the streams that fill it.
type parts struct {
	starts         driver.Address
	count, longest int
}

// keepParts takes the start of each, and then the end of the last.
func (d *Device) keepParts(starts []int64) parts {
	p := parts{starts: keep(d, starts), count: len(starts) - 1}
	for i, end := range starts[1:] {
		p.longest = max(p.longest, int(end-starts[i]))
	}
	return p
}

// fill sets some vectors to the normals of key.Runs.
func (d *Device) fill(key rng.Key, p parts, vectors []streams) {
	const threads = 64
	if d.edges == 0 {
		edges := rng.Edges()
		d.edges = keep(d, edges[:])
	}
	hi, lo := key.Words()
	launch(d, "normals", driver.Shape{Blocks: blocksOf(p.count*blocksOf(p.longest, rng.RunLength), threads), Rows: len(vectors), Threads: threads},
		normalsArguments{hi, lo, d.edges, put(d, vectors), p.starts, int64(p.count)})
}

// drawNormals fills a temporary, with a stream for each row.
func (d *Device) drawNormals(y *device.Vector, key rng.Key) {
	var vectors []streams
	for _, f := range d.level.host.Fields() {
		first := likelihood.Row{}.Field(f).Stream()
		vectors = append(vectors, streams{d.write(device.Part{Vector: y, Field: f}).values, int64(first), 1})
	}
	if layout := d.level.host.Layout(); d.level.rows.count == 0 {
		var starts []int64
		for _, row := range layout.Rows() {
			starts = append(starts, int64(row.Offset))
		}
		d.level.rows = d.keepParts(append(starts, int64(layout.Len())))
	}
	d.fill(key, d.level.rows, vectors)
}
