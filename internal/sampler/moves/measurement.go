package moves

import (
	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/lmatrix"
)

// Meter measures states. It costs one pass over the sky and one sum over ranks.
type Meter struct {
	posterior *Posterior
	sums      overlaps
	whitening *Whitening
	gradient  *whitenedGradient
	scatter   *lmatrix.Matrix
}

// NewMeter returns a meter whose Power has the fields that are coupled, and the given spectra.
func (p *Posterior) NewMeter(spectra ...spectrum.Name) *Meter {
	m := &Meter{posterior: p, whitening: p.NewWhitening(), gradient: p.newWhitenedGradient(), scatter: p.newSums(p.diagonal())}
	m.sums = overlaps{aa: p.newSums(p.coupled), am: p.newSums(p.coupled), ga: p.newSums(p.coupled), gm: p.newSums(p.coupled)}
	for _, name := range spectra {
		i, j := p.Place(name)
		m.sums.aa.Edit(i, j)
		m.sums.aa.Edit(j, i)
	}
	if p.Remixes() {
		m.sums.ae, m.sums.uh = p.NewResponse(), p.NewMapSums()
		p.Like.ResponseTo(m.sums.ae, nil)
	}
	return m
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
	sums := m.overlaps(s, r)
	m.whitening.Set(s.Spectrum, r)
	return Measurement{m, s, r, sums}
}

// overlaps is Measure without the whitening, whose small matrices are much of its cost.
func (m *Meter) overlaps(s *State, r *Reference) overlaps {
	p := m.posterior
	l := p.List()
	if p.Remixes() {
		l.Overlap(m.sums.ae, s.Sky, s.residuals)
		l.Overlap(m.sums.uh, s.force(l), r.Filled)
	}
	l.Overlap(m.sums.aa, s.Sky, s.Sky)
	l.Overlap(m.sums.am, s.Sky, r.Mean)
	l.Overlap(m.sums.ga, s.Gradient, s.Sky)
	l.Overlap(m.sums.gm, s.Gradient, r.Mean)
	l.Run()
	return m.sums
}

// Power returns the sum over m of a a^T, which is (2l + 1) sigma_l.
func (m Measurement) Power() *lmatrix.Matrix { return m.aa }

// WhitenedGradient sets gradient to dU/dtheta at fixed z, without the prior's part.
// Its mean is that of the derivative at a fixed sky, and its scatter far less.
func (m Measurement) WhitenedGradient(gradient []float64) {
	m.meter.gradient.find(gradient, m.state.Spectrum, m.meter.whitening, m.overlaps)
}

// Scatter returns the diagonal of the sum over m of (a - mu) (a - mu)^T, for the Whitening's mean mu. It is collective.
func (m Measurement) Scatter() *lmatrix.Matrix {
	l := m.meter.posterior.List()
	rest := l.Sum(m.state.Sky, m.reference.Centre(l, m.meter.whitening).By(-1))
	l.Overlap(m.meter.scatter, rest, rest)
	l.Run()
	return m.meter.scatter
}

// AddSky adds the sky and its force to the sums of Hanson's test.
func (m Measurement) AddSky(moments *device.Moments) {
	l := m.meter.posterior.List()
	l.Accumulate(moments, m.state.Sky, m.state.force(l))
	l.Run()
}
