package cuda

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/device/cpu"
	"github.com/hmcps/hmcps/internal/memlimit"
	"github.com/hmcps/hmcps/internal/rng"
)

// Prepare follows the making of a chain, and comes before its work. It finds whether the card has memory for the
// vectors that were held since the last call. The first call also counts the likelihood, and then checks the card's arithmetic.
func (d *Device) Prepare() (err error) {
	defer device.Catch(&err)
	need := d.Need()
	if memory := must(d.card.Memory()); need > memory.Free {
		return fmt.Errorf("the chain needs %s on %v, which has %s free of %s: lower model.lmax, put fewer chains on each GPU, or use --device cpu",
			memlimit.Size(float64(need)), d.card, memlimit.Size(float64(memory.Free)), memlimit.Size(float64(memory.Total)))
	}
	if !d.prepared {
		const tolerance = 1e-9
		if difference := d.Difference(); !(difference < tolerance) {
			return fmt.Errorf("the operator on %v differs from the CPU's by %.1e, so its results cannot be trusted: use --device cpu, and report this",
				d.card, difference)
		}
	}
	d.prepared, d.unreserved = true, 0
	return nil
}

// Need returns the most bytes that the device will allocate for what Prepare has not yet counted.
func (d *Device) Need() int {
	const (
		lateVectors = 3 + 3    // those that a chain makes when it first needs them, and a list's temporaries
		smallTables = 64 << 20 // with the driver's rounding of each allocation
	)
	need := d.unreserved + lateVectors*word*d.like.Len()
	if !d.prepared {
		need += d.likelihoodBytes() + smallTables
	}
	return need
}

// likelihoodBytes returns the size of the large tables of all levels, and of their scratch.
func (d *Device) likelihoodBytes() (total int) {
	var scratch [scratches]int
	tables, stages := map[*float64]int{}, map[*legendreStage]bool{}
	for _, host := range d.like.Levels() {
		v := d.levelOf(host)
		scratch[forMaps], total = max(scratch[forMaps], v.mapBytes()), total+v.denseBytes
		for i, b := range slices.Concat(v.products, v.slacks) {
			for s, bytes := range d.needs(b, i >= len(v.products)) {
				scratch[s] = max(scratch[s], bytes)
			}
			b.list(tables, stages)
		}
	}
	_, probes := d.full.Group().ChiSquareProbes()
	for _, g := range d.like.Groups() {
		_, own := g.ChiSquareProbes()
		probes = append(probes, own...)
	}
	for _, p := range append(probes, d.like.AmplitudeProbes()...) {
		tables[&p.Vector[0]] = word * len(p.Vector)
	}
	for _, bytes := range tables {
		total += bytes
	}
	for s := range stages {
		total += s.tableBytes()
	}
	for _, bytes := range scratch {
		total += bytes
	}
	return total
}

// list notes the batch's tables of weights, with their bytes, and its Legendre stages.
func (b *batch) list(tables map[*float64]int, stages map[*legendreStage]bool) {
	for _, o := range b.operators {
		for _, w := range o.Weights {
			for _, table := range w.Tables {
				tables[&table[0][0]] = b.grid.tableBytes()
			}
		}
	}
	for i, planes := range b.bySpin {
		if planes != nil {
			stages[b.grid.legendres[i]] = true
		}
	}
}

// Difference multiplies one random vector by F, on the card and on the CPU. It returns
// the norm of the difference over that of the product, in the field where that is largest.
func (d *Device) Difference() (largest float64) {
	product := func(on device.Device) []float64 {
		space := device.NewSpace(on, d.like)
		y, l := space.NewVector(), space.On(d.full)
		l.SetProduct(y, l.Normals(rng.Seed(0).For("check")))
		l.Run()
		return y.Read()
	}
	got, want, n := product(d), product(cpu.New(d.like)), d.like.Layout().Len()
	for first := 0; first < len(want); first += n {
		if distance := floats.Distance(got[first:][:n], want[first:][:n], 2); distance != 0 {
			largest = max(largest, distance/floats.Norm(want[first:][:n], 2))
		}
	}
	return largest
}
