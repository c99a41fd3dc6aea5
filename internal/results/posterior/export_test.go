package posterior

import (
	"errors"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/hmcps/hmcps/internal/results/posterior/posteriortest"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/testkit/testenv"
)

// unfinished writes a run whose chains differ in length, and its results.
func unfinished(t *testing.T) string {
	t.Helper()
	spec := spectrum.Scalar{Lmax: 20, Bins: []spectrum.Bin{{Lo: 2, Hi: 2}, {Lo: 3, Hi: 9}, {Lo: 10, Hi: 20}}}
	dir, run := t.TempDir(), posteriortest.Observe(1, spec, falling).Run(1, 0, 200, 0, 120)
	if err := errors.Join(posteriortest.Save(dir, run), analyse(t, run).Write(dir)); err != nil {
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
	for _, name := range []string{LikelihoodName, CommanderName} {
		if out, err := exec.Command("fitsverify", filepath.Join(dir, name)).CombinedOutput(); err != nil {
			t.Errorf("%s: %v\n%s", name, err, out)
		}
	}
}
