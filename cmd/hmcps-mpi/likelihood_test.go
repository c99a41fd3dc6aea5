package main

import (
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/tables"
	"github.com/hmcps/hmcps/internal/results/report"
	"github.com/hmcps/hmcps/internal/results/resultstest"
	"github.com/hmcps/hmcps/internal/spectrum"
)

func TestLikelihoodOfASpectrumFile(t *testing.T) {
	dir := t.TempDir()
	sky := resultstest.Observe(1, resultstest.Unbinned(2, 40), func(l int) float64 { return 1e4 / math.Pow(float64(l), 3) })
	err := resultstest.Save(dir, sky.Run(1, 0, 1000))
	if _, failure := report.Summarize(dir); errors.Join(err, failure) != nil {
		t.Fatal(err, failure)
	}
	flat := func(dl float64, lo, hi int) config.File {
		text := "# l D_l (uK^2)\n"
		for l := lo; l <= hi; l++ {
			text += fmt.Sprintln(l, dl)
		}
		path := filepath.Join(t.TempDir(), "theory.txt")
		if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
			t.Fatal(err)
		}
		return config.File{Path: path}
	}

	want := 0.0
	for l := 4; l <= 9; l++ {
		want += sky.LogLikelihood(l-2, 1500) - sky.LogLikelihood(l-2, 1000)
	}
	for _, method := range []string{"gaussianised", "Gaussianized", "joint"} {
		high, errHigh := likelihoodRequest{flat(1500, 4, 9), method, nil, 4, 9, nil}.evaluate(dir)
		low, errLow := likelihoodRequest{flat(1000, 2, 60), method, nil, 4, 9, nil}.evaluate(dir)
		if err := errors.Join(errHigh, errLow); err != nil {
			t.Fatal(err)
		}
		if math.Abs(high.LogL-low.LogL-want) > 0.05 || high.Warning != "" || !strings.HasSuffix(high.String(), "l = 4 to 9)") {
			t.Errorf("%v less %v is not %.3f %s", high, low, want, high.Warning)
		}
	}

	for words, c := range map[string]struct {
		method string
		file   config.File
	}{
		"has l = 2 to 39, and the likelihood needs 2 to 40": {"joint", flat(1000, 2, 39)},
		"has l = 3 to 40":         {"joint", flat(1000, 3, 40)},
		`not "exact"`:             {"exact", flat(1000, 2, 40)},
		"has not converged":       {"joint", flat(1000, 2, 40)},
		"where ln L is extrapola": {"gaussianised", flat(1, 2, 40)},
	} {
		value, err := likelihoodRequest{c.file, c.method, nil, 0, math.MaxInt, nil}.evaluate(dir)
		if err == nil {
			err = errors.New(value.Warning)
		}
		if !strings.Contains(err.Error(), words) {
			t.Errorf("got %q, want %q", err, words)
		}
	}
}

func TestMessagesOnASpectrumNameItsFlags(t *testing.T) {
	path := filepath.Join(t.TempDir(), "bb.txt")
	if err := os.WriteFile(path, []byte("# l EE BB\n2 2 1\n3 2 1\n"), 0o666); err != nil {
		t.Fatal(err)
	}
	for command, prefix := range map[string]string{"likelihood": "--", "simulate": "--spectrum-"} {
		file := config.File{Path: path}
		if err := fromFlags(&file, prefix, map[string]string{"bb": "3"}); err != nil {
			t.Fatal(err)
		}
		if _, err := tables.ReadSpectra(file, spectrum.BB); err == nil || !strings.Contains(err.Error(), "set "+prefix+"quantity") {
			t.Errorf("%s: got %v", command, err)
		}
		one := config.File{Path: path, Key: prefix, Column: "2"}
		if _, err := tables.ReadSpectra(one, spectrum.EE, spectrum.BB); err == nil || !strings.Contains(err.Error(), "as in EE=2,BB=3") {
			t.Errorf("%s: got %v", command, err)
		}
		cmd, _, err := root.Find([]string{command})
		if err != nil {
			t.Fatal(err)
		}
		for _, option := range []string{"column", "columns", "hdu", "quantity", "unit"} {
			if cmd.Flags().Lookup(strings.TrimPrefix(file.Option(option), "--")) == nil {
				t.Errorf("%s has no %s", command, file.Option(option))
			}
		}
	}
}
