package skymap

import (
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/simulate"
	"github.com/hmcps/hmcps/internal/testkit/testenv"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/comm/commtest"
	"github.com/hmcps/hmcps/pkg/healpix"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// sample returns coefficients that healpyMaps below can make too.
func sample(layout *sht.Layout, k int) []float64 {
	alm := make([]float64, layout.Len())
	for _, row := range layout.Rows() {
		for i := range row.Len {
			alm[row.Offset+i] = 1 + 3*math.Sin(float64(k*k+7*(row.M+i)+k*row.ID()))
		}
	}
	return alm
}

// writeAll writes every kind of map from 40 samples, and returns their folder.
func writeAll(t *testing.T, ranks, nside, lmax int) string {
	dir := t.TempDir()
	o := simulate.Defaults(nside)
	o.Lmax, o.FWHMArcmin, o.PixelWindow, o.Noise, o.Dipole = lmax, 300, false, 10, 3000
	commtest.Run(ranks, func(c comm.Comm) {
		team := distributed.Team{Comm: c, Threads: 2}
		s, err := simulate.New(dir, o)
		check(err)
		_, err = s.Write(team, false)
		check(err)
		in, err := observation.Load(c, filepath.Join(dir, simulate.ConfigName))
		check(err)
		band, err := in.ReadBand(c, 0)
		check(err)
		out, g := filepath.Join(dir, "out"), Geometry{nside, lmax, "G"}
		a := NewAccumulator(team, g)
		for k := 1; k <= 40; k++ {
			a.Add(sample(a.Layout, k))
		}
		check(errors.Join(WriteInputPreviews(team, out, band), a.Write(out), a.WriteResidual(out, band, 0),
			WriteRealisation(team, out, g, 2, 5, sample(a.Layout, 5))))
	})
	return filepath.Join(dir, "out")
}

const healpyMaps = `
import sys, os, healpy as hp, numpy as np
os.chdir(sys.argv[1])
lmax = 12
l, m = hp.Alm.getlm(lmax)
def sample(k):
    row = lambda number: 1 + 3 * np.sin(k * k + 7 * l + k * number)
    return np.where(m == 0, row(0), (row(2 * m - 1) + 1j * row(2 * m)) / np.sqrt(2))
def same(name, want):
    got = hp.read_map(name)
    assert got.shape == want.shape and np.allclose(got, want, rtol=1e-6, atol=1e-4), name
data, mask, hits = (hp.read_map(f"../{name}.fits").astype(float) for name in ("map", "mask", "nobs"))
nside, kept = hp.get_nside(data), mask > 0
mean = np.mean([sample(k) for k in range(1, 41)], axis=0)
same("sky_mean.fits", hp.alm2map(mean, nside))
same("realisations/sky_2_000005.fits", hp.alm2map(sample(5), nside))
same("sky_rms.fits", np.std([hp.alm2map(sample(k), min(nside, 16)) for k in [*range(1, 17), 32]], axis=0, ddof=1))
modes = np.c_[np.ones(len(data)), np.transpose(hp.pix2vec(nside, np.arange(len(data))))]
def cleaned(x):
    w = np.sqrt(hits * mask)
    return np.where(kept, x - modes @ np.linalg.lstsq(modes * w[:, None], x * w, rcond=None)[0], hp.UNSEEN)
same("residual_1.fits", cleaned(data - hp.alm2map(hp.almxfl(mean, hp.gauss_beam(np.radians(5), lmax)), nside)))
small = lambda x: hp.ud_grade(x, 128) if nside > 128 else x
same("preview/data.fits", small(cleaned(data)))
same("preview/mask.fits", small(mask))
same("preview/mean.fits", small(hp.alm2map(mean, nside)))
`

// Nside 256 takes several messages to write, and is averaged down for previews.
func TestMapsAgreeWithHealpy(t *testing.T) {
	python := testenv.Python(t, "healpy")
	for ranks, nside := range map[int]int{3: 256, 7: 6} {
		if out, err := exec.Command(python, "-c", healpyMaps, writeAll(t, ranks, nside, 12)).CombinedOutput(); err != nil {
			t.Errorf("Nside %d: %v\n%s", nside, err, out)
		}
	}
}

func TestEveryFileIsValidAndKnownByName(t *testing.T) {
	dir := writeAll(t, 2, 16, 20)
	var known []string
	for _, pattern := range Patterns {
		matches, _ := filepath.Glob(filepath.Join(dir, pattern))
		known = append(known, matches...)
	}
	check(filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if !entry.IsDir() && !slices.Contains(known, path) {
			t.Errorf("no pattern matches %s", path)
		}
		return err
	}))
	if len(known) != len(Patterns) {
		t.Errorf("wrote %v", known)
	}
	if _, err := exec.LookPath("fitsverify"); err != nil {
		t.Skip("needs fitsverify")
	}
	if out, err := exec.Command("fitsverify", append([]string{"-q"}, known...)...).CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, out)
	}
}

