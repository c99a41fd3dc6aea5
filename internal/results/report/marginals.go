package report

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"

	"github.com/hmcps/hmcps/internal/results/summary"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/words"
)

// chosen returns up to n of the rows: the lowest, the highest, and between them steps that widen.
func chosen(rows []summary.Row, n int) []summary.Row {
	n = min(n, len(rows))
	picked := []summary.Row{rows[0]}
	for i := 1; i < n; i++ {
		picked = append(picked, rows[i+int(math.Round(float64(len(rows)-n)*math.Pow(float64(i)/float64(n-1), 2.5)))])
	}
	return picked
}

func (s *source) marginalsPlot(name spectrum.Name) figure {
	if s.Implied(name) {
		return figure{}
	}
	var panels []*panel
	for i, row := range chosen(s.Summary.Spectrum[name], 9) {
		p := s.marginalPanel(row)
		if i > 0 {
			p.keys = nil
		}
		if i%3 == 0 {
			p.Y.Label.Text = "Probability"
		}
		panels = append(panels, p)
	}
	caption := fmt.Sprintf("Marginal posteriors of %v: histograms of the samples", s.spectrumLabel(name))
	if !name.Cross() {
		caption += ", and the Blackwell-Rao estimate from the sampled skies alone"
	}
	return figure{caption + ".", grid(pageWidth, []vg.Length{135}, slices.Collect(slices.Chunk(panels, 3))...)}
}

// histogram returns the outline of the samples' density over an axis, and the width of a bar.
func histogram(samples []float64, over axis) (x, y []float64, width float64) {
	heights := make([]float64, min(max(int(math.Sqrt(float64(len(samples)))), 8), 45))
	width = (over.hi - over.lo) / float64(len(heights))
	for _, v := range samples {
		if at := (v - over.lo) / width; at >= 0 && at < float64(len(heights)) {
			heights[int(at)] += 1 / (width * float64(len(samples)))
		}
	}
	x, y = []float64{over.lo}, []float64{0}
	for i, h := range heights {
		x, y = append(x, over.lo+width*float64(i), over.lo+width*float64(i+1)), append(y, h, h)
	}
	return append(x, over.hi), append(y, 0), width
}

func (s *source) marginalPanel(row summary.Row) *panel {
	v := row.Dl
	lo, hi := max(v.Median-4.5*(v.Median-v.Lo68), 0), v.Median+min(4.5*(v.Hi68-v.Median), 1.2*(v.Hi95-v.Median)+v.Median, 7*v.Median)
	if row.Name.Cross() {
		reach := 4.5 * min(v.Median-v.Lo68, v.Hi68-v.Median)
		lo, hi = min(v.Median-reach, v.Lo68), max(v.Median+reach, v.Hi68)
	}
	over := linearAxis(s.Summary.Run.Label(row.Name, "D_ℓ [μK²]"), lo, hi, 3)
	x, y, width := histogram(s.Samples(row), over)
	// Near zero the curve rests on a few skies: what it does there sets no scale.
	var curveX, curveY []float64
	top := max(slices.Max(y), 1/(over.hi-over.lo))
	dl, density := s.Density(row)
	for i := range dl {
		if dl[i] > lo+width/8 && (len(curveX) == 0 || dl[i] > curveX[len(curveX)-1]+width/16) {
			curveX, curveY = append(curveX, dl[i]), append(curveY, density[i])
			if dl[i] > (v.Lo95+v.Lo68)/2 {
				top = max(top, density[i])
			}
		}
	}
	p := newPanel(over, axis{hi: 1.3 * top, scale: plot.LinearScale{}})
	p.name(key{text: "samples", pen: pen(paleBlue, 8)})
	p.area(paleBlue, x, y)
	if dl != nil {
		p.line("Blackwell-Rao", pen(blue, 1.2), curveX, curveY)
	}
	for _, ref := range s.references(row.Name) {
		at := s.bandpower(ref, row)
		p.line(ref.name, ref.pen, []float64{at, at}, []float64{0, 0.72 * p.y.hi}) // clear of the note
	}
	note := "ℓ = " + words.Label(row.Bin)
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
