package report

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/hmcps/hmcps/internal/results/summary"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/words"
)

// mostBars is the most rows that are drawn each with its own bar, and not as a band.
const mostBars = 400

func each[T any](items []T, value func(T) float64) []float64 {
	values := make([]float64, len(items))
	for i, item := range items {
		values[i] = value(item)
	}
	return values
}

func ells(rows []summary.Row) []float64 {
	return each(rows, func(r summary.Row) float64 { return r.Ell })
}

func multipoles(rows []summary.Row) axis { return multipoleAxis(rows[0].Lo, rows[len(rows)-1].Hi) }

// spectrumLabel returns "BB" for the CMB's, and "dust BB" or "dust × sync BB" for those of foregrounds, and "g1 × s1_E" for those of tracers.
func (s *source) spectrumLabel(name spectrum.Name) string {
	a, b := name.Fields()
	if s.Run.Manifest.Model.HasTracer(a, b) {
		return strings.Join(slices.Compact([]string{string(a), string(b)}), " × ")
	}
	of := strings.Join(slices.Compact([]string{a.Component(), b.Component()}), " × ")
	return strings.TrimSpace(fmt.Sprintf("%s %v%v", of, a.Kind(), b.Kind()))
}

// shown returns the rows that stand for a spectrum.
func (s *source) shown(name spectrum.Name) []summary.Row {
	if s.Implied(name) {
		return s.Summary.Spectrum[name]
	}
	return s.Summary.Bandpowers[name]
}

// reference is a spectrum to compare with.
type reference struct {
	name string
	cl   []float64
	pen  draw.LineStyle
}

// references returns the truth and the theory, where known and different.
func (s *source) references(name spectrum.Name) (list []reference) {
	truth, theory := s.Run.Manifest.Truth[name], s.Run.Manifest.Theory[name]
	if len(truth) > 0 {
		list = append(list, reference{"truth", truth, pen(ink, 1)})
	}
	if len(theory) > 0 && !slices.Equal(theory, truth) {
		list = append(list, reference{"theory", theory, pen(green, 1.1, dashed...)})
	}
	return list
}

// bandpower returns the reference's value in a bin, weighted as the posterior is.
func (s *source) bandpower(ref reference, row summary.Row) float64 {
	if len(ref.cl) <= row.Hi {
		return math.NaN()
	}
	return s.Average(row, ref.cl)
}

func (s *source) spectrumPlot(name spectrum.Name) figure {
	rows, refs := s.shown(name), s.references(name)
	x := multipoles(rows)
	p := newPanel(x, s.powerAxis(rows, refs))
	caption := fmt.Sprintf("Posterior medians of the %v bandpowers, with 68%% and 95%% intervals.", s.spectrumLabel(name))
	if s.Implied(name) {
		caption = fmt.Sprintf("The %v spectrum that the parameters imply: its median, with 68%% and 95%% bands.", s.spectrumLabel(name))
		if s.Fixed(name) {
			caption = fmt.Sprintf("The %v spectrum, which the model holds fixed.", s.spectrumLabel(name))
		}
	}
	for _, bin := range s.Summary.Verdict.Affected[name] {
		if from := float64(bin.Lo) - 0.5; bin.Lo > rows[0].Lo {
			p.area(paleRed, []float64{from, x.hi, x.hi, from}, []float64{p.y.lo, p.y.lo, p.y.hi, p.y.hi})
			caption += " Those on the shaded ground may be biased."
		}
	}
	if name.Cross() {
		p.level("", pen(lightGrey, 0.7), 0)
	}
	if singles := s.Summary.Spectrum[name]; len(singles) > len(rows) {
		radius := vg.Length(min(1.3, 16/math.Sqrt(float64(len(singles)))+0.2))
		p.points("single ℓ", mark(lightGrey, radius, draw.CircleGlyph{}), ells(singles),
			each(singles, func(r summary.Row) float64 { return r.Dl.Median }))
		caption += " Grey points are the medians at single multipoles."
	}
	banded := s.Implied(name) || len(rows) > mostBars
	asItIs := func(_ int, dl float64) float64 { return dl }
	if banded {
		drawBands(p, rows, true, asItIs)
	}
	if s.drawCurves(p, rows, refs) && s.Run.Manifest.Model.Emission.Names() != nil {
		caption += " The noise is that after separation, with what is left of the other components."
	}
	if s.drawMaster(p, name) {
		caption += " Open marks are MASTER estimates with 1σ errors, moved slightly to the right."
		if name == spectrum.BB {
			caption += " B is not purified, so where leaked E dominates those errors can be half the true ones."
		}
	}
	if !banded {
		drawIntervals(p, rows, true, asItIs)
	}
	if len(refs) == 0 || s.Implied(name) {
		return figure{caption, grid(pageWidth, []vg.Length{280}, []*panel{p})}
	}
	x.bare().apply(&p.X)
	caption += fmt.Sprintf(" Below: the distance from the %s, in units of half the 68%% interval; for a positive spectrum, in ln D_ℓ. %s",
		refs[0].name, s.coverage(rows, refs[0]))
	return figure{caption, grid(pageWidth, []vg.Length{255, 118}, []*panel{p}, []*panel{s.distancePanel(rows, refs[0])})}
}

