package moves

import (
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/pkg/hmc"
)

// MoveWithoutTest is Move with every solve accepted.
func (v *SkySolve) MoveWithoutTest(s *State, key rng.Key, tolerance float64) {
	v.propose(s, key, tolerance)
	v.accept(s)
}

// Target returns the function that a move from s would sample, and the point where it would start.
func (r *Rescale) Target(s *State) (hmc.Target, *hmc.Point) {
	r.locate(s)
	return r.evaluate, r.point
}

// Residuals returns those that a state holds.
func (s *State) Residuals() []float64 { return s.residuals.Read() }

// Target returns the function that the move samples.
func (j *JointTrajectory) Target() hmc.Target { return j.evaluate }
