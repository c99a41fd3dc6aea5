package report

import (
	_ "embed"
	"encoding/base64"
	"fmt"
	"html"
	"html/template"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/internal/results/chisquare"
	"github.com/hmcps/hmcps/internal/results/summary"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/internal/words"
)

//go:embed page.html
var pageText string

// mostListed is the number of checks in the page's table.
const mostListed = 16

// pageFigure is a figure as the page shows it.
type pageFigure struct {
	Name, File string
	Caption    template.HTML
	Image      template.URL
}

func (s *source) writePage(w io.Writer, figures map[string]figure) error {
	placed := map[string]*pageFigure{}
	for name, f := range figures {
		placed[name] = &pageFigure{
			Name: name, File: plotFile(name),
			Caption: template.HTML(strings.ReplaceAll(html.EscapeString(f.caption), "_ℓ", "<sub>ℓ</sub>")),
			Image:   template.URL("data:image/svg+xml;base64," + base64.StdEncoding.EncodeToString(f.svg)),
		}
	}
	page, err := template.New(PageName).Funcs(template.FuncMap{
		"figure": words.Figure, "label": words.Label, "within": words.Within, "describe": s.describeBlock, "spectra": s.blockLabel, "spectrum": s.spectrumLabel,
		"percent": func(x float64) string { return fmt.Sprintf("%.1f%%", 100*x) },
		"inGrid":  s.inGrid,
		"ofBlock": func(kind string, b spectrum.Block) *pageFigure { return placed[blockPlotName(kind, b.Fields[0])] },
		"plot":    func(kind string, name spectrum.Name) *pageFigure { return placed[spectrumPlotName(kind, name)] },
	}).Parse(pageText)
	if err != nil {
		return err
	}
	var maps []*pageFigure
	for _, m := range skyMapsOf(s.Run.Manifest.Model.Components()) {
		if f := placed[m.plotName()]; f != nil {
			maps = append(maps, f)
		}
	}
	folder, _ := filepath.Abs(s.Run.Dir)
	return page.Execute(w, struct {
		*summary.Summary
		Manifest      chain.Manifest
		Title, Folder string
		Plots         map[string]*pageFigure
		Maps          []*pageFigure
		WorstChecks   []chisquare.Check
	}{s.Summary, s.Run.Manifest, s.title(), filepath.Base(folder), placed, maps, s.worstChecks(mostListed)})
}

// label takes the unit out of the page's own words, if the run has none.
func (s *source) label(text string) string { return s.Summary.Run.Unit.Label(text) }

func (s *source) title() string {
	switch spectra, components := s.Summary.Spectrum, s.Run.Manifest.Model.Emission.Names(); {
	case s.Run.Manifest.Model.Tracers != nil:
		return "Angular power spectra of " + words.Count(len(s.Run.Manifest.Model.Fields()), "field")
	case components != nil:
		return words.And(append([]string{"The CMB"}, components...))
	case s.Summary.Run.Unit == spectrum.Dimensionless:
		return "Angular power spectrum of a dimensionless map"
	case len(s.Summary.Bandpowers) == 0:
		return "Parameters from CMB " + words.And(spectra.Names())
	case spectra.OnlyTT():
		return "CMB temperature power spectrum"
	default:
		return "CMB power spectra: " + words.And(spectra.Names())
	}
}

func (s *source) blockLabel(b spectrum.Block) string {
	if s.Run.Manifest.Model.HasTracer(b.Fields...) {
		return words.And(b.Fields)
	}
	names := b.Names()
	labels := make([]string, len(names))
	for i, name := range names {
		labels[i] = s.spectrumLabel(name)
	}
	return words.And(labels)
}

// describeBlock says what was sampled of a block, and under what prior.
func (s *source) describeBlock(b spectrum.Block) string {
	switch {
	case len(b.Bins) > 0:
	case len(s.Summary.Parameters) > 0 && slices.ContainsFunc(b.Names(), func(name spectrum.Name) bool { return !s.Fixed(name) }):
		return "given by the parameters"
	case b.Fields[0].Component() == "":
		return "held at model.spectrum"
	default:
		return "held fixed"
	}
	span := spectrum.Bin{Lo: b.Bins[0].Lo, Hi: b.Bins[len(b.Bins)-1].Hi}
	text := "ℓ = " + words.Label(span)
	if len(b.Bins) <= span.Hi-span.Lo {
		text += " in " + words.Count(len(b.Bins), "bin")
	}
	var scales []float64
	for _, f := range b.Fields {
		scales = append(scales, b.Prior.Scale[f])
	}
	switch {
	case b.Prior.Noise != nil:
		return text + "; matching prior"
	case scales[0] > 0:
		return text + fmt.Sprintf(s.label("; inverse-gamma prior, shape %g, scale %s μK²"), -b.Prior.Power-float64(len(b.Fields)), words.And(scales))
	case b.Prior.Power != 0:
		return text + fmt.Sprintf("; power-law prior, exponent %g", b.Prior.Power)
	}
	return text + "; flat prior"
}
