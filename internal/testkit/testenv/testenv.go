// Package testenv finds what some tests need beyond the repository, and skips
// them when it is missing. If HMCPS_REQUIRE_PEERS is set, as it is in CI, it fails
// them instead, so that CI cannot pass by skipping.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Root returns the top folder of the repository.
func Root(t testing.TB) string {
	t.Helper()
	dir, err := os.Getwd()
	if err != nil {
		t.Fatal(err)
	}
	for ; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return dir
		}
	}
	t.Fatal("no go.mod above the working directory")
	return ""
}

// Shared returns the absolute path of a file in the reference folder ../shared.
func Shared(t testing.TB, path string) string {
	t.Helper()
	dir := filepath.Join(Root(t), "..", "shared")
	if _, err := os.Stat(filepath.Join(dir, "cases")); err != nil {
		missing(t, "the reference data in ../shared")
	}
	return filepath.Join(dir, path)
}

// Python returns an interpreter that has the given modules: $HMCPS_PYTHON, or python3.
func Python(t testing.TB, modules ...string) string {
	t.Helper()
	python := os.Getenv("HMCPS_PYTHON")
	if python == "" {
		python = "python3"
	}
	const probe = "import sys, importlib.util as u; sys.exit(not all(map(u.find_spec, sys.argv[1:])))"
	if exec.Command(python, append([]string{"-c", probe}, modules...)...).Run() != nil {
		missing(t, python+" with "+strings.Join(modules, ", "))
	}
	return python
}

// Program returns the path of a program on the PATH.
func Program(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		missing(t, name)
	}
	return path
}

func missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("HMCPS_REQUIRE_PEERS") != "" {
		t.Fatalf("needs %s, and HMCPS_REQUIRE_PEERS forbids skipping", what)
	}
	t.Skipf("needs %s", what)
}

// Long skips the test unless HMCPS_LONG is set, as it is in CI.
func Long(t testing.TB) { t.Helper(); need(t, "HMCPS_LONG") }

// Study skips the test unless HMCPS_STUDY is set. Studies take many minutes.
func Study(t testing.TB) { t.Helper(); need(t, "HMCPS_STUDY") }

func need(t testing.TB, variable string) {
	t.Helper()
	if os.Getenv(variable) == "" {
		t.Skipf("set %s=1 to run", variable)
	}
}
