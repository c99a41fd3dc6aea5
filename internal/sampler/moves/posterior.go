// Package moves holds the updates that leave the joint posterior of the sky and
// its spectrum exactly invariant. Each owns its scratch space, takes a State, and
// leaves it whole. None tunes itself: package adapt chooses their settings.
//
// The notation is that of package likelihood: -ln L = a^T F a / 2 - r^T a, with
// gradient g = F a - r. For each l, C is the spectrum, P = C^-1, and t the inverse
// noise. All three are small matrices over the fields, and n = 2l + 1. Whatever is
// not a vector of a_lm is the same on every rank, to the bit, so all ranks take the
// same branches. Methods that take a State are collective.
//
// The vectors lie on a device, and the moves act on them through its lists. Only
// JointTrajectory and SkySolve, which exist for comparison, work on the host's copies.
package moves

import (
	"slices"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/kernel/vector"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/lmatrix"
)

// farthest bounds the distance in ln D between a trajectory and the reference, so that nothing overflows.
const farthest = 100

// Posterior is what is sampled. Its potential is (Taylor, Ashdown and Hobson 2008, equation 23)
//
//	U(a, theta) = -ln L(a) + sum_l [tr(P sum_m a a^T) + n ln det C] / 2 - ln prior(theta).
type Posterior struct {
	*device.Space
	Like      *likelihood.Likelihood
	Model     spectrum.Model
	Lmax      int
	Fields    int // of the sky, and then those of correlated noise
	SkyFields int

	full      *likelihood.Level
	modes     []float64 // n by l, and zero below l = 2
	identity  *lmatrix.Matrix
	coupled   []pair    // of fields that C or t ties together, directly or through others
	discarded []float64 // receives derivatives that are not wanted
	origin    float64   // the sum of (n / 2) ln det C at theta = 0, which U leaves out

	stand *State // of the change that a Strong level makes
	bands *bands // nil unless theta changes the mixing

	// The rescaling and the Chebyshev iteration take turns with this, since it is as large as the sky.
	work *device.Vector
}

// NewPosterior joins a likelihood, which the device holds, and a model of the same fields and band limit.
func NewPosterior(d device.Device, like *likelihood.Likelihood, model spectrum.Model) *Posterior {
	lmax := like.Layout().Lmax()
	p := &Posterior{
		Space: device.NewSpace(d, like), Like: like, Model: model,
		Lmax: lmax, Fields: len(like.Fields()), SkyFields: len(SampledFields(like)),
		full: like.Level(lmax), modes: spectrum.ModesTable(lmax), discarded: make([]float64, model.Len()),
	}
	p.work, p.identity = p.NewVector(), p.NewMatrix()
	for f := range p.Fields {
		for l := spectrum.Lmin; l <= lmax; l++ {
			p.identity.Edit(f, f)[l] = 1
		}
	}
	if factors := model.Factors(make([]float64, model.Len())); factors != nil {
		p.bands = p.newBands(len(factors))
	}
	zero := p.NewSpectrum(make([]float64, model.Len()))
	zero.Update()
	p.coupled = coupledPairs(zero.Cl, zero.InverseNoise)
	p.origin = spectrum.LogVolume(zero.Root)
	return p
}

// SampledFields returns those of a likelihood's fields that come before any whose spectrum is known.
func SampledFields(like *likelihood.Likelihood) (fields []spectrum.Field) {
	for _, f := range like.Fields() {
		if f.Spectrum != nil {
			break
		}
		fields = append(fields, spectrum.Field(f.Name))
	}
	return fields
}

// Name returns the spectrum in row i and column j >= i of a matrix.
func (p *Posterior) Name(i, j int) spectrum.Name {
	return spectrum.Pair(spectrum.Field(p.Like.Fields()[i].Name), spectrum.Field(p.Like.Fields()[j].Name))
}

// Place is the inverse of Name.
func (p *Posterior) Place(name spectrum.Name) (i, j int) {
	a, b := name.Fields()
	row := func(f spectrum.Field) int {
		return slices.IndexFunc(p.Like.Fields(), func(own likelihood.Field) bool { return own.Name == string(f) })
	}
	return row(a), row(b)
}

// SkyLen returns the length of the part of a vector that holds the sky's fields.
func (p *Posterior) SkyLen() int { return p.SkyFields * p.Like.Layout().Len() }

// NewMatrix returns zero matrices over all fields.
func (p *Posterior) NewMatrix() *lmatrix.Matrix { return lmatrix.New(p.Fields, p.Lmax) }

