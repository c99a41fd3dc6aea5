package sampler

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/spectrum"
)

// endsWindow reports whether the tuning is revised after so many iterations.
// Windows double in length. The last fifth of burn-in tunes the step size alone.
func endsWindow(iterations, burnIn int) bool {
	const first = 4
	last := burnIn * 4 / 5
	for end := first; 2*end <= last; end = 2*end + first {
		if iterations == end {
			return true
		}
	}
	return iterations == last && last >= first
}

// window holds sums over the current window of burn-in.
type window struct {
	count          *float64
	theta, squares []float64 // of theta - reference, by bin
	looseness      []float64
}

func newWindow(c *chain) window {
	w := window{
		count: new(float64), looseness: c.saved.table("window_looseness", c.lmax+1),
		theta: c.saved.table("window_theta", len(c.bins)), squares: c.saved.table("window_squares", len(c.bins)),
	}
	c.saved.scalars["window_count"] = w.count
	return w
}

func (w window) clear() {
	*w.count = 0
	clear(w.theta)
	clear(w.squares)
	clear(w.looseness)
}

// observe adds the current state, whose sums are up to date, to the window.
func (c *chain) observe() {
	w := c.window
	*w.count++
	for b, theta := range c.theta {
		shift := theta - c.reference[b]
		w.theta[b] += shift
		w.squares[b] += shift * shift
	}
	for l := spectrum.Lmin; l <= c.lmax; l++ {
		m := c.meanFactor(l, c.cl[l])
		w.looseness[l] += (c.sums.aa[l] - 2*m*c.sums.am[l] + m*m*c.meanPower[l]) * c.precision[l] / modes(l)
	}
}

// updateReference moves the reference to the middle of the window's samples.
func (c *chain) updateReference() {
	w := c.window
	for l := spectrum.Lmin; l <= c.lmax; l++ {
		c.looseness[l] = min(1, max(0, w.looseness[l] / *w.count))
	}
	floats.AddScaled(c.reference, 1 / *w.count, w.theta)
	c.refineMean()
	c.like.Gradient(c.gradient, c.alm)
}

// meanFactor is how the Wiener mean would scale from the reference to cl, were
// the sky whole and the noise even.
func (c *chain) meanFactor(l int, cl float64) float64 {
	t, reference := c.like.InverseNoise()[l], c.referenceCl[l]
	return cl / reference * (1 + reference*t) / (1 + cl*t)
}

// refineMean follows a change of the reference. It overwrites the chain's gradient.
func (c *chain) refineMean() {
	cl, precision := c.byL(), c.byL()
	c.expand(cl, c.reference)
	for l := spectrum.Lmin; l <= c.lmax && c.referenceCl[l] > 0; l++ {
		c.gain[l] = c.meanFactor(l, cl[l])
	}
	c.like.Layout().Scale(c.mean, c.mean, c.gain)
	c.referenceCl = cl
	invert(precision, cl)
	c.planLevels()
	c.relax(c.mean, precision)
	c.power(c.meanPower, c.mean)
}

// signalToNoise returns the ratio at the reference, averaged over a bin's modes and the whole sphere.
func (c *chain) signalToNoise(bin spectrum.Bin) float64 {
	var sum float64
	for l := bin.Lo; l <= bin.Hi; l++ {
		sum += modes(l) * c.referenceCl[l] * c.like.InverseNoise()[l]
	}
	return sum / float64(bin.Modes())
}

// fisher returns the usual estimate of 1 / var(theta), at the reference.
func (c *chain) fisher(bin spectrum.Bin) float64 {
	seen, ratio := c.like.SkyFraction(), c.signalToNoise(bin)
	signal := ratio / (seen + ratio)
	return float64(bin.Modes()) * seen / 2 * signal * signal
}

// guessSpectrum sets the reference, and theta with it. It begins with the
// user's spectrum or the power of the weighted map, and corrects that until the
// Wiener mean has the power that the spectrum predicts for it.
func (c *chain) guessSpectrum() {
	t, seen := c.like.InverseNoise(), c.like.SkyFraction()
	guess, excess := c.byL(), c.byL()
	if c.options.Scalar.Reference != nil {
		copy(guess, c.options.Scalar.Reference)
	} else {
		c.power(excess, c.like.Data())
		for l := spectrum.Lmin; l <= c.lmax; l++ {
			excess[l] /= modes(l) * max(t[l], leastInverseNoise)
		}
		for l, ratio := range smooth(excess) {
			guess[l] = (ratio - 1) * seen / max(t[l], leastInverseNoise)
		}
	}
	const rounds, nearEnough = 4, 0.5
	for round := range rounds {
		if change := c.setReference(guess); round > 0 && change < nearEnough {
			break
		}
		c.refineMean()
		for l := spectrum.Lmin; l <= c.lmax; l++ {
			cl := c.referenceCl[l]
			excess[l] = c.meanPower[l] / cl / cl * (1 + cl*t[l]/seen) / (modes(l) * max(t[l], leastInverseNoise))
		}
		for l, ratio := range smooth(excess) {
			guess[l] = c.referenceCl[l]*ratio + (ratio-1)*seen/max(t[l], leastInverseNoise)
		}
	}
	c.refineMean()
	copy(c.theta, c.reference)
	c.setSpectrum()
}

// setReference sets the reference from a guess at C_l, and the looseness that a
// plain mask would give it. It returns the largest change.
func (c *chain) setReference(guess []float64) (change float64) {
	t, seen := c.like.InverseNoise(), c.like.SkyFraction()
	prior := c.options.Scalar.Prior
	for b, bin := range c.bins {
		var signal, response float64
		for l := bin.Lo; l <= bin.Hi; l++ {
			signal += modes(l) * t[l] * max(0, guess[l])
			response += modes(l) * t[l] / spectrum.DlFactor(l)
		}
		// Where noise dominates, the posterior reaches up to the noise's own scatter.
		bandpower := max(signal, math.Sqrt(2*float64(bin.Modes())*seen)) / response
		if prior.Scale > 0 && prior.Power < -1 { // unless the prior says otherwise
			bandpower = min(bandpower, max(signal/response, 10*prior.Scale/-(prior.Power+1)))
		}
		bandpower = max(bandpower, prior.Scale/(float64(bin.Modes())/2-prior.Power-1))
		change = max(change, math.Abs(math.Log(bandpower)-c.reference[b]))
		c.reference[b] = math.Log(bandpower)
	}
	cl := c.byL()
	c.expand(cl, c.reference)
	for l := spectrum.Lmin; l <= c.lmax; l++ {
		c.looseness[l] = 1 - seen + seen/(1+cl[l]*t[l]/seen)
	}
	return change
}

// disperse scatters theta by about twice the posterior's width.
func (c *chain) disperse(key rng.Key) {
	stream := key.Stream()
	for b, bin := range c.bins {
		c.theta[b] += 2 * stream.NormFloat64() / math.Sqrt(1+c.fisher(bin))
	}
	c.setSpectrum()
}
