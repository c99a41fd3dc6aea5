package export

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/internal/results/marginal"
	"github.com/hmcps/hmcps/internal/results/summary"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/words"
)

// table builds a text table. It has four lines of comment, and then the names of its columns.
type table struct{ strings.Builder }

func newTable(s *summary.Summary, kind, title, units string) *table {
	t := &table{}
	fmt.Fprintf(t, "# hmcps %s format %d\n# %s\n# From %s. %s\n", kind, s.Version, title, s.Run.Progress(), s.Verdict.Text)
	fmt.Fprintf(t, "# %s Intervals have equal tails. nan: not known.\n", units)
	return t
}

func (t *table) names(width int, prefix, suffix string, names ...string) {
	for _, name := range names {
		fmt.Fprintf(t, " %*s", width, prefix+name+suffix)
	}
}

func (t *table) numbers(format string, values ...words.Number) {
	for _, n := range values {
		t.WriteString(strings.ToLower(fmt.Sprintf(format, n)))
	}
}

var intervalNames = []string{"PEAK", "MEDIAN", "LO68", "HI68", "LO95", "HI95"}

func intervalNumbers(v marginal.Interval) (numbers []words.Number) {
	for _, x := range []float64{v.Peak, v.Median, v.Lo68, v.Hi68, v.Lo95, v.Hi95} {
		numbers = append(numbers, words.Number(x))
	}
	return numbers
}

func flag(set bool) words.Number {
	if set {
		return 1
	}
	return 0
}

func spectrumTable(s *summary.Summary) string {
	title := "The marginal posterior of each sampled bandpower."
	if len(s.Bandpowers) == 0 {
		title = "The spectra that the sampled parameters imply."
	} else if len(s.Spectrum) > len(s.Bandpowers) {
		title = "The marginal posterior of each sampled bandpower, and at each l that of the spectra which the model implies."
	}
	return rowsTable(s, "spectrum", title, s.Spectrum)
}

func bandpowersTable(s *summary.Summary) string {
	return rowsTable(s, "bandpowers", "The posterior of a D_l that is the same throughout each bin.", s.Bandpowers)
}

// rowsTable has a line for each bin of any spectrum, and columns for each spectrum.
// Where their bins differ, a spectrum has nan in those of the others.
func rowsTable(s *summary.Summary, kind, title string, spectra summary.Spectra) string {
	t := newTable(s, kind, title, unitsOf(s.Run)+", with D_l = l(l+1) C_l / 2 pi.")
	fmt.Fprintf(t, "# %5s %5s %5s", "ell", "lmin", "lmax")
	checks := []string{"ESS_BULK", "ESS_TAIL", "ESS_SKY", "RHAT", "HANSON_CL", "HANSON_ALM", "CORR_LENGTH", "SNR", "CONVERGED"}
	for _, name := range spectra.Names() {
		suffix := "_" + name.String()
		t.names(12, "DL"+suffix+"_", "", intervalNames...)
		t.names(12, "CL"+suffix+"_", "", intervalNames...)
		if name == spectrum.TT {
			suffix = ""
		}
		t.names(11, "", suffix, checks...)
	}
	lines := map[spectrum.Bin]map[spectrum.Name]*summary.Row{}
	for _, row := range spectra.All() {
		if lines[row.Bin] == nil {
			lines[row.Bin] = map[spectrum.Name]*summary.Row{}
		}
		lines[row.Bin][row.Name] = &row
	}
	byL := func(a, b spectrum.Bin) int { return cmp.Or(a.Lo-b.Lo, a.Hi-b.Hi) }
	for _, bin := range slices.SortedFunc(maps.Keys(lines), byL) {
		fmt.Fprintf(t, "\n%7g %5d %5d", float64(bin.Lo+bin.Hi)/2, bin.Lo, bin.Hi)
		for _, name := range spectra.Names() {
			row := lines[bin][name]
			if row == nil {
				t.names(12, "", "", slices.Repeat([]string{"nan"}, 2*len(intervalNames))...)
				t.names(11, "", "", slices.Repeat([]string{"nan"}, len(checks))...)
				continue
			}
			t.numbers(" %12.6e", append(intervalNumbers(row.Dl), intervalNumbers(row.Cl)...)...)
			t.numbers(" %11.5g", row.BulkESS, row.TailESS, row.SkyESS, row.Rhat, row.HansonCl, row.HansonAlm,
				row.CorrelationLength, row.SignalToNoise, flag(row.Converged))
		}
	}
	return t.String() + "\n"
}

