package calibration

import (
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
)

const freedom = 5000

// skies returns so many, each with 300 independent samples that draw makes from its own source of numbers.
func skies(s Setting, n int, seed uint64, parameters []float64, cl spectrum.Set, noise float64, draw func(*rand.Rand) func() chain.Sample) (list []Sky) {
	random := rand.New(rand.NewPCG(seed, 0))
	for range n {
		next, samples, chiSquare := draw(random), make([]chain.Sample, 300), noise*distuv.ChiSquared{K: freedom, Src: random}.Rand()
		for i := range samples {
			samples[i] = next()
			samples[i].ChiSquare = chiSquare
		}
		sky := Sky{Name: "<sky>", Converged: true, Expected: freedom}
		sky.Describe(Quantities(s.Model), samples, parameters, cl)
		list = append(list, sky)
	}
	return list
}

var oneParameter = Setting{Model: spectrum.Description{Parameters: []spectrum.Parameter{{Name: "<b>x", Min: -100, Max: 100}}}}

// gaussian measures a truth of zero with unit noise, and gives posteriors that are off by bias and have the given width.
func gaussian(seed uint64, bias, width, noise float64) *Results {
	list := skies(oneParameter, 200, seed, []float64{0}, spectrum.Set{}, noise, func(random *rand.Rand) func() chain.Sample {
		centre := bias + random.NormFloat64()
		return func() chain.Sample { return chain.Sample{Parameters: []float64{centre + width*random.NormFloat64()}} }
	})
	return oneParameter.Judge(list, Sky{ChiSquare: freedom + 200})
}

func TestGaussianPosteriors(t *testing.T) {
	for _, c := range []struct {
		bias, width, noise float64
		says               string
	}{{0.5, 1, 1, "pulls of <b>x are +0."}, {-8, 1, 1, "pulls of <b>x are -8."}, {0, 0.7, 1, "1 of 1"}, {0, 1.5, 1, "1 of 1"}, {0, 1, 1.01, "mean chi-square"}} {
		if r := gaussian(1, c.bias, c.width, c.noise); r.Verdict.Calibrated || !strings.Contains(r.Verdict.Text, c.says) {
			t.Errorf("%+v: %s", c, r.Verdict.Text)
		}
	}
	// With 1% of false alarms, three in twenty have a chance of 0.1%.
	var alarms, in68, in95, squares, above float64
	const ensembles = 20
	for seed := range uint64(ensembles) {
		r := gaussian(seed, 0, 1, 1)
		if !r.Verdict.Calibrated {
			alarms++
		}
		q := r.Quantities[0]
		in68, in95, squares = in68+float64(q.Coverage68)/ensembles, in95+float64(q.Coverage95)/ensembles, squares+float64(q.RMSPull*q.RMSPull)/ensembles
		above += float64(r.ChiSquare.Above) / 200 / ensembles
	}
	if alarms > 2 || math.Abs(in68-0.68) > 0.03 || math.Abs(in95-0.95) > 0.02 || math.Abs(squares-1) > 0.1 || math.Abs(above-0.024) > 0.01 {
		t.Errorf("%g false alarms, coverages %.3f and %.3f, mean squared pull %.3f, and %.3f above the data", alarms, in68, in95, squares, above)
	}
}

// On a whole sky with no noise, a flat prior gives C_l = (2l + 1) sigma_l / chi^2 with 2l - 1 degrees of freedom.
func TestLeewayIsTheShiftOfAFlatPrior(t *testing.T) {
	const lmax = 60
	bins := []spectrum.Bin{{Lo: 2, Hi: 2}, {Lo: 10, Hi: 10}, {Lo: lmax, Hi: lmax}}
	truth := spectrum.NewSet(lmax, spectrum.TT)
	s := Setting{Model: spectrum.Description{Lmax: lmax, Blocks: []spectrum.Block{{Fields: []spectrum.Field{spectrum.T}, Bins: bins}}}, InverseNoise: truth.Clone()}
	for l := range lmax + 1 {
		truth[spectrum.TT][l], s.InverseNoise[spectrum.TT][l] = 1, 1e6
	}
	for _, gain := range []float64{1, 1.07} {
		r := s.Judge(skies(s, 400, 1, nil, truth, 1, func(random *rand.Rand) func() chain.Sample {
			power := map[int]float64{}
			for _, bin := range bins {
				power[bin.Lo] = gain * distuv.ChiSquared{K: spectrum.Modes(bin.Lo), Src: random}.Rand()
			}
			return func() chain.Sample {
				cl := spectrum.NewSet(lmax, spectrum.TT)
				for _, bin := range bins {
					cl[spectrum.TT][bin.Lo] = power[bin.Lo] / distuv.ChiSquared{K: spectrum.Modes(bin.Lo) - 2, Src: random}.Rand()
				}
				return chain.Sample{Cl: cl}
			}
		}), Sky{Failure: "none"})
		if r.Verdict.Calibrated != (gain == 1) {
			t.Errorf("with a gain of %g: %s", gain, r.Verdict.Text)
		}
		if q := r.Quantities[1]; gain == 1 && (q.Name != "TT_10" || math.Abs(float64(q.MeanPull)-math.Sqrt(2.0/20)) > 0.15 || q.Leeway < 0.3 || q.Leeway > 0.45) {
			t.Errorf("got %+v", q)
		}
	}
}

func TestChiSquaresAreComparedAtTheDatasFreedom(t *testing.T) {
	list := []Sky{{ChiSquare: 1100, Expected: 1000, Posteriors: []Posterior{{}}}, {ChiSquare: 8800, Expected: 9000, Posteriors: []Posterior{{}}}}
	if c := oneParameter.Judge(list, Sky{ChiSquare: 4100, Expected: 4000}).ChiSquare; c.Above != 1 || math.Abs(float64(c.Mean)-(4000+(200-400.0/3)/2)) > 1e-9 {
		t.Errorf("got %+v", c)
	}
}

func TestNamesStayTextInTheReport(t *testing.T) {
	dir, r := t.TempDir(), gaussian(1, 3, 1, 1)
	if err := r.Write(dir, "<script>"); err != nil {
		t.Fatal(err)
	}
	page, _ := os.ReadFile(filepath.Join(dir, PageName))
	if text := string(page); strings.Contains(text, "<b>") || strings.Contains(text, "<script>") || strings.Count(text, "data:image/png") != 3 {
		t.Errorf("the page has markup of the user's, or lacks a picture")
	}
}
