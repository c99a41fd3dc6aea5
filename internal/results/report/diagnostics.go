package report

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/hmcps/hmcps/internal/pick"
	"github.com/hmcps/hmcps/internal/results/blackwellrao"
	"github.com/hmcps/hmcps/internal/results/diagnostics"
	"github.com/hmcps/hmcps/internal/results/summary"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/words"
)

// diagnosed reports whether the chains are long enough to have diagnostics.
func (s *source) diagnosed() bool { return s.Summary.Sampler.CorrelationLength.Known() }

// dotSize shrinks the marks of a long spectrum.
func dotSize(points int) vg.Length { return vg.Length(min(2, 0.5+12/math.Sqrt(float64(points)))) }

func (s *source) mixingPlot(name spectrum.Name) figure {
	if !s.diagnosed() || s.Implied(name) {
		return figure{}
	}
	rows := s.Summary.Spectrum[name]
	x, l, size := multipoles(rows), ells(rows), dotSize(len(rows))
	bulk := each(rows, func(r summary.Row) float64 { return float64(r.BulkESS) })
	tail := each(rows, func(r summary.Row) float64 { return float64(r.TailESS) })
	sky := each(rows, func(r summary.Row) float64 { return float64(r.SkyESS) })
	ess := newPanel(x.bare(), logAxis(fmt.Sprint("Effective samples, ", verbatim(s.spectrumLabel(name))), slices.Concat(bulk, tail, sky, []float64{summary.MinOtherESS, summary.MinBulkESS})...))
	ess.points("tails", mark(green, size, draw.PlusGlyph{}), l, tail)
	ess.points("sky, σ_ℓ", mark(red, size, draw.RingGlyph{}), l, sky)
	ess.points("bulk", mark(blue, size, draw.CircleGlyph{}), l, bulk)
	ess.level("least for bulk", pen(ink, 0.7, dashed...), summary.MinBulkESS)
	ess.level("least for the others", pen(ink, 0.9, dotted...), summary.MinOtherESS)

	values := each(rows, func(r summary.Row) float64 { return float64(r.Rhat) })
	rhat := newPanel(x, paddedAxis("R-hat", 3, append([]float64{0.997, summary.MaxRhat}, values...)...))
	rhat.points("", mark(blue, size, draw.CircleGlyph{}), l, values)
	rhat.level("", pen(ink, 0.7, dashed...), summary.MaxRhat)
	return figure{fmt.Sprintf("Effective sample size and rank-normalised split R-hat of each sampled bandpower of %v, with the limits that the verdict sets.", s.spectrumLabel(name)),
		grid(pageWidth, []vg.Length{150, 120}, []*panel{ess}, []*panel{rhat})}
}

func (s *source) powerPlot() figure {
	powers := s.Summary.Powers
	if !s.diagnosed() || len(powers) == 0 {
		return figure{}
	}
	ess := func(p summary.Power) float64 { return float64(p.BulkESS) }
	middle := func(p summary.Power) float64 { return float64(p.Lo+p.Hi) / 2 }
	p := newPanel(multipoleAxis(spectrum.Lmin, s.Summary.Run.Lmax), logAxis("Effective samples", append(each(powers, ess), summary.MinPowerESS)...))
	shapes := []draw.GlyphDrawer{draw.CircleGlyph{}, draw.SquareGlyph{}, draw.TriangleGlyph{}}
	model := s.Run.Manifest.Model
	for _, f := range model.Fields() {
		if own := pick.Where(powers, func(p summary.Power) bool { return p.Field == f }); len(own) > 0 {
			colour := cycle[slices.Index(model.Components(), f.Component())%len(cycle)]
			p.line("", pen(colour, 0.7), each(own, middle), each(own, ess))
			p.points(verbatim(string(f)), mark(colour, 2.4, shapes[f.Kind()]), each(own, middle), each(own, ess))
		}
	}
	p.level("", pen(ink, 0.7, dashed...), summary.MinPowerESS)
	return figure{"Effective sample size of the power of each field of the sampled sky, by octave of ℓ, with the least that the verdict allows. " +
		"A bright component is slowest inside the mask.", grid(pageWidth, []vg.Length{180}, []*panel{p})}
}

