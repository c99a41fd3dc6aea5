package sampler

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/kernel/vector"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/pkg/hmc"
	"github.com/hmcps/hmcps/pkg/likelihood"
)

const (
	gibbsAcceptance    = 0.95
	gibbsMostSolveWork = 5000 // iterations of one solve
)

// gibbs draws the sky given the spectrum by conjugate gradients, and then the
// spectrum given the sky (Wandelt et al. 2004, Eriksen et al. 2004).
//
// A solve that is cut short would bias the chain. So it takes the reversible
// form of Gilavert, Moussaoui and Idier (2015): draw z from N(Q a + r, Q), solve
// Q u = z by any rule that sees z and not a, and propose u - a. An exact solve
// gives an independent draw. A Metropolis test on the residual corrects any other,
// which lets the tolerance be loose.
type gibbs struct {
	*chain
	solver   *likelihood.Solver
	solution []float64
	tuner    hmc.Tuner // its step is the norm of the residual that ends a solve
	cutShort float64   // solves that reached the limit
}

func newGibbs(c *chain) *gibbs {
	g := &gibbs{chain: c, solver: c.like.NewSolver(), solution: make([]float64, len(c.alm))}
	c.saved.tuner(&g.tuner)
	c.saved.scalars["solves_cut_short"] = &g.cutShort
	return g
}

func (g *gibbs) start(key rng.Key) { g.realise(g.solver, key) }

func (g *gibbs) step(key rng.Key, sample *Sample) {
	tolerance := g.tuner.Final()
	if g.burning() {
		tolerance = g.tuner.Step()
	}
	stream := key.For("test").Stream()
	result := hmc.Metropolis(g.propose(key.For("sky"), tolerance), stream.Float64())
	if result.Accepted {
		g.accept()
	}
	if g.burning() {
		g.tuner.Update(result.Acceptance, gibbsAcceptance, 1)
	}
	g.measure()
	g.drawSpectrum(key.For("spectrum"), nil)
	sample.report(result, 0)
}

// propose leaves a change of the sky in solution, and returns the change in energy.
func (g *gibbs) propose(key rng.Key, tolerance float64) float64 {
	z, u := g.scratch, g.solution
	g.solver.Perturb(z, g.cl, key.Normals)
	floats.Add(z, g.gradient)
	floats.Add(z, g.like.Data())
	g.full.Each(func(row likelihood.Row) { vector.MulAdd(row.Of(z), row.ByL(g.precision), row.Of(g.alm)) })
	floats.ScaleTo(u, 2, g.mean)
	g.solver.Tolerance, g.solver.MaxIterations = tolerance*tolerance, gibbsMostSolveWork
	residual, converged := g.solver.Solve(u, z, g.cl)
	if !converged {
		g.cutShort++
	}
	floats.AddScaled(u, -2, g.alm)
	change := []float64{-floats.Dot(residual, u)}
	g.like.Team().Comm.Sum(change)
	return change[0]
}

func (g *gibbs) accept() {
	floats.Add(g.alm, g.solution)
	g.like.Gradient(g.gradient, g.alm)
}

func (g *gibbs) plan() {
	if *g.window.count == 0 {
		g.tuner.Restart(0.02)
	}
}

// blockLimit sizes the dense preconditioner to cost a fraction of a gradient.
func (g *gibbs) blockLimit() int {
	return min(32, g.lmax/2, int(0.6*math.Pow(float64(g.lmax), 0.75)))
}

func (g *gibbs) derive() { g.solver.UseDenseBlock(g.blockLimit(), g.referenceCl) }

func (g *gibbs) tuning() string {
	return fmt.Sprintf("conjugate gradients to a residual of %.2g, preconditioned exactly up to l = %d", g.tuner.Final(), g.blockLimit())
}
