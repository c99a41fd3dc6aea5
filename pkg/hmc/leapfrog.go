package hmc

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// leapfrog advances a point and the momentum, at one gradient a step. It stops
// and reports false where the potential is not finite, which the reversed
// trajectory would meet too.
func (s *Sampler) leapfrog(at *Point, step float64, steps int) bool {
	n := len(s.momentum)
	p, x, g, inverse := s.momentum, at.Position[:n], at.Gradient[:n], s.InverseMass[:n]
	kick := step / 2
	for range steps {
		for i := range p {
			p[i] -= kick * g[i]
			x[i] += step * inverse[i] * p[i]
		}
		if at.Potential = s.target(g, x); math.IsNaN(at.Potential) || math.IsInf(at.Potential, 0) {
			return false
		}
		kick = step
	}
	floats.AddScaled(p, step/2-kick, g)
	return true
}
