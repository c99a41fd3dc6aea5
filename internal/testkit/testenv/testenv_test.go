package testenv

import (
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"testing"
	"testing/fstest"
)

// outcome is a test that notes how it was ended.
type outcome struct {
	testing.TB
	ended string
}

func (o *outcome) Fatalf(string, ...any) { o.ended = "failed"; runtime.Goexit() }
func (o *outcome) Skipf(string, ...any)  { o.ended = "skipped"; runtime.Goexit() }

func TestWhatIsMissingSkipsATestButFailsItInCI(t *testing.T) {
	clone := filepath.Join(t.TempDir(), "clone")
	if err := os.CopyFS(clone, fstest.MapFS{"go.mod": {}}); err != nil {
		t.Fatal(err)
	}
	t.Chdir(clone)
	t.Setenv("HMCPS_PYTHON", filepath.Join(clone, "python"))
	for required, want := range map[string]string{"": "skipped", "1": "failed"} {
		t.Setenv("HMCPS_REQUIRE_PEERS", required)
		for what, ask := range map[string]func(testing.TB){
			"../shared": func(t testing.TB) { Shared(t, "cases") },
			"Python":    func(t testing.TB) { Python(t, "numpy") },
			"a program": func(t testing.TB) { Program(t, filepath.Join(clone, "program")) },
		} {
			got := &outcome{TB: t}
			var test sync.WaitGroup
			test.Go(func() { ask(got) })
			if test.Wait(); got.ended != want {
				t.Errorf("without %s, and with HMCPS_REQUIRE_PEERS=%q, a test is %q", what, required, got.ended)
			}
		}
	}
}
