package ensemble

import (
	"cmp"
	"errors"
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/input/band"
	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/layout"
	"github.com/hmcps/hmcps/internal/results/calibration"
	"github.com/hmcps/hmcps/internal/results/summary"
	"github.com/hmcps/hmcps/internal/sampler"
	"github.com/hmcps/hmcps/internal/simulate/replica"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/internal/words"
	"github.com/hmcps/hmcps/pkg/likelihood"
)

// worker is one lane of a crew.
type worker struct {
	*crew
	like  *likelihood.Likelihood // whose operators serve every sky, if they can
	begun bool                   // it has finished a sky
}

// analyse returns the result of one sky. What goes wrong with that sky alone is in its Failure. The error is a cause
// to stop, or a fault of the device. It is collective over the crew.
func (c *worker) analyse(t task) (calibration.Sky, error) {
	sky, seed := calibration.Sky{Name: t.name, Files: t.files}, t.seed(c.in.Config.Sampler.Seed)
	var truth replica.Truth
	if t.name != dataName {
		truth = c.truths.Of(replica.Key(seed))
	}
	like, err := c.likelihood(t, seed, truth)
	if err == nil && t.paths != nil {
		err = c.checkLevel(like, truth)
	}
	var samples []chain.Sample
	if err == nil {
		samples, sky.Converged, err = c.sample(like, seed)
	}
	switch {
	case err == nil:
		sky.Expected = like.DegreesOfFreedom()
		sky.Describe(c.quantities, samples, truth.Parameters, truth.Cl)
	case config.IsInputError(err):
		sky.Failure, err = words.Line(err.Error()), nil
	}
	return sky, err
}

func (c *worker) likelihood(t task, seed uint64, truth replica.Truth) (*likelihood.Likelihood, error) {
	observe := c.survey.Data
	if t.paths != nil {
		observe = func(i int) (*band.Band, error) { return c.survey.Instead(i, seed, t.paths[i]) }
	} else if t.name != dataName {
		sky, err := c.observer.Draw(c.Team, seed, truth)
		if err != nil {
			return nil, err
		}
		observe = sky.Band
	}
	if !c.keepsOperators() {
		return c.in.Likelihood(c.Team, observe)
	}
	// Every sky is a refill, so that its rounding does not depend on which came first.
	if c.like == nil {
		var err error
		if c.like, err = c.in.Likelihood(c.Team, c.survey.Data); err != nil {
			return nil, err
		}
	}
	return c.like, c.like.Refill(len(c.in.Bands), func(i int) (likelihood.Observation, error) {
		b, err := observe(i)
		if err != nil {
			return likelihood.Observation{}, err
		}
		return b.Observation(), nil
	})
}

// keepsOperators reports whether all skies have the same weights. Degrading, half maps and counts find those from the map. A card holds its own copy of the data.
func (c *crew) keepsOperators() bool {
	for i, b := range c.in.Config.Data {
		if b.Degrade.Key != "" || c.Maps != nil && b.Counts.Given() || c.Maps == nil && c.in.Bands[i].Estimate.Fields() != 0 {
			return false
		}
	}
	return c.Device != device.CUDA
}

// checkLevel refuses a user's map that is far from the truth and the noise, as one in another unit is. It would take very long, and swamp the statistics.
// The mean of d^T W d is the degrees of freedom plus the sum of (2l + 1) C_l t_l.
func (c *crew) checkLevel(like *likelihood.Likelihood, truth replica.Truth) error {
	const absurd = 15
	zero, expected := make([]float64, like.Len()), like.DegreesOfFreedom()
	for i, f := range like.Fields() {
		cl := f.Spectrum
		if cl == nil {
			cl = truth.Cl[c.in.Model.Fields()[i].Auto()]
		}
		for l := spectrum.Lmin; l < len(cl); l++ {
			expected += spectrum.Modes(l) * cl[l] * like.InverseNoiseMatrix().Value(i, i, l)
		}
	}
	if ratio := math.Sqrt(like.ChiSquare(zero, zero) / expected); !(1.0/absurd < ratio && ratio < absurd) {
		return config.Errorf("its rms is %.3g times that of the true sky and the noise; check its unit and its column", ratio)
	}
	return nil
}

// ofSky puts the failure of a chain down to its sky, unless it is the device's.
func ofSky(err error) error {
	if errors.As(err, new(device.Failure)) {
		return err
	}
	return config.Errorf("%v", err)
}

// sample runs one chain in memory, to sampler.target_ess or else to sampler.samples.
func (c *worker) sample(like *likelihood.Likelihood, seed uint64) (_ []chain.Sample, converged bool, err error) {
	o, model := c.in.Config.Sampler, c.survey.Model
	s, err := sampler.New(like, sampler.Options{Method: o.Method, Model: model, Seed: seed, Chain: 1, BurnIn: int(o.BurnIn), Device: c.Device})
	if err != nil {
		return nil, false, err
	}
	if err := s.Start(); err != nil {
		return nil, false, ofSky(err)
	}
	run := &chain.Run{Manifest: chain.Manifest{Model: model, Chains: 1}, Chains: []chain.Chain{{Number: 1}}}
	own := &run.Chains[0]
	for goal := layout.FirstGoal(o.TargetESS, 1, o.Samples); ; {
		for len(own.Samples) < goal {
			if err := c.interrupted(); err != nil {
				return nil, false, err
			}
			sample, err := s.Step()
			if err != nil {
				return nil, false, ofSky(err)
			}
			if !sample.BurnIn {
				own.Samples = append(own.Samples, chain.Sample{
					Cl: sample.Cl.Clone(), Sigma: sample.Sigma.Clone(), Parameters: slices.Clone(sample.Parameters), ChiSquare: sample.ChiSquare,
				})
			}
		}
		own.Status.Peaks = nil
		for _, peak := range s.Peaks() {
			own.Status.Peaks = append(own.Status.Peaks, chain.Peak(peak))
		}
		check, target := summary.Check(run), float64(cmp.Or(o.TargetESS, summary.MinBulkESS))
		if converged = check.Reached(target); converged || goal == o.Samples {
			return own.Samples, converged, nil
		}
		goal = min(layout.NewShortfall(check.Shortfall(target)).NextGoal(goal), o.Samples)
	}
}
