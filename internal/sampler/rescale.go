package sampler

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/kernel/vector"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/pkg/hmc"
	"github.com/hmcps/hmcps/pkg/likelihood"
)

// rescale moves the bandpowers and the sky together, where noise matters. With
// gamma = 1 / (1 + C_l t_l) and m = meanFactor, it writes
//
//	a = m(C) mean + sqrt(C gamma) z,
//
// holds z fixed, and runs Hamiltonian Monte Carlo in the bandpowers alone. On a
// whole sky with even noise, z and C are independent and this draws C from its
// marginal posterior. Each bandpower moves along a chart that makes that marginal
// a unit normal, so that a few long, matched steps are accepted.
type rescale struct {
	*chain
	active []int // the bins that move
	charts []*chart
	hmc    *hmc.Sampler
	point  *hmc.Point

	// The last evaluation: its spectrum, and a' - a = stretch a + shift mean.
	trial          []float64
	stretch, shift []float64
	change         sums // ga and gm, with F (a' - a) for g; that vector is in scratch
	rows           [][]float64

	// The sums of change in force times change in x, and of the square of the
	// latter, over burn-in's steps. Their ratio is the curvature.
	work, distance   []float64
	lastX, lastForce []float64
}

func newRescale(c *chain) *rescale {
	bins := len(c.bins)
	r := &rescale{
		chain: c, trial: make([]float64, bins), stretch: c.byL(), shift: c.byL(),
		change: newSums(c.lmax, c.workers()),
		work:   c.saved.table("window_work", bins), distance: c.saved.table("window_distance", bins),
		lastX: make([]float64, bins), lastForce: make([]float64, bins),
	}
	for range c.workers() {
		r.rows = append(r.rows, c.byL())
	}
	return r
}

// choose sets the bins that move, their charts, and each bin's curvature in its chart.
func (r *rescale) choose(active []int, charts []*chart, curvature []float64) {
	r.active, r.charts = active, charts
	r.hmc, r.point = hmc.New(r.evaluate, len(active)), hmc.NewPoint(len(active))
	r.hmc.Matched = true
	for i, b := range active {
		r.hmc.InverseMass[i] = 1 / curvature[b]
	}
	clear(r.stretch)
	clear(r.shift)
}

// move needs the chain's sums up to date, and leaves them stale.
func (r *rescale) move(key rng.Key, step float64, steps int) hmc.Result {
	r.locate()
	return r.transition(key, step, steps)
}

func (r *rescale) transition(key rng.Key, step float64, steps int) hmc.Result {
	stream := key.Stream()
	result := r.hmc.Transition(r.point, hmc.Trajectory{Step: step, Steps: steps, Normals: stream.Normals, Uniform: stream.Float64()})
	if result.Accepted {
		r.full.Each(func(row likelihood.Row) {
			floats.Add(row.Of(r.alm), r.displacement(row))
			floats.Add(row.Of(r.gradient), row.Of(r.scratch))
		})
		copy(r.theta, r.trial)
		r.setSpectrum()
	}
	return result
}

// locate evaluates the current point, which needs no transform.
func (r *rescale) locate() {
	copy(r.trial, r.theta)
	clear(r.stretch)
	clear(r.shift)
	clear(r.change.flat[0])
	for i, b := range r.active {
		r.point.Position[i] = r.charts[i].inverse(r.theta[b])
	}
	r.point.Potential = r.potential(r.point.Gradient, r.point.Position)
	copy(r.lastX, r.point.Position)
	copy(r.lastForce, r.point.Gradient)
}

func (r *rescale) displacement(row likelihood.Row) []float64 {
	d := r.rows[row.Worker][:row.Len]
	vector.Mul(d, row.ByL(r.stretch), row.Of(r.alm))
	vector.MulAdd(d, row.ByL(r.shift), row.Of(r.mean))
	return d
}

