package sampler

import (
	"fmt"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/sampler/adapt"
	"github.com/hmcps/hmcps/internal/sampler/moves"
	"github.com/hmcps/hmcps/pkg/hmc"
)

// joint is the method of Taylor, Ashdown and Hobson (2008): one move of the sky and the spectrum together.
type joint struct {
	adaptation *adapt.Adaptation
	trajectory *moves.JointTrajectory
	tuning     *adapt.JointTuning
}

func newJoint(a *adapt.Adaptation) *joint {
	trajectory := a.Posterior.NewJointTrajectory(a.Reference)
	return &joint{a, trajectory, a.NewJointTuning(trajectory)}
}

func (m *joint) start(s *moves.State, key rng.Key) {
	realise(s, m.adaptation, m.adaptation.Posterior.Like.NewSolver(), key)
}

func (m *joint) step(s *moves.State, key rng.Key, learn bool) (hmc.Result, float64) {
	step := stepOf(&m.tuning.Tuner, learn)
	result := m.trajectory.Move(s, key, step)
	if learn {
		m.tuning.Learn(s, result)
	}
	return result, step
}

// stepOf returns the step to try while learning, and the one to keep afterwards.
func stepOf(tuner *hmc.Tuner, learn bool) float64 {
	if learn {
		return tuner.Step()
	}
	return tuner.Final()
}

func (m *joint) revise() { m.tuning.Revise() }
func (m *joint) apply()  { m.tuning.Apply() }

func (m *joint) describe() string {
	return fmt.Sprintf("%d to %d leapfrog steps of about %.3g", moves.LeastJointSteps, moves.MostJointSteps, m.tuning.Tuner.Final())
}
