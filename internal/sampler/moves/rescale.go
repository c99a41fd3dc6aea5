package moves

import (
	"math"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/pkg/hmc"
	"github.com/hmcps/hmcps/pkg/lmatrix"
)

// Coordinates is a smooth, invertible map from x to some of the entries of theta.
// It may depend on the other entries. It is best if it makes their posterior a unit normal in x.
type Coordinates interface {
	// Moving returns the entry of theta that goes with each entry of x.
	Moving() []int
	// Map sets the moving entries of theta, and returns ln det dtheta/dx.
	Map(theta, x []float64) float64
	// Invert sets x from theta.
	Invert(x, theta []float64)
	// PullBack follows Map. It sets byX to the gradient of U - ln det dtheta/dx, given that
	// of U in theta. It may change byTheta.
	PullBack(byX, byTheta, x, theta []float64)
}

// Rescale moves the spectrum and the sky together. It holds the z of the Whitening
// fixed, and runs Hamiltonian Monte Carlo in the spectrum's Coordinates alone. On a
// whole sky with even noise, z and C are independent, so that draws C from its
// marginal posterior. It is the move of Racine et al. (2016) with no linear solve.
type Rescale struct {
	// Trace, if set, sees x and the gradient at the start and after each sound step.
	Trace func(x, gradient []float64, start bool)

	posterior   *Posterior
	reference   *Reference
	coordinates Coordinates
	hmc         *hmc.Sampler
	point       *hmc.Point

	meter *Meter
	start Measurement

	// The last evaluation.
	trial         *Spectrum
	whitening     *Whitening
	carry         carry
	stretch       *lmatrix.Matrix // the carry's keep - 1, so that a' - a = stretch a + shift mean
	onSky, onMean *lmatrix.Matrix // F (a' - a) times a, and times the mean
	moved         overlaps
	work, more    *lmatrix.Matrix
	gradient      *whitenedGradient
	byTheta       []float64

	// If the posterior Remixes, F changes along a trajectory. Each evaluation then makes the whole state, and measures it.
	whole     *State
	atWhole   *Meter
	chiSquare float64 // at the start
}

// NewRescale returns the move about a reference. Choose comes next.
func (p *Posterior) NewRescale(reference *Reference) *Rescale {
	r := &Rescale{
		posterior: p, reference: reference, meter: p.NewMeter(),
		trial: p.NewSpectrum(make([]float64, p.Model.Len())), whitening: p.NewWhitening(),
		carry: p.newCarry(), onSky: p.newSums(p.coupled), onMean: p.newSums(p.coupled),
		byTheta: make([]float64, p.Model.Len()), gradient: p.newWhitenedGradient(),
	}
	for _, m := range []**lmatrix.Matrix{&r.stretch, &r.moved.aa, &r.moved.am, &r.moved.ga, &r.moved.gm, &r.work, &r.more} {
		*m = p.NewMatrix()
	}
	if p.Remixes() {
		r.whole, r.atWhole = &State{Spectrum: r.trial, Sky: p.NewVector(), Gradient: p.work, residuals: p.bands.residuals}, p.NewMeter()
	}
	return r
}

// Choose sets the coordinates, and the mass that goes with each entry of theta.
func (r *Rescale) Choose(coordinates Coordinates, masses []float64) {
	moving := coordinates.Moving()
	r.coordinates, r.point = coordinates, hmc.NewPoint(len(moving))
	r.hmc = hmc.New(r.evaluate, len(moving))
	r.hmc.Matched = true
	for i, k := range moving {
		r.hmc.InverseMass[i] = 1 / masses[k]
	}
}

// SetPlunge sets that of the hmc.Sampler, until the next Choose. The move is exact only while it is zero.
func (r *Rescale) SetPlunge(fall float64) { r.hmc.Plunge = fall }

// Assume scales each field's inverse noise in the Whitening: by one factor for the mean, and by another for the rest.
func (r *Rescale) Assume(forMean, forRest []float64) {
	r.whitening.assume(forMean, forRest)
	r.meter.whitening.assume(forMean, forRest)
}

// Move makes one transition, at one gradient a step.
func (r *Rescale) Move(s *State, key rng.Key, step float64, steps int) hmc.Result {
	r.locate(s)
	stream := key.Stream()
	return r.transition(s, hmc.Trajectory{Step: step, Steps: steps, Normals: stream.Normals, Uniform: stream.Float64()})
}

