package test

import (
	"os"
	"reflect"
	"testing"
)

// Each folder is a finished run of that release, at Nside 4 and lmax 8. Never
// regenerate them: they stand for the runs that users keep.
func TestReleasedRunsCanBeExtended(t *testing.T) {
	const release, kept = "testdata/0.1.0/", 8
	for _, method := range methods {
		t.Run(method, func(t *testing.T) {
			j := jobOf(t, release+"config.yaml", "sampler.method="+method)
			must(t, os.CopyFS(j.dir, os.DirFS(release+method)))
			before, tuning := j.chain(1), j.status(1).Tuning
			after := j.samples(2 * kept).finish(0).chain(1)
			if len(before) != kept || len(after) != 2*kept || !reflect.DeepEqual(before, after[:kept]) {
				t.Fatalf("%d samples became %d, or the old ones changed", len(before), len(after))
			}
			if got := j.status(1).Tuning; got != tuning {
				t.Errorf("the tuning %q became %q", tuning, got)
			}
		})
	}
}