// List begins a list on all the coefficients.
func (p *Posterior) List() *device.List { return p.On(p.full) }

// SetGradient sets all of a state that follows from its sky.
func (p *Posterior) SetGradient(s *State) {
	p.Remix(s.Spectrum)
	if !p.Remixes() {
		p.Gradient(p.full.Group(), s.Gradient, s.Sky)
		return
	}
	p.Residuals(s.residuals, s.Sky)
	l := p.List()
	l.Set(s.Gradient, device.Times(s.Response, s.residuals))
	l.Run()
}

// copySky copies a state's sky, and all that follows from it.
func (p *Posterior) copySky(to, from *State) {
	l := p.List()
	l.Set(to.Sky, from.Sky)
	l.Set(to.Gradient, from.Gradient)
	if p.Remixes() {
		l.Set(to.residuals, from.residuals)
	}
	l.Run()
}

// ChiSquare returns -2 ln L of a state.
func (p *Posterior) ChiSquare(s *State) float64 {
	p.Remix(s.Spectrum)
	return p.Device.ChiSquare(p.full.Group(), s.Sky, s.Gradient)
}

// PriorPotential returns the terms of U beside the likelihood, for a sky of the
// given power. It adds the derivatives of -ln prior(theta) to gradient, which may be nil.
func (p *Posterior) PriorPotential(gradient []float64, s *Spectrum, power *lmatrix.Matrix) float64 {
	if gradient == nil {
		gradient = p.discarded
	}
	return spectrum.SkyPotential(s.Factored, power) - p.origin + p.Model.Prior(gradient, s.Theta)
}

// Spectrum is all that follows from some coordinates: C with its factors, whose Inverse is P, and t.
type Spectrum struct {
	Theta []float64
	Cl    *lmatrix.Matrix
	lmatrix.Factored
	InverseNoise *lmatrix.Matrix
	Mixing

	posterior *Posterior
}

// NewSpectrum returns a spectrum that keeps theta. Update comes next.
func (p *Posterior) NewSpectrum(theta []float64) *Spectrum {
	const leastNoise = 1e-60 // stands in for an N_l of zero, in uK^2
	s := &Spectrum{Theta: theta, Cl: p.NewMatrix(), Factored: lmatrix.NewFactored(p.Fields, p.Lmax), posterior: p}
	if s.InverseNoise = p.Like.InverseNoiseMatrix(); p.Remixes() {
		s.InverseNoise, s.Mixing = p.NewMatrix(), Mixing{Response: p.NewResponse(), Weighted: p.NewResponse()}
	}
	for f := p.SkyFields; f < p.Fields; f++ {
		for l := spectrum.Lmin; l <= p.Lmax; l++ {
			s.Cl.Edit(f, f)[l] = max(p.Like.Fields()[f].Spectrum[l], leastNoise)
		}
	}
	return s
}

// Update follows a change of Theta. It reports false if C is singular, or so nearly that rounding would spoil P.
// The posterior is taken to be zero there.
func (s *Spectrum) Update() bool {
	const leastOwnShare = 1e-13 // of a field's variance, that the fields before it leave unexplained
	s.posterior.Model.Spectra(s.Cl, s.Theta)
	s.updateMixing()
	sound := s.Factor(s.Cl)
	for f := 1; f < s.posterior.SkyFields; f++ {
		variances := s.Cl.At(f, f)
		for l, root := range s.Root.At(f, f) {
			sound = sound && root*root >= leastOwnShare*variances[l]
		}
	}
	return sound
}

// State is a point of the chain.
type State struct {
	*Spectrum
	Sky      *device.Vector // a_lm of all fields
	Gradient *device.Vector // g at Sky

	residuals *device.Vector // e at Sky, if the posterior Remixes. They need no saving, since the sky's move renews them
	position  []float64      // Theta, and then the host's copy of Sky
}

// NewState returns a state of zeros.
func (p *Posterior) NewState() *State {
	coordinates := p.Model.Len()
	block := vector.Block(2, coordinates+p.Like.Len())
	s := &State{
		position: block[0], Spectrum: p.NewSpectrum(block[0][:coordinates]),
		Sky: p.Wrap(block[0][coordinates:]), Gradient: p.Wrap(block[1][:p.Like.Len()]),
	}
	if p.Remixes() {
		s.residuals = p.NewVectorOfMaps(p.Like.Maps())
	}
	return s
}

// force returns dU/da = g + P a, as a temporary of the list.
func (s *State) force(l *device.List) *device.Vector {
	return l.Sum(s.Gradient, device.Times(s.Inverse, s.Sky))
}
