// Package export writes the results of a run as files for other programs: text tables,
// summary.json, the likelihood, and chains for GetDist and Commander.
package export

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"path/filepath"

	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/internal/results/blackwellrao"
	"github.com/hmcps/hmcps/internal/results/summary"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/internal/store/fits"
)

// The names of the results in a run's folder.
const (
	SpectrumName     = "spectrum.txt"
	BandpowersName   = "bandpowers.txt"
	CovarianceName   = "bandpower_covariance.txt"
	CorrelationsName = "correlations.txt"
	ParametersName   = "parameters.txt"
	SummaryName      = "summary.json"
	CommanderName    = "commander_sigma.fits"
	getDistRoot      = "getdist/chain"
)

// Patterns match every file that Write makes.
var Patterns = []string{
	SpectrumName, BandpowersName, CovarianceName, CorrelationsName, ParametersName, SummaryName, blackwellrao.FileName, CommanderName,
	getDistRoot + "_*.txt", getDistRoot + ".paramnames", getDistRoot + ".ranges",
}

// Write saves the tables, the likelihood and the exports in dir. Each file is
// replaced whole, so it is safe to read them meanwhile.
func Write(dir string, r *summary.Result) error {
	s := r.Summary
	text := func(name string, table func() string) func() error {
		return func() error { return writeText(dir, name, table()) }
	}
	jobs := []func() error{
		func() error { return writeGetDist(dir, r) },
		func() error {
			return chain.Replace(filepath.Join(dir, SummaryName), func(w io.Writer) error { return writeJSON(w, s) })
		},
		text(SpectrumName, func() string { return spectrumTable(s) }),
	}
	if len(s.Parameters) > 0 {
		jobs = append(jobs, text(ParametersName, func() string { return parametersTable(s) }))
	}
	if len(s.Bandpowers) > 0 {
		jobs = append(jobs,
			text(BandpowersName, func() string { return bandpowersTable(s) }),
			text(CovarianceName, func() string { return covarianceTable(r) }))
	}
	if len(s.Correlations) > 0 {
		jobs = append(jobs, text(CorrelationsName, func() string { return correlationsTable(s) }))
	}
	if r.Likelihood != nil {
		jobs = append(jobs,
			func() error { return replaceFITS(filepath.Join(dir, blackwellrao.FileName), r.Likelihood.Write) },
			func() error {
				return replaceFITS(filepath.Join(dir, CommanderName), func(w *fits.Writer) { writeCommander(w, r.Run) })
			})
	}
	failures := make([]error, len(jobs))
	parallel.ForEach(len(jobs), func(i int) { failures[i] = jobs[i]() })
	return cmp.Or(failures...)
}

func writeText(dir, name, text string) error {
	return chain.Replace(filepath.Join(dir, name), func(w io.Writer) error {
		_, err := io.WriteString(w, text)
		return err
	})
}

func writeJSON(w io.Writer, s *summary.Summary) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", " ")
	return encoder.Encode(s)
}

// replaceFITS writes a FITS file under another name, and then renames it. The
// writer keeps its first error for Close, so fill need not check any.
func replaceFITS(path string, fill func(*fits.Writer)) error {
	w, err := fits.Create(path + chain.PartialSuffix)
	if err == nil {
		fill(w)
		err = w.Close()
	}
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", path, err)
	}
	return chain.Publish(path)
}
