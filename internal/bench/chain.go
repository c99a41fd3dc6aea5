package bench

import (
	"github.com/hmcps/hmcps/internal/input/band"
	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/sampler"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// Posterior is something to sample, which any team can set up.
type Posterior interface {
	// Open is collective. The caller chooses the chain and its burn-in.
	Open(team distributed.Team) (*likelihood.Likelihood, sampler.Options, error)
}

// Inputs is the Posterior of a user's configuration.
type Inputs struct{ *observation.Inputs }

// Open reads the bands, one at a time.
func (in Inputs) Open(team distributed.Team) (*likelihood.Likelihood, sampler.Options, error) {
	options := sampler.Options{Method: in.Config.Sampler.Method, Model: in.Model, Seed: in.Config.Sampler.Seed}
	like, err := in.Likelihood(team, func(i int) (*band.Band, error) { return in.ReadBand(team.Comm, i) })
	return like, options, err
}

// Problem returns the made-up operator that costs what one of the inputs' does.
func (in Inputs) Problem() Problem {
	p := Problem{Lmax: in.Model.Lmax, Fields: in.Model.Maps()}
	for _, band := range in.Bands {
		p.Nside = max(p.Nside, band.Nside)
		p.Covariance = p.Covariance || band.StoredMaps.Weights > len(p.Fields.Parts())
	}
	return p
}

// Chain is chain 1 of a posterior, outside any job.
type Chain struct {
	*sampler.Sampler
	Like   *likelihood.Likelihood
	Device string
}

// NewChain allocates it. Start or Restore comes next. It is collective.
func NewChain(team distributed.Team, p Posterior, burnIn int) (Chain, error) {
	like, options, err := p.Open(team)
	if err != nil {
		return Chain{}, err
	}
	options.Chain, options.BurnIn = 1, burnIn
	s, err := sampler.New(like, options)
	return Chain{s, like, options.Device}, err
}

// Tune starts the chain, and takes it through its burn-in. It is collective.
func (c Chain) Tune() error {
	err := c.Start()
	for err == nil && c.Iteration() < c.BurnIn() {
		_, err = c.Step()
	}
	return err
}
