package posterior

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"github.com/hmcps/hmcps/internal/store/chain"
)

// The names of the results in a run's folder.
const (
	SpectrumName   = "spectrum.txt"
	BandpowersName = "bandpowers.txt"
	CovarianceName = "bandpower_covariance.txt"
	SummaryName    = "summary.json"
	LikelihoodName = "likelihood.fits"
	CommanderName  = "commander_sigma.fits"
	getDistRoot    = "getdist/chain"
)

// Patterns match every file that Write makes.
var Patterns = []string{
	SpectrumName, BandpowersName, CovarianceName, SummaryName, LikelihoodName, CommanderName,
	getDistRoot + "_*.txt", getDistRoot + ".paramnames", getDistRoot + ".ranges",
}

// Write saves the tables, the likelihood and the exports in dir. Each file is
// replaced whole, so it is safe to read them meanwhile.
func (r *Result) Write(dir string) error {
	s := r.Summary
	bandpowers := "The posterior of a D_l that is the same throughout each bin."
	if s.Run.Binned {
		bandpowers = "The bandpowers that were sampled, as in " + SpectrumName + "."
	}
	jobs := []func() error{
		func() error { return r.writeGetDist(dir) },
		func() error { return replaceFITS(filepath.Join(dir, CommanderName), r.writeCommander) },
		func() error { return replaceFITS(filepath.Join(dir, LikelihoodName), r.Likelihood.write) },
		func() error {
			return writeText(dir, SpectrumName, s.table("spectrum", "The marginal posterior of each sampled parameter.", s.Spectrum.TT))
		},
		func() error {
			return writeText(dir, BandpowersName, s.table("bandpowers", bandpowers, s.Bandpowers.TT))
		},
		func() error { return writeText(dir, CovarianceName, r.covarianceTable()) },
		func() error { return chain.Replace(filepath.Join(dir, SummaryName), s.writeJSON) },
	}
	failures := make([]error, len(jobs))
	forEach(len(jobs), func(i int) { failures[i] = jobs[i]() })
	return cmp.Or(failures...)
}

func writeText(dir, name, text string) error {
	return chain.Replace(filepath.Join(dir, name), func(w io.Writer) error {
		_, err := io.WriteString(w, text)
		return err
	})
}

func (s *Summary) writeJSON(w io.Writer) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", " ")
	return encoder.Encode(s)
}

func (s *Summary) table(kind, title string, rows []Row) string {
	var out strings.Builder
	fmt.Fprintf(&out, "# hmcps %s format %d\n# %s\n# From %s. %s\n", kind, Version, title, s.Run.Progress(), s.Verdict.Text)
	out.WriteString("# In uK^2, with D_l = l(l+1) C_l / 2 pi. Intervals have equal tails. nan: not known.\n")
	fmt.Fprintf(&out, "# %5s %5s %5s", "ell", "lmin", "lmax")
	for _, quantity := range []string{"DL", "CL"} {
		for _, point := range []string{"PEAK", "MEDIAN", "LO68", "HI68", "LO95", "HI95"} {
			fmt.Fprintf(&out, " %12s", quantity+"_TT_"+point)
		}
	}
	for _, name := range []string{"ESS_BULK", "ESS_TAIL", "ESS_SKY", "RHAT", "HANSON_CL", "HANSON_ALM", "CORR_LENGTH", "SNR", "CONVERGED"} {
		fmt.Fprintf(&out, " %11s", name)
	}
	for _, row := range rows {
		fmt.Fprintf(&out, "\n%7g %5d %5d", row.Ell, row.Lo, row.Hi)
		for _, v := range []Interval{row.Dl, row.Cl} {
			fmt.Fprintf(&out, " %12.6e %12.6e %12.6e %12.6e %12.6e %12.6e", v.Peak, v.Median, v.Lo68, v.Hi68, v.Lo95, v.Hi95)
		}
		converged := Number(0)
		if row.Converged {
			converged = 1
		}
		for _, n := range []Number{
			row.BulkESS, row.TailESS, row.SkyESS, row.Rhat, row.HansonCl, row.HansonAlm, row.CorrelationLength, row.SignalToNoise, converged,
		} {
			out.WriteString(strings.ToLower(fmt.Sprintf(" %11.5g", n)))
		}
	}
	return out.String() + "\n"
}

func (r *Result) covarianceTable() string {
	var out strings.Builder
	fmt.Fprintf(&out, "# hmcps bandpower covariance format %d\n", Version)
	fmt.Fprintf(&out, "# Covariance of D_l (TT) in uK^4, in the order of the rows of %s.\n", BandpowersName)
	out.WriteString("# Each standard deviation is half the width of the 68% interval.\n")
	n := r.Covariance.SymmetricDim()
	for i := range n {
		for j := range n {
			fmt.Fprintf(&out, " %15.8e", r.Covariance.At(i, j))
		}
		out.WriteByte('\n')
	}
	return out.String()
}
