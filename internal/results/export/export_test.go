package export

import (
	"encoding/json"
	"errors"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/hmcps/hmcps/internal/results/blackwellrao"
	"github.com/hmcps/hmcps/internal/results/resultstest"
	"github.com/hmcps/hmcps/internal/results/summary"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/internal/store/fits"
	"github.com/hmcps/hmcps/internal/testkit/testenv"
)

func analyse(t *testing.T, run *chain.Run) *summary.Result {
	t.Helper()
	r, err := summary.Analyse(run, summary.Options{})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func written(t *testing.T, run *chain.Run) string {
	t.Helper()
	dir := t.TempDir()
	if err := errors.Join(resultstest.Save(dir, run), Write(dir, analyse(t, run))); err != nil {
		t.Fatal(err)
	}
	return dir
}

// bandpowerRuns are unfinished: their chains differ in length.
func bandpowerRuns(samples int) []*chain.Run {
	bins := []spectrum.Bin{{Lo: 2, Hi: 2}, {Lo: 3, Hi: 9}, {Lo: 10, Hi: 20}}
	temperature := resultstest.Observe(1, resultstest.Temperature(spectrum.Prior{}, bins...), func(l int) float64 { return 1e4 / float64(l*l*l) })
	runs := []*chain.Run{temperature.Run(1, 0, samples, 0, samples*3/5)}
	for _, blocks := range [][]string{{"TE", "B"}, {"E", "B"}} {
		model := resultstest.Blocks([]spectrum.Bin{{Lo: 2, Hi: 4}, {Lo: 5, Hi: 9}}, blocks...)
		model.Blocks[1].Bins = []spectrum.Bin{{Lo: 3, Hi: 3}, {Lo: 4, Hi: 4}, {Lo: 5, Hi: 9}}
		runs = append(runs, resultstest.ObserveFields(1, model, 100).Run(1, samples, 0, samples*3/5))
	}
	return runs
}

func TestOtherProgramsReadTheResults(t *testing.T) {
	testenv.Long(t)
	python, arguments := testenv.Python(t, "astropy", "getdist"), []string{"testdata/read_exports.py"}
	var parameters []spectrum.Parameter
	for _, name := range []string{"r", "A_lens", "a b", "a*b", "$\\input{x}$\n#!^%", "τ"} {
		parameters = append(parameters, spectrum.Parameter{Name: name, Min: -0.25, Max: 1})
	}
	theory := resultstest.Parameters(1, 9, parameters, func(_, _ int, random *rand.Rand) (values []float64) {
		for range parameters {
			values = append(values, min(random.ExpFloat64()/9-0.25, 1))
		}
		return values
	}, 200, 120)
	for _, run := range append(bandpowerRuns(200), theory) {
		arguments = append(arguments, written(t, run))
	}
	if out, err := exec.Command(python, arguments...).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
}

// The Python package is held to the same labels, and draws each.
func TestLabelsKeepLaTeXAndRunNoCommand(t *testing.T) {
	var labels map[string]string
	raw, err := os.ReadFile("testdata/labels.json")
	if err := errors.Join(err, json.Unmarshal(raw, &labels)); err != nil {
		t.Fatal(err)
	}
	for name, want := range labels {
		if got := latex(name); got != want {
			t.Errorf("%s has the label %s, want %s", name, got, want)
		}
	}
}

func TestFITSFilesAreValid(t *testing.T) {
	if _, err := exec.LookPath("fitsverify"); err != nil {
		t.Skip("needs fitsverify")
	}
	for _, run := range bandpowerRuns(200) {
		dir := written(t, run)
		for _, name := range []string{blackwellrao.FileName, CommanderName} {
			if out, err := exec.Command("fitsverify", filepath.Join(dir, name)).CombinedOutput(); err != nil {
				t.Errorf("%s: %v\n%s", name, err, out)
			}
		}
	}
}

func TestLikelihoodFile(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, blackwellrao.FileName)
	if _, err := blackwellrao.Read(dir); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("no file: got %v", err)
	}
	for _, run := range append(bandpowerRuns(1), bandpowerRuns(300)...) {
		r := analyse(t, run)
		if err := Write(dir, r); err != nil {
			t.Fatal(err)
		}
		if got, err := blackwellrao.Read(dir); err != nil || !reflect.DeepEqual(got, r.Likelihood) {
			t.Fatalf("%v, %s: the file does not hold what was written: %v", r.Likelihood.Spectra(), r.Summary.Run.Progress(), err)
		}
	}
	if err := os.Truncate(path, 20*2880); err != nil {
		t.Fatal(err)
	}
	if _, err := blackwellrao.Read(dir); err == nil || !strings.Contains(err.Error(), path) {
		t.Errorf("cut short: got %v", err)
	}
	err := replaceFITS(path, func(w *fits.Writer) {
		_, _ = w.SetKey("FORMAT", "hmcps-likelihood", ""), w.SetKey("FORMATV", 3, "")
	})
	if _, refusal := blackwellrao.Read(dir); err != nil || !errors.Is(refusal, chain.ErrNewer) {
		t.Errorf("newer format: got %v, %v", err, refusal)
	}
}
