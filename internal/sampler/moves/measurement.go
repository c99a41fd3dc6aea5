package moves

import (
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/lmatrix"
)

// Meter measures states. It costs one pass over the sky and one sum over ranks, and no transform.
type Meter struct {
	posterior *Posterior
	sums      *products
	whitening *Whitening
	gradient  *whitenedGradient

	crossed, scatter *lmatrix.Matrix
	row              rowScratch
}

// NewMeter returns a meter whose Power has every pair of the sky's fields.
func (p *Posterior) NewMeter() *Meter { return p.newMeter(p.withSkyPairs()) }

func (p *Posterior) newMeter(powerPairs []pair) *Meter {
	return &Meter{
		posterior: p, sums: p.newProducts(powerPairs, p.coupled, p.coupled, p.coupled),
		whitening: p.NewWhitening(), gradient: p.newWhitenedGradient(),
		crossed: p.NewMatrix(), scatter: p.NewMatrix(), row: p.newRowScratch(),
	}
}

// Measurement is what a Meter found. It is valid until the state or the meter next changes.
type Measurement struct {
	meter     *Meter
	state     *State
	reference *Reference
	overlaps
}

// Measure looks at a state.
func (m *Meter) Measure(s *State, r *Reference) Measurement {
	const aa, am, ga, gm = 0, 1, 2, 3
	p, sums := m.posterior, m.sums
	sums.gather(func(row *likelihood.Row) {
		sky, gradient, mean := p.cut(row, s.Sky), p.cut(row, s.Gradient), p.cut(row, r.Mean)
		sums.add(aa, row, sky, sky)
		sums.add(am, row, sky, mean)
		sums.add(ga, row, gradient, sky)
		sums.add(gm, row, gradient, mean)
	})
	m.whitening.Set(s.Spectrum, r)
	return Measurement{m, s, r, overlaps{sums.total(aa), sums.total(am), sums.total(ga), sums.total(gm)}}
}

// Power returns the sum over m of a a^T, which is (2l + 1) sigma_l.
func (m Measurement) Power() *lmatrix.Matrix { return m.aa }

// WhitenedGradient sets gradient to dU/dtheta at fixed z, without the prior's part.
// Its mean is that of the derivative at a fixed sky, and its scatter far less.
func (m Measurement) WhitenedGradient(gradient []float64) {
	m.meter.gradient.find(gradient, m.state.Spectrum, m.meter.whitening, m.overlaps)
}

// Scatter returns the sum over m of (a - M mean) (a - M mean)^T. Only its diagonal is right.
func (m Measurement) Scatter() *lmatrix.Matrix {
	gain, crossed, scatter := m.meter.whitening.MeanGain, m.meter.crossed, m.meter.scatter
	crossed.Mul(gain, m.reference.MeanPower.Matrix)
	crossed.AddScaled(-2, m.am)
	scatter.Copy(m.aa)
	scatter.AddMulT(crossed, gain)
	return scatter
}

// EachSkyGradient visits each row of the sky's fields with dU/da = g + P a, from
// several goroutines. offset is the row's place in the vector.
func (m Measurement) EachSkyGradient(visit func(offset int, sky, gradient []float64)) {
	p, s := m.meter.posterior, m.state
	p.full.EachRow(func(row *likelihood.Row) {
		sky, gradient := p.cut(row, s.Sky), m.meter.row.of(row).field(0)
		for f := range p.SkyFields {
			copy(gradient, row.Field(f).Of(s.Gradient))
			addRowProduct(gradient, s.Inverse, f, row, sky)
			visit(row.Field(f).Offset, sky.field(f), gradient)
		}
	})
}
