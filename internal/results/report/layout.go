package report

import (
	"bytes"
	"image/color"
	"regexp"
	"slices"
	"strings"

	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgsvg"

	"github.com/hmcps/hmcps/internal/words"
)

// The widths of figures, in points: those of a two-column journal, scaled by 1.1.
const (
	pageWidth   vg.Length = 560
	columnWidth vg.Length = 330
)

// grid returns an SVG of rows of panels, with the given heights. The frames in
// each column line up.
func grid(width vg.Length, heights []vg.Length, rows ...[]*panel) []byte {
	const edge, legend = 6, 18
	total := vg.Length(edge)
	for i, row := range rows {
		if total += heights[min(i, len(heights)-1)]; len(row[0].keys) > 0 {
			total += legend
		}
	}
	columns := len(slices.MaxFunc(rows, func(a, b []*panel) int { return len(a) - len(b) }))
	return render(width, total, func(c draw.Canvas) {
		indent := func(p *panel) vg.Length { return p.DataCanvas(c).Min.X }
		top, cell := total-edge, (width-edge)/vg.Length(columns)
		for i, row := range rows {
			if len(row[0].keys) > 0 {
				top -= legend
			}
			bottom := top - heights[min(i, len(heights)-1)]
			for j, p := range row {
				widest := indent(p)
				for _, other := range rows {
					if j < len(other) {
						widest = max(widest, indent(other[j]))
					}
				}
				left := edge + cell*vg.Length(j)
				p.Draw(draw.Canvas{Canvas: c.Canvas, Rectangle: vg.Rectangle{
					Min: vg.Point{X: left + widest - indent(p), Y: bottom + edge}, Max: vg.Point{X: left + cell - edge, Y: top},
				}})
			}
			top = bottom
		}
	})
}

func single(p *panel) []byte { return grid(columnWidth, []vg.Length{220}, []*panel{p}) }

var (
	superscript = regexp.MustCompile(`\^\{([^}]*)\}`)
	typesetting = strings.NewReplacer(
		"_ℓ", `<tspan baseline-shift="-22%" font-size="72%">ℓ</tspan>`,
		"<image ", `<image preserveAspectRatio="none" `,
		"font-family:Liberation Serif", "font-family:Liberation Serif,Times New Roman,Times,serif", // one set of widths
	)
)

// A user's text must not be typeset. Its marks stand in as private characters until that is done.
var (
	hideMarks = strings.NewReplacer("_ℓ", "\ue000ℓ", "^", "\ue001")
	showMarks = strings.NewReplacer("\ue000", "_", "\ue001", "^")
)

// verbatim returns a label that shows a user's text as it is.
func verbatim(text string) string { return hideMarks.Replace(words.Line(text)) }

func render(width, height vg.Length, paint func(draw.Canvas)) []byte {
	canvas := vgsvg.New(width, height)
	c := draw.New(canvas)
	c.SetColor(color.White)
	c.Fill(c.Path())
	paint(c)
	var svg bytes.Buffer
	_, _ = canvas.WriteTo(&svg) // a buffer cannot fail
	text := superscript.ReplaceAllString(typesetting.Replace(svg.String()), `<tspan baseline-shift="38%" font-size="72%">$1</tspan>`)
	return []byte(showMarks.Replace(text))
}
