package simulate

import (
	"bytes"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/input/tables"
	"github.com/hmcps/hmcps/internal/testkit/testenv"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/comm/commtest"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

func write(c comm.Comm, dir string, o Options, overwrite bool) error {
	s, err := New(dir, o)
	if err == nil {
		_, err = s.Write(distributed.Team{Comm: c, Threads: 2}, overwrite)
	}
	return err
}

func simulated(t *testing.T, ranks int, o Options) string {
	dir := t.TempDir()
	commtest.Run(ranks, func(c comm.Comm) {
		if err := write(c, dir, o, false); err != nil {
			t.Error(err)
		}
	})
	return dir
}

func readBack(t *testing.T, dir string) (*observation.Band, []float64) {
	in, err := observation.Load(comm.Self(), filepath.Join(dir, ConfigName))
	if err != nil {
		t.Fatal(err)
	}
	band, err := in.ReadBand(comm.Self(), 0)
	if err != nil {
		t.Fatal(err)
	}
	return band, in.Truth[0]
}

func TestRanksChangeNothingAndTheConfigurationLoads(t *testing.T) {
	o := Defaults(24)
	one, truth := readBack(t, simulated(t, 1, o))
	many, _ := readBack(t, simulated(t, 5, o))
	for i := range one.Data {
		if math.Abs(one.Data[i]-many.Data[i]) > 1e-4 || one.Weights[i] != many.Weights[i] {
			t.Fatalf("pixel %d: %v and %v", i, one.Data[i], many.Data[i])
		}
	}
	if want := LCDM()[40]; math.Abs(truth[40]/want-1) > 1e-9 || math.Abs(one.FSky-o.FSky) > 1e-3 {
		t.Errorf("C_40 = %v, want %v; f_sky %v", truth[40], want, one.FSky)
	}
}

// healpy recovers each ingredient, from a quiet map and its noisy twin.
const ingredients = `
import sys, healpy as hp, numpy as np
quiet, noisy = sys.argv[1:]
_, cl, sigma = np.loadtxt(quiet + "/truth.txt").T
sky = hp.read_map(quiet + "/map.fits").astype(float)
monopole, dipole = hp.fit_dipole(sky)
assert abs(monopole - 50) < 0.05 and np.allclose(dipole, 3000 * hp.ang2vec(264.021, 48.253, lonlat=True), atol=0.1), (monopole, dipole)
beamed = sigma * hp.gauss_beam(np.radians(1.5), 96) ** 2
assert np.allclose(hp.anafast(hp.remove_dipole(sky), lmax=96, iter=5)[2:], beamed[2:], rtol=1e-3)
modes = 2 * np.arange(97)[2:] + 1
assert abs(np.average(sigma[2:] / cl[2:], weights=modes) - 1) < 4 * np.sqrt(2 / modes.sum())
hits, noise = hp.read_map(noisy + "/nobs.fits"), hp.read_map(noisy + "/map.fits") - sky
assert abs(noise.std() / 30 - 1) < 0.015 and abs(hits.max() / hits.min() / 5 - 1) < 0.01
white = noise * np.sqrt(hits / 1000) / 30
assert abs(white[hits > 2000].std() - 1) < 0.05 and abs(hp.anafast(white).mean() * len(sky) / (4 * np.pi) - 1) < 0.05
`

func TestHealpyRecoversTheIngredients(t *testing.T) {
	python := testenv.Python(t, "healpy")
	o := Defaults(64)
	o.Lmax, o.PixelWindow, o.Monopole, o.Dipole, o.Noise = 96, false, 50, 3000, 1e-6
	quiet := simulated(t, 2, o)
	o.Noise = 30
	if out, err := exec.Command(python, "-c", ingredients, quiet, simulated(t, 1, o)).CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, out)
	}
}

func TestSimulationAndAnalysisShareOneTransferFunction(t *testing.T) {
	o := Defaults(8)
	band, _ := readBack(t, simulated(t, 1, o))
	for l, b := range o.transfer() {
		if math.Abs(b/band.Beam[l]-1) > 1e-12 {
			t.Fatalf("l = %d: %v and %v", l, b, band.Beam[l])
		}
	}
}

func TestMaskKeepsTheShareAskedFor(t *testing.T) {
	rings := distributed.NewRings(comm.Self(), sht.HEALPix(16))
	rapid.Check(t, func(t *rapid.T) {
		o := Defaults(16)
		o.FSky = rapid.Float64Range(0.01, 0.95).Draw(t, "fsky")
		mask, kept := makeMask(comm.Self(), rings, o)
		sum := 0.0
		for _, v := range mask {
			sum += float64(v)
		}
		if sum/float64(len(mask)) != kept || math.Abs(kept-o.FSky) > 0.002 {
			t.Fatalf("kept %v, and said %v", sum/float64(len(mask)), kept)
		}
	})
}

func TestBuiltInSpectrumIsPlancks(t *testing.T) {
	planck, err := tables.ReadSpectrum(config.File{Path: testenv.Shared(t, "data/base_plikHM_TTTEEE_lowl_lowE.minimum.theory_cl")})
	if err != nil {
		t.Fatal(err)
	}
	for l, c := range LCDM()[:2500] {
		if l >= 2 && math.Abs(c/planck.Cl[l]-1) > 0.01 {
			t.Fatalf("l = %d: %v, and Planck's best fit has %v", l, c, planck.Cl[l])
		}
	}
}

func TestBadOptionsAreAllListedAndNothingIsWritten(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	for want, change := range map[string]func(*Options){
		"--nside":         func(o *Options) { o.Nside = 0 },
		"--fwhm,--fsky":   func(o *Options) { o.FWHMArcmin, o.FSky = math.NaN(), 0 },
		"ends at l = 614": func(o *Options) { o.Nside, o.Lmax = 4096, 7000 },
		"give --noise":    func(o *Options) { o.FWHMArcmin = 10000 },
		"--holes":         func(o *Options) { o.Holes = 99999 },
		"sampels":         func(o *Options) { o.Sets = []string{"sampler.sampels=3"} },
		"absent.txt":      func(o *Options) { o.Spectrum.Path = "absent.txt" },
	} {
		o := Defaults(8)
		change(&o)
		err := write(comm.Self(), dir, o, false)
		for part := range strings.SplitSeq(want, ",") {
			if !config.IsInputError(err) || !strings.Contains(err.Error(), part) {
				t.Errorf("got %v, want an input error with %q", err, part)
			}
		}
	}
	if _, err := os.Stat(dir); err == nil {
		t.Error("the folder was made")
	}
}

func TestFilesAreReplacedOnlyOnRequest(t *testing.T) {
	o := Defaults(4)
	dir := simulated(t, 1, o)
	truth := func() []byte { text, _ := os.ReadFile(filepath.Join(dir, truthName)); return text }
	present := func() bool { s, _ := New(dir, o); return s.Present(comm.Self()) }
	before, wasPresent := truth(), present()
	o.Seed++
	commtest.Run(2, func(c comm.Comm) {
		if err := write(c, dir, o, false); !config.IsInputError(err) {
			t.Errorf("without overwrite: %v", err)
		}
	})
	if !wasPresent || present() || !bytes.Equal(before, truth()) {
		t.Error("the first simulation should be there, and the second not")
	}
	if err := write(comm.Self(), dir, o, true); err != nil || !present() || bytes.Equal(before, truth()) {
		t.Errorf("with overwrite: %v", err)
	}
}