// locate evaluates the current point.
func (r *Rescale) locate(s *State) {
	if r.start = r.meter.Measure(s, r.reference); r.whole != nil {
		r.chiSquare = r.posterior.ChiSquare(s)
	}
	x := r.point.Position
	r.coordinates.Invert(x, s.Theta)
	copy(r.trial.Theta, s.Theta)
	logJacobian := r.coordinates.Map(r.trial.Theta, x)
	r.point.Potential = r.potential(r.point.Gradient, x, s.Spectrum, r.meter.whitening, r.start.overlaps) - logJacobian
	if r.Trace != nil {
		r.Trace(x, r.point.Gradient, true)
	}
}

func (r *Rescale) transition(s *State, t hmc.Trajectory) hmc.Result {
	result := r.hmc.Transition(r.point, t)
	if !result.Accepted {
		return result
	}
	if r.whole != nil { // the last evaluation was here
		r.posterior.copySky(s, r.whole)
	} else {
		l := r.posterior.List()
		l.Add(s.Sky, r.displacement(l))
		l.Add(s.Gradient, r.posterior.work)
		l.Run()
	}
	copy(s.Theta, r.trial.Theta)
	s.Update()
	return result
}

// displacement returns a' - a, as a temporary of the list.
func (r *Rescale) displacement(l *device.List) *device.Vector {
	return l.Sum(device.Times(r.stretch, r.start.state.Sky), device.Times(r.carry.shift, r.reference.Mean))
}

// evaluate is the target: -ln p(x | z) up to a constant, and its gradient.
func (r *Rescale) evaluate(gradient, x []float64) float64 {
	p := r.posterior
	logJacobian := r.coordinates.Map(r.trial.Theta, x)
	near := !math.IsNaN(logJacobian) && p.Model.Distance(r.trial.Theta, r.reference.Theta) < farthest
	if !near || !r.trial.Update() || !r.whitening.Set(r.trial, r.reference) {
		return math.Inf(1)
	}
	r.carry.set(r.meter.whitening, r.whitening)
	change := r.likelihoodChange
	if r.whole != nil {
		change = r.remixedChange
	}
	potential := change() - logJacobian
	potential += r.potential(gradient, x, r.trial, r.whitening, r.moved)
	if r.Trace != nil && potential < r.point.Potential+hmc.MaxEnergyError {
		r.Trace(x, gradient, false)
	}
	return potential
}

// remixedChange makes the whole state at a'. It returns the change of -ln L, and sets the overlaps of a'.
func (r *Rescale) remixedChange() float64 {
	l := r.posterior.List()
	l.Set(r.whole.Sky, r.carry.moved(l, r.start.state.Sky, r.reference))
	l.Run()
	r.posterior.SetGradient(r.whole)
	r.moved = r.atWhole.overlaps(r.whole, r.reference)
	return (r.posterior.ChiSquare(r.whole) - r.chiSquare) / 2
}

// likelihoodChange leaves F (a' - a) in the posterior's work. It returns the change of -ln L, and sets the overlaps of a'.
func (r *Rescale) likelihoodChange() float64 {
	p, before, after, keep, shift := r.posterior, r.start.overlaps, r.moved, r.carry.keep, r.carry.shift
	r.stretch.Copy(keep)
	r.stretch.AddScaled(-1, p.identity)
	l := p.List()
	l.SetProduct(p.work, r.displacement(l))
	l.Overlap(r.onSky, p.work, r.start.state.Sky)
	l.Overlap(r.onMean, p.work, r.reference.Mean)
	l.Run()
	newOnOld := r.work // the new gradient times the old sky
	newOnOld.Copy(before.ga)
	newOnOld.AddScaled(1, r.onSky)
	after.gm.Copy(before.gm)
	after.gm.AddScaled(1, r.onMean)
	after.ga.MulT(newOnOld, keep)
	after.ga.AddMulT(after.gm, shift)
	// The likelihood is quadratic, so the trapezoid rule gives its change exactly.
	change := (r.stretch.Dot(before.ga) + r.stretch.Dot(newOnOld) + shift.Dot(before.gm) + shift.Dot(after.gm)) / 2

	after.am.Mul(keep, before.am)
	after.am.AddMul(shift, r.reference.MeanPower.Matrix)
	r.more.Mul(keep, before.aa) // the new sky times the old
	r.more.AddMulT(shift, before.am)
	after.aa.MulT(r.more, keep)
	after.aa.AddMulT(after.am, shift)
	return change
}

// potential returns the priors of the sky and of theta, with the Jacobian det S of
// a in z. It sets the whole target's gradient in x.
func (r *Rescale) potential(gradient, x []float64, s *Spectrum, w *Whitening, sums overlaps) float64 {
	r.gradient.find(r.byTheta, s, w, sums)
	potential := r.posterior.PriorPotential(r.byTheta, s, sums.aa) - w.logVolume()
	r.coordinates.PullBack(gradient, r.byTheta, x, s.Theta)
	return potential
}
