package calibration

import (
	"cmp"
	_ "embed"
	"encoding/csv"
	"fmt"
	"html/template"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/hmcps/hmcps/internal/pick"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/internal/words"
)

// The names of an ensemble's table and report.
const (
	TableName = "ensemble.csv"
	PageName  = "ensemble.html"
)

//go:embed page.html
var pageText string

var page = template.Must(template.New(PageName).Funcs(template.FuncMap{"row": func(i int) int { return i + 1 }}).Parse(pageText))

// Write saves the table and the report in dir. Truth says what the skies were drawn from.
func (r *Results) Write(dir, truth string) error {
	if err := chain.Replace(filepath.Join(dir, TableName), r.writeTable); err != nil {
		return err
	}
	figures, err := r.figures()
	if err != nil {
		return err
	}
	return chain.Replace(filepath.Join(dir, PageName), func(w io.Writer) error {
		return page.Execute(w, map[string]any{"Results": r, "Truth": truth, "Figures": figures, "Judged": r.Analysed >= fewestSkies})
	})
}

// writeTable gives a row to each quantity of each sky.
func (r *Results) writeTable(w io.Writer) error {
	table := csv.NewWriter(w)
	_ = table.Write(slices.Concat([]string{"sky", "quantity"}, PosteriorColumns[:], []string{"chi_square", "converged"})) // Error has any
	number := func(x float64) string { return strconv.FormatFloat(x, 'g', 8, 64) }
	for _, sky := range r.skies {
		for i, p := range sky.Posteriors {
			row := []string{sky.Name, r.Quantities[i].Name}
			for _, x := range p {
				row = append(row, number(x))
			}
			_ = table.Write(append(row, number(sky.ChiSquare), strconv.FormatBool(sky.Converged)))
		}
	}
	table.Flush()
	return table.Error()
}

// Print writes a table of the worst quantities, and the verdict.
func (r *Results) Print(w io.Writer) {
	const mostRows = 24
	shown := r.Quantities
	if len(shown) > mostRows {
		excess := func(q Statistics) float64 { return math.Abs(float64(q.MeanPull)) - float64(q.Leeway) }
		bar := excess(slices.SortedFunc(slices.Values(shown), func(a, b Statistics) int { return cmp.Compare(excess(b), excess(a)) })[mostRows])
		shown = pick.Where(shown, func(q Statistics) bool { return excess(q) > bar })
	}
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', tabwriter.AlignRight)
	fmt.Fprintln(table, "\n\ttruth\tbias\twidth\tmean pull\tprior's leeway\trms pull\tin 68%\tin 95%\t")
	for _, q := range shown {
		fmt.Fprintf(table, "%s\t%.4g\t%.2g\t%.2g\t%+.2f\t%.2f\t%.2f\t%.0f%%\t%.0f%%\t\n",
			words.Line(q.Name), q.Truth, q.Bias, q.HalfWidth, q.MeanPull, q.Leeway, q.RMSPull, 100*q.Coverage68, 100*q.Coverage95)
	}
	_ = table.Flush() // into memory
	if len(shown) < len(r.Quantities) {
		fmt.Fprintf(&text, "These are the %d of %d whose pulls are largest beside their leeway.\n", len(shown), len(r.Quantities))
	}
	fmt.Fprintf(w, "%s\n%s\n", text.String(), r.Verdict.Text)
}
