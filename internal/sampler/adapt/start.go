package adapt

import (
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/sampler/moves"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/lmatrix"
)

const (
	// The first spectrum is corrected in up to startRounds rounds, and until no
	// logarithm changes by nearEnough. Burn-in does the rest.
	startRounds, nearEnough = 4, 0.5
	// dispersion is the scatter of later chains' first spectra, in widths of the posterior.
	dispersion = 2
	// thoroughLmax is the highest band limit at which the start's solves take only seconds. A sky above
	// it stops correcting when ln(C_l + N_l) changes by under roughlyRight, in rms over the modes.
	thoroughLmax, roughlyRight = 640, 0.25
	// startTolerance leaves an error of about 1e-6 of the posterior's width.
	startTolerance = 1e-12
)

// Thrifty reports whether the start leaves to burn-in what would take solves at the full band limit.
// Only split-hmc has lower levels, and only it is quick to finish that work.
func (a *Adaptation) Thrifty() bool {
	return a.Posterior.Lmax > a.ThoroughLmax && a.hasLowerLevels()
}

func (a *Adaptation) hasLowerLevels() bool { return len(a.Parts[0].Levels) > 1 }

// Start finds the first reference. It begins with the given auto-spectra, or else
// the power of the weighted maps, and corrects them until the Wiener mean has the
// power that they predict for it. It overwrites the vector scratch.
func (a *Adaptation) Start(given spectrum.Set, scratch *device.Vector) {
	p := a.Posterior
	a.Reference.Update() // another chain may have used the likelihood
	guess, theta := a.guessFromData(scratch), make([]float64, p.Model.Len())
	for f := range guess {
		if table := given[p.Name(f, f)]; table != nil {
			copy(guess[f], table)
		}
	}
	rounds := startRounds
	if p.Remixes() {
		rounds = separationRounds
	}
	for round := range rounds {
		a.fit(theta, guess)
		a.assumePlainMask(theta)
		separated := round > 0 && a.separated(theta)
		if separated && a.Thrifty() && a.changeInPower(theta) < roughlyRight {
			a.carryReference(theta)
			a.Reference.FollowMean()
			return
		}
		if separated && p.Model.Distance(theta, a.Reference.Theta) < nearEnough {
			break
		}
		a.moveReference(slices.Clone(theta), scratch)
		a.correct(guess)
	}
	a.moveReference(theta, scratch)
}

// changeInPower returns the rms over the modes of the change in ln(C_l + N_l) from the reference
// to theta, in the field where that is largest.
func (a *Adaptation) changeInPower(theta []float64) (largest float64) {
	p := a.Posterior
	next := p.NewSpectrum(theta)
	next.Update()
	for f := range p.SkyFields {
		var squares, modes float64
		for l := spectrum.Lmin; l <= p.Lmax; l++ {
			t := a.inverseNoise[f][l] / a.skyFraction[f]
			change := math.Log1p(t*next.Cl.Value(f, f, l)) - math.Log1p(t*a.Reference.Cl.Value(f, f, l))
			squares, modes = squares+spectrum.Modes(l)*change*change, modes+spectrum.Modes(l)
		}
		largest = max(largest, math.Sqrt(squares/modes))
	}
	return largest
}

// StartSky sets the sky and its gradient. It leaves a draw from the prior in the modes that the
// data do not fix, and the others at the mean. A thrifty start does that on its lower levels alone.
// Above them it takes the draw that would be right on a whole sky with even noise.
func (a *Adaptation) StartSky(s *moves.State, key rng.Key) {
	p, limit, root := a.Posterior, a.Posterior.Lmax, s.Root
	if a.Thrifty() {
		limit = spectrum.Lmin - 1
		for j, level := range a.Parts[0].Levels {
			idle := func(group *likelihood.Group) bool {
				return !slices.ContainsFunc(a.Parts, func(part moves.Part) bool {
					return slices.Contains(part.Group.Fields(), group.Fields()[0]) && *part.Levels[j].Steps > 0
				})
			}
			if level.Lmax() <= a.ThoroughLmax && !slices.ContainsFunc(p.Like.Groups(), idle) {
				limit = max(limit, level.Lmax())
			}
		}
		a.whitening.Set(s.Spectrum, a.Reference)
		root = p.NewMatrix()
		root.Cholesky(a.whitening.Covariance)
		s.Root.Each(func(i, j int, entry []float64) { copy(root.Edit(i, j)[:limit+1], entry) })
	}
	l := p.List()
	l.Set(s.Sky, a.Reference.Mean, device.Times(root, l.Normals(key)))
	l.Run()
	p.ApproachWienerMean(s.Sky, s.Gradient, s.Spectrum, a.partsWith(func(lmax int) bool { return lmax <= limit }))
	p.SetGradient(s)
}

