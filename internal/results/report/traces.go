package report

import (
	"cmp"
	"fmt"
	"slices"

	"gonum.org/v1/plot/vg"

	"github.com/hmcps/hmcps/internal/results/diagnostics"
	"github.com/hmcps/hmcps/internal/results/summary"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/internal/words"
)

// series is the samples of one quantity, in all chains end to end.
type series struct {
	label               string
	values, coordinates []float64 // as they are, and as the diagnostics see them
	length              words.Number
	positive            bool
}

// series returns every parameter, and a few bandpowers: the slowest of each
// spectrum and, if there is only one spectrum, its lowest and highest too.
func (s *source) series() (list []series) {
	for k, p := range s.Summary.Parameters {
		values := s.ParameterSamples(k)
		list = append(list, series{verbatim(p.Name), values, values, p.CorrelationLength, false})
	}
	names := slices.DeleteFunc(s.Summary.Bandpowers.Names(), s.inGrid)
	for _, name := range names {
		all := s.Summary.Spectrum[name]
		rows := []summary.Row{slices.MinFunc(all, func(a, b summary.Row) int { return cmp.Compare(a.BulkESS, b.BulkESS) })}
		if len(names) == 1 {
			rows = slices.CompactFunc([]summary.Row{all[0], rows[0], all[len(all)-1]}, func(a, b summary.Row) bool { return a.Bin == b.Bin })
		}
		for _, row := range rows {
			list = append(list, series{fmt.Sprint(verbatim(s.spectrumLabel(name)), " ", words.Label(row.Bin)), s.Samples(row), s.Coordinates(row), row.CorrelationLength, !name.Cross()})
		}
	}
	return list
}

func (s *source) autocorrelationPlot() figure {
	if !s.diagnosed() {
		return figure{}
	}
	dashes := [][]vg.Length{nil, dashed, dotted, {7, 2, 1.2, 2}}
	list := s.series()
	slices.SortStableFunc(list, func(a, b series) int { return cmp.Compare(b.length, a.length) })
	longest := func(pooled []float64) []float64 {
		return slices.MaxFunc(s.ByChain(pooled), func(a, b []float64) int { return len(a) - len(b) })
	}
	lags := min(max(int(3*list[0].length), 10), 400, len(longest(list[0].values))/2)
	p := newPanel(linearAxis("Lag [samples]", 0, float64(lags), 5), linearAxis("Autocorrelation", -0.3, 1.03, 6))
	p.level("", pen(grey, 0.5), 0)
	for i, one := range list[:min(len(list), len(dashes))] {
		rho := diagnostics.Autocorrelation(longest(one.coordinates), lags)
		p.line(one.label, pen(cycle[i], 1.2, dashes[i]...), counting(len(rho), 0, 1), rho)
	}
	return figure{"Autocorrelation of a few of the sampled quantities, the slowest first.", single(p)}
}

func (s *source) tracesPlot() figure {
	longest := slices.Max(s.Summary.Run.Samples)
	if longest < 2 {
		return figure{}
	}
	const mostInTrace, mostInAll = 1000, 50_000 // points
	list := s.series()
	mostPoints := max(1, min(mostInTrace, mostInAll/((len(list)+1)*min(len(s.Run.Chains), len(cycle)))))
	stride := (longest + mostPoints - 1) / mostPoints
	x, chiSquare := linearAxis("Sample", 0, float64(longest), min(7, longest)), series{label: "χ²"}
	for _, c := range s.Run.Chains {
		chiSquare.values = append(chiSquare.values, each(c.Samples, func(sample chain.Sample) float64 { return sample.ChiSquare })...)
	}
	var panels [][]*panel
	for i, one := range append(list, chiSquare) {
		p := s.tracePanel(one, x.bare(), stride)
		if i > 0 || len(s.Run.Chains) == 1 {
			p.keys = nil
		}
		panels = append(panels, []*panel{p})
	}
	x.apply(&panels[len(panels)-1][0].X)

	heights := slices.Repeat([]vg.Length{100}, len(panels))
	heights[len(heights)-1] += 16
	caption := s.label("Traces after burn-in of χ², and of D_ℓ in μK² at some multipoles, among them the slowest of each spectrum.")
	if len(s.Summary.Bandpowers) == 0 {
		caption = "Traces after burn-in of the parameters and of χ²."
	} else if len(s.Summary.Parameters) > 0 {
		caption += " The parameters come first."
	}
	if stride > 1 {
		caption += fmt.Sprintf(" One sample in %d is drawn.", stride)
	}
	if len(s.Run.Chains) > len(cycle) {
		caption += fmt.Sprintf(" The first %d chains are shown.", len(cycle))
	}
	return figure{caption, grid(pageWidth, heights, panels...)}
}

func (s *source) tracePanel(one series, x axis, stride int) *panel {
	traces := s.ByChain(one.values)
	thinned := make([][]float64, min(len(traces), len(cycle)))
	for k := range thinned {
		for i := 0; i < len(traces[k]); i += stride {
			thinned[k] = append(thinned[k], traces[k][i])
		}
	}
	all := slices.Concat(thinned...)
	y := paddedAxis(one.label, 3, all...)
	if lo, hi := extent(all...); one.positive && hi > 10*lo {
		y = logAxis(one.label, all...)
	}
	p := newPanel(x, y)
	for k, values := range thinned {
		p.name(key{text: fmt.Sprint("chain ", s.Run.Chains[k].Number), pen: pen(cycle[k], 1.5)})
		p.line("", pen(cycle[k], 0.4), counting(len(values), 1, stride), values)
	}
	return p
}
