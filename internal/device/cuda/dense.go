package cuda

import (
	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/device/cuda/driver"
)

// The lowest levels take most of an iteration's steps, and the time of such a step is that of its launches.
// So they keep A - V V^T as matrices, whose product is one launch where the transforms and the templates take six.

// These structs are those of kernels/vectors.cuh.

type denseMap struct {
	rows           driver.Address
	first, columns int32
}

type denseArguments struct {
	maps, from, to driver.Address
	size           int64
}

// denseBytes returns the size of a level's matrices, or zero if it is to have none.
func (d *Device) denseBytes(v *level) (bytes int) {
	if !v.host.Gathered() {
		return 0
	}
	for _, block := range v.Coupled() {
		n := (block.End - block.First) * v.host.Layout().Len()
		bytes += word * n * n
	}
	if bytes > d.tuning.denseBytes {
		return 0
	}
	return bytes
}

func (d *Device) keepMatrices(v *level) driver.Address {
	size, maps := v.host.Layout().Len(), make([]denseMap, len(v.Maps))
	blocks := v.Coupled()
	for i, matrix := range v.host.Matrices(blocks) {
		values, columns := keep(d, matrix), (blocks[i].End-blocks[i].First)*size
		for m := blocks[i].First; m < blocks[i].End; m++ {
			maps[m] = denseMap{values.Plus(word * (m - blocks[i].First) * size * columns), int32(blocks[i].First * size), int32(columns)}
		}
	}
	return keep(d, maps)
}

// multiplyDensely is multiply for a level with matrices. M x is staged behind the maps.
func (d *Device) multiplyDensely(x *device.Vector) {
	const rowsEach = 4
	v, result := d.level, d.maps
	if v.matrices == 0 {
		v.matrices = d.keepMatrices(v)
	}
	size := v.host.Layout().Len()
	staged := result.Plus(word * len(v.Maps) * size)
	d.maps = staged
	d.stageMaps(x)
	d.maps = result
	launch(d, "dense", driver.Shape{Blocks: blocksOf(size, rowsEach), Rows: len(v.Maps), Threads: rowsEach * warp}, denseArguments{v.matrices, staged, result, int64(size)})
}
