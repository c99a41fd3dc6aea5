package report

import (
	"fmt"
	"image"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/plot"
	"gonum.org/v1/plot/palette"
	"gonum.org/v1/plot/palette/moreland"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/hmcps/hmcps/internal/results/skymap"
	"github.com/hmcps/hmcps/internal/results/summary"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/words"
)

// A colour scale has this many shades, and after them two colours of its own.
const (
	shades       = 254
	maskedShade  = shades
	outsideShade = shades + 1
)

// colourScale maps the range of an axis to colours.
type colourScale struct {
	axis
	palette color.Palette
}

func newColourScale(colours palette.ColorMap, label string, lo, hi float64) colourScale {
	colours.SetMin(0)
	colours.SetMax(shades)
	s := colourScale{axis: linearAxis(label, lo, hi, 4)}
	for i := range shades {
		c, _ := colours.At(float64(i) + 0.5) // in range, so there is no error
		s.palette = append(s.palette, c)
	}
	s.palette = append(s.palette, grey, color.White)
	return s
}

func (s colourScale) shade(v float64) uint8 {
	if !finite(v) {
		return maskedShade
	}
	return uint8(min(max((v-s.lo)/(s.hi-s.lo)*shades, 0), shades-1))
}

// bar returns the key to the scale, lying down.
func (s colourScale) bar() *panel {
	p := newPanel(s.axis, axis{hi: 1, scale: plot.LinearScale{}})
	strip := image.NewPaletted(image.Rect(0, 0, shades, 1), s.palette)
	for i := range strip.Pix {
		strip.Pix[i] = uint8(i)
	}
	p.add(func(v view) { v.DrawImage(v.Rectangle, strip) })
	return p
}

func region(c draw.Canvas, left, bottom, right, top vg.Length) draw.Canvas {
	c.Rectangle = vg.Rectangle{Min: vg.Point{X: left, Y: bottom}, Max: vg.Point{X: right, Y: top}}
	return c
}

// mollweide projects the sky as astronomers do, with longitude 0 in the middle
// and growing to the left.
func mollweide(at func(theta, phi float64) float64, scale colourScale, height int) *image.Paletted {
	picture := image.NewPaletted(image.Rect(0, 0, 2*height, height), scale.palette)
	for row := range height {
		angle := math.Asin(1 - (2*float64(row)+1)/float64(height))
		theta := math.Acos((2*angle + math.Sin(2*angle)) / math.Pi)
		radiansPerDot := math.Pi / (float64(height) * math.Cos(angle))
		for column := range 2 * height {
			shade := uint8(outsideShade)
			if phi := (float64(height-column) - 0.5) * radiansPerDot; math.Abs(phi) <= math.Pi {
				if phi < 0 {
					phi += 2 * math.Pi
				}
				shade = scale.shade(at(theta, phi))
			}
			picture.SetColorIndex(column, row, shade)
		}
	}
	return picture
}

// quantile returns that of the finite values, each passed through f.
func quantile(values []float64, q float64, f func(float64) float64) float64 {
	sorted := slices.DeleteFunc(each(values, f), math.IsNaN)
	if len(sorted) == 0 {
		return 1
	}
	slices.Sort(sorted)
	return stat.Quantile(q, stat.Empirical, sorted, nil)
}

