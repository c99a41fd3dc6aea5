package sampler

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/kernel/vector"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/hmc"
	"github.com/hmcps/hmcps/pkg/likelihood"
)

const (
	jointLeastSteps, jointMostSteps = 10, 20
	jointAcceptance                 = 0.8
	// Bandpowers that noise hides wander too slowly for burn-in to see their smallest
	// values, where more is rejected. With any of them the step is tuned to this.
	cautiousAcceptance = 0.88
	// lightest is the least mass of theta, over its curvature at a fixed sky.
	lightest = 0.15
	// jitter is the half-width of the step size's relative scatter.
	jitter = 0.5
)

// joint is the method of Taylor, Ashdown and Hobson (2008): Hamiltonian Monte
// Carlo in the a_lm and theta together.
type joint struct {
	*chain
	hmc        *hmc.Sampler
	point      hmc.Point
	tuner      hmc.Tuner
	acceptance float64 // the tuner's target

	mass          []float64 // of theta
	typical       []float64 // by l: the 1/C_l in the masses of the a_lm
	precisionSums []float64 // of 1/C_l over the window

	trialCl, trialPrecision []float64
	trial                   sums // ga holds a (g - r), and gm holds a a
}

func newJoint(c *chain) *joint {
	j := &joint{
		chain: c, point: hmc.Point{Position: c.position, Gradient: make([]float64, len(c.position))},
		mass: c.saved.table("mass", len(c.bins)), typical: c.saved.table("typical_precision", c.lmax+1),
		precisionSums: c.saved.table("window_precision", c.lmax+1),
		trialCl:       c.byL(), trialPrecision: c.byL(), trial: newSums(c.lmax, c.workers()),
	}
	j.hmc = hmc.New(j.evaluate, len(c.position))
	j.hmc.Sum, j.hmc.Shared = c.like.Team().Comm.Sum, len(c.bins)
	c.saved.tuner(&j.tuner)
	return j
}

func (j *joint) start(key rng.Key) { j.realise(j.like.NewSolver(), key) }

// realise draws the first sky by conjugate gradients. Burn-in mends what a cut-off leaves.
func (c *chain) realise(solver *likelihood.Solver, key rng.Key) {
	solver.Tolerance = 1e-12
	solver.MaxIterations = max(100, min(5000, 200_000/c.lmax))
	copy(c.alm, c.mean)
	solver.ConstrainedRealisation(c.alm, c.cl, key.For("sky").Normals)
	c.like.Gradient(c.gradient, c.alm)
}

// evaluate is the target. It leaves the likelihood's gradient in scratch.
func (j *joint) evaluate(gradient, position []float64) float64 {
	for b, reference := range j.reference {
		if !(math.Abs(position[b]-reference) < farthest) {
			return math.Inf(1)
		}
	}
	j.like.Gradient(j.scratch, position[len(j.bins):])
	return j.complete(gradient, position, j.scratch)
}

// complete returns the potential and sets its gradient, given the likelihood's.
func (j *joint) complete(gradient, position, known []float64) float64 {
	bins := len(j.bins)
	j.expand(j.trialCl, position[:bins])
	invert(j.trialPrecision, j.trialCl)
	j.trial.gather(j.chain, 2, func(row likelihood.Row) {
		a, g, part := row.Of(position[bins:]), row.Of(gradient[bins:]), &j.trial.parts[row.Worker]
		floats.SubTo(g, row.Of(known), row.Of(j.like.Data()))
		vector.MulAdd(row.ByL(part.ga), a, g)
		vector.MulAdd(row.ByL(part.gm), a, a)
		copy(g, row.Of(known))
		vector.MulAdd(g, row.ByL(j.trialPrecision), a)
	})
	return floats.Sum(j.trial.ga)/2 + j.skyPotential(gradient, position, j.trialPrecision, j.trial.gm)
}

func (j *joint) step(key rng.Key, sample *Sample) {
	stream := key.For("trajectory").Stream()
	step := j.tuner.Final()
	if j.burning() {
		step = j.tuner.Step()
	}
	j.point.Potential = j.complete(j.point.Gradient, j.position, j.gradient)
	result := j.hmc.Transition(&j.point, hmc.Trajectory{
		// Short steps let the chain into and out of the narrow neck at small C_l.
		Step:  step * (1 + jitter*(2*stream.Float64()-1)),
		Steps: stream.Between(jointLeastSteps, jointMostSteps), Uniform: stream.Float64(),
		Normals: func(x []float64) {
			stream.Normals(x[:len(j.bins)])
			key.For("momentum").Alm(x[len(j.bins):], j.like.Layout())
		},
	})
	if result.Accepted {
		copy(j.gradient, j.scratch)
		j.setSpectrum()
	}
	if j.burning() {
		j.tuner.Update(result.Acceptance, j.acceptance, 1)
		floats.Add(j.precisionSums, j.precision)
	}
	sample.report(result, step)
}

// plan takes the masses from the expected variances. Where C_l is skewed these
// fail, and burn-in corrects them: theta may be lighter if it was seen to range
// wider, but not so light as to limit the step, and the a_lm are made heavy
// enough for the small C_l that were seen or are to be expected.
func (j *joint) plan() {
	w := j.window
	invert(j.typical, j.referenceCl)
	for b, bin := range j.bins {
		j.mass[b] = j.fisher(bin)
		if *w.count >= 30 {
			mean := w.theta[b] / *w.count
			j.mass[b] = min(j.mass[b], 1/max(0, w.squares[b] / *w.count - mean*mean))
		}
		j.mass[b] = max(j.mass[b], lightest*float64(bin.Modes())/2) + j.options.Scalar.Prior.Scale*math.Exp(-j.reference[b])
		low := math.Exp(2 * min(1.3, 1/math.Sqrt(j.fisher(bin)))) // the reference over a C_l two sigma below it
		for l := bin.Lo; l <= bin.Hi; l++ {
			j.typical[l] = max(low*j.typical[l], j.precisionSums[l]/max(1, *w.count))
		}
	}
	clear(j.precisionSums)
	if *w.count == 0 {
		j.tuner.Restart(0.5 / math.Sqrt(float64(j.lmax)) / math.Sqrt(max(1, j.unevenness()/5)))
	} else {
		j.tuner.Restart(j.tuner.Final())
	}
}

func (j *joint) derive() {
	j.acceptance = jointAcceptance
	for b, mass := range j.mass {
		if j.signalToNoise(j.bins[b]) < hidden {
			j.acceptance = cautiousAcceptance
		}
		j.hmc.InverseMass[b] = 1 / mass
	}
	j.full.Each(func(row likelihood.Row) {
		inverse, diagonal := row.Of(j.hmc.InverseMass[len(j.bins):]), row.Of(j.like.Diagonal())
		for i, precision := range row.ByL(j.typical) {
			if inverse[i] = 0; row.M+i >= spectrum.Lmin {
				inverse[i] = 1 / (precision + diagonal[i])
			}
		}
	})
}

func (j *joint) tuning() string {
	return fmt.Sprintf("%d to %d leapfrog steps of about %.3g", jointLeastSteps, jointMostSteps, j.tuner.Final())
}
