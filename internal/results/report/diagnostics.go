package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/hmcps/hmcps/internal/results/posterior"
	"github.com/hmcps/hmcps/internal/store/chain"
)

// diagnosed reports whether the chains are long enough to have diagnostics.
func (s *source) diagnosed() bool { return s.Summary.Spectrum.TT[0].BulkESS.Known() }

// slowest returns the index of the parameter with the least ESS.
func (s *source) slowest() int {
	rows := s.Summary.Spectrum.TT
	worst := slices.MinFunc(rows, func(a, b posterior.Row) int { return cmp.Compare(a.BulkESS, b.BulkESS) })
	return slices.IndexFunc(rows, func(r posterior.Row) bool { return r.Bin == worst.Bin })
}

// dotSize shrinks the marks of a long spectrum.
func dotSize(points int) vg.Length { return vg.Length(min(2, 0.5+12/math.Sqrt(float64(points)))) }

func (s *source) mixingPlot() figure {
	if !s.diagnosed() {
		return figure{}
	}
	rows, x := s.Summary.Spectrum.TT, s.multipoles()
	l, size := ells(rows), dotSize(len(rows))
	bulk := each(rows, func(r posterior.Row) float64 { return float64(r.BulkESS) })
	tail := each(rows, func(r posterior.Row) float64 { return float64(r.TailESS) })
	sky := each(rows, func(r posterior.Row) float64 { return float64(r.SkyESS) })
	ess := newPanel(x.bare(), logAxis("Effective samples", slices.Concat(bulk, tail, sky, []float64{posterior.MinOtherESS, posterior.MinBulkESS})...))
	ess.points("tails", mark(green, size, draw.PlusGlyph{}), l, tail)
	ess.points("sky, σ_ℓ", mark(red, size, draw.RingGlyph{}), l, sky)
	ess.points("bulk", mark(blue, size, draw.CircleGlyph{}), l, bulk)
	ess.level("least for bulk", pen(ink, 0.7, dashed...), posterior.MinBulkESS)
	ess.level("least for the others", pen(ink, 0.9, dotted...), posterior.MinOtherESS)

	values := each(rows, func(r posterior.Row) float64 { return float64(r.Rhat) })
	rhat := newPanel(x, paddedAxis("R-hat", 3, append([]float64{0.997, posterior.MaxRhat}, values...)...))
	rhat.points("", mark(blue, size, draw.CircleGlyph{}), l, values)
	rhat.level("", pen(ink, 0.7, dashed...), posterior.MaxRhat)
	return figure{"Effective sample size and rank-normalised split R-hat of each parameter, with the limits that the verdict sets.",
		grid(pageWidth, []vg.Length{150, 120}, []*panel{ess}, []*panel{rhat})}
}

func (s *source) hansonPlot() figure {
	rows := s.Summary.Bandpowers.TT
	const reach = 1.0 // farther values are drawn at the edge
	clip := func(r posterior.Number) float64 { return min(max(float64(r), 1-reach), 1+reach) }
	cl := each(rows, func(r posterior.Row) float64 { return clip(r.HansonCl) })
	alm := each(rows, func(r posterior.Row) float64 { return clip(r.HansonAlm) })
	if !slices.ContainsFunc(slices.Concat(cl, alm), finite) {
		return figure{}
	}
	lo, hi := 1-posterior.HansonAcceptable, 1+posterior.HansonAcceptable
	p := newPanel(s.multipoles(), paddedAxis("Hanson's R", 5, slices.Concat(cl, alm, []float64{lo, hi})...))
	p.stripe("acceptable", faintGrey, lo, hi)
	p.stripe("good", shadeGrey, 1-posterior.HansonGood, 1+posterior.HansonGood)
	p.level("", pen(grey, 0.5), 1)
	p.points("ln C_ℓ", mark(blue, dotSize(len(rows)), draw.CircleGlyph{}), ells(rows), cl)
	if slices.ContainsFunc(alm, finite) {
		p.points("sky", mark(red, dotSize(len(rows))+0.5, draw.SquareGlyph{}), ells(rows), alm)
	}
	caption := "Hanson's R by bin, for the spectrum and for the sky's coefficients. It is 1 when a chain has explored the tails."
	if slices.ContainsFunc(slices.Concat(cl, alm), func(r float64) bool { return math.Abs(r-1) == reach }) {
		caption += " Values beyond 0 and 2 are drawn there."
	}
	if info := s.Summary.Sampler; info.AlmGood.Known() {
		caption += fmt.Sprintf(" Taken singly, %.1f%% of the coefficients are good and %.1f%% acceptable.", 100*info.AlmGood, 100*info.AlmAcceptable)
	}
	return figure{caption, grid(pageWidth, []vg.Length{180}, []*panel{p})}
}

func (s *source) correlationLengthPlot() figure {
	rows := s.Summary.Spectrum.TT
	if !s.diagnosed() || !rows[0].SignalToNoise.Known() {
		return figure{}
	}
	x := each(rows, func(r posterior.Row) float64 { return float64(r.SignalToNoise) })
	y := each(rows, func(r posterior.Row) float64 { return float64(r.CorrelationLength) })
	p := newPanel(logAxis("Signal-to-noise ratio of a mode", x...), logAxis("Correlation length [samples]", append([]float64{1, 5}, y...)...))
	p.level("independent samples", pen(grey, 0.7, dashed...), 1)
	p.points("ln C_ℓ", mark(blue, dotSize(len(rows)), draw.CircleGlyph{}), x, y)
	return figure{"The number of samples that make one independent sample, for each parameter.", single(p)}
}

