package moves

import (
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/spectrum"
)

// SpectrumDraw updates the spectrum given the sky. It needs no transform.
type SpectrumDraw struct {
	Draw  spectrum.Draw // from the model's Conditional
	power Power
}

// NewSpectrumDraw returns the move. Setting Draw comes next.
func (p *Posterior) NewSpectrumDraw() *SpectrumDraw { return &SpectrumDraw{power: p.NewPower()} }

// Move draws theta.
func (d *SpectrumDraw) Move(s *State, key rng.Key) {
	d.power.Measure(s.Sky)
	d.Draw(s.Theta, d.power.Matrix, key)
	s.Update()
}