// startFraction returns the effective sky fraction, which allows for uneven depth. The methods without
// lower levels take f_sky for it, so that their chains stay those of release 0.1.0.
func (a *Adaptation) startFraction(field int) float64 {
	if !a.hasLowerLevels() {
		return a.skyFraction[field]
	}
	return a.effectiveFraction(field)
}

// guessFromData returns C_l of each of the sky's fields from the power of r, whose
// mean over a multipole is t + (t C t) / f, with f the effective sky fraction.
func (a *Adaptation) guessFromData(scratch *device.Vector) (guess [][]float64) {
	p := a.Posterior
	power := p.NewPower()
	p.Like.DataTo(scratch.Edit())
	power.Measure(scratch)
	for f := range p.SkyFields {
		t := func(l int) float64 { return max(a.Reference.InverseNoise.Value(f, f, l), spectrum.LeastInverseNoise) }
		excess, cl := make([]float64, p.Lmax+1), make([]float64, p.Lmax+1)
		for l := spectrum.Lmin; l <= p.Lmax; l++ {
			excess[l] = power.At(f, f)[l] / (spectrum.Modes(l) * t(l))
		}
		excess = smooth(excess)
		for l := spectrum.Lmin; l <= p.Lmax; l++ {
			cl[l] = (excess[l] - 1) * a.startFraction(f) / t(l)
			for k := p.SkyFields; k < p.Fields; k++ {
				share := a.Reference.InverseNoise.Value(f, k, l) / t(l)
				cl[l] -= share * share * p.Like.Fields()[k].Spectrum[l]
			}
		}
		guess = append(guess, cl)
	}
	return guess
}

// correct sets guess from the Wiener mean. If the reference were right, the power of P mean would be
// the mean over the sphere of w / (1 + C w), for a weight w of mean t. That is about 1 / (C / f + 1 / t), where f is
// f_sky at high S/N and the effective sky fraction at low. The excess over it multiplies C + f / t.
func (a *Adaptation) correct(guess [][]float64) {
	p, r, power := a.Posterior, a.Reference, a.filteredPower()
	for f := range guess {
		cl, excess := r.Cl.At(f, f), make([]float64, p.Lmax+1)
		seen := func(l int) float64 { return a.seenShare(f, l, a.startFraction(f)) }
		noise := func(l int) float64 { return seen(l) / max(a.inverseNoise[f][l], spectrum.LeastInverseNoise) }
		for l := spectrum.Lmin; l <= p.Lmax; l++ {
			excess[l] = power.At(f, f)[l] * (cl[l] + noise(l)) / (spectrum.Modes(l) * seen(l))
		}
		excess = smooth(excess)
		for l := spectrum.Lmin; l <= p.Lmax; l++ {
			guess[f][l] = cl[l]*excess[l] + (excess[l]-1)*noise(l)
		}
	}
}

// filteredPower returns the power of P mean, which is the data filtered by (C + N)^-1.
func (a *Adaptation) filteredPower() *lmatrix.Matrix {
	p, r := a.Posterior, a.Reference
	half, power := p.NewMatrix(), p.NewMatrix()
	half.Mul(r.Inverse, r.MeanPower.Matrix)
	power.Mul(half, r.Inverse)
	return power
}

// seenShare returns the share of a multipole's modes that count at the reference: f_sky at high S/N, and atLow at low.
func (a *Adaptation) seenShare(f, l int, atLow float64) float64 {
	ratio := a.Reference.Cl.Value(f, f, l) * a.inverseNoise[f][l] / a.skyFraction[f]
	return a.skyFraction[f] + (atLow-a.skyFraction[f])/(1+ratio)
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
