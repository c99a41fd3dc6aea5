package export

import (
	"errors"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/hmcps/hmcps/internal/results/blackwellrao"
	"github.com/hmcps/hmcps/internal/results/resultstest"
	"github.com/hmcps/hmcps/internal/results/summary"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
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

// unfinished writes a run whose chains differ in length, and its results.
func unfinished(t *testing.T) string {
	t.Helper()
	spec := resultstest.Temperature(spectrum.Prior{}, []spectrum.Bin{{Lo: 2, Hi: 2}, {Lo: 3, Hi: 9}, {Lo: 10, Hi: 20}}...)
	dir, run := t.TempDir(), resultstest.Observe(1, spec, func(l int) float64 { return 1e4 / float64(l*l*l) }).Run(1, 0, 200, 0, 120)
	if err := errors.Join(resultstest.Save(dir, run), Write(dir, analyse(t, run))); err != nil {
		t.Fatal(err)
	}
	return dir
}

func TestOtherProgramsReadTheResults(t *testing.T) {
	python := testenv.Python(t, "astropy", "getdist")
	if out, err := exec.Command(python, "testdata/read_exports.py", unfinished(t)).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
}

func TestFITSFilesAreValid(t *testing.T) {
	if _, err := exec.LookPath("fitsverify"); err != nil {
		t.Skip("needs fitsverify")
	}
	dir := unfinished(t)
	for _, name := range []string{blackwellrao.FileName, CommanderName} {
		if out, err := exec.Command("fitsverify", filepath.Join(dir, name)).CombinedOutput(); err != nil {
			t.Errorf("%s: %v\n%s", name, err, out)
		}
	}
}
