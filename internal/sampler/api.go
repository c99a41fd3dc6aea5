// Package sampler draws the sky and its power spectrum from their joint posterior.
package sampler

import (
	"errors"

	"github.com/hmcps/hmcps/internal/model"
	"github.com/hmcps/hmcps/pkg/likelihood"
)

// The methods.
const (
	SplitHMC = "split-hmc"
	JointHMC = "joint-hmc"
	Gibbs    = "gibbs"
)

// Options says what to sample, and how.
type Options struct {
	Method string
	Model  model.Spectrum
	Seed   uint64
	Chain  int // from 1; later chains start from dispersed spectra
	BurnIn int // iterations that tune the sampler
}

// Sample is the record of one iteration. It is the same on every rank.
type Sample struct {
	BurnIn      bool
	Cl, Sigma   []float64 // by l from 0, in uK^2
	Amplitudes  []float64 // a draw of each of the likelihood's Amplitudes
	Gradients   float64   // transform work, in full gradients
	Potential   float64   // -ln posterior density of (a_lm, ln D), up to a constant
	ChiSquare   float64   // its expected value is the likelihood's DegreesOfFreedom
	Acceptance  float64   // probability, of the Metropolis-corrected move
	EnergyError float64
	StepSize    float64
	Divergent   bool
}

// State is all that a chain needs to go on.
type State struct {
	Replicated map[string][]float64 // the same on every rank
	Alm        map[string][]float64 // in the likelihood's layout
}

// Hanson holds Hanson's R over the iterations after burn-in. Entries with too few samples are zero.
type Hanson struct {
	Spectrum []float64 // of ln D, for each bin of the model
	Sky      []float64 // of each a_lm of this rank
	SkyByL   []float64 // the mean over m of Sky, by l from 0
}

// Sampler is one chain. Its methods are collective.
type Sampler struct{}

// New allocates a chain. Start or Restore comes next.
func New(like *likelihood.Likelihood, o Options) (*Sampler, error) { return nil, errors.ErrUnsupported }

// Start finds the first spectrum and sky.
func (s *Sampler) Start() error { return nil }

// Iteration returns the number of steps taken, burn-in included.
func (s *Sampler) Iteration() int { return 0 }

// Step makes one iteration. The record is overwritten by the next.
func (s *Sampler) Step() (*Sample, error) { return nil, nil }

// Sky returns this rank's current a_lm, valid until the next Step.
func (s *Sampler) Sky() []float64 { return nil }

// State returns views of the chain's own storage, valid until the next Step.
func (s *Sampler) State() State { return State{} }

// Restore sets the state. The vectors may be those of State, filled in place.
func (s *Sampler) Restore(state State) error { return nil }

// Hanson returns the convergence ratios so far.
func (s *Sampler) Hanson() Hanson { return Hanson{} }

// Tuning describes in one line what burn-in has chosen.
func (s *Sampler) Tuning() string { return "" }

// Notes says in plain words what makes this chain slow, if anything does.
func (s *Sampler) Notes() []string { return nil }

// MemoryEstimate returns the bytes that one chain and its likelihood hold while sampling, over all its ranks.
func MemoryEstimate(method string, lmax, beams, amplitudes int) float64 { return 0 }
