// Package cuda is the device that keeps its vectors on an NVIDIA GPU.
//
// It translates a list into launches of the kernels in the folder of that name. All the sums between two
// transforms are one launch, the bands on one grid share each launch of a transform, and a loop is replayed
// as a graph. It has the CPU's grid, weights and random numbers, so its results are the CPU's to rounding.
//
// A method panics with a device.Failure if the card fails. One goroutine uses a Device at a time.
package cuda

import (
	"errors"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/device/cuda/driver"
	"github.com/hmcps/hmcps/internal/device/plan"
	"github.com/hmcps/hmcps/pkg/likelihood"
)

// Device holds a likelihood on a card. It allocates nothing there until that is needed.
type Device struct {
	card   *driver.Card
	like   *likelihood.Likelihood
	full   *likelihood.Level
	tuning tuning

	levels    map[*likelihood.Level]*level
	grids     map[plan.Grid]*grid
	constants map[*float64]driver.Address // the likelihood's tables and vectors, by their first values
	kept      []*driver.Buffer            // all that lasts as long as the device
	edges     driver.Address              // of the normals' ziggurat
	scratch   [scratches]*driver.Buffer

	unreserved int // the bytes of the vectors that Prepare has not counted
	prepared   bool

	program
}

// ErrDense refuses a likelihood that only the CPU can hold.
var ErrDense = errors.New("a dense noise matrix stays on the host, so it needs --device cpu")

// New returns the device for a likelihood on one rank.
func New(card *driver.Card, like *likelihood.Likelihood) (*Device, error) {
	switch {
	case like.HasDenseNoise():
		return nil, ErrDense
	case like.Team().Comm.Size() > 1:
		return nil, errors.New("a chain on a GPU has one rank")
	}
	return &Device{
		card: card, like: like, full: like.Level(like.Layout().Lmax()), tuning: usualTuning,
		levels: map[*likelihood.Level]*level{}, grids: map[plan.Grid]*grid{}, constants: map[*float64]driver.Address{},
		program: program{tables: map[*float64]driver.Address{}},
	}, nil
}

// For returns a likelihood's device on the process's Card. Chains that use one likelihood in turn get the same.
func For(like *likelihood.Likelihood) (*Device, error) {
	if d, known := like.Companion.(*Device); known {
		return d, nil
	}
	card, err := Card()
	if err != nil {
		return nil, err
	}
	d, err := New(card, like)
	if err == nil {
		like.Companion = d
	}
	return d, err
}

// Wait returns when the card has done all that it was given.
func (d *Device) Wait() { device.Fail(d.card.Wait()) }

// Run implements device.Device.
func (d *Device) Run(list *device.List) {
	totals := d.execute(list.Level, func() {
		d.temporaries = d.room(forTemporaries, word*list.Slots*len(list.Level.Fields())*list.Level.Layout().Len())
		for _, loop := range list.Loops {
			d.repeat(loop)
		}
	})
	for _, loop := range list.Loops {
		for _, step := range loop.Steps {
			switch step.Primitive {
			case device.Overlap:
				step.Total.Each(func(_, _ int, total []float64) { totals = totals[copy(total, totals):] })
			case device.Product:
				list.Level.CountTransforms(float64(loop.Times))
			case device.Slack:
				list.Level.CountTransforms(float64(loop.Times) / 2)
			default:
			}
		}
	}
}

// Gradient implements device.Device.
func (d *Device) Gradient(g *likelihood.Group, gradient, sky *device.Vector) {
	level := d.full
	if !d.like.Coupled() {
		level = g.Level(level.Lmax())
	}
	d.execute(level, func() {
		d.multiply(sky)
		for m := range d.level.Maps {
			d.residual(device.Part{Field: m}, m)
		}
		device.Collect(d, level, gradient, 0)
	})
	level.CountTransforms(1)
}

// Residuals implements device.Device.
func (d *Device) Residuals(residuals, sky *device.Vector) {
	d.execute(d.full, func() {
		d.multiply(sky)
		for m, own := range d.level.Maps {
			d.residual(device.Part{Vector: residuals, Field: own.Number}, m)
		}
	})
	d.full.CountTransforms(1)
}

// residual sets y to one of the level's maps less its data, or to zero if the map takes no part in a product.
func (d *Device) residual(y device.Part, m int) {
	if data := d.level.Maps[m].Data; data != nil {
		d.Term(1, nil, device.Part{Field: m})
		d.term(-1, d.one(), d.constant(data))
	}
	d.SumInto(y)
}

// ChiSquare implements device.Device.
func (d *Device) ChiSquare(g *likelihood.Group, sky, gradient *device.Vector) float64 {
	constant, probes := g.ChiSquareProbes()
	totals := d.execute(d.full, func() {
		d.probe(probes, sky)
		for _, f := range g.Fields() {
			d.overlap(d.read(device.Part{Vector: sky, Field: f}), d.read(device.Part{Vector: gradient, Field: f}))
		}
	})
	sum := []float64{0}
	rest := addProbes(sum, probes, totals)
	return constant + (sum[0] + floats.Sum(rest))
}

// DrawAmplitudes implements device.Device.
func (d *Device) DrawAmplitudes(x []float64, sky *device.Vector) {
	if probes := d.like.AmplitudeProbes(); probes != nil {
		white := make([]float64, len(x))
		addProbes(white, probes, d.execute(d.full, func() { d.probe(probes, sky) }))
		d.like.DrawAmplitudesGiven(x, white)
	}
}

func (d *Device) probe(probes []likelihood.Probe, sky *device.Vector) {
	for _, p := range probes {
		d.overlap(d.read(device.Part{Vector: sky, Field: p.Field}), d.constant(p.Vector))
	}
}

// addProbes takes a table by l for each probe, and returns those that are left.
func addProbes(sums []float64, probes []likelihood.Probe, overlaps []float64) []float64 {
	for _, p := range probes {
		sums[p.Total] += p.Factor * floats.Dot(p.Gain, overlaps[:len(p.Gain)])
		overlaps = overlaps[len(p.Gain):]
	}
	return overlaps
}
