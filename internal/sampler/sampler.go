package sampler

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/method"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/sampler/adapt"
	"github.com/hmcps/hmcps/internal/sampler/moves"
	"github.com/hmcps/hmcps/internal/sampler/saved"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/hmc"
	"github.com/hmcps/hmcps/pkg/likelihood"
)

// LeastBurnIn returns the fewest iterations that a value of Options.BurnIn may stand for.
func LeastBurnIn(burnIn int) int {
	if burnIn < 0 {
		return adapt.ShortestBurnIn
	}
	return burnIn
}

// Options says what to sample, and how.
type Options struct {
	Method string
	Model  spectrum.Description
	Seed   uint64
	Chain  int    // from 1; later chains start from dispersed spectra
	BurnIn int    // iterations that tune the sampler; if negative, as many as it takes to settle
	Device string // that carries out the moves; empty for the CPU
}

// scheme is one method's sequence of moves, with their tuning.
type scheme interface {
	// revise sets the tuning from the reference, and from the window of burn-in that
	// has just ended, if there was one.
	revise()
	// apply gives the moves the settings that follow from the saved tuning.
	apply()
	// start draws the first sky.
	start(s *moves.State, key rng.Key)
	// step makes one iteration. It returns the outcome of its Metropolis test, and the step size.
	step(s *moves.State, key rng.Key, learn bool) (hmc.Result, float64)
	describe() string
	notes() []string
}

// Sampler is one chain. Its methods are collective. Several may use one likelihood in turn.
type Sampler struct {
	options    Options
	key        rng.Key
	registry   saved.Registry
	posterior  *moves.Posterior
	state      *moves.State
	adaptation *adapt.Adaptation
	burnIn     *adapt.BurnIn
	scheme     scheme
	peaks      *peaks

	iteration float64
	meter     *moves.Meter
	sample    Sample
	monitor   *monitor
	skySum    *device.Vector // nil until it is asked for
}

func newOn(d device.Device, like *likelihood.Likelihood, o Options) (*Sampler, error) {
	if e := o.Model.Emission; e != nil {
		like.Remix(e.AppendFactors(nil, o.Model.Typical()))
	}
	model, err := newModel(like, o.Model)
	if err != nil {
		return nil, err
	}
	p := moves.NewPosterior(d, like, model)
	s := &Sampler{
		options: o, key: rng.Seed(o.Seed).For("sampler").With(o.Chain), registry: saved.NewRegistry(),
		posterior: p, state: p.NewState(), meter: p.NewMeter(o.Model.Recorded()...), sample: newSample(like, o.Model.Recorded()),
	}
	s.registry.Scalars["iteration"], s.registry.Tables["theta"] = &s.iteration, s.state.Theta
	s.registry.Vectors["sky"], s.registry.Vectors["gradient"] = s.state.Sky, s.state.Gradient
	s.adaptation = adapt.New(p, s.registry, o.Method == method.SplitHMC)
	s.burnIn = s.adaptation.NewBurnIn(o.BurnIn)
	s.monitor, s.peaks = newMonitor(s.adaptation, s.registry), newPeaks(s.adaptation, s.registry)
	switch {
	case o.Method == method.SplitHMC:
		s.scheme = newSplit(s.adaptation, s.registry, s.Iteration)
	case o.Method != method.JointHMC && o.Method != method.Gibbs:
		return nil, fmt.Errorf("unknown method %q: choose one of %s", o.Method, strings.Join(method.Names, ", "))
	case p.Remixes():
		return nil, fmt.Errorf("%s cannot sample a parameter that changes the mixing", o.Method)
	case like.Diagonal() == nil:
		return nil, fmt.Errorf("%s needs a likelihood that keeps its maps", o.Method)
	case o.Method == method.JointHMC:
		s.scheme = newJoint(s.adaptation)
	default:
		s.scheme = newGibbs(s.adaptation, s.registry)
	}
	return s, nil
}

// newModel returns the model, if it fits the likelihood and their posterior is proper.
func newModel(like *likelihood.Likelihood, d spectrum.Description) (spectrum.Model, error) {
	if lmax := like.Layout().Lmax(); d.Lmax != lmax {
		return nil, fmt.Errorf("the model has lmax %d and the likelihood %d", d.Lmax, lmax)
	}
	model, err := spectrum.NewModel(d)
	if err != nil {
		return nil, err
	}
	fields := moves.SampledFields(like)
	if !slices.Equal(d.Fields(), fields) {
		return nil, fmt.Errorf("the model has the fields %v and the likelihood %v", d.Fields(), fields)
	}
	if slices.ContainsFunc(like.Fields()[len(fields):], func(f likelihood.Field) bool { return f.Spectrum == nil }) {
		return nil, errors.New("the likelihood must have the sampled fields before those of known spectrum")
	}
	inverseNoise := spectrum.Set{}
	for i, f := range fields {
		inverseNoise[f.Auto()] = like.InverseNoiseMatrix().At(i, i)
	}
	// Whether there are pixels enough was settled when the maps were read.
	return model, d.CheckProper(inverseNoise, func(spectrum.Block) float64 { return math.Inf(1) })
}

