package report

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/hmcps/hmcps/internal/results/posterior"
	"github.com/hmcps/hmcps/internal/spectrum"
)

const dlLabel = "D_ℓ [μK²]"

func each[T any](items []T, value func(T) float64) []float64 {
	values := make([]float64, len(items))
	for i, item := range items {
		values[i] = value(item)
	}
	return values
}

func ells(rows []posterior.Row) []float64 {
	return each(rows, func(r posterior.Row) float64 { return r.Ell })
}

func (s *source) multipoles() axis {
	span := s.Likelihood.Span()
	return multipoleAxis(span.Lo, span.Hi)
}

// reference is a spectrum to compare with.
type reference struct {
	name string
	cl   []float64
	pen  draw.LineStyle
}

// references returns the truth and the theory, where known and different.
func (s *source) references() (list []reference) {
	m := s.run.Manifest
	if len(m.Truth[0]) > 0 {
		list = append(list, reference{"truth", m.Truth[0], pen(ink, 1)})
	}
	if len(m.Theory[0]) > 0 && !slices.Equal(m.Theory[0], m.Truth[0]) {
		list = append(list, reference{"theory", m.Theory[0], pen(green, 1.1, dashed...)})
	}
	return list
}

// bandpower returns the reference's value in a bin, weighted as the posterior is.
func (s *source) bandpower(ref reference, row posterior.Row) float64 {
	if len(ref.cl) <= row.Hi {
		return math.NaN()
	}
	return s.Average(row, ref.cl)
}

func (s *source) spectrumPlot() figure {
	rows, refs := s.Summary.Bandpowers.TT, s.references()
	x, span := s.multipoles(), s.Likelihood.Span()
	p := newPanel(x, s.powerAxis(refs))
	caption := "Posterior medians of the bandpowers, with 68% and 95% intervals."

	if singles := s.Summary.Spectrum.TT; len(singles) > len(rows) {
		radius := vg.Length(min(1.3, 16/math.Sqrt(float64(len(singles)))+0.2))
		p.points("single ℓ", mark(lightGrey, radius, draw.CircleGlyph{}), ells(singles),
			each(singles, func(r posterior.Row) float64 { return r.Dl.Median }))
		caption += " Grey points are the medians at single multipoles."
	}
	var l, noise []float64
	for ell := span.Lo; ell <= span.Hi; ell++ {
		l, noise = append(l, float64(ell)), append(noise, s.Noise(ell))
	}
	if _, most := extent(noise...); most > p.y.hi/50 {
		p.line("noise", pen(grey, 1, dotted...), l, noise)
	}
	for _, ref := range refs {
		var dl []float64
		for ell := span.Lo; ell <= span.Hi && ell < len(ref.cl); ell++ {
			dl = append(dl, spectrum.DlFactor(ell)*ref.cl[ell])
		}
		p.line(ref.name, ref.pen, l[:len(dl)], dl)
	}
	if s.drawMaster(p) {
		caption += " Open marks are MASTER estimates with 1σ errors, moved slightly to the right."
	}
	drawIntervals(p, rows, true, func(_ int, dl float64) float64 { return dl })
	if len(refs) == 0 {
		return figure{caption, grid(pageWidth, []vg.Length{310}, []*panel{p})}
	}

	x.bare().apply(&p.X)
	below := newPanel(x, linearAxis("Residual [σ]", -4.6, 4.6, 4))
	below.level("", refs[0].pen, 0)
	drawIntervals(below, rows, false, func(i int, dl float64) float64 {
		v := rows[i].Dl
		return math.Log(dl/s.bandpower(refs[0], rows[i])) / (math.Log(v.Hi68/v.Lo68) / 2)
	})
	caption += fmt.Sprintf(" Below: the distance from the %s in ln D_ℓ, in units of half the 68%% interval. %s", refs[0].name, s.coverage(refs[0]))
	return figure{caption, grid(pageWidth, []vg.Length{255, 118}, []*panel{p}, []*panel{below})}
}

