package distributed_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"unsafe"

	"github.com/hmcps/hmcps/internal/testkit/testenv"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/comm/commtest"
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
	testenv.Long(t)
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
		{"healpy", 512, 40, testenv.Long}, // rings much nearer the poles than the harmonics resolve
		{"ducc0", 512, 1024, testenv.Long},
		{"ducc0", 128, 4096, testenv.Study},
		{"healpy", 2048, 1000, testenv.Study},
		{"ducc0", 2048, 2500, testenv.Study},
		{"ducc0", 2048, 4096, testenv.Study},
	} {
		t.Run(fmt.Sprint(c.peer, "/", c.size, "/", c.lmax), func(t *testing.T) {
			c.gate(t)
			grid := sht.HEALPix(c.size)
			if c.peer == "gauss" {
				grid = sht.GaussLegendre(c.size, 2*c.size+1)
			}
			want := peerCase{grid: grid, lmax: c.lmax, alm: whiteSky(c.lmax, sht.AllFields, 11), pixels: normals(3*grid.Pixels(), 12)}
			want.synthesis, want.adjoint = askPeer(t, c.peer, c.size, c.lmax, want.alm, want.pixels)
			for i, ranks := range []int{1, 2, 3, 7} {
				want.compare(t, []sht.Fields{sht.Temperature, sht.Polarisation, sht.AllFields, sht.Polarisation}[i], ranks)
			}
			if c.size*c.lmax <= 512*1024 {
				forEachSet(t, func(t *testing.T) { want.compare(t, sht.AllFields, 1) })
			} else {
				want.compare(t, sht.Polarisation, 1)
			}
		})
	}
}

// peerCase is random input for all three fields, and what a peer made of it.
type peerCase struct {
	grid                            sht.Grid
	lmax                            int
	alm, pixels, synthesis, adjoint []float64
}

func (p peerCase) compare(t *testing.T, fields sht.Fields, ranks int) {
	part := func(x []float64) []float64 { return x[int(fields.List()[0])*len(x)/3:][:fields.Count()*len(x)/3] }
	commtest.Run(ranks, func(c comm.Comm) {
		rings := distributed.NewRings(c, p.grid)
		transform := distributed.NewTransformOf(distributed.Team{Comm: c}, rings, p.lmax, fields)
		layout := transform.Layout()
		alm, pixels := myModes(layout, part(p.alm)), myPixels(rings, part(p.pixels))
		gotAlm := make([]float64, len(alm))
		transform.Adjoint(gotAlm, pixels)
		transform.Synthesis(pixels, alm)
		errors := []float64{
			distance(pixels, myPixels(rings, part(p.synthesis)), largest(part(p.synthesis))),
			distance(gotAlm, myModes(layout, part(p.adjoint)), largest(part(p.adjoint))),
		}
		if !(errors[0] < 1e-10 && errors[1] < 1e-10) {
			t.Fail()
		}
		if c.Max(errors); c.Rank() == 0 {
			t.Logf("%v on %d ranks: synthesis differs by %.1e, adjoint by %.1e", fields, ranks, errors[0], errors[1])
		}
	})
}

func TestWeightedAtFullSize(t *testing.T) {
	for _, c := range []struct {
		nside, lmax int
		gate        func(testing.TB)
	}{
		{256, 720, testenv.Long}, // large enough that the lowest orders take Wigner's recurrence
		{512, 1024, testenv.Study},
		{2048, 2500, testenv.Study},
	} {
		t.Run(fmt.Sprint(c.nside, "/", c.lmax), func(t *testing.T) {
			c.gate(t)
			grid := sht.HEALPix(c.nside)
			weights, alm := fullWeights(grid, 13, 2), whiteSky(c.lmax, sht.AllFields, 14)
			want := throughPixels(grid, c.lmax, sht.AllFields, weights, alm)
			h := distributed.NewHarmonicWeights(alone, distributed.NewRings(alone.Comm, grid), c.lmax, sht.AllFields, weights)
			distributed.NewWeightedOf(alone, c.lmax, h).Apply(alm, alm)
			d := distance(alm, want, largest(want))
			t.Logf("differs by %.1e", d)
			if !(d < 1e-10) {
				t.Fail()
			}
		})
	}
}
