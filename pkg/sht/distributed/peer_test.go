package distributed_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"unsafe"

	"github.com/hmcps/hmcps/internal/testkit/testenv"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

func bytesOf(x []float64) []byte { return unsafe.Slice((*byte)(unsafe.Pointer(&x[0])), 8*len(x)) }

// askPeer returns the synthesis of alm and the adjoint of pixels from testdata/peer.py.
func askPeer(t *testing.T, peer string, size, lmax int, alm, pixels []float64) (synthesis, adjoint []float64) {
	python, dir := testenv.Python(t, "ducc0", "healpy"), t.TempDir()
	for name, x := range map[string][]float64{"alm": alm, "pixels": pixels} {
		if err := os.WriteFile(filepath.Join(dir, name), bytesOf(x), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	if out, err := exec.Command(python, "testdata/peer.py", peer, fmt.Sprint(size), fmt.Sprint(lmax), dir).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	read := func(name string, n int) []float64 {
		raw, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil || len(raw) != 8*n {
			t.Fatalf("%s: %d bytes for %d values, %v", name, len(raw), n, err)
		}
		x := make([]float64, n)
		copy(bytesOf(x), raw)
		return x
	}
	return read("synthesis", len(pixels)), read("adjoint", len(alm))
}

func TestAgainstPeers(t *testing.T) {
	always := func(testing.TB) {}
	for _, c := range []struct {
		peer       string
		size, lmax int
		gate       func(testing.TB)
	}{
		{"healpy", 1, 7, always},
		{"ducc0", 7, 40, always},
		{"gauss", 51, 77, always},
		{"healpy", 64, 256, always},
		{"ducc0", 3, 4096, testenv.Long}, // rings so far apart that one vector spans the underflow
		{"ducc0", 2, 9, testenv.Long},
		{"ducc0", 34, 150, testenv.Long},
		{"ducc0", 512, 1024, testenv.Long},
		{"ducc0", 128, 4096, testenv.Study},
		{"ducc0", 2048, 2500, testenv.Study},
		{"ducc0", 2048, 4096, testenv.Study},
	} {
		t.Run(fmt.Sprint(c.peer, "/", c.size, "/", c.lmax), func(t *testing.T) {
			c.gate(t)
			grid := sht.HEALPix(c.size)
			if c.peer == "gauss" {
				grid = sht.GaussLegendre(c.size, 2*c.size+1)
			}
			alm, pixels := normals((c.lmax+1)*(c.lmax+1), 11), normals(grid.Pixels(), 12)
			wantPixels, wantAlm := askPeer(t, c.peer, c.size, c.lmax, alm, pixels)
			compare := func(t *testing.T) {
				transform := distributed.NewTransform(alone, distributed.NewRings(alone.Comm, grid), c.lmax)
				gotPixels, gotAlm := make([]float64, len(pixels)), make([]float64, len(alm))
				transform.Synthesis(gotPixels, alm)
				transform.Adjoint(gotAlm, pixels)
				there, back := distance(gotPixels, wantPixels, largest(wantPixels)), distance(gotAlm, wantAlm, largest(wantAlm))
				t.Logf("synthesis differs by %.1e, adjoint by %.1e", there, back)
				if !(there < 1e-10 && back < 1e-10) {
					t.Fail()
				}
			}
			if c.size > 512 {
				compare(t)
				return
			}
			forEachSet(t, compare)
		})
	}
}

func TestWeightedAtFullSize(t *testing.T) {
	testenv.Study(t)
	for _, size := range [][2]int{{512, 1024}, {2048, 2500}} {
		grid, lmax := sht.HEALPix(size[0]), size[1]
		weights, alm := maskedWeights(grid, 13), normals((lmax+1)*(lmax+1), 14)
		want := throughPixels(grid, lmax, weights, alm)
		newWeighted(alone, grid, lmax, weights).Apply(alm, alm)
		d := distance(alm, want, largest(want))
		t.Logf("Nside %d, lmax %d: differs by %.1e", size[0], lmax, d)
		if !(d < 1e-10) {
			t.Fail()
		}
	}
}
