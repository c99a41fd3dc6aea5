package check

import (
	"math"
	"time"

	"github.com/hmcps/hmcps/internal/bench"
	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/job/ranks"
	"github.com/hmcps/hmcps/internal/layout"
	"github.com/hmcps/hmcps/internal/method"
	"github.com/hmcps/hmcps/internal/results/summary"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/healpix"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// What is typical of masked skies, for a run that has no pilot. Times are in full gradients.
const (
	// timedLmax is the largest band limit at which a gradient is timed. Above it the time is scaled by the count of operations.
	timedLmax = 512
	// An iteration of split-hmc takes so long at lmax 2500. Below that, the work beside the transforms counts for more.
	splitGradients, splitGrowth = 12, -0.2
	polarisedSteps              = 1.5
	setUpGradients              = 20 // to build the likelihood; and so many seconds for each pixel
	setUpPixelSeconds           = 2e-7
	startIterations             = 5
	// Dense noise takes n m^2 + m^3 operations to set up, and reads its m^2 entries for each gradient.
	denseFlops, denseEntries = 1e10, 1e9 // a second, on one core
)

const (
	// scalarColumns is about the number of a chain's columns that hold one value.
	scalarColumns = 10
	// chainCopies is the memory that reading and judging the chains takes, over their size.
	chainCopies = 3
)

// Cost is an estimate for a machine.
type Cost struct {
	Machine                     layout.Machine
	Layout                      layout.Layout
	UsefulCores                 int     // past which more gain little, with sampler.chains: auto
	StartupBytes, SamplingBytes float64 // over all ranks
	JudgingBytes                float64 // likewise, with the chains read back
	ChainBytes                  float64 // of the chain files
	Pace
	// Configured is the run as it is asked for, and ToConverge one that ends at the verdict.
	Configured, ToConverge Length
}

// Pace is how fast a chain goes. What a pilot has not measured is typical.
type Pace struct {
	SetUpSeconds, StartSeconds, IterationSeconds float64
	Correlation                                  float64 // in iterations, of the slowest quantity

	Iterations int    // that the pilot timed
	Tuning     string // of the pilot
	Notes      []string
	// Mixing says how Correlation is known.
	Mixing Knowledge
}

// Knowledge says how far a figure can be trusted.
type Knowledge int

// A figure is one of these.
const (
	Assumed Knowledge = iota
	Measured
	AtLeast
)

// Length is that of a run.
type Length struct {
	BurnIn, Samples int // of each chain
	Seconds         float64
}

// Estimate works out a run's cost on a machine, which need not be the team's. It runs a pilot
// chain on the team if one fits in about the given time. It takes the maps from in, and is collective.
func Estimate(team distributed.Team, in *observation.Inputs, m layout.Machine, budget time.Duration) (Cost, error) {
	run, l, work := in.Config.Sampler, Lay(in.Config, m), WorkOf(in.Config)
	cost := memoryOf(in, m.Ranks, min(l.Chains, m.Ranks*l.Lanes))
	cost.Machine, cost.Layout, cost.UsefulCores = m, l, work.UsefulCores()

	group := ranks.Divide(team, make([]int, l.Chains))
	group.Threads = max(group.Threads/l.Lanes, 1)
	cost.Pace = typicalPace(group.Team, in)
	var err error
	if cost.SetUpSeconds+cost.StartSeconds+fewestIterations*cost.IterationSeconds < 2*budget.Seconds() {
		cost.Pace, err = pilot(group.Team, in, m.Cards && group.Comm.Size() == 1, cost.Pace, budget.Seconds())
	}
	slower := layout.Gain(work.Lmax, group.Comm.Size()*group.Threads) / layout.Gain(work.Lmax, m.Cores(l))
	cost.SetUpSeconds, cost.StartSeconds, cost.IterationSeconds = slower*cost.SetUpSeconds, slower*cost.StartSeconds, slower*cost.IterationSeconds

	work.Correlation = cost.Correlation
	values := float64(l.Chains * (2*len(in.Model.Recorded())*(in.Model.Lmax+1) + len(in.Model.Parameters) + scalarColumns))
	length := func(target float64, most int) (n Length) {
		work.Target = target
		n.BurnIn, n.Samples = work.Length(l.Chains)
		if n.Samples = min(n.Samples, most); target == 0 {
			n.Samples = most
		}
		n.Seconds = passesOverMaps(in.Config)*cost.SetUpSeconds + layout.ReportSeconds(values*float64(n.Samples)) +
			float64(m.Turns(l))*(cost.StartSeconds+float64(n.BurnIn+n.Samples)*cost.IterationSeconds)
		return n
	}
	cost.Configured, cost.ToConverge = length(float64(run.TargetESS), run.Samples), length(summary.MinBulkESS, math.MaxInt)
	cost.ChainBytes = 8 * values * float64(cost.Configured.Samples)
	cost.JudgingBytes = cost.SamplingBytes + chainCopies*cost.ChainBytes
	return cost, config.Agree(team.Comm, err)
}

// passesOverMaps returns the work on the maps, over that of building the likelihood. MASTER, the maps
// and the residuals each take about as long as that does.
func passesOverMaps(c *config.Config) float64 {
	passes := 2.0 // that, and the residuals
	if c.Output.Maps {
		passes += 0.5
	}
	if c.Output.Master {
		passes += 1.5
	}
	return passes
}

// typicalPace times one gradient, and assumes the rest. It is collective.
func typicalPace(team distributed.Team, in *observation.Inputs) Pace {
	problem := bench.Inputs{Inputs: in}.Problem()
	lmax, cores := problem.Lmax, float64(team.Comm.Size()*max(team.Threads, 1))
	problem.Lmax = min(lmax, timedLmax)
	problem.Nside = max(problem.Lmax/4, 1)
	flops := func(lmax int) float64 { return distributed.LoadsOf(lmax, 1, problem.Fields)[0].Flops() }
	gradient := bench.Run(team, problem, 50*time.Millisecond).FastestSeconds * flops(lmax) / flops(problem.Lmax)

	p := Pace{Correlation: layout.UsualCorrelation}
	product := gradient * float64(operators(in)) // with the whole operator
	for _, band := range in.Bands {
		p.SetUpSeconds += setUpGradients*gradient + setUpPixelSeconds*float64(band.Fields.Count()*healpix.Pixels(band.FileNside))/float64(team.Comm.Size())
		if band.DenseFields == 0 {
			continue
		}
		for _, part := range band.DenseFields.Parts() {
			modes := float64(band.DenseFields.Count() * (lmax + 1) * (lmax + 1))
			share := float64(part.Count()) / float64(band.DenseFields.Count())
			p.SetUpSeconds += (float64(part.Count()*band.PixelsOf(part)) + share*modes) * modes * modes / denseFlops / cores
			product += share * modes * modes / denseEntries / cores
		}
	}
	p.IterationSeconds = product * typicalGradients(in.Config.Sampler.Method, in.Model)
	p.StartSeconds = startIterations * p.IterationSeconds
	return p
}

// typicalGradients returns the time of an iteration. Parameters take about as long as bandpowers of the same maps.
func typicalGradients(name string, model spectrum.Description) float64 {
	steps := 1.0
	if model.Maps() != sht.Temperature {
		steps = polarisedSteps
	}
	switch name {
	case method.JointHMC:
		return 20
	case method.Gibbs:
		return 60 * steps * math.Pow(max(float64(model.Lmax)/128, 1), 0.4)
	}
	return splitGradients * steps * math.Pow(float64(model.Lmax)/2500, splitGrowth)
}