func (s *source) autocorrelationPlot() figure {
	if !s.diagnosed() {
		return figure{}
	}
	rows, slowest := s.Summary.Spectrum.TT, s.slowest()
	longest := slices.Index(s.Summary.Run.Samples, slices.Max(s.Summary.Run.Samples))
	longest = slices.IndexFunc(s.run.Chains, func(c chain.Chain) bool { return c.Number == longest+1 })
	lags := min(max(int(3*rows[slowest].CorrelationLength), 10), 400, len(s.run.Chains[longest].Samples)/2)
	p := newPanel(linearAxis("Lag [samples]", 0, float64(lags), 5), linearAxis("Autocorrelation of ln C_ℓ", -0.3, 1.03, 6))
	p.level("", pen(grey, 0.5), 0)
	shown := slices.DeleteFunc(s.chosen(3), func(b int) bool { return b == slowest })
	for i, b := range append([]int{slowest}, shown...) {
		rho := posterior.Autocorrelation(s.Traces(b)[longest], lags)
		name := posterior.Label(rows[b].Bin)
		if i == 0 {
			name = "ℓ = " + name
		}
		p.line(name, pen(cycle[i], 1.2, [][]vg.Length{nil, dashed, dotted, {7, 2, 1.2, 2}}[i]...), counting(len(rho), 0, 1), rho)
	}
	return figure{"Autocorrelation of a few parameters, the slowest first.", single(p)}
}

func counting(n, first, step int) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = float64(first + i*step)
	}
	return values
}

func (s *source) jointPlot() figure {
	errors := each(s.Summary.Likelihood.JointError, func(e posterior.Number) float64 { return max(float64(e), 1e-4) })
	if len(errors) < 2 || !finite(errors[0]) {
		return figure{}
	}
	rows := s.Summary.Spectrum.TT[:len(errors)]
	l := each(rows, func(r posterior.Row) float64 { return float64(r.Hi) })
	p := newPanel(paddedAxis("Highest multipole in the likelihood", min(6, len(l)), l...), logAxis("Monte Carlo error of ln L", append([]float64{1, 0.05}, errors...)...))
	p.line("", pen(blue, 1), l, errors)
	p.points("joint Blackwell-Rao", mark(blue, dotSize(len(l)), draw.CircleGlyph{}), l, errors)
	p.level("limit", pen(ink, 0.7, dashed...), posterior.JointTolerance)
	return figure{"The error of the joint likelihood at typical spectra, as multipoles are added. " +
		"It is measured from the samples, and cannot show values above 1.", single(p)}
}

func (s *source) tracesPlot() figure {
	longest := slices.Max(s.Summary.Run.Samples)
	if longest < 2 {
		return figure{}
	}
	const mostPoints = 1000
	stride := (longest + mostPoints - 1) / mostPoints
	x := linearAxis("Sample", 0, float64(longest), min(7, longest))
	var panels [][]*panel
	add := func(y func(values ...float64) axis, traces [][]float64) *panel {
		thinned := make([][]float64, min(len(traces), len(cycle)))
		for k := range thinned {
			for i := 0; i < len(traces[k]); i += stride {
				thinned[k] = append(thinned[k], traces[k][i])
			}
		}
		p := newPanel(x.bare(), y(slices.Concat(thinned...)...))
		for k, values := range thinned {
			name := ""
			if len(panels) == 0 && len(traces) > 1 {
				name = fmt.Sprint("chain ", s.run.Chains[k].Number)
			}
			p.name(key{text: name, pen: pen(cycle[k], 1.5)})
			p.line("", pen(cycle[k], 0.4), counting(len(values), 1, stride), values)
		}
		panels = append(panels, []*panel{p})
		return p
	}
	shown := append(s.chosen(2), s.slowest())
	slices.Sort(shown)
	for _, b := range slices.Compact(shown) {
		traces := s.Traces(b)
		for k := range traces {
			traces[k] = each(traces[k], math.Exp)
		}
		label := "D_ℓ, ℓ = " + posterior.Label(s.Summary.Spectrum.TT[b].Bin)
		add(func(values ...float64) axis {
			if lo, hi := extent(values...); hi > 10*lo {
				return logAxis(label, values...)
			}
			return paddedAxis(label, 3, values...)
		}, traces)
	}
	var chiSquare [][]float64
	for _, c := range s.run.Chains {
		chiSquare = append(chiSquare, each(c.Samples, func(sample chain.Sample) float64 { return sample.ChiSquare }))
	}
	x.apply(&add(func(values ...float64) axis { return paddedAxis("χ²", 3, values...) }, chiSquare).X)

	heights := slices.Repeat([]vg.Length{100}, len(panels))
	heights[len(heights)-1] += 16
	caption := "Traces after burn-in of D_ℓ in μK² at the lowest, the slowest and the highest multipole, and of χ²."
	if stride > 1 {
		caption += fmt.Sprintf(" One sample in %d is drawn.", stride)
	}
	if len(chiSquare) > len(cycle) {
		caption += fmt.Sprintf(" The first %d chains are shown.", len(cycle))
	}
	return figure{caption, grid(pageWidth, heights, panels...)}
}
