package report

import (
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/hmcps/hmcps/internal/results/marginal"
	"github.com/hmcps/hmcps/internal/results/summary"
)

// placer turns a value of D_l in the i-th row into a height.
type placer func(i int, dl float64) float64

// columns returns the heights of the median and of the ends of both intervals.
func (place placer) columns(rows []summary.Row) (median, lo68, hi68, lo95, hi95 []float64) {
	column := func(value func(marginal.Interval) float64) []float64 {
		values := make([]float64, len(rows))
		for i, row := range rows {
			values[i] = place(i, value(row.Dl))
		}
		return values
	}
	return column(func(v marginal.Interval) float64 { return v.Median }),
		column(func(v marginal.Interval) float64 { return v.Lo68 }), column(func(v marginal.Interval) float64 { return v.Hi68 }),
		column(func(v marginal.Interval) float64 { return v.Lo95 }), column(func(v marginal.Interval) float64 { return v.Hi95 })
}

func drawIntervals(p *panel, rows []summary.Row, named bool, place placer) {
	median, lo68, hi68, lo95, hi95 := place.columns(rows)
	x, size := ells(rows), vg.Length(min(1, max(0.4, 7/math.Sqrt(float64(len(rows))))))
	dot, thick := mark(blue, 2.5*size, draw.CircleGlyph{}), pen(blue, 1.6*size)
	if named {
		p.keys = append([]key{{"posterior, 68%", thick, dot}, {text: "95%", pen: pen(paleBlue, 1.6*size)}}, p.keys...)
	}
	p.bars(pen(paleBlue, 1.6*size), x, lo95, hi95)
	p.bars(thick, x, lo68, hi68)
	p.points("", dot, x, median)
}

func drawBands(p *panel, rows []summary.Row, named bool, place placer) {
	median, lo68, hi68, lo95, hi95 := place.columns(rows)
	x := ells(rows)
	band := func(c color.Color, lo, hi []float64) {
		back := slices.Concat(x, x)
		slices.Reverse(back[len(x):])
		slices.Reverse(hi)
		p.area(c, back, slices.Concat(lo, hi))
	}
	band(paleBlue, lo95, hi95)
	band(midBlue, lo68, hi68)
	p.line("", pen(blue, 0.9), x, median)
	if named {
		p.keys = append(p.keys, key{text: "posterior, 68%", pen: pen(midBlue, 8)}, key{text: "95%", pen: pen(paleBlue, 8)})
	}
}
