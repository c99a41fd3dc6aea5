// Package terminal prints the results of a run for someone at a console.
package terminal

import (
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/hmcps/hmcps/internal/results/chisquare"
	"github.com/hmcps/hmcps/internal/results/export"
	"github.com/hmcps/hmcps/internal/results/marginal"
	"github.com/hmcps/hmcps/internal/results/summary"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/words"
)

// Print writes the spectra or the parameters, the verdict and the warnings.
func Print(w io.Writer, s *summary.Summary) {
	const mostRows, leastRows = 50, 12 // of all the spectra, and of each
	var out strings.Builder
	names := s.Bandpowers.Names()
	if s.Correlations != nil && len(names) > len(spectrum.CMBNames) {
		names = slices.DeleteFunc(names, spectrum.Name.Cross)
		fmt.Fprintf(&out, "\nThe cross-spectra are in %s and %s.\n", export.BandpowersName, export.CorrelationsName)
	}
	for _, name := range names {
		fmt.Fprintf(&out, s.Run.Label(name, "\n%v power spectrum: D_l = l(l+1) C_l / 2 pi in uK^2, from %s\n"), name, s.Run.Progress())
		printRows(&out, s.Bandpowers[name], max(mostRows/len(names), leastRows))
	}
	if len(s.Parameters) > 0 {
		printParameters(&out, s)
	}
	if s.Factors != nil {
		printFactors(&out, s)
	}
	out.WriteByte('\n')
	if c := s.ChiSquare; c.I != nil && c.QU != nil {
		fmt.Fprintf(&out, "%s\n%s", strings.TrimSpace(chiSquare(" of I", *c.I)), chiSquare(" of Q, U", *c.QU))
	} else {
		out.WriteString(chiSquare("", c.Result))
	}
	fmt.Fprintf(&out, "Acceptance %.0f%%, %s.\n", 100*s.Sampler.Acceptance, words.Count(s.Sampler.Divergences, "divergence"))
	if len(s.ChiSquare.Checks) > 0 {
		out.WriteString(wrap(s.ChiSquare.Tally()))
	}
	for _, note := range s.Notes {
		out.WriteString(wrap("Note: " + note))
	}
	out.WriteString(wrap(s.Verdict.Text))
	for _, warning := range s.Warnings {
		out.WriteString(wrap("Warning: " + warning))
	}
	_, _ = io.WriteString(w, out.String()) // a closed terminal is no reason to fail a run
}

func chiSquare(of string, c chisquare.Result) string {
	if !c.Sigmas.Known() {
		return ""
	}
	return fmt.Sprintf("Chi-square%s %.0f, expected %.0f (%+.1f sigma). ", of, c.Mean, c.Expected, c.Sigmas)
}

// flag marks what has not converged.
func flag(d summary.Diagnostics) rune {
	if d.Converged {
		return ' '
	}
	return '!'
}

func printRows(out io.Writer, rows []summary.Row, most int) {
	const barWidth = 26
	stride := (len(rows) + most - 1) / most
	if stride > 1 {
		fmt.Fprintf(out, "(one bin in %d; %s has all)\n", stride, export.BandpowersName)
	}
	var lo, hi float64
	for _, row := range rows { // a long tail runs off the axis
		v := row.Dl
		reach := math.Abs(v.Median) / 2
		if row.Name.Cross() {
			reach = min(v.Hi68-v.Median, v.Median-v.Lo68)
		}
		lo, hi = min(lo, max(v.Lo68, v.Median-reach)), max(hi, min(v.Hi68, v.Median+reach))
	}
	left := words.Figure(lo)
	fmt.Fprintf(out, "\n%9s %9s %9s %22s %6s  %s%*s\n", "l", "peak", "median", "68% interval", "ESS", left, barWidth-len(left), words.Figure(hi))
	for i := 0; i < len(rows); i += stride {
		row := rows[i]
		fmt.Fprintf(out, "%9s %9s %9s %9s to %9s %6s%c %s\n", words.Label(row.Bin), words.Figure(row.Dl.Peak), words.Figure(row.Dl.Median),
			words.Figure(row.Dl.Lo68), words.Figure(row.Dl.Hi68), row.BulkESS.Text("%.0f"), flag(row.Diagnostics), bar(row.Dl, lo, hi, barWidth))
	}
}

// bar draws the median and the 68% interval on an axis from lo to hi.
func bar(v marginal.Interval, lo, hi float64, width int) string {
	if !(hi > lo) {
		return ""
	}
	column := func(x float64) int { return int(math.Round(min(max((x-lo)/(hi-lo), 0), 1) * float64(width-1))) }
	cells := []byte(strings.Repeat(" ", column(v.Lo68)) + strings.Repeat("-", column(v.Hi68)-column(v.Lo68)+1))
	if v.Lo68 < lo {
		cells[0] = '<'
	}
	if v.Hi68 > hi {
		cells[len(cells)-1] = '>'
	}
	cells[column(v.Median)] = 'o'
	return string(cells)
}

func printParameters(out io.Writer, s *summary.Summary) {
	fmt.Fprintf(out, "\nParameters, from %s\n\n", s.Run.Progress())
	lines, width := make([]string, len(s.Parameters)), 0
	for k, p := range s.Parameters {
		lines[k] = words.Line(p.Name) + " " + p.Text()
		width = max(width, len([]rune(lines[k])))
	}
	fmt.Fprintf(out, "  %-*s %7s  %6s  correlations\n", width, "", "ESS", "R-hat")
	for k, p := range s.Parameters {
		fmt.Fprintf(out, "  %-*s %7s%c %6s ", width, lines[k], p.BulkESS.Text("%.0f"), flag(p.Diagnostics), p.Rhat.Text("%.3f"))
		for _, c := range s.ParameterCorrelation[k][:k+1] {
			fmt.Fprintf(out, " %5s", c.Text("%.2f"))
		}
		fmt.Fprintln(out)
	}
}

// printFactors gives a line to each band, with its chi-square.
func printFactors(out io.Writer, s *summary.Summary) {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprint(table, "\nBands: the mean factor of each component, and one sample's chi-square\n\n\tGHz\t")
	for _, f := range s.Factors[0].Factors {
		fmt.Fprint(table, f.Component, "\t")
	}
	for _, band := range s.Factors {
		fmt.Fprintf(table, "\n%s\t%s\t", words.Line(band.Band), band.Frequency.Text("%.4g"))
		for _, f := range band.Factors {
			fmt.Fprint(table, f.Mean.Text("%.4g"), "\t")
		}
		for _, c := range s.ChiSquare.Bands {
			if c.Band == band.Band {
				fmt.Fprintf(table, "%s: %.0f for %.0f (%+.1f sigma)\t", c.Of, c.Value, c.Expected, c.Sigmas)
			}
		}
	}
	fmt.Fprintln(table)
	_ = table.Flush() // out is in memory
}

// wrap breaks a paragraph into lines. It drops control characters, since a
// warning may quote a file's name or header.
func wrap(text string) string {
	const width = 84
	var out strings.Builder
	used := 0
	for _, word := range strings.Fields(words.Line(text)) {
		if used > 0 && used+1+len(word) > width {
			out.WriteString("\n ")
			used = 1
		}
		if used > 0 {
			word = " " + word
		}
		out.WriteString(word)
		used += len(word)
	}
	return out.String() + "\n"
}
