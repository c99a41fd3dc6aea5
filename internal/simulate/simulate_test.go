package simulate

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/input/tables"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/testkit/testenv"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/comm/commtest"
	"github.com/hmcps/hmcps/pkg/likelihood"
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

func readBack(t *testing.T, dir string) (likelihood.Observation, *observation.Inputs) {
	in, err := observation.Load(comm.Self(), filepath.Join(dir, ConfigName))
	if err != nil {
		t.Fatal(err)
	}
	band, err := in.ReadBand(comm.Self(), 0)
	if err != nil {
		t.Fatal(err)
	}
	return band.Observation(), in
}

func TestRanksChangeNothingAndTheConfigurationLoads(t *testing.T) {
	for _, fields := range []sht.Fields{sht.Temperature, sht.Polarisation, sht.AllFields} {
		o := Defaults(12)
		o.Fields, o.R = fields, 0.2
		one, in := readBack(t, simulated(t, 1, o))
		many, _ := readBack(t, simulated(t, 7, o))
		for _, f := range fields.List() {
			if !floats.EqualApprox(one.Data[f], many.Data[f], 1e-6) || !slices.Equal(one.Weights.At(f, f), many.Weights.At(f, f)) {
				t.Errorf("%v of %v depends on the ranks", f, fields)
			}
			if !floats.EqualApprox(one.Beam[f][2:], o.transfer()[f][2:], 1e-12) {
				t.Errorf("%v of %v is analysed with another transfer function", f, fields)
			}
		}
		for _, name := range in.Model.Names() {
			if want := LCDM()[name][20] + o.R*Tensors()[name][20]; math.Abs(in.Truth[name][20]/want-1) > 1e-9 {
				t.Errorf("%v of %v: C_20 = %v, want %v", name, fields, in.Truth[name][20], want)
			}
		}
		if in.Model.Maps() != fields || math.Abs(in.Bands[0].FSky-o.FSky) > 1e-3 {
			t.Errorf("%v: the model has %v, and f_sky is %v", fields, in.Model.Fields(), in.Bands[0].FSky)
		}
	}
}

// The values are those of release 0.1.0, from "simulate --nside 8 --dipole 3000 --seed 5".
func TestTemperatureIsTheReleasesWithAndWithoutPolarisation(t *testing.T) {
	for _, fields := range []sht.Fields{sht.Temperature, sht.AllFields} {
		o := Defaults(8)
		o.Fields, o.Dipole, o.Seed = fields, 3000, 5
		dir := simulated(t, 2, o)
		band, _ := readBack(t, dir)
		if text, _ := os.ReadFile(filepath.Join(dir, ConfigName)); bytes.Contains(text, []byte("spectra")) != fields.Has(sht.E) {
			t.Errorf("%v: only a polarised configuration should differ from the release's:\n%s", fields, text)
		}
		for pixel, want := range map[int]float64{0: 2156.0896, 101: 2633.0857, 767: -2048.4927} {
			if got := band.Data[sht.T][pixel]; math.Abs(got-want) > 1e-3 {
				t.Errorf("%v, pixel %d: got %v, want %v", fields, pixel, got, want)
			}
		}
	}
}

// healpy recovers each ingredient, from a quiet map and its noisy twins.
func TestHealpyRecoversTheIngredients(t *testing.T) {
	python := testenv.Python(t, "healpy")
	o := Defaults(64)
	o.Fields, o.R, o.Lmax, o.PixelWindow, o.Monopole, o.Dipole, o.Noise = sht.AllFields, 0.3, 96, false, 50, 3000, 1e-7
	quiet := simulated(t, 2, o)
	o.Noise, o.PolNoise, o.PolAnisotropy, o.PolFSky = 30, 4, 0.5, 0.6
	white := simulated(t, 1, o)
	o.Knee, o.KneeSlope, o.HalfMaps = 150, 1.5, true
	if out, err := exec.Command(python, "testdata/ingredients.py", quiet, white, simulated(t, 3, o)).CombinedOutput(); err != nil {
		t.Errorf("%v\n%s", err, out)
	}
}

