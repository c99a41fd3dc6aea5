package sampler

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/hmc"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// The methods.
const (
	SplitHMC = "split-hmc"
	JointHMC = "joint-hmc"
	Gibbs    = "gibbs"
)

// NeedsMaps reports whether a method needs a likelihood built with KeepMaps.
func NeedsMaps(method string) bool { return method != SplitHMC }

// Options says what to sample, and how.
type Options struct {
	Method string
	Model  spectrum.Description
	Scalar spectrum.Scalar // TODO(skeleton): remove
	Seed   uint64
	Chain  int // from 1; later chains start from dispersed spectra
	BurnIn int // iterations that tune the sampler
}

// Sample is the record of one iteration. It is the same on every rank, and finite.
type Sample struct {
	BurnIn                  bool
	cl, sigma               []float64
	Cl, Sigma               spectrum.Set // for each spectrum of the sky's fields, in uK^2
	Parameters              []float64    // of a theory
	ChiSquareI, ChiSquareQU float64      // with both parts
	Amplitudes              []float64    // a draw of each of the likelihood's Amplitudes
	Gradients               float64      // transform work, in full gradients
	Potential               float64      // -ln posterior density of (a_lm, ln D), up to a constant
	ChiSquare               float64      // its expected value is the likelihood's DegreesOfFreedom

	// These describe the Metropolis-corrected move. Without one, Acceptance is 1 and the rest zero.
	Acceptance  float64 // a probability
	EnergyError float64
	StepSize    float64
	Divergent   bool
}

// method is a way to move a chain.
type method interface {
	// plan sets the tuning from the reference spectrum, and from the window of
	// burn-in that has just ended, if there was one.
	plan()
	// derive rebuilds what follows from the saved state.
	derive()
	// start draws the first sky.
	start(key rng.Key)
	// step makes one iteration, and fills the sample's account of the Metropolis test.
	step(key rng.Key, sample *Sample)
	tuning() string
	notes() []string
}

// Sampler is one chain. Its methods are collective. Several may use one likelihood in turn.
type Sampler struct {
	chain  *chain
	method method
	sample Sample

	skyTest, spectrumTest *hmc.Hanson
	gradientRows          [][]float64 // by worker
	divergences, accepted float64     // after burn-in
}

// New allocates a chain. Start or Restore comes next.
func New(like *likelihood.Likelihood, o Options) (*Sampler, error) {
	if o.Model.Blocks != nil {
		o.Scalar = o.Model.Scalar()
	}
	if err := checkModel(o.Scalar, like.InverseNoise()); err != nil {
		return nil, err
	}
	c := newChain(like, o)
	s := &Sampler{chain: c}
	switch {
	case o.Method == SplitHMC:
		s.method = newSplit(c)
	case o.Method != JointHMC && o.Method != Gibbs:
		return nil, fmt.Errorf("unknown method %q: choose %s, %s or %s", o.Method, SplitHMC, JointHMC, Gibbs)
	case like.Diagonal() == nil:
		return nil, fmt.Errorf("%s needs a likelihood that keeps its maps", o.Method)
	case o.Method == JointHMC:
		s.method = newJoint(c)
	default:
		s.method = newGibbs(c)
	}
	s.sample = Sample{cl: c.byL(), sigma: c.byL(), Amplitudes: make([]float64, len(like.Amplitudes()))}
	s.sample.Cl[0], s.sample.Sigma[0] = s.sample.cl, s.sample.sigma
	s.skyTest, s.spectrumTest = hmc.NewHanson(c.mean), hmc.NewHanson(c.reference)
	for i := range s.skyTest.Sums {
		c.saved.alm[fmt.Sprint("hanson_sky_", i)] = s.skyTest.Sums[i]
		c.saved.tables[fmt.Sprint("hanson_spectrum_", i)] = s.spectrumTest.Sums[i]
	}
	for range c.workers() {
		s.gradientRows = append(s.gradientRows, c.byL())
	}
	c.saved.scalars["divergences"], c.saved.scalars["accepted"] = &s.divergences, &s.accepted
	return s, nil
}

