// Package report turns the folder of a run into its results: the files of
// package posterior, the plots, and one HTML page that holds them all.
package report

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/hmcps/hmcps/internal/results/master"
	"github.com/hmcps/hmcps/internal/results/posterior"
	"github.com/hmcps/hmcps/internal/results/skymap"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
)

// PageName is the report's name in a run's folder.
const PageName = "report.html"

const plotsFolder = "plots"

// figure is a plot with its caption. The zero value is one that this run lacks.
type figure struct {
	caption string
	svg     []byte
}

// plots names every plot. The page places them by these names.
var plots = map[string]func(*source) figure{
	"spectrum":           (*source).spectrumPlot,
	"marginals":          (*source).marginalsPlot,
	"correlation":        (*source).covariancePlot,
	"joint_likelihood":   (*source).jointPlot,
	"mixing":             (*source).mixingPlot,
	"hanson":             (*source).hansonPlot,
	"correlation_length": (*source).correlationLengthPlot,
	"autocorrelation":    (*source).autocorrelationPlot,
	"traces":             (*source).tracesPlot,
	"map_data":           mapPlot(skymap.Data, "The first band's map, less its monopole, dipole and templates. Masked pixels are grey."),
	"map_mask":           mapPlot(skymap.Mask, "The first band's mask."),
	"map_mean":           mapPlot(skymap.Mean, "The mean of the sampled skies, without the beam. It is the Wiener-filtered map, averaged over spectra."),
	"map_rms":            mapPlot(skymap.RMS, "The scatter of the sampled skies about that mean."),
}

func plotFile(name string) string { return filepath.Join(plotsFolder, name+".svg") }

// Patterns match every file that Summarize writes in a run's folder. A star
// stands for a number.
var Patterns = func() []string {
	patterns := append(slices.Clone(posterior.Patterns), PageName)
	for name := range plots {
		patterns = append(patterns, plotFile(name))
	}
	return patterns
}()

// source is all that the plots and the page are drawn from.
type source struct {
	*posterior.Result
	run      *chain.Run
	master   []master.Spectrum
	previews map[skymap.View]*skymap.Preview
}

// Summarize writes all the results of the run in dir, which may be unfinished.
// If it has no samples yet, the error matches posterior.ErrNoSamples. An error
// that is the fault of the folder's contents matches ErrUnreadable.
func Summarize(dir string) (*posterior.Summary, error) {
	// A job that ends while a user summarises would share its temporary files. Where
	// the file system cannot lock a folder, go on without.
	if folder, err := os.Open(dir); err == nil {
		defer folder.Close()
		for errors.Is(syscall.Flock(int(folder.Fd()), syscall.LOCK_EX), syscall.EINTR) {
			continue
		}
	}
	s, err := load(dir)
	if err != nil {
		return nil, unreadable{err}
	}
	if err := s.Write(dir); err != nil {
		return nil, err
	}
	figures, err := s.writePlots(dir)
	if err != nil {
		return nil, err
	}
	return s.Summary, chain.Replace(filepath.Join(dir, PageName), func(w io.Writer) error { return s.writePage(w, figures) })
}

// ErrUnreadable matches the error for a folder that holds no run to summarise.
var ErrUnreadable = errors.New("the run cannot be read")

type unreadable struct{ error }

func (e unreadable) Unwrap() []error { return []error{e.error, ErrUnreadable} }

func load(dir string) (*source, error) {
	run, err := chain.Open(dir)
	if err != nil {
		return nil, err
	}
	s := &source{run: run, previews: map[skymap.View]*skymap.Preview{}}
	// MASTER and the maps only adorn the report: losing one must not cost the results.
	var lost []string
	optional := func(err error) {
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			lost = append(lost, fmt.Sprintf("Left out of the report: %v.", err))
		}
	}
	s.master, err = master.Read(dir)
	optional(err)
	for _, view := range []skymap.View{skymap.Data, skymap.Mask, skymap.Mean, skymap.RMS} {
		s.previews[view], err = skymap.ReadPreview(dir, view, skymap.I)
		optional(err)
	}
	bins := run.Manifest.ReportBins
	if i := slices.IndexFunc(s.master, func(m master.Spectrum) bool { return len(m[spectrum.TT].Bins) > 0 }); i >= 0 && bins == nil {
		bins = s.master[i][spectrum.TT].Bins
	}
	if s.Result, err = posterior.Analyse(run, bins); err != nil {
		return nil, err
	}
	s.Summary.Warnings = append(s.Summary.Warnings, lost...)
	return s, nil
}

func (s *source) writePlots(dir string) (map[string]figure, error) {
	if err := os.MkdirAll(filepath.Join(dir, plotsFolder), 0o777); err != nil {
		return nil, err
	}
	figures := map[string]figure{}
	for name, draw := range plots {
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
