package report

import (
	"image/color"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/hmcps/hmcps/internal/results/marginal"
	"github.com/hmcps/hmcps/internal/results/summary"
)

// trianglePlot has each parameter's marginal on the diagonal, and that of each pair below it.
func (s *source) trianglePlot() figure {
	parameters := s.Summary.Parameters
	n := len(parameters)
	if n == 0 {
		return figure{}
	}
	values, samples, axes := make([][]float64, n), make([]marginal.Samples, n), make([]axis, n)
	for k, p := range parameters {
		values[k] = s.ParameterSamples(k)
		samples[k] = marginal.New(values[k], float64(p.BulkESS), p.Min, p.Max)
		lo, hi := samples[k].Span()
		axes[k] = linearAxis(verbatim(p.Name), lo, hi, max(2, 5-n/2))
	}
	const margin, gap = 62, 6
	side := min(max((pageWidth-margin)/vg.Length(n), 95), 190)
	width := max(margin+side*vg.Length(n)+gap, pageWidth)
	left := (width - side*vg.Length(n) + margin - gap) / 2
	svg := render(width, side*vg.Length(n)+margin-16, func(c draw.Canvas) {
		for i := range n {
			for j := range i + 1 {
				x, y := axes[j], axes[i]
				if i < n-1 {
					x = x.bare()
				}
				if j > 0 {
					y = y.bare()
				}
				var p *panel
				if i == j {
					p = parameterPanel(parameters[i], samples[i], x)
				} else {
					p = pairPanel(marginal.NewPair(values[j], values[i], samples[j], samples[i]), x, y)
				}
				at := vg.Point{X: left + side*vg.Length(j), Y: margin - 20 + side*vg.Length(n-1-i)}
				p.drawFrame(c, vg.Rectangle{Min: at, Max: at.Add(vg.Point{X: side - gap, Y: side - gap})})
			}
		}
	})
	return figure{"The posterior of each parameter and of each pair. The shades hold 68% and 95% of it; for a limit, on its allowed side.", svg}
}

// drawFrame draws the panel with its frame on the given rectangle, and its axes outside that.
func (p *panel) drawFrame(c draw.Canvas, frame vg.Rectangle) {
	c.Rectangle = frame
	for range 2 { // the room for the last label depends a little on the size
		inner := p.DataCanvas(c).Rectangle
		c.Min, c.Max = c.Min.Add(frame.Min.Sub(inner.Min)), c.Max.Add(frame.Max.Sub(inner.Max))
	}
	p.Draw(c)
}

func parameterPanel(parameter summary.Parameter, samples marginal.Samples, over axis) *panel {
	x, density := samples.Density()
	p := newPanel(over, axis{hi: 1.12 * slices.Max(density), scale: plot.LinearScale{}})
	shade := func(c color.Color, lo, hi float64) {
		outline, heights := keepAbove(append(slices.Clone(x), x[len(x)-1], x[0]), append(slices.Clone(density), 0, 0), func(x, _ float64) float64 { return x - lo })
		outline, heights = keepAbove(outline, heights, func(x, _ float64) float64 { return hi - x })
		p.area(c, outline, heights)
	}
	switch v := parameter; v.Constraint {
	case summary.UpperLimit:
		shade(paleBlue, v.Min, float64(v.Limit95))
		shade(midBlue, v.Min, float64(v.Limit68))
	case summary.LowerLimit:
		shade(paleBlue, float64(v.Limit95), v.Max)
		shade(midBlue, float64(v.Limit68), v.Max)
	default:
		shade(paleBlue, v.Lo95, v.Hi95)
		shade(midBlue, v.Lo68, v.Hi68)
	}
	p.line("", pen(blue, 1.2), x, density)
	return p
}

// keepAbove cuts a polygon down to where a function, taken as linear along each side, is not negative.
func keepAbove(x, y []float64, f func(x, y float64) float64) (keptX, keptY []float64) {
	for i := range x {
		next := (i + 1) % len(x)
		here, there := f(x[i], y[i]), f(x[next], y[next])
		if here >= 0 {
			keptX, keptY = append(keptX, x[i]), append(keptY, y[i])
		}
		if (here >= 0) != (there >= 0) {
			share := here / (here - there)
			keptX, keptY = append(keptX, x[i]+share*(x[next]-x[i])), append(keptY, y[i]+share*(y[next]-y[i]))
		}
	}
	return keptX, keptY
}

func pairPanel(pair *marginal.Pair, x, y axis) *panel {
	p := newPanel(x, y)
	if pair == nil {
		return p
	}
	p.add(func(v view) {
		v.SetColor(paleBlue)
		v.Fill(contour(v, pair, pair.Level(0.95)))
		v.SetColor(midBlue)
		v.Fill(contour(v, pair, pair.Level(0.68)))
	})
	return p
}

// contour returns the region above a level, as the part of each cell of the grid that
// lies in it. Whole cells in a row are joined.
func contour(v view, pair *marginal.Pair, level float64) (path vg.Path) {
	cell := func(first, last, j int) {
		x, y := keepAbove([]float64{float64(first), float64(last), float64(last), float64(first)}, []float64{0, 0, 1, 1},
			func(x, y float64) float64 { return pair.Density.At(int(x), j+int(y)) - level })
		for k := range x {
			at := v.at(pair.X[0]+x[k]*(pair.X[1]-pair.X[0]), pair.Y[j]+y[k]*(pair.Y[1]-pair.Y[0]))
			if k == 0 {
				path.Move(at)
			} else {
				path.Line(at)
			}
		}
	}
	for j := range len(pair.Y) - 1 {
		inside := func(i int) bool {
			return i < len(pair.X) && min(pair.Density.At(i, j), pair.Density.At(i, j+1)) >= level
		}
		for i, last := 0, 1; last < len(pair.X); i, last = last, last+1 {
			for inside(i) && inside(last) && inside(last+1) {
				last++
			}
			cell(i, last, j)
		}
	}
	return path
}
