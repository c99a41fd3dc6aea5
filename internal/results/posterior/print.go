package posterior

import (
	"fmt"
	"io"
	"math"
	"strings"
	"unicode"
)

// Print writes the spectrum, the verdict and the warnings for a terminal.
func (s *Summary) Print(w io.Writer) {
	const mostRows, barWidth = 50, 26
	var out strings.Builder
	rows := s.Bandpowers.TT
	stride := (len(rows) + mostRows - 1) / mostRows
	fmt.Fprintf(&out, "\nTT power spectrum: D_l = l(l+1) C_l / 2 pi in uK^2, from %s\n", s.Run.Progress())
	if stride > 1 {
		fmt.Fprintf(&out, "(one bin in %d; %s has all)\n", stride, BandpowersName)
	}
	top := 0.0
	for _, row := range rows {
		top = max(top, min(row.Dl.Hi68, 1.5*row.Dl.Median))
	}
	fmt.Fprintf(&out, "\n%9s %8s %8s %20s %6s  0%*s\n", "l", "peak", "median", "68% interval", "ESS", barWidth-1, Figure(top))
	for i := 0; i < len(rows); i += stride {
		row, flag := rows[i], ' '
		if !row.Converged {
			flag = '!'
		}
		fmt.Fprintf(&out, "%9s %8s %8s %8s to %8s %6s%c %s\n", Label(row.Bin), Figure(row.Dl.Peak), Figure(row.Dl.Median),
			Figure(row.Dl.Lo68), Figure(row.Dl.Hi68), row.BulkESS.Text("%.0f"), flag, bar(row.Dl, top, barWidth))
	}
	out.WriteByte('\n')
	if c := s.ChiSquare; c.Sigmas.Known() {
		fmt.Fprintf(&out, "Chi-square %.0f, expected %.0f (%+.1f sigma). ", c.Mean, c.Expected, c.Sigmas)
	}
	fmt.Fprintf(&out, "Acceptance %.0f%%, %s.\n", 100*s.Sampler.Acceptance, Count(s.Sampler.Divergences, "divergence"))
	out.WriteString(wrap(s.Verdict.Text))
	for _, warning := range s.Warnings {
		out.WriteString(wrap("Warning: " + warning))
	}
	_, _ = io.WriteString(w, out.String()) // a closed terminal is no reason to fail a run
}

// Progress says how many samples there are, and whether more are to come.
func (r RunInfo) Progress() string {
	text := Count(r.Total(), "sample")
	if r.Chains > 1 {
		text += fmt.Sprintf(" in %d chains", r.Chains)
	}
	if !r.Finished {
		text += " so far"
	}
	return text
}

// Figure formats a value to about four digits, without an exponent if it can.
func Figure(x float64) string {
	switch size := math.Abs(x); {
	case size >= 1e7 || 0 < size && size < 1e-2:
		return fmt.Sprintf("%.2e", x)
	case size >= 1000 || size == 0:
		return fmt.Sprintf("%.0f", x)
	case size >= 100:
		return fmt.Sprintf("%.1f", x)
	case size >= 1:
		return fmt.Sprintf("%.2f", x)
	}
	return fmt.Sprintf("%.4f", x)
}

// bar draws the median and the 68% interval on an axis from 0 to top.
func bar(v Interval, top float64, width int) string {
	column := func(x float64) int { return int(math.Round(min(x/top, 1) * float64(width-1))) }
	cells := []byte(strings.Repeat(" ", column(v.Lo68)) + strings.Repeat("-", column(v.Hi68)-column(v.Lo68)+1))
	if v.Hi68 > top {
		cells[len(cells)-1] = '>'
	}
	cells[column(v.Median)] = 'o'
	return string(cells)
}

// wrap breaks a paragraph into lines. It drops control characters, since a
// warning may quote a file's name or header.
func wrap(text string) string {
	const width = 84
	var out strings.Builder
	used := 0
	for _, word := range strings.FieldsFunc(text, func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) }) {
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