// powerAxis holds the bins that the data constrain, and lets the long tails of
// the others run off the top.
func (s *source) powerAxis(refs []reference) axis {
	rows := s.Summary.Bandpowers.TT
	var constrained, all []float64
	for _, row := range rows {
		tops := []float64{min(row.Dl.Hi68, 1.6*row.Dl.Median)}
		for _, ref := range refs {
			tops = append(tops, s.bandpower(ref, row))
		}
		if all = append(all, tops...); row.Dl.Hi68 < 2.5*row.Dl.Lo68 {
			constrained = append(constrained, tops...)
		}
	}
	_, top := extent(all...)
	if _, firm := extent(constrained...); len(constrained) > len(all)/4 {
		top = min(top, 2*firm)
	}
	return linearAxis("D_ℓ = ℓ(ℓ+1) C_ℓ / 2π  [μK²]", -0.03*top, 1.12*top, 6)
}

func drawIntervals(p *panel, rows []posterior.Row, named bool, place func(i int, dl float64) float64) {
	column := func(value func(posterior.Interval) float64) []float64 {
		values := make([]float64, len(rows))
		for i, row := range rows {
			values[i] = place(i, value(row.Dl))
		}
		return values
	}
	x, size := ells(rows), vg.Length(min(1, max(0.4, 7/math.Sqrt(float64(len(rows))))))
	dot, thick := mark(blue, 2.5*size, draw.CircleGlyph{}), pen(blue, 1.6*size)
	if named {
		p.keys = append([]key{{"posterior, 68%", thick, dot}, {text: "95%", pen: pen(paleBlue, 1.6*size)}}, p.keys...)
	}
	p.bars(pen(paleBlue, 1.6*size), x,
		column(func(v posterior.Interval) float64 { return v.Lo95 }), column(func(v posterior.Interval) float64 { return v.Hi95 }))
	p.bars(thick, x,
		column(func(v posterior.Interval) float64 { return v.Lo68 }), column(func(v posterior.Interval) float64 { return v.Hi68 }))
	p.points("", dot, x, column(func(v posterior.Interval) float64 { return v.Median }))
}

// drawMaster draws the estimates of the first few bands, and reports whether
// there were any.
func (s *source) drawMaster(p *panel) (drawn bool) {
	shapes := []draw.GlyphDrawer{draw.SquareGlyph{}, draw.TriangleGlyph{}, draw.RingGlyph{}}
	for band, all := range s.master[:min(len(s.master), len(shapes))] {
		m := all[spectrum.TT]
		if len(m.Bins) == 0 {
			continue
		}
		var x, lo, hi []float64
		for i, bin := range m.Bins {
			middle := float64(bin.Lo+bin.Hi) / 2
			perMultipole := p.x.place(middle+0.5) - p.x.place(middle-0.5) // of the frame's width
			x = append(x, middle+min(0.009/perMultipole, 0.35*float64(bin.Hi-bin.Lo+1))*(1+float64(band)/2))
			lo, hi = append(lo, m.Dl[i]-m.Error[i]), append(hi, m.Dl[i]+m.Error[i])
		}
		name, colour := "MASTER", cycle[[]int{1, 3, 4}[band]]
		if len(s.master) > 1 {
			name += fmt.Sprint(" ", band+1)
		}
		size := vg.Length(min(1, max(0.5, 7/math.Sqrt(float64(len(x))))))
		p.bars(pen(colour, 0.7*size), x, lo, hi)
		p.points(name, mark(colour, 2.4*size, shapes[band]), x, m.Dl)
		drawn = true
	}
	return drawn
}