func unitsOf(run summary.RunInfo) string {
	if run.Units != nil && run.Unit == spectrum.Microkelvin {
		return "In the product of the two fields' units, of which a temperature's is uK"
	}
	return run.Unit.Pick("In uK^2", "Dimensionless")
}

// correlationsTable has a line for each bin of each cross-spectrum.
func correlationsTable(s *summary.Summary) string {
	t := newTable(s, "correlations", "The marginal posterior of each correlation coefficient.", "It is D_l^ab / sqrt(D_l^aa D_l^bb).")
	fmt.Fprintf(t, "# %-22s %5s %5s", "spectrum", "lmin", "lmax")
	t.names(9, "", "", intervalNames...)
	for _, name := range spectrum.NamesIn(s.Correlations) {
		for _, row := range s.Correlations[name] {
			fmt.Fprintf(t, "\n%-24s %5d %5d", name, row.Lo, row.Hi)
			t.numbers(" %9.5f", intervalNumbers(row.Coefficient)...)
		}
	}
	return t.String() + "\n"
}

func parametersTable(s *summary.Summary) string {
	t := newTable(s, "parameters", "The marginal posterior of each parameter.", "CORR_k is the correlation with the k-th. Only a limit has UPPER95 or LOWER95. If N_PEAKS is over 1, summary.json describes each peak.")
	fmt.Fprintf(t, "# %-12s", "name")
	t.names(14, "", "", slices.Concat([]string{"MEAN", "SD"}, intervalNames, []string{"UPPER95", "LOWER95", "MIN", "MAX"})...)
	t.names(11, "", "", "ESS_BULK", "ESS_TAIL", "ESS_SKY", "RHAT", "HANSON", "CORR_LENGTH", "CONVERGED")
	for k := range s.Parameters {
		t.names(8, "CORR_", "", fmt.Sprint(k+1))
	}
	t.names(8, "", "", "N_PEAKS")
	for k, column := range getDistColumns(s)[:len(s.Parameters)] {
		p, upper, lower := s.Parameters[k], words.Unknown, words.Unknown
		switch p.Constraint {
		case summary.UpperLimit:
			upper = p.Limit95
		case summary.LowerLimit:
			lower = p.Limit95
		}
		fmt.Fprintf(t, "\n%-14s", column.name)
		t.numbers(" %14.7e", words.Number(p.PosteriorMean), p.PosteriorSD)
		t.numbers(" %14.7e", append(intervalNumbers(p.Interval), upper, lower, words.Number(p.Min), words.Number(p.Max))...)
		t.numbers(" %11.5g", p.BulkESS, p.TailESS, p.SkyESS, p.Rhat, p.Hanson, p.CorrelationLength, flag(p.Converged))
		t.numbers(" %8.4f", s.ParameterCorrelation[k]...)
		t.numbers(" %8.0f", words.Number(max(1, len(p.Peaks))))
	}
	return t.String() + "\n"
}

func covarianceTable(r *summary.Result) string {
	var out strings.Builder
	fmt.Fprintf(&out, "# hmcps bandpower covariance format %d\n", r.Summary.Version)
	if r.Covariance == nil {
		return out.String() + "# There are too many bandpowers to measure their covariance: use model.bins.\n"
	}
	unit := r.Summary.Run.Unit
	if r.Summary.Run.Units != nil { // they may differ
		unit = spectrum.Dimensionless
	}
	fmt.Fprintf(&out, unit.Label("# Covariance of D_l (%s) in uK^4, one spectrum after another, in the order of the rows of %s.\n"),
		words.And(r.Covered), BandpowersName)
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
