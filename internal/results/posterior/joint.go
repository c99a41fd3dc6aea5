package posterior

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
)

// The joint Blackwell-Rao likelihood (Chu et al. 2005, Phys. Rev. D 71, 103002)
// is the mean over sampled skies of the conditional posterior, with the prior
// divided out. It needs no approximation, but a number of samples that grows
// exponentially with the number of parameters.

const (
	// jointParameters is how many parameters, from the lowest, have the table.
	// The form fails long before that, and the table is as large as the chain.
	jointParameters = 300
	// JointTolerance is the Monte Carlo error in ln L that counts as converged.
	JointTolerance = 0.1
	// leastJointSamples is the fewest skies that must share the sum for its
	// error to be believed.
	leastJointSamples = 20
)

// jointTerm holds one parameter's conditionals. For sample i, with h half the
// number of modes and y = pivot / D, the logarithm of posterior over prior is
//
//	h (ln y - y + 1) - h (y - 1) delta[i] + logWeight[i].
//
// No term of this is much larger than the result, however many the modes.
type jointTerm struct {
	halfModes, pivot float64
	delta, logWeight []float64
}

func newJointTerm(c conditional, realised []float64) jointTerm {
	t := jointTerm{c.halfModes, stat.Mean(realised, nil), make([]float64, len(realised)), make([]float64, len(realised))}
	logGamma, _ := math.Lgamma(c.shape())
	offset := logGamma + c.halfModes*(math.Log(t.pivot)+1)
	for i, r := range realised {
		t.delta[i] = r/t.pivot - 1
		t.logWeight[i] = c.shape()*math.Log(c.scale(r)) - offset - c.halfModes*t.delta[i]
	}
	return t
}

// jointSum gathers the terms of a range of parameters.
type jointSum struct {
	shared    float64
	perSample []float64
}

func (s *jointSum) add(t jointTerm, dl float64) {
	if s.perSample == nil {
		s.perSample = make([]float64, len(t.delta))
	}
	y := t.pivot / dl
	s.shared += t.halfModes * (math.Log(y) - y + 1)
	floats.Add(s.perSample, t.logWeight)
	floats.AddScaled(s.perSample, -t.halfModes*(y-1), t.delta)
}

// JointValue is a joint Blackwell-Rao ln L with its convergence check.
type JointValue struct {
	LogL float64 `json:"-"`
	// Error is the Monte Carlo error of LogL, from the scatter of stretches of
	// the chains. It cannot exceed 1: near that, it means only "unknown".
	Error Number `json:"error"`
	// Samples is the number of skies that share the sum, (sum w)^2 / sum w^2.
	Samples   float64 `json:"effective_samples"`
	Converged bool    `json:"converged"`
}

func (s *jointSum) value() JointValue {
	const stretches = 20
	n := len(s.perSample)
	weights := exponentiate(slices.Clone(s.perSample))
	sum := floats.Sum(weights)
	v := JointValue{
		LogL:    s.shared + floats.Max(s.perSample) + math.Log(sum/float64(n)),
		Samples: sum * sum / floats.Dot(weights, weights),
		Error:   unknown,
	}
	if n >= stretches {
		means := make([]float64, stretches)
		for i := range means {
			means[i] = stat.Mean(weights[i*n/stretches:(i+1)*n/stretches], nil)
		}
		mean, deviation := stat.MeanStdDev(means, nil)
		v.Error = Number(deviation / mean / math.Sqrt(stretches))
	}
	v.Converged = v.Error <= JointTolerance && v.Samples >= leastJointSamples
	return v
}

// jointReach returns for how many parameters, from the lowest, the joint form
// converges at most of a set of spectra that are typical of the posterior, and
// the median error at each count up to a little past that.
func jointReach(terms []jointTerm, curves []curve) (count int, errors []Number) {
	const trials = 9
	sums, failures := make([]jointSum, trials), 0
	for b, term := range terms {
		passed, trialErrors := 0, make([]Number, trials)
		for j := range sums {
			// Steps of irrational size spread each trial evenly over the quantiles.
			_, share := math.Modf(float64(b+1) * (math.Phi + float64(j)*math.Sqrt2))
			knot, _ := slices.BinarySearch(knotShares, 0.02+0.96*share)
			sums[j].add(term, math.Exp(curves[b].theta[knot]))
			v := sums[j].value()
			if trialErrors[j] = v.Error; v.Converged {
				passed++
			}
		}
		slices.Sort(trialErrors)
		errors = append(errors, trialErrors[trials/2])
		if failures == 0 && passed > trials/2 {
			count = b + 1
		} else if failures++; failures > 10+count/2 {
			break
		}
	}
	return count, errors
}
