package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/internal/results/summary"
	"github.com/hmcps/hmcps/internal/spectrum"
	"gonum.org/v1/plot/vg"
)

// This file draws the blocks that have tracers. They have too many spectra for a figure each.

// blockPlotName goes by the block's first field.
func blockPlotName(kind string, first spectrum.Field) string {
	return kind + "_" + strings.ToLower(string(first))
}

// tracerBlock returns the sampled block with tracers that begins with a field, if there is one.
func (s *source) tracerBlock(first spectrum.Field) (spectrum.Block, bool) {
	model := s.Run.Manifest.Model
	for _, b := range model.Blocks {
		if b.Fields[0] == first && len(b.Bins) > 0 && len(b.Fields) > 1 && model.HasTracer(b.Fields...) {
			return b, true
		}
	}
	return spectrum.Block{}, false
}

// inGrid reports whether a spectrum is shown only in the grid of its block, as the cross-spectra of tracers are.
func (s *source) inGrid(name spectrum.Name) bool {
	a, b := name.Fields()
	return name.Cross() && s.Run.Manifest.Model.HasTracer(a, b)
}

// triangleOf returns a lower triangle of panels with so many rows.
func triangleOf(size int, draw func(i, j int) *panel) []byte {
	const leastWidth, aspect = 125, 0.8
	cell := max(pageWidth/vg.Length(max(size, 2)), leastWidth)
	rows := make([][]*panel, size)
	for i := range rows {
		for j := range i + 1 {
			rows[i] = append(rows[i], draw(i, j))
		}
	}
	return grid(cell*vg.Length(size), []vg.Length{aspect * cell}, rows...)
}

func smallPanel(rows []summary.Row, name spectrum.Name, y axis, lowest bool) *panel {
	x := linearAxis("ℓ", 0, float64(rows[len(rows)-1].Hi+1), 3)
	if !lowest {
		x = x.bare()
	}
	p := newPanel(x, y)
	a, b := name.Fields()
	p.title(verbatim(fmt.Sprintf("%s × %s", a, b)))
	p.level("", pen(lightGrey, 0.7), 0)
	return p
}

func (s *source) gridPlot(first spectrum.Field) figure {
	b, ok := s.tracerBlock(first)
	if !ok {
		return figure{}
	}
	caption := "Each spectrum of the block as D_ℓ: the posterior medians, with 68% and 95% intervals."
	if refs := s.references(first.Auto()); refs != nil {
		caption += fmt.Sprintf(" The line is the %s.", refs[0].name)
	}
	return figure{caption, triangleOf(len(b.Fields), func(i, j int) *panel {
		name := b.Name(i, j)
		rows := s.Summary.Bandpowers[name]
		ends := slices.Concat(each(rows, func(r summary.Row) float64 { return r.Dl.Lo68 }), each(rows, func(r summary.Row) float64 { return r.Dl.Hi68 }))
		p := smallPanel(rows, name, paddedAxis("", 3, append(ends, 0)...), i == len(b.Fields)-1)
		if refs := s.references(name); refs != nil {
			p.line("", refs[0].pen, ells(rows), each(rows, func(r summary.Row) float64 { return s.bandpower(refs[0], r) }))
		}
		drawIntervals(p, rows, false, func(_ int, dl float64) float64 { return dl })
		return p
	})}
}

func (s *source) coefficientsPlot(first spectrum.Field) figure {
	b, ok := s.tracerBlock(first)
	if !ok {
		return figure{}
	}
	return figure{"The correlation coefficient of each pair of fields, with 68% and 95% intervals.", triangleOf(len(b.Fields)-1, func(i, j int) *panel {
		var rows []summary.Row
		for _, c := range s.Summary.Correlations[b.Name(i+1, j)] {
			rows = append(rows, summary.Row{Bin: c.Bin, Ell: float64(c.Lo+c.Hi) / 2, Dl: c.Coefficient})
		}
		p := smallPanel(rows, b.Name(i+1, j), linearAxis("", -1.05, 1.05, 3), i == len(b.Fields)-2)
		drawIntervals(p, rows, false, func(_ int, r float64) float64 { return r })
		return p
	})}
}
