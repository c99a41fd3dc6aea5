// Package report turns the folder of a run into its results: the files of
// package export, the plots, and one HTML page that holds them all.
package report

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/hmcps/hmcps/internal/input/noise"
	"github.com/hmcps/hmcps/internal/results/export"
	"github.com/hmcps/hmcps/internal/results/master"
	"github.com/hmcps/hmcps/internal/results/skymap"
	"github.com/hmcps/hmcps/internal/results/summary"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/internal/store/claim"
)

// PageName is the report's name in a run's folder.
const PageName = "report.html"

// Patterns match every file that Summarize writes in the folder of a run with these
// components, the CMB among them. A star stands for a number.
func Patterns(components []string) []string {
	patterns := append(slices.Clone(export.Patterns), PageName)
	for name := range plotsOf(components) {
		patterns = append(patterns, plotFile(name))
	}
	return patterns
}

// source is all that the plots and the page are drawn from.
type source struct {
	*summary.Result
	master    []master.Spectrum
	previews  map[skyMap]*skymap.Preview
	estimates []noise.Estimate
	residuals []noise.BandFit
}

// Summarize writes all the results of the run in dir, which may be unfinished.
// If it has no samples yet, the error matches summary.ErrNoSamples. An error
// that is the fault of the folder's contents matches ErrUnreadable.
func Summarize(dir string) (*summary.Summary, error) {
	defer awaitTurn(dir)()
	s, err := load(dir)
	if err != nil {
		return nil, unreadable{err}
	}
	if err := export.Write(dir, s.Result); err != nil {
		return nil, err
	}
	figures, err := s.writePlots(dir)
	if err != nil {
		return nil, err
	}
	return s.Summary, chain.Replace(filepath.Join(dir, PageName), func(w io.Writer) error { return s.writePage(w, figures) })
}

// awaitTurn waits for any other process that summarises the run, since they would share their
// temporary files. A folder that is no run's, or cannot be written, gets its error later.
func awaitTurn(dir string) (release func()) {
	if _, err := os.Stat(filepath.Join(dir, chain.ManifestName)); err != nil {
		return func() {}
	}
	claims, err := claim.Open(dir)
	if err != nil {
		return func() {}
	}
	turn, err := claims.Take("summary", claim.Forever)
	if err != nil {
		return claims.Close
	}
	return func() {
		turn.Release()
		claims.Close()
	}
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
	s := &source{previews: map[skyMap]*skymap.Preview{}}
	// These only adorn the report: losing one must not cost the results.
	var lost []string
	optional := func(err error) {
		if text := fmt.Sprintf("Left out of the report: %v.", err); err != nil && !errors.Is(err, fs.ErrNotExist) && !slices.Contains(lost, text) {
			lost = append(lost, text)
		}
	}
	s.master, err = master.Read(dir)
	optional(err)
	s.estimates, err = noise.ReadEstimates(dir)
	optional(err)
	s.residuals, err = noise.ReadFits(dir)
	optional(err)
	for _, m := range skyMapsOf(run.Manifest.Model.Components()) {
		s.previews[m], err = skymap.ReadPreview(dir, m.view.Of(m.component), m.column)
		optional(err)
	}
	options := summary.Options{Bins: reportBins(run.Manifest, s.master), Residuals: s.residuals, Estimates: s.estimates}
	if s.Result, err = summary.Analyse(run, options); err != nil {
		return nil, err
	}
	for _, band := range s.shownBands() {
		for c := skymap.I; c <= skymap.U; c++ {
			s.previews[residualMap(band, c)], err = skymap.ReadPreview(dir, skymap.Residual(band), c)
			optional(err)
		}
	}
	s.Summary.Warnings = append(s.Summary.Warnings, lost...)
	return s, nil
}

// reportBins returns the bins that the user asked for, or else MASTER's.
func reportBins(m chain.Manifest, estimates []master.Spectrum) map[spectrum.Name][]spectrum.Bin {
	bins := map[spectrum.Name][]spectrum.Bin{}
	for _, name := range m.Model.Names() {
		bins[name] = m.ReportBins
		for _, band := range estimates {
			if bins[name] == nil {
				bins[name] = band[name].Bins
			}
		}
	}
	return bins
}

// Converged reports whether Summarize would say so of a run that has samples, and writes nothing.
// outlines are those of the MASTER estimates that are yet to be made, if any are.
func Converged(run *chain.Run, check summary.Convergence, outlines []master.Spectrum) bool {
	estimates, err := master.Read(run.Dir)
	if err != nil {
		estimates = outlines
	}
	return check.Converged(summary.Options{Bins: reportBins(run.Manifest, estimates)})
}
