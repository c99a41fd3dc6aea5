package report

import (
	_ "embed"
	"encoding/base64"
	"fmt"
	"html"
	"html/template"
	"io"
	"math"
	"path/filepath"
	"strings"

	"github.com/hmcps/hmcps/internal/results/posterior"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
)

//go:embed page.html
var pageText string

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
		"figure": posterior.Figure, "label": posterior.Label, "prior": describePrior, "within": within,
		"percent": func(x float64) string { return fmt.Sprintf("%.1f%%", 100*x) },
	}).Parse(pageText)
	if err != nil {
		return err
	}
	folder, _ := filepath.Abs(s.run.Dir)
	return page.Execute(w, struct {
		*posterior.Summary
		Manifest chain.Manifest
		Folder   string
		Span     spectrum.Bin
		Plots    map[string]*pageFigure
	}{s.Summary, s.run.Manifest, filepath.Base(folder), s.Likelihood.Span(), placed})
}

// within formats x to the third digit of its error.
func within(sd posterior.Number, x float64) string {
	if !(sd > 1e-8 && sd < 1e8) {
		return fmt.Sprintf("%.6g", x)
	}
	return fmt.Sprintf("%.*f", max(2-int(math.Floor(math.Log10(float64(sd)))), 0), x)
}

func describePrior(p spectrum.ScalarPrior) string {
	switch {
	case p.Scale > 0:
		return fmt.Sprintf("inverse-gamma, shape %g, scale %g μK²", -p.Power-1, p.Scale)
	case p.Power != 0:
		return fmt.Sprintf("power law, exponent %g", p.Power)
	}
	return "flat"
}
