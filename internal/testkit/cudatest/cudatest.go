// Package cudatest serves the tests that `make test-cuda` runs. They skip unless HMCPS_CUDA_DRIVER names a driver.
package cudatest

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hmcps/hmcps/internal/testkit/testenv"
)

// Driver returns the library under test: NVIDIA's, or the emulation.
func Driver(t testing.TB) string {
	t.Helper()
	library := os.Getenv("HMCPS_CUDA_DRIVER")
	if library == "" {
		t.Skip("make test-cuda runs this")
	}
	return library
}

// Emulation returns the library that scripts/cuda/emulation.sh builds with the given arguments.
func Emulation(t testing.TB, arguments ...string) string {
	t.Helper()
	Driver(t)
	var complaints strings.Builder
	build := exec.Command(filepath.Join(testenv.Root(t), "scripts/cuda/emulation.sh"), arguments...)
	build.Stderr = &complaints
	library, err := build.Output()
	if err != nil {
		t.Fatalf("the emulation could not be built: %v\n%s", err, &complaints)
	}
	return strings.TrimSpace(string(library))
}
