package check

import (
	"time"

	"github.com/hmcps/hmcps/internal/bench"
	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

const (
	// A pilot spends a quarter of its iterations on burn-in, within these limits. It is first tuned after 4.
	leastPilotBurnIn, mostPilotBurnIn = 5, 40
	// It times two iterations at least.
	fewestIterations = leastPilotBurnIn + 2
	// Its correlation length counts from fewestSamples. It is sound, and the pilot ends, once that
	// has enoughSamples and enoughLengths. Below fewestLengths it is only a lower limit.
	fewestSamples, enoughSamples = 24, 100
	fewestLengths, enoughLengths = 4, 15
)

// stopwatch gives the time that work would take on a free machine, as far as that can be told:
// the lesser of the time that passed and the CPU time, on the slowest rank.
type stopwatch struct {
	comm comm.Comm
	wall time.Time
	cpu  float64
}

// lap returns the seconds since the last. It is collective.
func (s *stopwatch) lap() float64 {
	wall, cpu := time.Now(), bench.ProcessSeconds()
	seconds := []float64{min(wall.Sub(s.wall).Seconds(), cpu-s.cpu)}
	s.wall, s.cpu = wall, cpu
	s.comm.Max(seconds)
	return seconds[0]
}

// pilot sets up the run's first chain, tunes it briefly, and iterates it for about so many seconds. It
// returns the typical pace with what it has measured. It is collective.
func pilot(team distributed.Team, in *observation.Inputs, onCard bool, p Pace, budget float64) (Pace, error) {
	burnIn := int(min(max(budget/p.IterationSeconds/4, leastPilotBurnIn), mostPilotBurnIn))
	if given := in.Config.Sampler.BurnIn; !given.Auto() {
		burnIn = min(burnIn, int(given))
	}
	clock := stopwatch{comm: team.Comm}
	clock.lap()
	var posterior bench.Posterior = bench.Inputs{Inputs: in}
	if onCard {
		posterior = bench.On(device.CUDA, posterior)
	}
	chain, err := bench.NewChain(team, posterior, burnIn)
	if err != nil {
		return p, err
	}
	p.SetUpSeconds = clock.lap()
	if err := chain.Start(); err != nil {
		return p, err
	}
	p.StartSeconds = clock.lap()

	trace := newTrace(in.Model)
	var spent, sampling float64
	for next := enoughSamples; spent < budget || chain.Iteration() < fewestIterations; {
		sample, err := chain.Step()
		if err != nil {
			return p, err
		}
		seconds := clock.lap()
		if spent += seconds; sample.BurnIn {
			continue
		}
		sampling += seconds
		if trace.add(sample); trace.len() == next {
			if next += next / 2; float64(trace.len()) > enoughLengths*trace.slowest() {
				break
			}
			spent += clock.lap()
		}
	}
	p.Tuning, p.Notes, p.Iterations = chain.Tuning(), chain.ProblemNotes(), trace.len()
	if p.Iterations == 0 { // far slower than is typical, and so still in burn-in
		p.Iterations, sampling = chain.Iteration(), spent
	}
	p.IterationSeconds = sampling / float64(p.Iterations)
	if trace.len() >= fewestSamples {
		if p.Correlation, p.Mixing = trace.slowest(), Measured; float64(trace.len()) < fewestLengths*p.Correlation {
			p.Mixing = AtLeast
		}
	}
	return p, nil
}
