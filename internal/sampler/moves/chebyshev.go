package moves

import (
	"math"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/likelihood"
)

const (
	// chebyshevReach sets the modes that n steps solve for: the error falls by
	// cosh(2 chebyshevReach), about 70, where Q is above (chebyshevReach / n)^2 of P + Bound.
	chebyshevReach = 2.5
	// A lower level takes a few steps, and then twice those of a trajectory, which crosses the same modes.
	fewChebyshevSteps = 8
	// The full level takes 5 steps for each unit of sqrt(Unevenness), within these limits.
	leastFullSteps, mostFullSteps = 10, 100
	// No two steps are alike, so a list holds each by itself. With many fields, a thousand would take more memory than the sky.
	stepsInAList = 32
)

// ApproachWienerMean brings x closer to the mean of the sky given a spectrum, by
// Chebyshev iteration on each level in use. Unlike conjugate gradients that does
// not amplify rounding when cut short, so the result does not depend on the ranks.
// It is no move, and serves the start and the reference. It is collective, and
// overwrites gradient.
func (p *Posterior) ApproachWienerMean(x, gradient *device.Vector, s *Spectrum, parts []Part) {
	p.Remix(s)
	for _, part := range parts {
		if part.Idle() {
			continue
		}
		p.Gradient(part.Group, gradient, x)
		for _, level := range part.Levels {
			if *level.Steps == 0 {
				continue
			}
			steps := fewChebyshevSteps + 2*int(*level.Steps)
			if level.Lmax() == p.Lmax && !part.Strong() {
				steps = int(min(mostFullSteps, max(leastFullSteps, 5*math.Sqrt(p.Unevenness(part.Group)))))
			}
			p.change(&State{Spectrum: s, Sky: x, Gradient: gradient}, &level, nil, func(s *State) { p.chebyshev(level.Level, s, steps) })
		}
	}
}

// chebyshev is the iteration of Golub and Varga (1961), preconditioned by P + Bound.
func (p *Posterior) chebyshev(level *likelihood.Level, s *State, steps int) {
	lowest := math.Pow(chebyshevReach/float64(steps), 2)
	centre, radius := (1+lowest)/2, (1-lowest)/2
	k := newStiffness(level)
	k.set(level, s.Inverse)
	l, ratio := p.On(level), radius/centre
	s.leap(l, p.work, 0, 1/centre, k.Inverse)
	for step := 1; step < steps; step++ {
		if step%stepsInAList == 0 {
			l.Run()
			l = p.On(level)
		}
		next := 1 / (2*centre/radius - ratio)
		s.leap(l, p.work, next*ratio, 2*next/radius, k.Inverse)
		ratio = next
	}
	l.Run()
}

// Unevenness returns a group's largest weight over the mean weight of its unmasked sky. That of a union is its worst group's.
func (p *Posterior) Unevenness(group *likelihood.Group) (most float64) {
	level, l := group.Level(p.Lmax), p.Model.FirstSampled() // bands of different beams weigh in differently at each l
	for i, f := range level.Fields() {
		if own := p.Like.GroupOf(f); own.Fields()[0] == f {
			mean := max(p.Like.InverseNoiseMatrix().Value(f, f, l), spectrum.LeastInverseNoise)
			most = max(most, level.BoundMatrix().Value(i, i, l)*own.SkyFraction()/mean)
		}
	}
	return most
}