// drawCurves draws the references, and the noise if it is high enough to see.
func (s *source) drawCurves(p *panel, rows []summary.Row, refs []reference) (hasNoise bool) {
	lo, hi := rows[0].Lo, rows[len(rows)-1].Hi
	l := counting(hi-lo+1, lo, 1)
	noise := each(l, func(l float64) float64 { return s.Noise(rows[0].Name, int(l)) })
	if hasNoise = slices.ContainsFunc(noise, func(n float64) bool { return n > 0 && p.y.place(n) > 0.05 }); hasNoise {
		p.line("noise", pen(grey, 1, dotted...), l, noise)
	}
	for _, ref := range refs {
		held := l[:min(len(l), max(len(ref.cl)-lo, 0))]
		p.line(ref.name, ref.pen, held, each(held, func(l float64) float64 { return spectrum.DlFactor(int(l)) * ref.cl[int(l)] }))
	}
	return hasNoise
}

func (s *source) distancePanel(rows []summary.Row, ref reference) *panel {
	p, levels := newPanel(multipoles(rows), linearAxis("Residual [σ]", -4.6, 4.6, 4)), each(rows, func(r summary.Row) float64 { return s.bandpower(ref, r) })
	distance := func(i int, dl float64) float64 {
		v := rows[i].Dl
		if rows[i].Name.Cross() || levels[i] <= 0 {
			return (dl - levels[i]) / v.HalfWidth()
		}
		return math.Log(dl/levels[i]) / (math.Log(v.Hi68/v.Lo68) / 2)
	}
	p.level("", ref.pen, 0)
	if len(rows) > mostBars {
		drawBands(p, rows, false, distance)
	} else {
		drawIntervals(p, rows, false, distance)
	}
	return p
}

// powerAxis holds the bins that the data constrain, and lets the long tails of the
// others run off the edge. Auto-spectra other than TT span decades, and have a logarithmic one.
func (s *source) powerAxis(rows []summary.Row, refs []reference) axis {
	name := rows[0].Name
	label := fmt.Sprintf(s.Summary.Run.Label(name, "%v:  D_ℓ = ℓ(ℓ+1) C_ℓ / 2π  [μK²]"), verbatim(s.spectrumLabel(name)))
	widths := each(rows, func(r summary.Row) float64 { return r.Dl.HalfWidth() })
	typical := quantile(widths, 0.75, math.Abs)
	var constrained, all []float64
	for _, row := range rows {
		v := row.Dl
		values, firm := []float64{v.Lo68, min(v.Hi68, 1.6*v.Median)}, v.Hi68 < 2.5*v.Lo68
		if name.Cross() {
			values, firm = []float64{v.Lo68, v.Hi68}, v.HalfWidth() <= max(2*typical, math.Abs(v.Median)/2)
		}
		for _, ref := range refs {
			values = append(values, s.bandpower(ref, row))
		}
		all = append(all, values...)
		if firm {
			constrained = append(constrained, values...)
		}
	}
	lo, hi := extent(all...)
	if !name.Cross() && name != spectrum.TT {
		floor, _ := extent(each(rows, func(r summary.Row) float64 { return r.Dl.Lo68 })...)
		return logAxis(label, max(lo, floor/30, hi*1e-9)/2, 2*hi)
	}
	least, most := extent(constrained...)
	if len(constrained) <= len(all)/4 {
		most = 2 * quantile(all, 0.75, math.Abs)
		least = min(max(lo, -most), 0)
	}
	room := max(most, 0) - min(least, 0)
	lo, hi = max(lo, least-room), min(hi, most+room)
	if name.Cross() {
		return paddedAxis(label, 6, lo, hi, 0)
	}
	return linearAxis(label, -0.03*hi, 1.12*hi, 6)
}

// drawMaster draws the estimates of the first few bands, and reports whether
// there were any.
func (s *source) drawMaster(p *panel, name spectrum.Name) (drawn bool) {
	shapes := []draw.GlyphDrawer{draw.SquareGlyph{}, draw.TriangleGlyph{}, draw.RingGlyph{}}
	for band, all := range s.master[:min(len(s.master), len(shapes))] {
		m := all[name]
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
		text, colour := "MASTER", cycle[[]int{1, 3, 4}[band]]
		if len(s.master) > 1 {
			text += " " + s.bandName(band)
		}
		size := vg.Length(min(1, max(0.5, 7/math.Sqrt(float64(len(x))))))
		p.bars(pen(colour, 0.7*size), x, lo, hi)
		p.points(text, mark(colour, 2.4*size, shapes[band]), x, m.Dl)
		drawn = true
	}
	return drawn
}

func (s *source) coverage(rows []summary.Row, ref reference) string {
	var bins, in68, in95 int
	for _, row := range rows {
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
	return fmt.Sprintf("Of %s, the 68%% interval holds the %s in %d and the 95%% interval in %d.", words.Count(bins, "bin"), ref.name, in68, in95)
}
