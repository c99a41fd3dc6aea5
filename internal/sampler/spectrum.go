package sampler

import (
	"errors"
	"fmt"
	"math"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/spectrum"
)

const (
	// leastCl stands in for a fixed C_l of zero, in uK^2.
	leastCl = 1e-60
	// leastInverseNoise is where a multipole counts as unobserved, in 1/uK^2.
	leastInverseNoise = 1e-100
	// farthest bounds |theta - reference| on a trajectory, so that nothing overflows.
	farthest = 100
)

func checkModel(m spectrum.Scalar, inverseNoise []float64) error {
	if m.Lmax != len(inverseNoise)-1 {
		return fmt.Errorf("the model has lmax %d and the likelihood %d", m.Lmax, len(inverseNoise)-1)
	}
	if len(m.Bins) == 0 {
		return errors.New("the model has no bandpower to sample")
	}
	next := max(m.Bins[0].Lo, spectrum.Lmin)
	for _, bin := range m.Bins {
		if bin.Lo != next || bin.Hi < bin.Lo || bin.Hi > m.Lmax {
			return fmt.Errorf("the bin l = %d to %d does not follow its neighbour within l = 2 to lmax", bin.Lo, bin.Hi)
		}
		next = bin.Hi + 1
		seen := 0.0
		for l := bin.Lo; l <= bin.Hi; l++ {
			if inverseNoise[l] > leastInverseNoise {
				seen += modes(l)
			}
		}
		switch {
		case seen == 0:
			return fmt.Errorf("the beam is zero at l = %d, so the data say nothing of C_l there: lower lmax or the sampled range", bin.Lo)
		case seen/2 <= m.Prior.Power+1, m.Prior.Scale < 0, m.Prior.Scale == 0 && m.Prior.Power <= -1:
			return fmt.Errorf("the prior makes the posterior of l = %d to %d improper", bin.Lo, bin.Hi)
		}
	}
	if (m.Reference != nil || m.Bins[0].Lo > spectrum.Lmin || next <= m.Lmax) && len(m.Reference) <= m.Lmax {
		return errors.New("the model's spectrum must reach lmax, and is needed unless every multipole is sampled")
	}
	for l := spectrum.Lmin; m.Reference != nil && l <= m.Lmax; l++ {
		if !(m.Reference[l] >= 0) || math.IsInf(m.Reference[l], 0) {
			return fmt.Errorf("the model's spectrum is %g at l = %d", m.Reference[l], l)
		}
	}
	return nil
}

// expand sets cl to the bandpowers exp(theta) inside the bins and to the fixed spectrum outside.
func (c *chain) expand(cl, theta []float64) {
	for l, fixed := range c.options.Scalar.Reference {
		if spectrum.Lmin <= l && l <= c.lmax {
			cl[l] = max(fixed, leastCl)
		}
	}
	for b, bin := range c.bins {
		bandpower := math.Exp(theta[b])
		for l := bin.Lo; l <= bin.Hi; l++ {
			cl[l] = bandpower / spectrum.DlFactor(l)
		}
	}
}

func invert(precision, cl []float64) {
	for l := spectrum.Lmin; l < len(cl); l++ {
		precision[l] = 1 / cl[l]
	}
}

// setSpectrum follows a change of theta.
func (c *chain) setSpectrum() {
	c.expand(c.cl, c.theta)
	invert(c.precision, c.cl)
}

// prior returns -ln of the prior density of theta, with the Jacobian dD/dtheta, and its derivative.
func (c *chain) prior(theta float64) (potential, force float64) {
	p := c.options.Scalar.Prior
	if p.Scale > 0 {
		p.Scale *= math.Exp(-theta)
	}
	return p.Scale - (p.Power+1)*theta, -p.Scale - (p.Power + 1)
}

// skyPotential returns -ln p(a, theta) for a sky with the given sums of squares
// by l, and sets force to its derivatives in theta at fixed a.
func (c *chain) skyPotential(force, theta, precision, squares []float64) float64 {
	var total float64
	for l := spectrum.Lmin; l <= c.lmax; l++ {
		total += squares[l] * precision[l] / 2
	}
	for b, bin := range c.bins {
		potential, slope := c.prior(theta[b])
		half := float64(bin.Modes()) / 2
		total += potential + half*theta[b]
		force[b] = slope + half
		for l := bin.Lo; l <= bin.Hi; l++ {
			force[b] -= squares[l] * precision[l] / 2
		}
	}
	return total
}

// conditional returns the law of a bandpower given the sky: D = rate / Gamma(shape).
func (c *chain) conditional(bin spectrum.Bin) (shape, rate float64) {
	prior := c.options.Scalar.Prior
	rate = prior.Scale
	for l := bin.Lo; l <= bin.Hi; l++ {
		rate += c.sums.aa[l] * spectrum.DlFactor(l) / 2
	}
	return float64(bin.Modes())/2 - prior.Power - 1, rate
}

// drawSpectrum is the Gibbs draw of the bandpowers given the sky, whose sums
// must be up to date. A bin's draw is over-relaxed if its recoil is negative.
func (c *chain) drawSpectrum(key rng.Key, recoil []float64) {
	for b, bin := range c.bins {
		stream := key.With(b).Stream()
		shape, rate := c.conditional(bin)
		// Some plain draws free a bandpower that is too far out to be reflected.
		if recoil == nil || shape < 1 || stream.Float64() < 1.0/16 {
			c.theta[b] = math.Log(rate / stream.Gamma(shape))
		} else {
			c.theta[b] = math.Log(rate / overRelax(&stream, rate*math.Exp(-c.theta[b]), shape, recoil[b]))
		}
	}
	c.setSpectrum()
}

// overRelax moves a gamma variate g. With d = shape - 1/3, the variable x in
// g = d (1 + x / sqrt(9d))^3 is nearly a unit normal. The proposal is Adler's
// for a normal, with correlation recoil, and a Metropolis test corrects it.
func overRelax(stream *rng.Stream, g, shape, recoil float64) float64 {
	d := shape - 1.0/3
	width := math.Sqrt(9 * d)
	excess := func(x float64) (g, logDensityOverNormal float64) {
		root := 1 + x/width
		g = d * root * root * root
		return g, x*x/2 + 3*d*math.Log(root) - g
	}
	x := width * (math.Cbrt(g/d) - 1)
	_, before := excess(x)
	proposal, after := excess(recoil*x + math.Sqrt(1-recoil*recoil)*stream.NormFloat64())
	if proposal > 0 && math.Log(stream.Float64()) < after-before {
		return proposal
	}
	return g
}
