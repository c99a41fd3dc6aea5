package sampler

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/hmcps/hmcps/internal/method"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/testkit/mocksky"
	"github.com/hmcps/hmcps/internal/testkit/testenv"
	"github.com/hmcps/hmcps/pkg/sht"
	"gonum.org/v1/gonum/stat"
)

// shearBins returns so many, with the correlation 0.9 between neighbours, on 35% of the sky. The faintest
// mixture of their E modes is far below the noise, the brightest far above it, and they have no B modes.
func shearBins(count, lmax int) (mocksky.Experiment, spectrum.Set) {
	e, bins := mocksky.Experiment{Model: spectrum.Description{Lmax: lmax}}, []spectrum.Bin{{Lo: 2, Hi: 15}, {Lo: 16, Hi: lmax}}
	e.Model.Blocks = []spectrum.Block{{Bins: bins}, {Bins: bins}}
	for i := range count {
		tracer := spectrum.Tracer{Name: fmt.Sprint("s", i), Maps: sht.Polarisation}
		e.Model.Tracers, e.Model.Sees = append(e.Model.Tracers, tracer), append(e.Model.Sees, []string{tracer.Name})
		e.Surveys = append(e.Surveys, mocksky.Survey{Grid: sht.HEALPix(lmax / 2), Fields: sht.Polarisation, Noise: 0.4 / spectrum.DlFactor(lmax), Masked: 0.65})
		for k, f := range tracer.Fields() {
			e.Model.Blocks[k].Fields = append(e.Model.Blocks[k].Fields, f)
		}
	}
	cl := spectrum.Set{}
	for i := range count {
		for j := range i + 1 {
			cl[e.Model.Blocks[0].Name(i, j)] = mocksky.FlatSpectrum(lmax, math.Pow(0.9, float64(i-j)))
		}
	}
	return e, cl
}

func TestSixCorrelatedShearBinsMix(t *testing.T) {
	testenv.Long(t)
	const lmax, burnIn, kept = 24, 80, 400
	e, cl := shearBins(6, lmax)
	_, like := e.ObserveTracers(alone, rng.Seed(1), cl)
	samples := run(started(like, Options{Method: method.SplitHMC, Model: e.Model, Chain: 1, BurnIn: burnIn}), burnIn+kept)[burnIn:]
	checkChiSquare(t, like, samples)
	var costs []float64
	gradients := stat.Mean(column(samples, func(s Sample) float64 { return s.Gradients }), nil)
	for _, name := range e.Model.Names() {
		a, b := name.Fields()
		for _, l := range []int{2, lmax} {
			costs = append(costs, gradients*correlationLength(column(samples, func(s Sample) float64 {
				if a == b {
					return math.Log(s.Cl[name][l])
				}
				return s.Cl[name][l] / math.Sqrt(s.Cl[a.Auto()][l]*s.Cl[b.Auto()][l])
			})))
		}
	}
	slices.Sort(costs)
	if cost := costs[len(costs)*95/100]; cost > 150 {
		t.Errorf("the 95th-percentile bandpower takes %.0f gradients for an effective sample", cost)
	}
	t.Logf("gradients for an effective sample: %.0f / %.0f / %.0f", costs[len(costs)/2], costs[len(costs)*95/100], costs[len(costs)-1])
}
