package moves

import (
	"math"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/pkg/hmc"
)

// Weave is Move with the trajectories of the full levels cut into legs, each of which is followed
// by a call of between. Each part takes its perLeg steps in a leg, on average. The full levels must have some
// Persistence: the law of their momenta is then free of the sky and the spectrum, so between may make any exact move.
// That rules out a posterior that Remixes.
func (t *SkyTrajectory) Weave(s *State, key rng.Key, perLeg []float64, meanLegs float64, between func()) {
	p, stream := t.posterior, key.For("legs").Stream()
	legs := max(1, int(meanLegs*(1+lengthScatter*(2*stream.Float64()-1))+stream.Float64()))
	offset := stream.Float64()
	for leg := range legs {
		for i, part := range t.parts {
			m := t.motions[i][0]
			steps := int(offset+float64(leg+1)*perLeg[i]) - int(offset+float64(leg)*perLeg[i])
			switch {
			case part.Strong():
				continue
			case leg == 0:
				t.launch(s, m, keyOf(part, key).With(0), max(steps, 1))
			case steps > 0: // with the momentum that the last leg ended with, at the present spectrum
				m.leapfrog(p.On(m.Level.Level), s, steps)
			default:
				continue
			}
			if p.Like.Coupled() {
				p.Gradient(part.Group, s.Gradient, s.Sky)
			}
		}
		between()
	}
	t.moveAll(s, key, true)
}

// sliceDrift is the change of Inertia.Slice in each step.
const sliceDrift = 0.03

// Inertia is what single steps of a Rescale hand on to each other. It is part of a chain's state.
type Inertia struct {
	// Normals is the momentum in units of its standard deviation, by entry of theta.
	Normals []float64
	// Slice is uniform from -1 to 1. Its size takes the place of the Metropolis test's uniform number.
	Slice *float64
}

// Renew keeps a share of the momentum, and draws the rest. With a share of zero the slice is new too.
func (n Inertia) Renew(key rng.Key, kept float64) {
	stream := key.Stream()
	for k, old := range n.Normals {
		n.Normals[k] = kept*old + math.Sqrt(1-kept*kept)*stream.NormFloat64()
	}
	if kept == 0 {
		*n.Slice = 2*stream.Float64() - 1
	}
}

// Step makes one leapfrog step with the momentum that the last one left, and reverses that if it
// is rejected (Horowitz 1991). The slice drifts slowly, so that rejections come together
// and leave long runs without a reversal (Neal 2020, arXiv:2001.11950).
func (r *Rescale) Step(s *State, n Inertia, step float64) hmc.Result {
	r.locate(s)
	moving := r.coordinates.Moving()
	*n.Slice = math.Mod(*n.Slice+1+sliceDrift, 2) - 1
	result := r.transition(s, hmc.Trajectory{Step: step, Steps: 1, Uniform: math.Abs(*n.Slice), Normals: func(x []float64) {
		for i, k := range moving {
			x[i] = n.Normals[k]
		}
	}})
	if !result.Accepted {
		for _, k := range moving {
			n.Normals[k] = -n.Normals[k]
		}
		return result
	}
	*n.Slice *= math.Exp(result.EnergyError)
	for i, k := range moving {
		n.Normals[k] = r.hmc.EndNormal(i, step)
	}
	return result
}
