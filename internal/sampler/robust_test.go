package sampler

import (
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/hmcps/hmcps/internal/mocksky"
	"github.com/hmcps/hmcps/internal/model"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/testenv"
	"github.com/hmcps/hmcps/pkg/sht"
)

// With default tuning, two dispersed chains must agree, fit the data, and mix at the worst multipole.
func TestHardProblems(t *testing.T) {
	const lmax, burnIn, kept = 24, 200, 600
	truth := mocksky.FlatSpectrum(lmax, 1000)
	for _, test := range []struct {
		name   string
		ratio  float64 // of signal to noise at l = 12, in the shallowest pixels
		masked float64
		depth  float64
		guess  float64 // over the truth
		width  int     // of the bins
		length float64 // the longest correlation allowed: it grows as 1 / f^2 if a share f of the sky is well measured
		note   string
		gate   func(testing.TB)
	}{
		{name: "first spectrum 100 times too high", ratio: 3, masked: 0.2, guess: 100, length: 10},
		{name: "first spectrum 100 times too low", ratio: 3, masked: 0.2, guess: 0.01, length: 10},
		{name: "whole sky", ratio: 3, length: 10},
		{name: "2% of the sky", ratio: 30, masked: 0.98, width: 12, length: 60, note: "of the sky is observed", gate: testenv.Long},
		{name: "2% of the sky, unbinned", ratio: 30, masked: 0.98, length: 200, note: "model.bins", gate: testenv.Long},
		{name: "hits vary 1000-fold", ratio: 0.3, masked: 0.2, depth: 1000, length: 40},
		{name: "S/N 0.001", ratio: 1e-3, masked: 0.2, length: 10},
		{name: "S/N 1e6, whole sky", ratio: 1e6, length: 10},
		{name: "S/N 1e6, masked", ratio: 1e6, masked: 0.2, guess: 100, length: 20, note: "deepest pixels", gate: testenv.Long},
	} {
		t.Run(test.name, func(t *testing.T) {
			if test.gate != nil {
				test.gate(t)
			}
			key, spectrum := rng.Seed(8), unbinned(lmax)
			like := mocksky.Likelihood(alone, key, mocksky.Sky(alone, key, truth), lmax, mocksky.Survey{
				Grid: sht.HEALPix(16), Noise: truth[12] / test.ratio, Masked: test.masked, Depth: test.depth, Offsets: offsets[:4],
			})
			if test.guess > 0 {
				spectrum.Reference = mocksky.FlatSpectrum(lmax, 1000*test.guess)
			}
			if test.width > 0 {
				spectrum.Bins = []model.Bin{{Lo: 2, Hi: test.width}, {Lo: test.width + 1, Hi: lmax}}
			}
			var chains [2][]Sample
			for i := range chains {
				s := started(like, Options{Method: SplitHMC, Model: spectrum, Seed: 1, Chain: i + 1, BurnIn: burnIn})
				chains[i] = run(s, burnIn+kept)[burnIn:]
				notes := strings.Join(s.Notes(), " ")
				t.Log(s.Tuning(), notes)
				if !strings.Contains(notes, test.note) || (test.length <= 10 && notes != "") {
					t.Errorf("the notes are %q", notes)
				}
				mean := stat.Mean(column(chains[i], func(s Sample) float64 { return s.ChiSquare }), nil)
				if freedom := like.DegreesOfFreedom(); math.Abs(mean-freedom) > 4*math.Sqrt(2*freedom) {
					t.Errorf("chi-square %g for %g degrees of freedom", mean, freedom)
				}
			}
			var scores []float64
			var longest float64
			for _, bin := range spectrum.Bins {
				a, b := thetaOf(chains[0], bin), thetaOf(chains[1], bin)
				length := (correlationLength(a) + correlationLength(b)) / 2
				longest = max(longest, length)
				scores = append(scores, (stat.Mean(a, nil)-stat.Mean(b, nil))/math.Sqrt((stat.Variance(a, nil)+stat.Variance(b, nil))*length/kept))
			}
			checkScores(t, "difference of the chains", scores)
			t.Logf("longest correlation %.1f iterations of %.1f gradients", longest,
				stat.Mean(column(chains[0], func(s Sample) float64 { return s.Gradients }), nil))
			if longest > test.length {
				t.Errorf("correlation length %.1f", longest)
			}
		})
	}
}
