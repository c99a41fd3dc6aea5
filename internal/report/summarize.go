// Package report turns the folder of a run into its results: the files of
// package posterior, the plots, and one HTML page that holds them all.
package report

import (
	"slices"

	"github.com/hmcps/hmcps/internal/chain"
	"github.com/hmcps/hmcps/internal/posterior"
)

// PageName is the report's name in a run's folder.
const PageName = "report.html"

// Patterns match every file that Summarize writes in a run's folder.
var Patterns = slices.Concat(posterior.Patterns, []string{PageName})

// Summarize writes all the results of the run in dir, which may be unfinished.
// If it has no samples yet, the error matches posterior.ErrNoSamples.
func Summarize(dir string) (*posterior.Summary, error) {
	run, err := chain.Open(dir)
	if err != nil {
		return nil, err
	}
	result, err := posterior.Analyse(run, nil)
	if err != nil {
		return nil, err
	}
	return result.Summary, result.Write(dir)
}
