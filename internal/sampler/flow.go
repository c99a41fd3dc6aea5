package sampler

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/kernel/vector"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/likelihood"
)

const (
	// longestStep is the step for a mass equal to the bound. Leapfrog is stable below 2.
	longestStep = 1.95
	// skyTurn is the mean phase by which a trajectory turns the modes that matter most.
	skyTurn = 0.6 * math.Pi
)

// flow moves the sky at a fixed spectrum, by leapfrog with a unit step and a
// diagonal mass M. On a Gaussian, leapfrog conserves exactly
//
//	(a - mean)^T Q (a - mean) / 2 + p^T (M - Q/4)^-1 p / 2,
//
// so a momentum of covariance M - Q/4 makes every end point a valid draw, with
// no test. That covariance is a diagonal plus a quarter of the level's slack.
type flow struct {
	*chain
	spread, half []float64 // by l
}

func newFlow(c *chain) *flow {
	return &flow{chain: c, spread: c.byL(), half: c.byL()}
}

// move runs one trajectory on each level in use, from the finest down.
func (f *flow) move(key rng.Key) {
	lower := false
	for i, v := range f.levels {
		if *v.steps > 0 {
			v.DrawSlack(key.With(i).For("slack").Normals)
			f.trajectory(v, key.With(i))
			lower = i > 0
		}
	}
	if lower {
		f.like.Gradient(f.gradient, f.alm)
	}
}

// trajectory follows a draw of the level's slack. It keeps the gradient up to date on the level's own multipoles.
func (f *flow) trajectory(v level, key rng.Key) {
	stream := key.Stream()
	// Both vary, or some modes would turn by a multiple of pi every time and keep their energy.
	steps := max(1, int(*v.steps*(0.8+0.4*stream.Float64())+stream.Float64()))
	f.setMasses(v, steps, skyTurn*(0.7+0.6*stream.Float64()))
	white := key.For("momentum")
	v.Each(func(row likelihood.Row) {
		velocity := row.Of(f.scratch)
		white.Normals(row.ID(), velocity)
		vector.Mul(velocity, row.ByL(f.spread), velocity)
		v.AddTo(velocity, row)
		vector.Mul(velocity, row.ByL(f.half), velocity)
		vector.Leap(velocity, row.Of(f.alm), row.Of(f.gradient), row.ByL(f.precision), row.ByL(f.half))
		v.Put(row, velocity)
	})
	for range steps - 1 {
		f.leap(v, f.alm, f.precision, 1)
	}
	f.land(v)
}

// setMasses makes each multipole's mass as light as stability allows, unless its
// important modes would then swing past the given turn and back towards where they began.
func (f *flow) setMasses(v level, steps int, turn float64) {
	frequency := 2 * math.Sin(turn/float64(2*steps))
	t, seen := f.like.InverseNoise(), f.like.SkyFraction()
	for l := spectrum.Lmin; l <= v.Lmax(); l++ {
		// The precision of the masked and the observed modes, weighted by their variances.
		observed := 1 / (1 + f.cl[l]*t[l]/seen)
		masked := max(0, 1-seen)
		typical := f.precision[l] * (masked + seen*observed) / (masked + seen*observed*observed)
		bound := f.precision[l] + v.Bound()[l]
		mass := max(bound/(longestStep*longestStep), typical/(frequency*frequency))
		f.gain[l], f.half[l], f.spread[l] = 1/mass, 0.5/mass, math.Sqrt(4*mass-bound)
	}
}

// leap finishes the step whose velocity was staged, and begins the next with the chain's gain.
func (c *chain) leap(v level, x, precision []float64, inertia float64) {
	v.Apply()
	v.Each(func(row likelihood.Row) {
		velocity, gradient := row.Of(c.scratch), row.Of(c.gradient)
		v.AddTo(gradient, row)
		if inertia != 1 {
			floats.Scale(inertia, velocity)
		}
		vector.Leap(velocity, row.Of(x), gradient, row.ByL(precision), row.ByL(c.gain))
		v.Put(row, velocity)
	})
}

// land finishes the last step.
func (c *chain) land(v level) {
	v.Apply()
	v.Each(func(row likelihood.Row) { v.AddTo(row.Of(c.gradient), row) })
}

// relax brings x closer to the Wiener mean by Chebyshev iteration on each level.
// Unlike conjugate gradients it does not amplify rounding when cut short, so the
// result does not depend on the ranks. It overwrites the chain's gradient.
func (c *chain) relax(x, precision []float64) {
	c.like.Gradient(c.gradient, x)
	for i, v := range c.levels {
		if *v.steps == 0 {
			continue
		}
		steps := 8 + 2*int(*v.steps)
		if i == 0 {
			steps = int(min(100, max(10, 5*math.Sqrt(c.unevenness()))))
		}
		floor := math.Pow(2.5/float64(steps), 2) // errors fall 70-fold in the modes with Q / bound above it
		centre, radius := (1+floor)/2, (1-floor)/2
		setGain := func(scale float64) {
			for l := spectrum.Lmin; l <= v.Lmax(); l++ {
				c.gain[l] = scale / (precision[l] + v.Bound()[l])
			}
		}
		setGain(1 / centre)
		v.Each(func(row likelihood.Row) {
			velocity := row.Of(c.scratch)
			clear(velocity)
			vector.Leap(velocity, row.Of(x), row.Of(c.gradient), row.ByL(precision), row.ByL(c.gain))
			v.Put(row, velocity)
		})
		ratio := radius / centre
		for range steps - 1 {
			next := 1 / (2*centre/radius - ratio)
			setGain(2 * next / radius)
			c.leap(v, x, precision, next*ratio)
			ratio = next
		}
		c.land(v)
	}
}

// unevenness returns the largest weight over the mean weight of the unmasked sky.
func (c *chain) unevenness() float64 {
	l := c.bins[0].Lo
	return c.full.Bound()[l] * c.like.SkyFraction() / max(c.like.InverseNoise()[l], leastInverseNoise)
}
