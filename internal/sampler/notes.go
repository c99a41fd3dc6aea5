package sampler

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/spectrum"
)

// Notes says in plain words what makes this chain slow, if anything does.
func (s *Sampler) Notes() []string {
	c, notes := s.chain, s.method.notes()
	if seen := c.like.SkyFraction(); seen < 0.3 {
		note := fmt.Sprintf("Only %.2g%% of the sky is observed. The sky behind the mask holds the spectrum back, "+
			"so where the signal is strong an independent sample takes about %.0f iterations or more.", 100*seen, 1/seen)
		if middle := c.bins[len(c.bins)/2]; float64(middle.Hi-middle.Lo+1)*math.Sqrt(seen) < 1 {
			note += fmt.Sprintf(" Such a patch cannot tell neighbouring multipoles apart: set model.bins to %.0f or wider.", 1.5/math.Sqrt(seen))
		}
		notes = append(notes, note)
	}
	notes = append(notes, s.couplingNote()...)
	if kept := float64(s.kept()); kept >= 20 && s.accepted < 0.5*kept {
		notes = append(notes, fmt.Sprintf("Only %.0f%% of proposals are accepted: burn-in was too short to tune the sampler. "+
			"Raise sampler.burn_in.", 100*s.accepted/kept))
	}
	if s.divergences > 0 {
		notes = append(notes, fmt.Sprintf("%.0f of %d trajectories diverged and were rejected. The chain stays exact, but if that is "+
			"more than a few in a hundred it is slow to visit the smallest C_l.", s.divergences, s.kept()))
	}
	return notes
}

// widening returns the variance of a bin's theta so far, over what a whole sky
// with even noise would give. The moves stride by the latter, so an independent
// sample takes about twice this many iterations.
func (s *Sampler) widening(b int) float64 {
	c, sums, kept := s.chain, s.spectrumTest.Sums, float64(s.kept())
	mean, ratio := sums[0][b]/kept, c.signalToNoise(c.bins[b])
	signal := ratio / (1 + ratio)
	return (sums[1][b]/kept - mean*mean) * float64(c.bins[b].Modes()) / 2 * signal * signal
}

func (s *Sampler) couplingNote() []string {
	var count, worst int
	for b := range s.chain.bins {
		if s.widening(b) > 8 {
			count++
		}
		if s.widening(b) > s.widening(worst) {
			worst = b
		}
	}
	if count == 0 || s.kept() < 100 {
		return nil
	}
	return []string{fmt.Sprintf("The mask or the uneven noise lets neighbours stand in for %d of the bandpowers. At l = %d the posterior "+
		"is %.0f times wider than on a whole, even sky, and the chain crosses it in small steps. Wider bins (model.bins) would mend that.",
		count, s.chain.bins[worst].Lo, math.Sqrt(s.widening(worst)))}
}

func (s *split) notes() (notes []string) {
	shortfall := func(v level) float64 { return *v.wanted / max(1, *v.steps) }
	worst := slices.MaxFunc(s.levels, func(a, b level) int { return cmp.Compare(shortfall(a), shortfall(b)) })
	if shortfall(worst) > 1.5 {
		notes = append(notes, fmt.Sprintf("The signal is so far above the noise that the sky inside the mask wants %.0f steps "+
			"an iteration up to l = %d, and gets %.0f. Its slowest modes may take %.0f iterations to renew themselves.",
			*worst.wanted, worst.Lmax(), *worst.steps, math.Pow(shortfall(worst), 2)))
	}
	if steps, l := *s.levels[0].steps, max(spectrum.Lmin, s.lmax/2); steps > 20 {
		notes = append(notes, fmt.Sprintf("An iteration takes %.0f full gradients for the sky. Modes in the mask or in shallow pixels "+
			"are slower than the rest by the square root of the signal-to-noise ratio in the deepest pixels, which is %.2g at l = %d.",
			steps, s.referenceCl[l]*s.full.Bound()[l], l))
	}
	if uneven := s.unevenness(); uneven > 20 && *s.levels[0].steps > 5 {
		notes = append(notes, fmt.Sprintf("The deepest pixels weigh %.0f times the average, and they set the step for the whole sky. "+
			"If they are few, masking them would make the run faster.", uneven))
	}
	if len(s.rescale.active) > 0 && rescaleSteps(s.tuner.Final()) > mostRescaleSteps/2 {
		notes = append(notes, "The mask or the uneven noise ties neighbouring multipoles together where noise dominates, "+
			"so their move needs many short steps. Wider bins (model.bins) would make it faster.")
	}
	return notes
}

// hidden is the signal-to-noise ratio below which the methods without the rescaling move are slow.
const hidden = 0.3

// noisyNote tells of the multipoles that a method without the rescaling move is slow on.
func (c *chain) noisyNote() []string {
	var noisy []spectrum.Bin
	for _, bin := range c.bins {
		if c.signalToNoise(bin) < hidden {
			noisy = append(noisy, bin)
		}
	}
	if len(noisy) == 0 {
		return nil
	}
	return []string{fmt.Sprintf("Noise dominates %d bandpowers, from l = %d. There %s changes C_l by its cosmic variance at most, "+
		"a small part of the posterior's width. %s has a move for them.", len(noisy), noisy[0].Lo, c.options.Method, SplitHMC)}
}

func (j *joint) notes() []string {
	notes := j.noisyNote()
	slowest := spectrum.Lmin
	stiffness := func(l int) float64 { return j.referenceCl[l] * j.like.InverseNoise()[l] * j.looseness[l] }
	for l := spectrum.Lmin; l <= j.lmax; l++ {
		if stiffness(l) > stiffness(slowest) {
			slowest = l
		}
	}
	length := j.tuner.Final() * (jointLeastSteps + jointMostSteps) / 2
	if iterations := 2 * stiffness(slowest) / (length * length); iterations > 30 {
		notes = append(notes, fmt.Sprintf("At l = %d the sky inside the mask takes about %.0f iterations to renew itself, "+
			"since the masses are those of the observed sky. %s has a move for it.", slowest, iterations, SplitHMC))
	}
	return notes
}

func (g *gibbs) notes() []string {
	notes := g.noisyNote()
	if g.cutShort > 0 {
		notes = append(notes, fmt.Sprintf("%.0f solves stopped at %d iterations before converging, and were likely rejected: "+
			"the signal is too far above the noise for this preconditioner.", g.cutShort, gibbsMostSolveWork))
	}
	return notes
}
