package moves

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/hmc"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/lmatrix"
)

const (
	// LeastJointSteps and MostJointSteps bound the length of a trajectory, as in the paper.
	LeastJointSteps, MostJointSteps = 10, 20
	// stepScatter is the half-width of the step's relative scatter. Short steps let
	// the chain into and out of the narrow neck at small C_l.
	stepScatter = 0.5
)

// JointTrajectory is the move of Taylor, Ashdown and Hobson (2008): Hamiltonian
// Monte Carlo in theta and the a_lm together, with a diagonal mass.
type JointTrajectory struct {
	posterior *Posterior
	reference *Reference
	hmc       *hmc.Sampler
	point     hmc.Point

	// The last evaluation.
	trial              *Spectrum
	likelihoodGradient []float64
	sums               *products // a a^T, and the diagonal of a (g - r)^T
	byC, work          *lmatrix.Matrix
}

// NewJointTrajectory returns the move. SetMasses comes next.
func (p *Posterior) NewJointTrajectory(reference *Reference) *JointTrajectory {
	var diagonal []pair
	for f := range p.Fields {
		diagonal = append(diagonal, pair{f, f})
	}
	size := p.Model.Len() + p.Like.Len()
	j := &JointTrajectory{
		posterior: p, reference: reference, point: hmc.Point{Gradient: make([]float64, size)},
		trial: p.NewSpectrum(make([]float64, p.Model.Len())), likelihoodGradient: p.NewVector(),
		sums: p.newProducts(p.coupled, diagonal), byC: p.NewMatrix(), work: p.NewMatrix(),
	}
	j.hmc = hmc.New(j.evaluate, size)
	j.hmc.Sum, j.hmc.Shared = p.Like.Team().Comm.Sum, p.Model.Len()
	return j
}

// SetMasses takes the masses of theta. Those of the a_lm are a typical P, by field
// and l, plus the diagonal of F (the paper's equation 28).
func (j *JointTrajectory) SetMasses(masses []float64, typicalPrecision [][]float64) {
	p := j.posterior
	for k, mass := range masses {
		j.hmc.InverseMass[k] = 1 / mass
	}
	p.full.EachRow(func(row *likelihood.Row) {
		for f, precision := range typicalPrecision {
			own := row.Field(f)
			inverse, diagonal := own.Of(j.hmc.InverseMass[len(masses):]), own.Of(p.Like.Diagonal())
			clear(inverse)
			for l := max(row.M, spectrum.Lmin); l <= p.Lmax; l++ {
				inverse[l-row.M] = 1 / (precision[l] + diagonal[l-row.M])
			}
		}
	})
}

// Move makes one transition, with steps of about the given size.
func (j *JointTrajectory) Move(s *State, key rng.Key, step float64) hmc.Result {
	stream, coordinates := key.For("trajectory").Stream(), len(s.Theta)
	j.point.Position = s.Position
	j.point.Potential = j.potential(j.point.Gradient, s.Spectrum, s.Sky, s.Gradient)
	result := j.hmc.Transition(&j.point, hmc.Trajectory{
		Step:    step * (1 + stepScatter*(2*stream.Float64()-1)),
		Steps:   stream.Between(LeastJointSteps, MostJointSteps),
		Uniform: stream.Float64(),
		Normals: func(x []float64) {
			stream.Normals(x[:coordinates])
			j.posterior.Normals(x[coordinates:], key.For("momentum"))
		},
	})
	if result.Accepted {
		copy(s.Gradient, j.likelihoodGradient)
		s.Update()
	}
	return result
}

// evaluate is the target.
func (j *JointTrajectory) evaluate(gradient, position []float64) float64 {
	p := j.posterior
	sky := position[copy(j.trial.Theta, position):]
	near := p.Model.Distance(j.trial.Theta, j.reference.Theta) < farthest
	if !near || !j.trial.Update() {
		return math.Inf(1)
	}
	p.Like.Gradient(j.likelihoodGradient, sky)
	return j.potential(gradient, j.trial, sky, j.likelihoodGradient)
}

// potential returns U and sets its gradient, given the likelihood's (the paper's equations 23 to 25):
//
//	dU/da = g + P a,   dU/dC = (n P - P (sum_m a a^T) P) / 2.
func (j *JointTrajectory) potential(gradient []float64, s *Spectrum, sky, likelihoodGradient []float64) float64 {
	const power, fit = 0, 1
	p := j.posterior
	j.sums.gather(func(row *likelihood.Row) {
		a, bySky := p.cut(row, sky), p.cut(row, gradient[len(s.Theta):])
		g, data := p.cut(row, likelihoodGradient), p.cut(row, p.Like.Data())
		for f := range p.Fields {
			floats.SubTo(bySky.field(f), g.field(f), data.field(f))
		}
		j.sums.add(fit, row, a, bySky)
		j.sums.add(power, row, a, a)
		for f := range p.Fields {
			copy(bySky.field(f), g.field(f))
		}
		addProduct(bySky, s.Inverse, row, a)
	})
	j.work.Mul(s.Inverse, j.sums.total(power))
	j.work.Scale(-1)
	j.byC.Copy(s.Inverse)
	j.byC.ScaleByL(p.modes)
	j.byC.AddMul(j.work, s.Inverse)
	j.byC.Scale(0.5)
	p.Model.PullBack(gradient, s.Theta, j.byC)
	return j.sums.total(fit).Dot(p.identity)/2 + p.PriorPotential(gradient, s, j.sums.total(power))
}
