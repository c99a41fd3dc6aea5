package adapt

import (
	"slices"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/spectrum"
)

const (
	// The first spectrum is corrected in up to startRounds rounds, and until no
	// logarithm changes by nearEnough. Burn-in does the rest.
	startRounds, nearEnough = 4, 0.5
	// dispersion is the scatter of later chains' first spectra, in widths of the posterior.
	dispersion = 2
)

// Start finds the first reference. It begins with the given auto-spectra, or else
// the power of the weighted maps, and corrects them until the Wiener mean has the
// power that they predict for it. It overwrites the vector scratch.
func (a *Adaptation) Start(given spectrum.Set, scratch []float64) {
	p := a.Posterior
	guess, theta := a.guessFromData(), make([]float64, p.Model.Len())
	for f := range guess {
		if table := given[p.Like.Fields()[f].Kind]; table != nil {
			copy(guess[f], table)
		}
	}
	for round := range startRounds {
		a.model.fit(theta, guess)
		a.assumePlainMask(theta)
		if round > 0 && p.Model.Distance(theta, a.Reference.Theta) < nearEnough {
			break
		}
		a.moveReference(slices.Clone(theta), scratch)
		a.correct(guess)
	}
	a.moveReference(theta, scratch)
}

// guessFromData returns C_l of each of the sky's fields from the power of r, whose
// mean over a multipole is t + (t C t) / f_sky.
func (a *Adaptation) guessFromData() (guess [][]float64) {
	p := a.Posterior
	power := p.NewPower()
	power.Measure(p.Like.Data())
	for f := range p.SkyFields {
		t := func(l int) float64 { return max(p.InverseNoise.Value(f, f, l), spectrum.LeastInverseNoise) }
		excess, cl := make([]float64, p.Lmax+1), make([]float64, p.Lmax+1)
		for l := spectrum.Lmin; l <= p.Lmax; l++ {
			excess[l] = power.At(f, f)[l] / (spectrum.Modes(l) * t(l))
		}
		excess = smooth(excess)
		for l := spectrum.Lmin; l <= p.Lmax; l++ {
			cl[l] = (excess[l] - 1) * a.skyFraction[f] / t(l)
			for k := p.SkyFields; k < p.Fields; k++ {
				share := p.InverseNoise.Value(f, k, l) / t(l)
				cl[l] -= share * share * p.Like.Fields()[k].Spectrum[l]
			}
		}
		guess = append(guess, cl)
	}
	return guess
}

// correct sets guess from the Wiener mean. If the reference were right, the power
// of P mean would be t / (1 + C t / f_sky). Its excess multiplies C + f_sky / t.
func (a *Adaptation) correct(guess [][]float64) {
	p, r := a.Posterior, a.Reference
	half, power := p.NewMatrix(), p.NewMatrix()
	half.Mul(r.Inverse, r.MeanPower.Matrix)
	power.Mul(half, r.Inverse)
	for f := range guess {
		cl, excess := r.Cl.At(f, f), make([]float64, p.Lmax+1)
		noise := func(l int) float64 { return a.skyFraction[f] / max(a.inverseNoise[f][l], spectrum.LeastInverseNoise) }
		for l := spectrum.Lmin; l <= p.Lmax; l++ {
			excess[l] = power.At(f, f)[l] * (cl[l] + noise(l)) / (spectrum.Modes(l) * a.skyFraction[f])
		}
		excess = smooth(excess)
		for l := spectrum.Lmin; l <= p.Lmax; l++ {
			guess[f][l] = cl[l]*excess[l] + (excess[l]-1)*noise(l)
		}
	}
}

// assumePlainMask sets the variance ratios that a spectrum would have if each mode
// were either unseen or seen alone.
func (a *Adaptation) assumePlainMask(theta []float64) {
	s := a.Posterior.NewSpectrum(theta)
	s.Update()
	for f, ratios := range a.VarianceRatio {
		seen, cl := a.skyFraction[f], s.Cl.At(f, f)
		for l := spectrum.Lmin; l < len(ratios); l++ {
			ratios[l] = 1 - seen + seen/(1+cl[l]*a.inverseNoise[f][l]/seen)
		}
	}
}

// Disperse scatters theta, so that chains start apart.
func (a *Adaptation) Disperse(theta []float64, key rng.Key) {
	stream := key.Stream()
	for k, scale := range a.Scales() {
		theta[k] += dispersion * stream.NormFloat64() * scale.Width
	}
}
