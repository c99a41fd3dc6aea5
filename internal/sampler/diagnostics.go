package sampler

import (
	"github.com/hmcps/hmcps/internal/kernel/vector"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/likelihood"
)

// Hanson holds Hanson's R over the iterations after burn-in. It is zero for a parameter that has not moved.
type Hanson struct {
	Spectrum   spectrum.Set // of each bin's coordinate, by bin and not by l
	Parameters []float64
	Sky        []float64 // of each a_lm of this rank, one field of the sky after another
	SkyByL     []float64 // the mean over m of Sky, by l from 0
}

// testConvergence adds the current state, whose sums are up to date. The test
// holds for the gradient in any coordinates that include theta. At fixed z it is
// far less noisy than at a fixed sky, so every method uses that.
func (s *Sampler) testConvergence() {
	c := s.chain
	for b, theta := range c.theta {
		_, force := c.prior(theta)
		c.force[b] = force + c.binForce(b)
	}
	s.spectrumTest.Add(0, c.theta, c.force)
	c.full.Each(func(row likelihood.Row) {
		gradient := s.gradientRows[row.Worker][:row.Len]
		copy(gradient, row.Of(c.gradient))
		vector.MulAdd(gradient, row.ByL(c.precision), row.Of(c.alm))
		s.skyTest.Add(row.Offset, row.Of(c.alm), gradient)
	})
	s.accepted += s.sample.Acceptance
	if s.sample.Divergent {
		s.divergences++
	}
}

func (s *Sampler) kept() int { return max(0, s.Iteration()-s.chain.options.BurnIn) }

// Hanson returns the convergence ratios so far.
func (s *Sampler) Hanson() Hanson {
	c := s.chain
	h := Hanson{Spectrum: spectrum.Set{s.spectrumTest.Ratios(s.kept())}, Sky: s.skyTest.Ratios(s.kept()), SkyByL: c.byL()}
	for _, row := range c.like.Layout().Rows() {
		for i, ratio := range row.Of(h.Sky) {
			h.SkyByL[row.M+i] += ratio / modes(row.M+i)
		}
	}
	c.like.Team().Comm.Sum(h.SkyByL)
	return h
}

// Tuning describes in one line what burn-in has chosen.
func (s *Sampler) Tuning() string { return s.method.tuning() }
