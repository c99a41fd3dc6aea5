package blackwellrao

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/results/marginal"
	"github.com/hmcps/hmcps/internal/spectrum"
)

// CommonLevel returns the posterior of a D_l that is the same throughout a bin of
// several sampled multipoles, for a block of one field. It follows the Gaussianised
// likelihood along that line, and so approximates what a binned model samples.
func (l *Likelihood) CommonLevel(block spectrum.Block, bin spectrum.Bin) (marginal.Interval, error) {
	name := block.Names()[0]
	g, err := l.keep(func(c cell) bool { return c.block.names[0] == name && c.within(bin) }).gaussianised()
	if err != nil {
		return marginal.Interval{}, err
	}
	return commonLevel(g, NewConditional(block, bin, name).logPrior).interval(), nil
}

// commonLevel returns the posterior of one D shared by all of g's bandpowers.
// It narrows a coarse grid down to where the posterior matters.
func commonLevel(g *gaussianised, logPrior func(theta float64) float64) density {
	lo, hi := math.Inf(1), math.Inf(-1)
	for _, c := range g.curves {
		lo, hi = min(lo, c.theta[0]), max(hi, c.theta[len(c.theta)-1])
	}
	theta := make([]float64, len(g.curves))
	scan := func(points int) (logs []float64, step float64) {
		logs, step = make([]float64, points), (hi-lo)/float64(points-1)
		for i := range logs {
			for b := range theta {
				theta[b] = lo + step*float64(i)
			}
			logL, _ := g.logL(theta)
			logs[i] = logL + logPrior(theta[0])
		}
		return logs, step
	}
	for range 2 {
		logs, step := scan(80)
		floor := floats.Max(logs) - negligible/2
		matters := func(v float64) bool { return v > floor }
		lo += step * float64(slices.IndexFunc(logs, matters)-1)
		slices.Reverse(logs)
		hi -= step * float64(slices.IndexFunc(logs, matters)-1)
	}
	logs, step := scan(400)
	return newDensity(lo, step, exponentiate(logs))
}