// plot draws the preview, if the run made it.
func (m skyMap) plot(s *source) figure {
	preview := s.previews[m]
	if preview == nil {
		return figure{}
	}
	var scale colourScale
	var caption string
	of := m.column.String()
	if m.component != "" {
		of = verbatim(m.component) + " " + of
	}
	model := s.Run.Manifest.Model
	unit := model.UnitOf(m.component)
	if m.view == skymap.Data {
		unit = model.UnitOf(model.SeenBy(0)[0])
	}
	signed := func(label string) colourScale {
		top := quantile(preview.Values, 0.995, math.Abs)
		return newColourScale(moreland.SmoothBlueRed(), fmt.Sprintf(unit.Label("%s of %v [μK]"), label, of), -top, top)
	}
	switch m.view {
	case skymap.Data:
		scale, caption = signed("Data"), fmt.Sprintf("The first band's %v map, less what is marginalised. Masked pixels are grey.", m.column)
	case skymap.Mask:
		scale, caption = newColourScale(moreland.Kindlmann(), "Share of each pixel that is kept", 0, 1), "The first band's mask."
		for i := range shades {
			scale.palette[i] = color.Gray{Y: uint8(70 + 160*i/shades)}
		}
		if m.column != skymap.I {
			caption = "The first band's mask of Q and U."
		}
	case skymap.Mean:
		scale = signed("Posterior mean")
		caption = fmt.Sprintf("The mean %v of the sampled skies, without the beam. It is the Wiener-filtered map, averaged over spectra.", m.column)
		if model.IsTracer(spectrum.Field(m.component)) {
			caption = fmt.Sprintf("The mean %v of %s, without the beam.", m.column, m.component)
		} else if m.component != "" {
			caption = fmt.Sprintf("The mean %v of %s, without the beam, where its SED is 1.", m.column, m.component)
		} else if s.Run.Manifest.Model.Emission.Names() != nil {
			caption = fmt.Sprintf("The mean %v of the CMB, without the beam.", m.column)
		}
	case skymap.RMS:
		scale = newColourScale(moreland.BlackBody(), fmt.Sprintf(unit.Label("Posterior rms of %v [μK]"), of), 0, 1.25*quantile(preview.Values, 0.999, math.Abs))
		caption = "The scatter of the sampled skies about that mean."
	}
	const edge, below = 5, 50
	height := (columnWidth - 2*edge) / 2
	return figure{caption, render(columnWidth, below+height+edge, func(c draw.Canvas) {
		c.DrawImage(region(c, edge, below, columnWidth-edge, below+height).Rectangle, mollweide(preview.At, scale, 400))
		scale.bar().Draw(region(c, columnWidth/6, 2, columnWidth*5/6, below-7))
	})}
}

func (s *source) covariancePlot() figure {
	var rows []summary.Row
	for _, name := range s.Covered {
		rows = append(rows, s.Summary.Bandpowers[name]...)
	}
	n := len(rows)
	if n < 2 || !s.diagnosed() {
		return figure{}
	}
	correlation := func(i, j int) float64 {
		return s.Covariance.At(i, j) / math.Sqrt(s.Covariance.At(i, i)*s.Covariance.At(j, j))
	}
	top := 0.05
	for i := range n {
		for j := range i {
			top = max(top, math.Abs(correlation(i, j)))
		}
	}
	scale := newColourScale(moreland.SmoothBlueRed(), "Correlation", -top, top)
	zoom := (600 + n - 1) / n // or a viewer would blur the cells
	picture := image.NewPaletted(image.Rect(0, 0, n*zoom, n*zoom), scale.palette)
	for y := range n * zoom {
		for x := 0; x < n*zoom; x += zoom {
			i, j, shade := n-1-y/zoom, x/zoom, uint8(maskedShade)
			if i != j {
				shade = scale.shade(correlation(i, j))
			}
			for dx := range zoom {
				picture.SetColorIndex(x+dx, y, shade)
			}
		}
	}
	side := s.binsAxis(rows)
	p := newPanel(side, side)
	p.add(func(v view) { v.DrawImage(v.Rectangle, picture) })
	caption := "Correlation between bandpowers, with the diagonal left out."
	if ess := words.Number(s.Summary.Run.Total()) / s.Summary.Sampler.CorrelationLength; ess.Known() {
		caption += fmt.Sprintf(" Values within about %s of zero are Monte Carlo noise.", rounded(2/math.Sqrt(float64(ess))))
	}
	return figure{caption, render(columnWidth, 300, func(c draw.Canvas) {
		p.Draw(region(c, 30, 50, 280, 295))
		scale.bar().Draw(region(c, 75, 2, 270, 43))
	})}
}

// binsAxis counts the rows. It marks some of their multipoles, or where each of several spectra lies.
func (s *source) binsAxis(rows []summary.Row) axis {
	a := axis{label: "First multipole of the bin", hi: float64(len(rows)), scale: plot.LinearScale{}}
	if len(s.Covered) == 1 {
		for i := 0; i < len(rows); i += (len(rows) + 6) / 7 {
			a.ticks = append(a.ticks, plot.Tick{Value: float64(i) + 0.5, Label: fmt.Sprint(rows[i].Lo)})
		}
		return a
	}
	first := 0.0
	for _, name := range s.Covered {
		count := float64(len(s.Summary.Bandpowers[name]))
		if !s.inGrid(name) {
			a.ticks = append(a.ticks, plot.Tick{Value: first}, plot.Tick{Value: first + count/2, Label: verbatim(s.spectrumLabel(name))})
		}
		first += count
	}
	a.label = "Bins of each spectrum, by rising ℓ"
	return a
}
