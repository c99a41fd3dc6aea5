// Package layout shares a job's cores among chains, for the least time to a target. Its model has
// no clock in it, so the same job on the same cores always gets the same layout.
package layout

import (
	"fmt"
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/method"
	"github.com/hmcps/hmcps/internal/words"
)

// These were fitted to the runs of docs/how-to/cluster.md. Times are in iterations on one core.
const (
	// UsualCorrelation is the iterations for an effective sample of the slowest quantity, on a typical masked sky.
	UsualCorrelation = 3.5
	// leastOfMany is how much longer chains must be than that says, since the verdict takes the
	// least of many noisy estimates, and those of the tails too.
	leastOfMany = 1.5
	// R-hat^2 is about 1 + 2 c / n for chains of length n, so each must hold so many correlation lengths c.
	rhatLengths = 30
	// FewestSamples is the shortest chain that says anything about an effective sample size.
	FewestSamples = 100
	// Automatic burn-in takes so many iterations, or so many correlation lengths. Pooling halves it, from four chains on.
	usualBurnIn, burnInLengths, longestBurnIn, mostShortening = 55, 5, 558, 2
	// Preparing is the time to build a likelihood, find a start and revise the tuning.
	Preparing = 25
	// lmaxPerCore is the band limit over the number of cores on which one chain is half as efficient as on one.
	lmaxPerCore = 50
	// nearEnough is the share of the time that is not worth the memory of more chains, or more cores.
	nearEnough = 0.05
	// MostChains is the limit on sampler.chains.
	MostChains = 1024
)

// Work is a run that ends at a target.
type Work struct {
	Lmax        int
	Target      float64 // effective samples
	Correlation float64 // in iterations, of the slowest quantity
	BurnIn      method.Count
	Pooled      bool
	MostSamples int // of each chain; zero for no limit
}

// Machine is what a job has.
type Machine struct {
	Ranks, Threads int  // the latter in each rank
	Copies         int  // the chains that its memory holds at once; zero for any number
	Cards          bool // each chain takes one rank and one GPU
}

// Layout is how chains share a Machine.
type Layout struct {
	Chains int
	Lanes  int // the chains that each rank advances at once, on a share of its threads
}

// Gain returns the speed of one chain on so many cores over that on one. The small
// levels and their messages limit it, as a serial part would.
func Gain(lmax, cores int) float64 {
	return float64(cores) / (1 + float64(cores-1)*min(1, lmaxPerCore/float64(lmax)))
}

// ReportSeconds returns the time that one core takes to summarise chains that hold so many values.
func ReportSeconds(values float64) float64 { return 0.4 + 2e-6*values }

// Length returns the iterations of burn-in and the samples that each of so many chains needs.
func (w Work) Length(chains int) (burnIn, samples int) {
	if burnIn = int(w.BurnIn); w.BurnIn.Auto() {
		length := min(max(usualBurnIn, burnInLengths*w.Correlation), longestBurnIn)
		if w.Pooled {
			length /= min(math.Sqrt(float64(chains)), mostShortening)
		}
		burnIn = int(length)
	}
	return burnIn, max(FewestSamples, int(w.Correlation*max(leastOfMany*w.Target/float64(chains), rhatLengths)))
}

// Cores returns those that one chain has.
func (m Machine) Cores(l Layout) int { return max(m.Ranks/l.Chains, 1) * (m.Threads / l.Lanes) }

// Turns returns the most chains that must follow one another on the same cores.
func (m Machine) Turns(l Layout) int { return (l.Chains-1)/(m.Ranks*l.Lanes) + 1 }

// Time returns that of the run, in iterations on one core.
func (w Work) Time(m Machine, l Layout) float64 {
	burnIn, samples := w.Length(l.Chains)
	return float64(m.Turns(l)*(Preparing+burnIn+samples)) / Gain(w.Lmax, m.Cores(l))
}

// first returns the first of the numbers from 1 to most whose cost is near enough to the least.
func first(most int, cost func(n int) float64) int {
	var costs []float64
	for n := range most {
		costs = append(costs, cost(n+1))
	}
	enough := slices.Min(costs) * (1 + nearEnough)
	return 1 + slices.IndexFunc(costs, func(c float64) bool { return c <= enough })
}

// Spread returns the layout of a given number of chains.
func (m Machine) Spread(lmax, chains int) Layout {
	most := min(m.Threads, (chains-1)/m.Ranks+1)
	if m.Copies > 0 {
		most = min(most, max(m.Copies/m.Ranks, 1))
	}
	if m.Cards {
		most = 1
	}
	return Layout{chains, first(most, func(lanes int) float64 {
		l := Layout{chains, lanes}
		return float64(m.Turns(l)) / Gain(lmax, m.Cores(l))
	})}
}

// Choose returns the layout that reaches the target soonest, or one of fewer chains that is nearly as quick.
func (w Work) Choose(m Machine) Layout {
	if m.Cards {
		return Layout{min(m.Ranks, MostChains), 1}
	}
	return m.Spread(w.Lmax, first(MostChains, func(chains int) float64 {
		if m.Copies > 0 && min(chains, m.Ranks) > m.Copies {
			return math.Inf(1)
		}
		time := w.Time(m, m.Spread(w.Lmax, chains))
		if _, samples := w.Length(chains); w.MostSamples > 0 && samples > max(w.MostSamples, FewestSamples) {
			const neverArrives = 1000
			time *= neverArrives
		}
		return time
	}))
}

// UsefulCores returns the number of one-core ranks beyond which twice as many would be under a quarter faster.
func (w Work) UsefulCores() int {
	time := func(cores int) float64 {
		m := Machine{Ranks: cores, Threads: 1}
		return w.Time(m, w.Choose(m))
	}
	const worthwhile = 1.25
	cores := 1
	for time(cores) > worthwhile*time(2*cores) {
		cores *= 2
	}
	return cores
}

// Describe says how the chains share the machine.
func (m Machine) Describe(l Layout) string {
	text := words.Count(l.Chains, "chain")
	if m.Turns(l) > 1 {
		text += fmt.Sprintf(", %d at a time,", m.Ranks*l.Lanes)
	}
	text += fmt.Sprintf(" on %s of %s", words.Count(max(m.Ranks/l.Chains, 1), "rank"), words.Count(m.Threads/l.Lanes, "thread"))
	if l.Chains > 1 {
		text += " each"
	}
	return text
}