// A file's spectra are drawn with all their correlations.
func TestSpectraFromAFile(t *testing.T) {
	o := Defaults(32)
	o.Fields, o.Spectrum.Path = sht.AllFields, filepath.Join(t.TempDir(), "spectra.txt")
	use := func(heading, row string) {
		text := "# D_l in uK^2\n# l " + heading + "\n"
		for l := 2; l <= o.Lmax; l++ {
			text += fmt.Sprintln(l, row)
		}
		if err := os.WriteFile(o.Spectrum.Path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	use("TT EE BB TE TB EB", "1000 4 1 40 -15 -1")
	s, err := New(t.TempDir(), o)
	if err != nil {
		t.Fatal(err)
	}
	_, sigma := s.newObserver(distributed.Team{Comm: comm.Self()}, distributed.NewRings(comm.Self(), sht.HEALPix(o.Nside))).sky()
	dl, modes := []float64{1000, 4, 1, 40, -15, -1}, float64(spectrum.Bin{Lo: 2, Hi: o.Lmax}.Modes())
	for i, want := range dl {
		name, got := spectrum.CMBNames[i], 0.0
		for l, c := range sigma[name] {
			got += c * spectrum.DlFactor(l) * spectrum.Modes(l) / modes
		}
		if a, b := name.Kinds(); math.Abs(got-want) > 4*math.Sqrt((dl[a]*dl[b]+want*want)/modes) {
			t.Errorf("%v: got %v, want %v", name, got, want)
		}
	}
	for want, file := range map[string][2]string{"has no BB": {"TT EE TE", "1000 4 40"}, "TE": {"TT EE BB TE", "1000 4 1 70"}} {
		use(file[0], file[1])
		if _, err := New(t.TempDir(), o); !config.IsInputError(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an input error with %q", err, want)
		}
	}
}

func TestMaskKeepsTheShareAskedFor(t *testing.T) {
	rings := distributed.NewRings(comm.Self(), sht.HEALPix(16))
	rapid.Check(t, func(t *rapid.T) {
		fsky := rapid.Float64Range(0.01, 0.95).Draw(t, "fsky")
		mask, kept := makeMask(comm.Self(), rings, fsky, 16)
		sum := 0.0
		for _, v := range mask {
			sum += float64(v)
		}
		if sum/float64(len(mask)) != kept || math.Abs(kept-fsky) > 0.002 {
			t.Fatalf("kept %v, and said %v", sum/float64(len(mask)), kept)
		}
	})
}

// Planck's file departs from a fresh CAMB run by 5% in EE at l = 12 and by 10% in BB
// at its end, so it judges TT alone. The other lensed file has Planck's mean
// parameters where ours has the best fit, which moves EE by 1% at low l.
func TestBuiltInSpectraAreThePublishedOnes(t *testing.T) {
	for file, test := range map[string]struct {
		ours      spectrum.Set
		lmax      int
		tolerance float64
	}{
		"base_plikHM_TTTEEE_lowl_lowE.minimum.theory_cl": {spectrum.Set{spectrum.TT: LCDM()[spectrum.TT]}, 2499, 0.01},
		"camb_lensed.txt":    {LCDM(), 1000, 0.015},
		"camb_tensor_r1.txt": {Tensors(), 200, 0.01},
	} {
		theirs, err := tables.ReadSpectra(config.File{Path: testenv.Shared(t, "data/"+file)}, test.ours.Names()...)
		if err != nil {
			t.Fatal(err)
		}
		for _, name := range test.ours.Names() {
			a, b := name.Fields()
			worst := 0.0
			for l := 2; l <= test.lmax; l++ {
				worst = max(worst, math.Abs(test.ours[name][l]-theirs.Cl[name][l])/math.Sqrt(theirs.Cl[a.Auto()][l]*theirs.Cl[b.Auto()][l]))
			}
			if !(worst < test.tolerance) {
				t.Errorf("%v differs from %s by %.3f", name, file, worst)
			}
		}
	}
}

func TestBadOptionsAreAllListedAndNothingIsWritten(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	for want, change := range map[string]func(*Options){
		"--nside":          func(o *Options) { o.Nside = 0 },
		"--fwhm,--fsky":    func(o *Options) { o.FWHMArcmin, o.FSky = math.NaN(), 0 },
		"ends at l = 614":  func(o *Options) { o.Nside, o.Lmax = 4096, 7000 },
		"give --noise":     func(o *Options) { o.FWHMArcmin = 10000 },
		"--holes":          func(o *Options) { o.Holes = 99999 },
		"--r,--knee":       func(o *Options) { o.R, o.Knee = -1, math.Inf(1) },
		"need --polarized": func(o *Options) { o.PolNoise = 3 },
		"--dipole":         func(o *Options) { o.Fields, o.Dipole = sht.Polarisation, 5 },
		"sampels":          func(o *Options) { o.Sets = []string{"sampler.sampels=3"} },
		"absent.txt":       func(o *Options) { o.Spectrum.Path = "absent.txt" },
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
