package report

import (
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/hmcps/hmcps/internal/results/skymap"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/pkg/sht"
)

const plotsFolder = "plots"

// figure is a plot with its caption. The zero value is one that this run lacks.
type figure struct {
	caption string
	svg     []byte
}

// plotsOf names every plot that a run of these components can have. The page places them by these names.
func plotsOf(components []string) map[string]func(*source) figure {
	var fields []spectrum.Field
	for _, component := range components {
		for _, m := range sht.AllFields.List() {
			fields = append(fields, spectrum.FieldIn(component, m))
		}
	}
	all := map[string]func(*source) figure{
		"triangle":           (*source).trianglePlot,
		"seds":               (*source).sedPlot,
		"correlation":        (*source).covariancePlot,
		"joint_likelihood":   (*source).jointPlot,
		"correlation_length": (*source).correlationLengthPlot,
		"autocorrelation":    (*source).autocorrelationPlot,
		"sky_power":          (*source).powerPlot,
		"traces":             (*source).tracesPlot,
		"noise":              (*source).noisePlot,
		"residual_spectrum":  (*source).residualPlot,
		"residual_pixels":    (*source).pixelsPlot,
		"band_differences":   (*source).differencesPlot,
		"sampled_power":      (*source).fieldsPlot,
		"noise_models":       (*source).modelsPlot,
		"map_residuals":      (*source).residualMaps,
		"map_differences":    (*source).differenceMaps,
	}
	for kind, draw := range map[string]func(*source, spectrum.Name) figure{
		"spectrum": (*source).spectrumPlot, "marginals": (*source).marginalsPlot, "mixing": (*source).mixingPlot, "hanson": (*source).hansonPlot,
	} {
		for _, name := range spectrum.Among(fields) {
			all[spectrumPlotName(kind, name)] = func(s *source) figure {
				if len(s.Summary.Spectrum[name]) == 0 || s.inGrid(name) {
					return figure{}
				}
				return draw(s, name)
			}
		}
	}
	for _, f := range fields {
		all[blockPlotName("grid", f)] = func(s *source) figure { return s.gridPlot(f) }
		all[blockPlotName("coefficients", f)] = func(s *source) figure { return s.coefficientsPlot(f) }
	}
	for _, m := range skyMapsOf(components) {
		all[m.plotName()] = m.plot
	}
	return all
}

// spectrumPlotName returns "spectrum" for TT, and "spectrum_ee" for EE.
func spectrumPlotName(kind string, name spectrum.Name) string {
	return strings.TrimSuffix(kind+"_"+strings.ToLower(name.String()), "_tt")
}

// skyMap is one column of a preview.
type skyMap struct {
	view      skymap.View
	column    skymap.Column
	component string // of a mean or an rms; empty for the CMB
}

// skyMapsOf returns those that the page shows, in pairs. U has the mask of Q. Only the CMB's E and B are shown.
func skyMapsOf(components []string) (list []skyMap) {
	add := func(component string, c skymap.Column, views ...skymap.View) {
		for _, view := range views {
			list = append(list, skyMap{view, c, component})
		}
	}
	add("", skymap.I, skymap.Data, skymap.Mask, skymap.Mean, skymap.RMS)
	add("", skymap.Q, skymap.Data)
	add("", skymap.U, skymap.Data)
	for c := skymap.Q; c <= skymap.B; c++ {
		add("", c, skymap.Mean, skymap.RMS)
	}
	for _, component := range components[1:] {
		for c := skymap.I; c <= skymap.U; c++ {
			add(component, c, skymap.Mean, skymap.RMS)
		}
	}
	add("", skymap.Q, skymap.Mask)
	return list
}

// plotName returns "map_mean" for I, "map_mean_q" for Q, and "map_dust_mean_q" for that of dust.
func (m skyMap) plotName() string {
	return strings.TrimSuffix("map_"+string(m.view.Of(m.component))+"_"+strings.ToLower(m.column.String()), "_i")
}

func plotFile(name string) string { return filepath.Join(plotsFolder, name+".svg") }

func (s *source) writePlots(dir string) (map[string]figure, error) {
	if err := os.MkdirAll(filepath.Join(dir, plotsFolder), 0o777); err != nil {
		return nil, err
	}
	figures := map[string]figure{}
	for name, draw := range plotsOf(s.Run.Manifest.Model.Components()) {
		f, path := draw(s), filepath.Join(dir, plotFile(name))
		if f.svg == nil {
			_ = os.Remove(path) // it may be left from before a resume cut the chains back
			continue
		}
		figures[name] = f
		err := chain.Replace(path, func(w io.Writer) error {
			_, err := w.Write(f.svg)
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return figures, nil
}
