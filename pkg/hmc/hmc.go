// Package hmc is Hamiltonian Monte Carlo for any differentiable target, on one
// process or with the parameters spread over several. It has a diagonal mass
// matrix, the leapfrog integrator, step size tuning and Hanson's convergence
// test. The caller supplies the random numbers, and so decides what they depend on.
package hmc

import "math"

// Target sets gradient to that of the potential, -ln density, at position, and
// returns the potential. If the parameters are spread, every process calls it
// and gets the whole potential. Outside the density's support it returns +Inf.
type Target func(gradient, position []float64) (potential float64)

// Point is a position and what the target gives there.
type Point struct {
	Position, Gradient []float64
	Potential          float64
}

// NewPoint returns a point of n parameters, all zero and not yet evaluated.
func NewPoint(n int) *Point {
	return &Point{Position: make([]float64, n), Gradient: make([]float64, n)}
}

// Sampler makes transitions. It owns its scratch space, and holds no state between them.
type Sampler struct {
	// InverseMass is best near each parameter's variance. Zero holds a parameter fixed.
	InverseMass []float64

	// Sum, if set, replaces x by its sum over processes. The first Shared
	// parameters are then copies, the same on all of them.
	Sum    func(x []float64)
	Shared int

	// Matched scales the variance of the momenta by 1 - step^2/4, for steps under
	// 2. Leapfrog then conserves the energy exactly on any Gaussian whose variances
	// are InverseMass, so a target close to one takes long steps in any dimension.
	// It is exact for every target, and a poor choice if the masses are rough.
	Matched bool

	// Plunge, if positive, accepts any trajectory over which the potential falls by more than this.
	// Far from the bulk the energy's error is large even on a good step. It is not exact, so it is for burn-in alone.
	Plunge float64

	target   Target
	trial    *Point
	momentum []float64
	sum      []float64
}

// New returns a sampler with unit masses for the n parameters that this process holds.
func New(target Target, n int) *Sampler {
	s := &Sampler{
		InverseMass: make([]float64, n),
		target:      target, trial: NewPoint(n), momentum: make([]float64, n), sum: make([]float64, 1),
	}
	for i := range s.InverseMass {
		s.InverseMass[i] = 1
	}
	return s
}

// Trajectory is the choices behind one transition. They must not depend on the
// current point, and all but the normals of unshared parameters are the same on every process.
type Trajectory struct {
	Step    float64
	Steps   int
	Normals func(x []float64) // fills x with a unit normal for each parameter
	Uniform float64           // between 0 and 1, for the Metropolis test
}

// Result describes a transition.
type Result struct {
	Accepted    bool
	Acceptance  float64 // the probability of it
	EnergyError float64 // finite: MaxEnergyError for a divergence
	Divergent   bool
}

// MaxEnergyError is the rise in energy from which a trajectory counts as divergent.
const MaxEnergyError = 1000

// Transition moves an evaluated point, or leaves it as it is. If it accepts, the
// target's last call was at the new position. A potential that is not finite is
// a divergence, and is rejected.
func (s *Sampler) Transition(current *Point, t Trajectory) Result {
	variance := s.variance(t.Step)
	t.Normals(s.momentum)
	for i, inverse := range s.InverseMass {
		if inverse > 0 {
			s.momentum[i] *= math.Sqrt(variance / inverse)
		}
	}
	before := s.kinetic()
	s.trial.set(current)
	change := math.Inf(1)
	if s.leapfrog(s.trial, t.Step, t.Steps) {
		change = s.trial.Potential - current.Potential + (s.kinetic()-before)/variance
	}
	result := Metropolis(change, t.Uniform)
	if s.Plunge > 0 && !result.Divergent && current.Potential-s.trial.Potential > s.Plunge {
		result.Accepted, result.Acceptance = true, 1
	}
	if result.Accepted {
		current.set(s.trial)
	}
	return result
}

// EndNormal returns a parameter's momentum at the end of the last transition, of the given step, in
// the units of Trajectory.Normals. If that was accepted, the next may go on with it.
func (s *Sampler) EndNormal(i int, step float64) float64 {
	return s.momentum[i] * math.Sqrt(s.InverseMass[i]/s.variance(step))
}

// variance returns that of the momentum of a unit mass.
func (s *Sampler) variance(step float64) float64 {
	if s.Matched {
		return 1 - step*step/4
	}
	return 1
}

// Metropolis tests a change in energy against a uniform number between 0 and 1.
func Metropolis(change, uniform float64) Result {
	if !(change < MaxEnergyError) || math.IsInf(change, 0) {
		return Result{EnergyError: MaxEnergyError, Divergent: true}
	}
	acceptance := min(1, math.Exp(-change))
	return Result{Accepted: uniform < acceptance, Acceptance: acceptance, EnergyError: change}
}

func (p *Point) set(from *Point) {
	copy(p.Position, from.Position)
	copy(p.Gradient, from.Gradient)
	p.Potential = from.Potential
}

func (s *Sampler) kinetic() float64 {
	var shared, own float64
	for i, p := range s.momentum[:s.Shared] {
		shared += p * p * s.InverseMass[i]
	}
	for i, p := range s.momentum[s.Shared:] {
		own += p * p * s.InverseMass[s.Shared+i]
	}
	if s.sum[0] = own; s.Sum != nil {
		s.Sum(s.sum)
	}
	return (shared + s.sum[0]) / 2
}