func (s *source) coverage(ref reference) string {
	var bins, in68, in95 int
	for _, row := range s.Summary.Bandpowers.TT {
		dl := s.bandpower(ref, row)
		if finite(dl) {
			bins++
		}
		if row.Dl.Lo68 <= dl && dl <= row.Dl.Hi68 {
			in68++
		}
		if row.Dl.Lo95 <= dl && dl <= row.Dl.Hi95 {
			in95++
		}
	}
	return fmt.Sprintf("Of %s, the 68%% interval holds the %s in %d and the 95%% interval in %d.", posterior.Count(bins, "bin"), ref.name, in68, in95)
}

// chosen returns the indices of up to n parameters: the lowest, the highest, and
// between them steps that widen.
func (s *source) chosen(n int) []int {
	count := len(s.Summary.Spectrum.TT)
	n = min(n, count)
	indices := make([]int, n)
	for i := 1; i < n; i++ {
		indices[i] = i + int(math.Round(float64(count-n)*math.Pow(float64(i)/float64(n-1), 2.5)))
	}
	return indices
}

func (s *source) marginalsPlot() figure {
	var panels []*panel
	for i, b := range s.chosen(9) {
		p := s.marginalPanel(b)
		if i > 0 {
			p.keys = nil
		}
		if i%3 == 0 {
			p.Y.Label.Text = "Probability"
		}
		panels = append(panels, p)
	}
	return figure{"Marginal posteriors: histograms of the samples, and the Blackwell-Rao estimate from the sampled skies alone.",
		grid(pageWidth, []vg.Length{135}, slices.Collect(slices.Chunk(panels, 3))...)}
}

func (s *source) marginalPanel(b int) *panel {
	row := s.Summary.Spectrum.TT[b]
	v := row.Dl
	lo, hi := max(v.Median-4.5*(v.Median-v.Lo68), 0), v.Median+min(4.5*(v.Hi68-v.Median), 1.2*(v.Hi95-v.Median)+v.Median)
	hi = min(hi, 8*v.Median)

	samples := slices.Concat(s.Traces(b)...)
	heights := make([]float64, min(max(int(math.Sqrt(float64(len(samples)))), 8), 45))
	width := (hi - lo) / float64(len(heights))
	for _, theta := range samples {
		if at := (math.Exp(theta) - lo) / width; at >= 0 && at < float64(len(heights)) {
			heights[int(at)] += 1 / (width * float64(len(samples)))
		}
	}
	x, y := []float64{lo}, []float64{0}
	for i, h := range heights {
		x, y = append(x, lo+width*float64(i), lo+width*float64(i+1)), append(y, h, h)
	}
	// Near zero the curve rests on a few skies: what it does there sets no scale.
	var curveX, curveY []float64
	tops := slices.Clone(heights)
	dl, density := s.Marginal(b)
	for i := range dl {
		if dl[i] > lo+width/8 && (len(curveX) == 0 || dl[i] > curveX[len(curveX)-1]+width/16) {
			curveX, curveY = append(curveX, dl[i]), append(curveY, density[i]/dl[i])
			if dl[i] > (v.Lo95+v.Lo68)/2 {
				tops = append(tops, density[i]/dl[i])
			}
		}
	}
	p := newPanel(linearAxis(dlLabel, lo, hi, 3), axis{hi: 1.3 * slices.Max(tops), scale: plot.LinearScale{}})
	p.name(key{text: "samples", pen: pen(paleBlue, 8)})
	p.area(paleBlue, append(x, hi), append(y, 0))
	p.line("Blackwell-Rao", pen(blue, 1.2), curveX, curveY)
	for _, ref := range s.references() {
		at := s.bandpower(ref, row)
		p.line(ref.name, ref.pen, []float64{at, at}, []float64{0, 0.72 * p.y.hi}) // clear of the note
	}
	note := "ℓ = " + posterior.Label(row.Bin)
	if row.SignalToNoise.Known() {
		note += "\nS/N = " + rounded(float64(row.SignalToNoise))
	}
	p.note(note)
	return p
}

// rounded gives two significant digits.
func rounded(x float64) string {
	unit := math.Pow(10, math.Floor(math.Log10(x))-1)
	return tickLabel(unit * math.Round(x/unit))
}
