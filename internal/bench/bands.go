package bench

import (
	"fmt"
	"math"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// Bands is the median time of the likelihood's gradient, for several bands that each see three components through a beam of their own.
type Bands struct {
	Count               int     `json:"count"`
	UnrelatedSeconds    float64 `json:"unrelated_seconds"`    // each band has its own map of weights
	ProportionalSeconds float64 `json:"proportional_seconds"` // they have multiples of one map
}

// RunBands times so many bands of the survey, for about the given time in all. It is collective, and every rank gets the result.
func RunBands(team distributed.Team, p Problem, count int, deviceName string, budget time.Duration) (_ Bands, err error) {
	defer device.Catch(&err)
	var seconds [2]float64
	for i, unrelated := range []bool{true, false} {
		like, err := p.observe(team, count, unrelated, []likelihood.Component{{}, {Name: "dust"}, {Name: "synchrotron"}})
		if err != nil {
			return Bands{}, err
		}
		if deviceName == device.CUDA {
			d, err := prepared(like)
			if err != nil {
				return Bands{}, err
			}
			seconds[i] = timeOnCard(d, like, budget/2)
			continue
		}
		sky, gradient := make([]float64, like.Len()), make([]float64, like.Len())
		rng.Seed(1).Normals(team.Comm.Rank(), sky)
		var times []float64
		for spent := 0.0; len(times) < 3 || spent < budget.Seconds()/2; spent = floats.Sum(times) {
			start := time.Now()
			like.Gradient(gradient, sky)
			times = append(times, time.Since(start).Seconds())
			team.Comm.Max(times[len(times)-1:])
		}
		seconds[i] = median(times)
	}
	return Bands{count, seconds[0], seconds[1]}, nil
}

// observe returns the likelihood of blank maps in some bands.
func (p Problem) observe(team distributed.Team, count int, unrelated bool, components []likelihood.Component) (*likelihood.Likelihood, error) {
	rings, builder := distributed.NewRings(team.Comm, sht.HEALPix(p.Nside)), likelihood.NewBuilder(team, p.Lmax)
	for band := range count {
		o := likelihood.Observation{Name: fmt.Sprint("band ", band+1), Rings: rings, Fields: p.Fields, Components: components}
		hits := p.hits(rings)
		for i, w := range hits {
			if hits[i] *= float64(band + 1); unrelated {
				hits[i] *= math.Pow(w, 0.1*float64(band))
			}
		}
		o.Weights = p.weights(hits)
		for _, f := range p.Fields.List() {
			o.Data[f], o.Beam[f] = make([]float64, rings.Len()), floats.Span(make([]float64, p.Lmax+1), 1, 1/float64(band+2))
		}
		if err := builder.AddObservation(o); err != nil {
			return nil, err
		}
	}
	return builder.Build(), nil
}
