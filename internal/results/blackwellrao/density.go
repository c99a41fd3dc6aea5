package blackwellrao

import (
	"math"
	"sort"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/results/marginal"
)

// density is a distribution of theta = ln D on an even grid.
type density struct {
	start, step float64
	p           []float64 // per unit of theta
	below       []float64 // probability below each point
}

// newDensity normalises p, and keeps it.
func newDensity(start, step float64, p []float64) density {
	below := make([]float64, len(p))
	for i := 1; i < len(p); i++ {
		below[i] = below[i-1] + step*(p[i-1]+p[i])/2
	}
	scale := 1 / below[len(p)-1]
	floats.Scale(scale, p)
	floats.Scale(scale, below)
	return density{start, step, p, below}
}

// exponentiate turns logarithms, in place, into values whose largest is 1.
func exponentiate(logs []float64) []float64 {
	top := floats.Max(logs)
	for i, v := range logs {
		logs[i] = math.Exp(v - top)
	}
	return logs
}

func (d density) theta(i int) float64 { return d.start + d.step*float64(i) }

// locate returns the cell that holds theta, or the nearest, and how far into
// it theta lies.
func (d density) locate(theta float64) (int, float64) {
	at := min(max((theta-d.start)/d.step, 0), float64(len(d.p)-1))
	i := min(int(at), len(d.p)-2)
	return i, at - float64(i)
}

func lerp(values []float64, i int, f float64) float64 { return values[i] + f*(values[i+1]-values[i]) }

func (d density) quantile(q float64) float64 {
	i := min(max(sort.SearchFloat64s(d.below, q)-1, 0), len(d.p)-2)
	return d.theta(i) + d.step*(q-d.below[i])/(d.below[i+1]-d.below[i])
}

// peak returns the most probable D, which is zero if the density of D only falls.
func (d density) peak() float64 {
	logs := make([]float64, len(d.p))
	for i, p := range d.p {
		logs[i] = math.Log(p) - d.theta(i)
	}
	i := floats.MaxIdx(logs)
	if logs[i]-logs[0] < 1e-3 {
		return 0
	}
	theta := d.theta(i)
	if i+1 < len(logs) {
		if shift := (logs[i+1] - logs[i-1]) / (2 * (2*logs[i] - logs[i-1] - logs[i+1])); math.Abs(shift) <= 1 {
			theta += shift * d.step
		}
	}
	return math.Exp(theta)
}

func (d density) interval() marginal.Interval {
	return marginal.NewInterval(d.peak(), func(share float64) float64 { return math.Exp(d.quantile(share)) })
}