func (s *source) hansonPlot(name spectrum.Name) figure {
	rows := s.shown(name)
	const reach = 1.0 // farther values are drawn at the edge
	clip := func(r words.Number) float64 { return min(max(float64(r), 1-reach), 1+reach) }
	cl := each(rows, func(r summary.Row) float64 { return clip(r.HansonCl) })
	alm := each(rows, func(r summary.Row) float64 { return clip(r.HansonAlm) })
	if !slices.ContainsFunc(slices.Concat(cl, alm), finite) {
		return figure{}
	}
	lo, hi := 1-diagnostics.HansonAcceptable, 1+diagnostics.HansonAcceptable
	p := newPanel(multipoles(rows), paddedAxis(fmt.Sprint("Hanson's R, ", verbatim(s.spectrumLabel(name))), 5, slices.Concat(cl, alm, []float64{lo, hi})...))
	p.stripe("acceptable", faintGrey, lo, hi)
	p.stripe("good", shadeGrey, 1-diagnostics.HansonGood, 1+diagnostics.HansonGood)
	p.level("", pen(grey, 0.5), 1)
	if slices.ContainsFunc(cl, finite) {
		p.points("spectrum", mark(blue, dotSize(len(rows)), draw.CircleGlyph{}), ells(rows), cl)
	}
	if slices.ContainsFunc(alm, finite) {
		p.points("sky", mark(red, dotSize(len(rows))+0.5, draw.SquareGlyph{}), ells(rows), alm)
	}
	caption := fmt.Sprintf("Hanson's R of %v by bin. It is 1 when a chain has explored the tails, and scatters widely where a strong signal meets the mask.", s.spectrumLabel(name))
	if slices.ContainsFunc(slices.Concat(cl, alm), func(r float64) bool { return math.Abs(r-1) == reach }) {
		caption += " Values beyond 0 and 2 are drawn there."
	}
	if info := s.Summary.Sampler; info.AlmGood.Known() && name == s.Summary.Spectrum.Names()[0] {
		caption += fmt.Sprintf(" Taken singly, %.1f%% of all the sky's coefficients are good and %.1f%% acceptable.", 100*info.AlmGood, 100*info.AlmAcceptable)
	}
	return figure{caption, grid(pageWidth, []vg.Length{180}, []*panel{p})}
}

func (s *source) correlationLengthPlot() figure {
	ratio := func(r summary.Row) float64 { return float64(r.SignalToNoise) }
	length := func(r summary.Row) float64 { return float64(r.CorrelationLength) }
	all := slices.DeleteFunc(s.Summary.Spectrum.All(), func(r summary.Row) bool { return !r.SignalToNoise.Known() || !r.CorrelationLength.Known() })
	if len(all) == 0 {
		return figure{}
	}
	p := newPanel(logAxis("Signal-to-noise ratio of a mode", each(all, ratio)...), logAxis("Correlation length [samples]", append(each(all, length), 1, 5)...))
	p.level("independent", pen(grey, 0.7, dashed...), 1)
	shapes := []draw.GlyphDrawer{draw.CircleGlyph{}, draw.SquareGlyph{}, draw.TriangleGlyph{}}
	for _, name := range s.Summary.Bandpowers.Names() {
		if rows := s.Summary.Spectrum[name]; !name.Cross() {
			f, _ := name.Fields()
			kind, colour := f.Kind(), cycle[f.Kind()]
			if k := slices.Index(s.Run.Manifest.Model.Emission.Names(), f.Component()); k >= 0 {
				colour = cycle[len(shapes)+k%(len(cycle)-len(shapes))]
			}
			p.points(verbatim(s.spectrumLabel(name)), mark(colour, dotSize(len(all)), shapes[kind]), each(rows, ratio), each(rows, length))
		}
	}
	return figure{"The number of samples that make one independent sample, for each sampled power.", single(p)}
}

func counting(n, first, step int) []float64 {
	values := make([]float64, n)
	for i := range values {
		values[i] = float64(first + i*step)
	}
	return values
}

func (s *source) jointPlot() figure {
	reaches := s.Summary.Likelihood.Reach
	var l, errors [][]float64
	for _, reach := range reaches {
		l = append(l, each(reach.Ell, func(l int) float64 { return float64(l) }))
		errors = append(errors, each(reach.Error, func(e words.Number) float64 { return max(float64(e), 1e-4) }))
	}
	all := slices.Concat(errors...)
	if len(all) < 2 || !finite(all[0]) {
		return figure{}
	}
	p := newPanel(paddedAxis("Highest multipole in the likelihood", min(6, len(all)), slices.Concat(l...)...), logAxis("Monte Carlo error of ln L", append(all, 1, 0.05)...))
	for i, reach := range reaches {
		name := reach.Spectra[0].String()
		switch {
		case i > 0 && i == len(reaches)-1:
			name = "all"
		case len(reach.Spectra) > 1:
			name += " block"
		}
		p.line("", pen(cycle[i], 1), l[i], errors[i])
		p.points(name, mark(cycle[i], dotSize(len(l[i])), draw.CircleGlyph{}), l[i], errors[i])
	}
	p.level("limit", pen(ink, 0.7, dashed...), blackwellrao.JointTolerance)
	return figure{"The error of the joint likelihood at typical spectra, as multipoles are added. " +
		"It is measured from the samples, and cannot show values above 1.", single(p)}
}
