package observation

import (
	"github.com/hmcps/hmcps/internal/input/band"
	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/method"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// NewBuilder starts the likelihood that the inputs' model and method need.
func (in *Inputs) NewBuilder(team distributed.Team) *likelihood.Builder {
	builder := likelihood.NewBuilder(team, in.Model.Lmax)
	builder.KeepMaps = method.NeedsMaps(in.Config.Sampler.Method)
	return builder
}

// Likelihood builds that of the bands which observe gives, one at a time. It is collective.
func (in *Inputs) Likelihood(team distributed.Team, observe func(index int) (*band.Band, error)) (*likelihood.Likelihood, error) {
	builder := in.NewBuilder(team)
	for i := range in.Bands {
		b, err := observe(i)
		if err != nil {
			return nil, err
		}
		if err := builder.AddObservation(b.Observation()); err != nil {
			return nil, config.Errorf("%v", err)
		}
	}
	return builder.Build(), nil
}
