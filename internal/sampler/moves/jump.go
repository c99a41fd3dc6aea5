package moves

import (
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/hmc"
	"github.com/hmcps/hmcps/pkg/lmatrix"
)

// Jump moves to another of the spectrum.Peaks, at the same folded coordinates. The spectra go there along a straight
// line in C_l, which has no barrier, in stages. Each stage carries the sky at a fixed z of the Whitening, and between
// two of them the sky follows a trajectory, which fits its unseen modes to the spectrum. A Metropolis test on the
// summed change of energy in the stages makes that exact (Nilmeier et al. 2011, PNAS 108, E1009).
type Jump struct {
	posterior  *Posterior
	reference  *Reference
	peaks      *spectrum.Peaks
	stages     func(from, to *lmatrix.Matrix) int
	trajectory *SkyTrajectory

	trial         *State
	end           *Spectrum
	before, after *Whitening
	carry         carry
	power         Power
}

// NewJump returns the move. stages gives their number, which must be the same in both directions.
func (p *Posterior) NewJump(peaks *spectrum.Peaks, parts []Part, reference *Reference, stages func(from, to *lmatrix.Matrix) int) *Jump {
	parts = slices.Clone(parts)
	for i := range parts { // the same levels, but with new momenta for each trajectory, so that it is reversible
		levels := parts[i].Levels
		parts[i].Levels = nil
		for _, level := range levels {
			level.Persistence = 0
			parts[i].Levels = append(parts[i].Levels, level)
		}
	}
	return &Jump{
		posterior: p, reference: reference, peaks: peaks, stages: stages, trajectory: p.NewSkyTrajectory(parts, reference),
		trial: p.NewState(), end: p.NewSpectrum(make([]float64, p.Model.Len())), before: p.NewWhitening(), after: p.NewWhitening(),
		carry: p.newCarry(), power: p.NewPower(),
	}
}

// Move may try a jump to a peak, and returns its change of energy, which is infinite if it was not tried. A jump of
// n stages is tried once in sqrt(n) calls, which bounds what a peak of little weight costs. With eager it is always
// tried, and the move is exact only if that is so in both directions.
func (j *Jump) Move(s *State, key rng.Key, to int, eager bool) (change float64) {
	p, from, stream := j.posterior, j.peaks.At, key.Stream()
	change = -p.Model.Prior(p.discarded, s.Theta)
	j.peaks.At = to
	change += p.Model.Prior(p.discarded, s.Theta)
	copy(j.end.Theta, s.Theta)
	sound := j.end.Update()
	j.peaks.At = from
	stages := j.stages(s.Cl, j.end.Cl)
	if !sound || !eager && stream.Float64()*math.Sqrt(float64(stages)) > 1 {
		return math.Inf(1)
	}
	if change += j.cross(s, stages, stream.Float64() < 0.5, key); hmc.Metropolis(change, stream.Float64()).Accepted {
		j.peaks.At = to
		p.copySky(s, j.trial)
		s.Update()
	}
	return change
}

// cross takes a copy of the state to the end, and returns the change of energy in the stages.
func (j *Jump) cross(s *State, stages int, backward bool, key rng.Key) (change float64) {
	p, t := j.posterior, j.trial
	p.copySky(t, s)
	setSpectrum := func(stage int, w *Whitening) bool {
		share := float64(stage) / float64(stages)
		t.Cl.Clear()
		t.Cl.AddScaled(1-share, s.Cl)
		t.Cl.AddScaled(share, j.end.Cl)
		return t.Factor(t.Cl) && w.Set(t.Spectrum, j.reference)
	}
	setSpectrum(0, j.before)
	for stage := 1; stage <= stages; stage++ {
		if stage > 1 {
			j.trajectory.sweep(t, key.With(stage), backward)
		}
		change -= j.energy(j.before)
		if !setSpectrum(stage, j.after) {
			return math.Inf(1)
		}
		j.carry.set(j.before, j.after)
		l := p.List()
		l.Set(t.Sky, j.carry.moved(l, t.Sky, j.reference))
		l.Run()
		p.SetGradient(t)
		change += j.energy(j.after)
		j.before, j.after = j.after, j.before
	}
	return change
}

// energy returns -ln p(data, z | C) of the trial, up to a constant.
func (j *Jump) energy(w *Whitening) float64 {
	t := j.trial
	j.power.Measure(t.Sky)
	return j.posterior.ChiSquare(t)/2 + spectrum.SkyPotential(t.Factored, j.power.Matrix) - w.logVolume()
}

// sweep runs a trajectory on each level in use, in order or backward. Without persistence, each of the two undoes the other in law.
func (t *SkyTrajectory) sweep(s *State, key rng.Key, backward bool) {
	each := slices.All[[]*motion]
	if backward {
		each = slices.Backward[[]*motion]
	}
	for i, m := range each(slices.Concat(t.motions...)) {
		if *m.Steps == 0 {
			continue
		}
		t.run(s, m, key.With(i))
		if p := t.posterior; m.Lmax() < p.Lmax || p.Like.Coupled() {
			p.Gradient(m.part.Group, s.Gradient, s.Sky)
		}
	}
}