// Start finds the first spectrum and sky. Its work is bounded, and counted in no sample.
func (s *Sampler) Start() error {
	c := s.chain
	key := c.key.For("start")
	c.guessSpectrum()
	s.method.plan()
	s.method.derive()
	if c.options.Chain > 1 {
		c.disperse(key.For("spectrum"))
	}
	s.method.start(key)
	return c.checkFinite(c.like.ChiSquare(c.alm, c.gradient))
}

// Iteration returns the number of steps taken, burn-in included.
func (s *Sampler) Iteration() int { return int(s.chain.iteration) }

// Sky returns this rank's current a_lm, one field of the sky after another. It is valid until the next Step.
func (s *Sampler) Sky() []float64 { return s.chain.alm }

// Step makes one iteration. The next overwrites its record. After an error the chain cannot go on.
func (s *Sampler) Step() (*Sample, error) {
	c, sample := s.chain, &s.sample
	key := c.key.With(s.Iteration())
	c.like.TakeGradients()
	sample.BurnIn = c.burning()
	sample.report(hmc.Result{Acceptance: 1}, 0)
	s.method.step(key, sample)
	s.record(key)
	if err := c.checkFinite(sample.Potential + floats.Sum(sample.cl) + floats.Sum(sample.Amplitudes)); err != nil {
		return nil, err
	}
	c.iteration++
	if sample.BurnIn {
		c.observe()
	} else {
		s.testConvergence()
	}
	if endsWindow(s.Iteration(), c.options.BurnIn) {
		c.updateReference()
		s.method.plan()
		s.method.derive()
		c.window.clear()
	}
	sample.Gradients = c.like.TakeGradients()
	return sample, nil
}

func (sample *Sample) report(result hmc.Result, step float64) {
	sample.Acceptance, sample.EnergyError, sample.Divergent = result.Acceptance, result.EnergyError, result.Divergent
	sample.StepSize = step
}

func (s *Sampler) record(key rng.Key) {
	c, sample := s.chain, &s.sample
	c.measure()
	for l := spectrum.Lmin; l <= c.lmax; l++ {
		sample.sigma[l] = c.sums.aa[l] / modes(l)
	}
	copy(sample.cl, c.cl)
	sample.ChiSquare = c.like.ChiSquare(c.alm, c.gradient)
	sample.Potential = sample.ChiSquare/2 + c.skyPotential(c.force, c.theta, c.precision, c.sums.aa)
	key.For("amplitudes").Normals(0, sample.Amplitudes)
	c.like.DrawAmplitudes(sample.Amplitudes, c.alm)
}

func (c *chain) checkFinite(x float64) error {
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return fmt.Errorf("chain %d is not finite at iteration %.0f: check the units of the map and its noise, and the beam at lmax",
			c.options.Chain, c.iteration)
	}
	return nil
}

// Size is what the memory of a chain depends on.
type Size struct {
	Lmax        int
	Fields      sht.Fields
	NoiseFields int // of correlated noise, over all bands
	Beams       int // distinct ones, each with its own operator
	Amplitudes  int
}

// MemoryEstimate returns the bytes that one chain and its likelihood hold while
// sampling, over all its ranks. Methods that keep maps need those besides.
func MemoryEstimate(method string, size Size) float64 {
	lmax, beams, amplitudes := size.Lmax, size.Beams, size.Amplitudes
	vectors := 11 + amplitudes + 2*beams // sky, gradient, mean, scratch, Hanson's six and r
	operators := distributed.MemoryEstimate(lmax)
	switch method {
	case SplitHMC:
		for _, limit := range bandLimits(lmax)[1:] {
			operators += distributed.MemoryEstimate(limit)
		}
	default:
		vectors += 6
	}
	return float64(beams)*operators + 8*float64(vectors)*float64(lmax+1)*float64(lmax+1)
}
