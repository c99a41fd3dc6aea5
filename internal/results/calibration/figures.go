package calibration

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"html/template"
	"image/color"
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/pick"
	"github.com/hmcps/hmcps/internal/words"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
	"gonum.org/v1/plot/vg/vgimg"
)

// figure is a picture of the report.
type figure struct {
	Source  template.URL
	Caption string
}

var (
	ink   = color.RGBA{R: 31, G: 90, B: 160, A: 255}
	alarm = color.RGBA{R: 200, G: 60, B: 30, A: 255}
	faint = color.Gray{Y: 140}
)

// canvas is a plot that keeps its first error.
type canvas struct {
	*plot.Plot
	err error
}

func newCanvas(x, y string) *canvas {
	c := &canvas{Plot: plot.New()}
	c.X.Label.Text, c.Y.Label.Text = x, y
	return c
}

func (c *canvas) line(shade color.Color, points ...plotter.XY) {
	line, err := plotter.NewLine(plotter.XYs(points))
	if c.err = cmp.Or(c.err, err); err == nil {
		line.Color = shade
		c.Add(line)
	}
}

func (c *canvas) dots(shade color.Color, points plotter.XYs) {
	dots, err := plotter.NewScatter(points)
	if c.err = cmp.Or(c.err, err); err == nil && len(points) > 0 {
		dots.Color, dots.Shape, dots.Radius = shade, draw.CircleGlyph{}, 2
		c.Add(dots)
	}
}

// steps draws counts in equal bins from lo to hi.
func (c *canvas) steps(counts []int, lo, hi float64) {
	points, width := []plotter.XY{{X: lo}}, (hi-lo)/float64(len(counts))
	for i, n := range counts {
		points = append(points, plotter.XY{X: lo + float64(i)*width, Y: float64(n)}, plotter.XY{X: lo + float64(i+1)*width, Y: float64(n)})
	}
	c.line(ink, append(points, plotter.XY{X: hi})...)
}

func (c *canvas) figure(caption string) (figure, error) {
	if c.err != nil {
		return figure{}, c.err
	}
	var png bytes.Buffer
	image := vgimg.NewWith(vgimg.UseWH(22*vg.Centimeter, 7*vg.Centimeter), vgimg.UseDPI(120))
	c.Draw(draw.New(image))
	_, err := vgimg.PngCanvas{Canvas: image}.WriteTo(&png)
	return figure{template.URL("data:image/png;base64," + base64.StdEncoding.EncodeToString(png.Bytes())), caption}, err
}

func (r *Results) figures() (figures []figure, err error) {
	if r.Analysed < 2 {
		return nil, nil
	}
	for _, draw := range []func() (figure, error){r.pulls, r.ranks, r.fit} {
		f, err := draw()
		if err != nil {
			return nil, err
		}
		figures = append(figures, f)
	}
	return figures, nil
}

func (r *Results) pulls() (figure, error) {
	c, n := newCanvas("Row of the table", "Mean pull"), float64(len(r.Quantities))
	var upper, lower []plotter.XY
	points := map[bool]plotter.XYs{}
	for i, q := range r.Quantities {
		x, room := float64(i+1), 2/math.Sqrt(float64(r.Analysed))+min(float64(q.Leeway), 2)
		upper, lower = append(upper, plotter.XY{X: x - 0.5, Y: room}, plotter.XY{X: x + 0.5, Y: room}), append(lower, plotter.XY{X: x - 0.5, Y: -room}, plotter.XY{X: x + 0.5, Y: -room})
		good := q.Calibrated || r.Analysed < fewestSkies
		points[good] = append(points[good], plotter.XY{X: x, Y: float64(q.MeanPull)})
	}
	for _, line := range [][]plotter.XY{upper, lower, {{X: 0.5}, {X: n + 0.5}}} {
		c.line(faint, line...)
	}
	c.dots(ink, points[true])
	c.dots(alarm, points[false])
	return c.figure("The mean pull of each quantity, in red if it fails a test. The grey lines are two standard errors plus the prior's leeway, up to 2 of that.")
}

func (r *Results) ranks() (figure, error) {
	const little = 0.2
	chosen, which := pick.Where(r.Quantities, func(q Statistics) bool { return q.Leeway < little }), "the quantities that the prior hardly moves"
	if len(chosen) == 0 {
		chosen, which = r.Quantities, "all the quantities. The prior moves each, and so may tilt it"
	}
	c, counts := newCanvas("Share of the samples below the truth", "Count"), make([]int, rankBins)
	for _, q := range chosen {
		for i, n := range q.Ranks {
			counts[i] += n
		}
	}
	even := float64(r.Analysed*len(chosen)) / rankBins
	c.line(faint, plotter.XY{Y: even}, plotter.XY{X: 1, Y: even})
	c.steps(counts, 0, 1)
	return c.figure("The ranks of the truth, which are flat if the posteriors are calibrated, over " + which + ".")
}

func (r *Results) fit() (figure, error) {
	values := r.chiSquares()
	lo, hi := slices.Min(values), slices.Max(values)+1
	c, counts := newCanvas("χ², averaged over the samples", "Skies"), make([]int, int(math.Sqrt(float64(len(values))))+2)
	for _, x := range values {
		counts[min(int(float64(len(counts))*(x-lo)/(hi-lo)), len(counts)-1)]++
	}
	c.steps(counts, lo, hi)
	mark := func(shade color.Color, x words.Number) {
		if x.Known() {
			c.line(shade, plotter.XY{X: float64(x)}, plotter.XY{X: float64(x), Y: float64(slices.Max(counts))})
		}
	}
	mark(faint, r.ChiSquare.Expected)
	mark(alarm, r.ChiSquare.Data)
	return c.figure("χ² of the skies. The red line is that of the data, and the grey one the degrees of freedom.")
}