func TestPreviewsReadBack(t *testing.T) {
	dir := writeAll(t, 2, 8, 16)
	data, err := ReadPreview(dir, Data)
	check(err)
	mask, err := ReadPreview(dir, Mask)
	check(err)
	for p, v := range data.Values {
		if kept := mask.At(healpix.Angles(data.Nside, p)); math.IsNaN(v) != (kept == 0) || math.Abs(v) > 500 {
			t.Fatalf("pixel %d has %v uK and mask %v", p, v, kept)
		}
	}
	if centre := mask.At(math.Pi/2, 0); centre != 0 || data.Nside != 8 {
		t.Errorf("Nside %d; the Galactic centre has mask %v", data.Nside, centre)
	}
	if _, err := ReadPreview(t.TempDir(), RMS); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("without a file: %v", err)
	}
	path := filepath.Join(dir, RMS.file())
	text, err := os.ReadFile(path)
	check(err)
	newer := strings.Replace(string(text), "1 / hmcps format", "9 / hmcps format", 1)
	check(os.WriteFile(path, []byte(newer), 0o600))
	if _, err := ReadPreview(dir, RMS); err == nil || !strings.Contains(err.Error(), "format version 9") {
		t.Errorf("newer format: %v", err)
	}
}

func TestFailureToWriteReachesEveryRank(t *testing.T) {
	blocked := filepath.Join(t.TempDir(), "file")
	check(os.WriteFile(blocked, nil, 0o600))
	commtest.Run(3, func(c comm.Comm) {
		a := NewAccumulator(distributed.Team{Comm: c}, Geometry{Nside: 4, Lmax: 8})
		if err := a.Write(blocked); err != nil {
			t.Errorf("there is nothing to write yet: %v", err)
		}
		a.Add(sample(a.Layout, 1))
		if err := a.Write(blocked); err == nil || !strings.Contains(err.Error(), meanFile) {
			t.Errorf("rank %d: %v", c.Rank(), err)
		}
	})
}

// BenchmarkAdd times the samples of one stride, and reports the cost of each.
func BenchmarkAdd(b *testing.B) {
	for _, g := range []Geometry{{Nside: 32, Lmax: 64}, {Nside: 512, Lmax: 512}, {Nside: 2048, Lmax: 2500}} {
		b.Run(fmt.Sprint("nside", g.Nside), func(b *testing.B) {
			a := NewAccumulator(distributed.Team{Comm: comm.Self()}, g)
			alm := sample(a.Layout, 1)
			a.Add(alm)
			a.Samples = rmsFirstSamples
			for b.Loop() {
				for range rmsStride {
					a.Add(alm)
				}
			}
			b.ReportMetric(b.Elapsed().Seconds()*1e3/float64(b.N*rmsStride), "ms/sample")
		})
	}
}