// Start finds the first spectrum and sky. Its work is bounded, and counted in no sample.
func (s *Sampler) Start() (err error) {
	defer device.Catch(&err)
	key := s.key.For("start")
	s.tune()
	copy(s.state.Theta, s.adaptation.Reference.Theta)
	if s.options.Chain > 1 {
		s.adaptation.Disperse(s.state.Theta, key.For("spectrum"))
	}
	s.peaks.start(s.options.Chain)
	s.state.Update()
	s.scheme.start(s.state, key)
	return s.checkFinite(s.posterior.ChiSquare(s.state))
}

// tune sets the first tuning, from the data alone.
func (s *Sampler) tune() {
	s.adaptation.Start(s.options.Model.Reference, s.state.Gradient)
	s.peaks.search(s.state.Gradient)
	s.scheme.revise()
	s.scheme.apply()
}

// Iteration returns the number of steps taken, burn-in included.
func (s *Sampler) Iteration() int { return int(s.iteration) }

// BurnIn returns the length of burn-in. While an automatic one goes on, this is the least that it may take.
func (s *Sampler) BurnIn() int { return s.burnIn.Length() }

// Unsettled reports whether an automatic burn-in ran to its limit while the chain still drifted.
func (s *Sampler) Unsettled() bool { return s.burnIn.Capped() }

// Unrest says why automatic burn-in found the chain unsettled in the last Step, if it did.
func (s *Sampler) Unrest() string { return s.burnIn.Unrest }

// Sky returns this rank's current a_lm, one field of the sky after another. It is valid until the next Step.
func (s *Sampler) Sky() []float64 { return s.state.Sky.Read()[:s.posterior.SkyLen()] }

// AddSky adds the Sky to the SkySum, on the chain's device. That spares a copy of each sample from a GPU.
func (s *Sampler) AddSky() {
	l := s.posterior.List()
	l.Add(s.sum(), s.state.Sky)
	l.Run()
}

// SkySum returns what AddSky has summed. It is no part of the State. The caller may change it, until the next AddSky.
func (s *Sampler) SkySum() []float64 { return s.sum().Edit() }

func (s *Sampler) sum() *device.Vector {
	if s.skySum == nil {
		s.skySum = s.posterior.NewVectorOfFirst(s.posterior.SkyFields)
	}
	return s.skySum
}

// Tuning describes in one line what burn-in has chosen.
func (s *Sampler) Tuning() string { return s.scheme.describe() }

// Step makes one iteration. The next overwrites its record. After an error the chain cannot go on.
func (s *Sampler) Step() (_ *Sample, err error) {
	defer device.Catch(&err)
	like, sample, key := s.posterior.Like, &s.sample, s.key.With(s.Iteration())
	like.TakeGradients()
	s.adaptation.Reference.Claim()
	sample.BurnIn = s.Iteration() < s.BurnIn()
	sample.setOutcome(s.scheme.step(s.state, key, sample.BurnIn))
	s.peaks.step(s.state, key.For("peaks"), sample.BurnIn)

	measurement := s.meter.Measure(s.state, s.adaptation.Reference)
	sample.setState(s.posterior, s.state, measurement.Power(), key)
	sample.Potential -= s.peaks.potential(s.state)
	if err := s.checkFinite(sample.Potential + floats.Sum(s.state.Theta) + floats.Sum(sample.Amplitudes)); err != nil {
		return nil, err
	}
	s.iteration++
	if sample.BurnIn {
		s.adaptation.Observe(s.state, measurement)
	} else {
		s.monitor.add(s.state, measurement, sample)
	}
	outcome := adapt.Outcome{ChiSquare: sample.ChiSquare, Acceptance: sample.Acceptance, StepSize: sample.StepSize}
	if s.burnIn.Observe(s.Iteration(), measurement, outcome) {
		s.revise()
	}
	sample.Gradients = like.TakeGradients()
	return sample, nil
}

func (s *Sampler) checkFinite(x float64) error {
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return fmt.Errorf("chain %d is not finite at iteration %.0f: check the units of the map and its noise, and the beam at lmax",
			s.options.Chain, s.iteration)
	}
	return nil
}
