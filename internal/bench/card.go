package bench

import (
	"runtime"
	"time"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/device/cuda"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/sampler"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// Card is the time of a gradient on a GPU.
type Card struct {
	Name            string  `json:"name"`
	GradientSeconds float64 `json:"gradient_seconds"` // the median, with the beam, as the steps of a trajectory take it
	SetupSeconds    float64 `json:"setup_seconds"`    // beside the CPU's, with the first gradient
	Bytes           int     `json:"bytes"`
	Difference      float64 `json:"difference"` // from the CPU's product with a random vector, over its norm
}

// RunCard times a problem's operator on the process's GPU, for about the given time. The team has one rank.
func RunCard(team distributed.Team, p Problem, budget time.Duration) (r Card, err error) {
	defer device.Catch(&err)
	like, err := p.observe(team, 1, false, nil)
	if err != nil {
		return r, err
	}
	card, err := cuda.Card()
	if err != nil {
		return r, err
	}
	start := time.Now()
	d, err := prepared(like)
	if err != nil {
		return r, err
	}
	r = Card{Name: card.Name, SetupSeconds: time.Since(start).Seconds(), Difference: d.Difference(), GradientSeconds: timeOnCard(d, like, budget)}
	memory, err := card.Memory()
	r.Bytes = memory.Held
	runtime.KeepAlive(d)
	return r, err
}

func prepared(like *likelihood.Likelihood) (*cuda.Device, error) {
	d, err := cuda.For(like)
	if err == nil {
		err = d.Prepare()
	}
	return d, err
}

// timeOnCard returns the median time of a product with F, in loops as long as a trajectory's.
func timeOnCard(d *cuda.Device, like *likelihood.Likelihood, budget time.Duration) float64 {
	const steps = 16
	space := device.NewSpace(d, like)
	x, y := space.NewVector(), space.NewVector()
	rng.Seed(1).Normals(0, x.Edit())
	var times []float64
	for began := time.Now(); len(times) < 4 || time.Since(began) < budget; {
		start, l := time.Now(), space.On(like.Level(like.Layout().Lmax()))
		l.Repeat(steps, func() { l.SetProduct(y, x) })
		l.Run()
		d.Wait()
		times = append(times, time.Since(start).Seconds()/steps)
	}
	return median(times[1:]) // the first makes the graph
}

// On returns a posterior whose chains run on the named device.
func On(name string, p Posterior) Posterior { return onDevice{p, name} }

type onDevice struct {
	Posterior
	name string
}

func (p onDevice) Open(team distributed.Team) (*likelihood.Likelihood, sampler.Options, error) {
	like, options, err := p.Posterior.Open(team)
	options.Device = p.name
	return like, options, err
}