// evaluate is the target in the charts' coordinates, at one gradient's cost.
func (r *rescale) evaluate(force, x []float64) float64 {
	t := r.like.InverseNoise()
	for i, b := range r.active {
		if r.trial[b], _, _ = r.charts[i].at(x[i]); !(math.Abs(r.trial[b]-r.reference[b]) < farthest) {
			return math.Inf(1)
		}
		ratio := math.Exp(r.trial[b] - r.theta[b])
		for l := r.bins[b].Lo; l <= r.bins[b].Hi; l++ {
			gain := ratio * (1 + r.cl[l]*t[l]) / (1 + ratio*r.cl[l]*t[l]) // of both m and C gamma
			root := math.Sqrt(gain)
			r.stretch[l], r.shift[l] = root-1, (gain-root)*r.meanFactor(l, r.cl[l])
		}
	}
	r.full.Each(func(row likelihood.Row) { r.full.Put(row, r.displacement(row)) })
	r.full.Apply()
	r.change.gather(r.chain, 2, func(row likelihood.Row) {
		g, part := row.Of(r.scratch), &r.change.parts[row.Worker]
		clear(g)
		r.full.AddTo(g, row)
		vector.MulAdd(row.ByL(part.ga), g, row.Of(r.alm))
		vector.MulAdd(row.ByL(part.gm), g, row.Of(r.mean))
	})
	potential := r.potential(force, x)
	if r.burning() && potential < r.point.Potential+hmc.MaxEnergyError {
		for i, b := range r.active {
			moved := x[i] - r.lastX[i]
			r.work[b] += (force[i] - r.lastForce[i]) * moved
			r.distance[b] += moved * moved
		}
		copy(r.lastX, x)
		copy(r.lastForce, force)
	}
	return potential
}

// potential returns -ln p(x | z) up to a constant, and its gradient, from sums by l alone.
func (r *rescale) potential(force, x []float64) (total float64) {
	t, now := r.like.InverseNoise(), &r.sums
	for i, b := range r.active {
		potential, slope := r.prior(r.trial[b])
		ratio := math.Exp(r.trial[b] - r.theta[b])
		for l := r.bins[b].Lo; l <= r.bins[b].Hi; l++ {
			cl, keep, shift := ratio*r.cl[l], 1+r.stretch[l], r.shift[l]
			ga, gm := now.ga[l]+r.change.ga[l], now.gm[l]+r.change.gm[l]
			aa := keep*keep*now.aa[l] + 2*keep*shift*now.am[l] + shift*shift*r.meanPower[l]
			// The likelihood is quadratic, so the trapezoid rule gives its change exactly.
			potential += (r.stretch[l]*(now.ga[l]+ga) + shift*(now.gm[l]+gm)) / 2
			// The sky's prior, and the Jacobian (C gamma)^(n/2) of a in z.
			potential += aa/(2*cl) + modes(l)/2*math.Log1p(cl*t[l])
			slope += r.rescaledForce(l, cl, aa, keep*now.am[l]+shift*r.meanPower[l], keep*ga+shift*gm, gm)
		}
		_, logSlope, bend := r.charts[i].at(x[i])
		total += potential - logSlope
		force[i] = slope*math.Exp(logSlope) - bend
	}
	return total
}

// rescaledForce returns one multipole's part of dU/dtheta at fixed z, without the prior's.
func (c *chain) rescaledForce(l int, cl, aa, am, ga, gm float64) float64 {
	ratio, m := cl*c.like.InverseNoise()[l], c.meanFactor(l, cl)
	return (ga + m*(gm+am/cl) + ratio*(modes(l)-aa/cl)) / (2 * (1 + ratio))
}

// binForce returns the sum of rescaledForce over a bin, at the current state.
func (c *chain) binForce(b int) (force float64) {
	s := &c.sums
	for l := c.bins[b].Lo; l <= c.bins[b].Hi; l++ {
		force += c.rescaledForce(l, c.cl[l], s.aa[l], s.am[l], s.ga[l], s.gm[l])
	}
	return force
}
