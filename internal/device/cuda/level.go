package cuda

import (
	"slices"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/device/cuda/driver"
	"github.com/hmcps/hmcps/internal/device/plan"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/pkg/likelihood"
)

// level is what the device keeps of a likelihood.Level.
type level struct {
	plan.Level
	host             *likelihood.Level
	products, slacks []*batch
	blank            []int          // the maps that take part in a product, but see no field
	columns          []int32        // the amplitude of each column of V, map after map
	rows             parts          // of the layout, once normals have been drawn
	denseBytes       int            // of its matrices, if it is to have them
	matrices         driver.Address // once they are on the card
}

// levelOf plans a level the first time. It allocates nothing on the card.
func (d *Device) levelOf(host *likelihood.Level) *level {
	if d.levels[host] != nil {
		return d.levels[host]
	}
	v := &level{Level: host.Plan(), host: host}
	v.products, v.slacks = d.batches(v.Products), d.batches(v.Slacks)
	for m, own := range v.Maps {
		if own.SpreadsTo == nil && !slices.ContainsFunc(host.Entries(), func(row []likelihood.Entry) bool { return row[0].Map == m }) {
			v.blank = append(v.blank, m)
		}
		for _, amplitude := range own.Amplitudes {
			v.columns = append(v.columns, int32(amplitude))
		}
	}
	d.levels[host], v.denseBytes = v, d.denseBytes(v)
	return v
}

func (v *level) mapBytes() int {
	bytes := word * len(v.Maps) * v.host.Layout().Len()
	if v.denseBytes > 0 { // a matrix cannot multiply in place
		return 2 * bytes
	}
	return bytes
}

// stageMaps sets the level's maps to M x.
func (d *Device) stageMaps(x *device.Vector) {
	device.Stage(d, d.level.host, x)
	for _, m := range d.level.blank {
		d.SumInto(device.Part{Field: m})
	}
}

// multiply sets the level's maps to (A - V V^T) M x.
func (d *Device) multiply(x *device.Vector) {
	v := d.level
	if v.denseBytes > 0 {
		d.multiplyDensely(x)
		return
	}
	d.stageMaps(x)
	weights := d.projectOnTemplates()
	for _, b := range v.products {
		d.apply(b)
	}
	d.addTemplates(func(amplitude int) (float64, operand) { return 1, operand{weights.Plus(word * amplitude), single} })
}

// drawSlack sets the level's maps as likelihood.Level.DrawSlack does.
func (d *Device) drawSlack(key rng.Key) {
	v := d.level
	for _, b := range v.slacks {
		d.complement(b, key)
	}
	for m, own := range v.Maps {
		for _, to := range own.SpreadsTo {
			d.Term(1, nil, device.Part{Field: to})
			d.Term(1, nil, device.Part{Field: m})
			d.SumInto(device.Part{Field: to})
		}
	}
	normals := make([]float64, v.Amplitudes)
	key.Runs(0, normals)
	d.addTemplates(func(amplitude int) (float64, operand) { return normals[amplitude], d.one() })
}

// projectOnTemplates returns where -V^T times the maps will lie, by amplitude.
func (d *Device) projectOnTemplates() (weights driver.Address) {
	v := d.level
	if v.columns == nil {
		return 0
	}
	var pairs []operand
	for m, own := range v.Maps {
		for _, column := range own.Templates {
			pairs = append(pairs, d.read(device.Part{Field: m}), d.constant(column))
		}
	}
	lmax := v.host.Lmax()
	weights = d.room(forTemplates, word*(v.Amplitudes+len(v.columns)*(lmax+1)))
	overlaps := weights.Plus(word * v.Amplitudes)
	d.launchOverlaps(pairs, overlaps)
	launch(d, "total_amplitudes", driver.Shape{Blocks: v.Amplitudes, Rows: 1, Threads: warp},
		amplitudesArguments{overlaps, put(d, v.columns), weights, int32(len(v.columns)), int32(lmax)})
	return weights
}

// addTemplates adds each column of V to its map, times the two parts of its amplitude's weight.
func (d *Device) addTemplates(weight func(amplitude int) (float64, operand)) {
	for m, own := range d.level.Maps {
		if own.Templates == nil {
			continue
		}
		d.Term(1, nil, device.Part{Field: m})
		for j, column := range own.Templates {
			factor, f := weight(own.Amplitudes[j])
			d.term(factor, f, d.constant(column))
		}
		d.SumInto(device.Part{Field: m})
	}
}
