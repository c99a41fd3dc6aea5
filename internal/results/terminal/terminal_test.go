package terminal

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/hmcps/hmcps/internal/results/resultstest"
	"github.com/hmcps/hmcps/internal/results/summary"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
)

func TestPrintShowsEachResultAndCannotDriveTheTerminal(t *testing.T) {
	for _, samples := range []int{1, 3, 40} {
		temperature := resultstest.Observe(1, resultstest.Unbinned(2, 9), func(int) float64 { return 1 }).Run(1, 0, samples)
		temperature.Manifest.Warnings = []string{"in \x1b[2Jmap.fits"}
		temperature.Chains[0].Samples[0].Divergences = 3
		blocks := resultstest.ObserveFields(1, resultstest.Blocks(spectrum.Unbinned(2, 60), "TE", "B"), 10).Run(1, samples)
		theory := resultstest.Parameters(1, 9, []spectrum.Parameter{{Name: "r\x1b[2J\nx", Max: 1}},
			func(_, _ int, random *rand.Rand) []float64 { return []float64{random.Float64()} }, samples)
		for run, phrases := range map[*chain.Run][]string{
			temperature: {"TT power spectrum", "map.fits", "Warning: 3 divergent", "Chi-square 2"},
			blocks:      {"TE power spectrum", "BB power spectrum", "Chi-square of I", "Chi-square of Q, U", "Note: The long tails"},
			theory:      {"Parameters, from", "r [2J x "},
		} {
			r, err := summary.Analyse(run, summary.Options{})
			if err != nil {
				t.Fatal(err)
			}
			var out strings.Builder
			Print(&out, r.Summary)
			for _, phrase := range append(phrases, "Not converged") {
				if text := out.String(); strings.Contains(text, "\x1b") || strings.Contains(text, "NaN") || !strings.Contains(text, phrase) {
					t.Fatalf("want %q in\n%s", phrase, text)
				}
			}
		}
	}
}
