package observation

import (
	"math"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/input/skyfile"
	"github.com/hmcps/hmcps/internal/testkit/testenv"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/healpix"
	"github.com/hmcps/hmcps/pkg/sht"
)

// The script draws one sky, and saves it under a narrow beam with a bright Galaxy and a dipole,
// again with a foreground too, and as healpy makes it under the wide beam.
const smoothedScript = `import sys, os, healpy as hp, numpy as np
os.chdir(sys.argv[1])
np.random.seed(1)
ell = np.arange(65)
shape = np.where(ell > 1, 1 / np.maximum(ell * (ell + 1), 1), 0)
alm = hp.synalm([6000 * shape, 0.1 * shape, 0.01 * shape, 0 * shape], new=True)
dust = hp.synalm(100 * shape)
def observe(nside, degrees, lmax):
    beams = hp.gauss_beam(np.radians(degrees), 64, pol=True) * (ell <= lmax)[:, None]
    maps = hp.alm2map([hp.almxfl(a, beams[:, i]) for i, a in enumerate(alm)], nside)
    template = hp.alm2map(hp.almxfl(dust, beams[:, 0]), nside)
    x, y, z = hp.pix2vec(nside, np.arange(12 * nside**2))
    maps[0] += 500 + 3000 * x
    return maps, template, z
maps, template, z = observe(32, 3, 64)
maps[:, abs(z) < 0.15] = 1e6
save = lambda name, values: hp.write_map(name, values, column_units="uK", dtype=np.float64, overwrite=True)
save("map", maps), save("dusty", maps + [20 * template, 0 * z, 0 * z]), save("dust", template), save("mask", 1.0 * (abs(z) >= 0.15))
save("wide", observe(16, 12, 40)[0])
smooth = observe(32, 6, 64)[0][0]
noise = hp.smoothing(50 * np.random.randn(12288), fwhm=np.radians(6))
save("smooth", smooth), save("half1", smooth + noise), save("half2", smooth - noise)
`

func TestDegradingAgreesWithHealpy(t *testing.T) {
	testenv.Long(t)
	path := newSky(1).write(t, files{"config.yaml": []byte(`data:
  map: map
  mask: mask
  noise: {rms: 3, floor: 1, floor_seed: 1}
  beam: 3 deg
  pixel_window: false
  templates: [dust]
  degrade: {nside: 16, fwhm: 12 deg}
  polarization: {noise: {rms: 0.01, floor: 0.01}, templates: []}
model: {lmax: 40, spectra: [TT, TE, EE, BB]}
`)})
	if out, err := exec.Command(testenv.Python(t, "healpy"), "-c", smoothedScript, filepath.Dir(path)).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	got := loadWhole(t, 3, path)
	want := loadWhole(t, 1, path, "data.map=wide", "data.beam=12 deg", "data.mask=", "data.degrade=", "data.templates=", "data.noise={rms: 1}",
		"data.polarization.noise={rms: 0.01}")
	b := got.in.Bands[0]
	for f, floor := range []float64{1, 0.01, 0.01} {
		var squares, pixels float64
		for i, weight := range got.weights[f] {
			if weight > 0 {
				miss := got.data[f][i] - want.data[f][i]
				squares, pixels = squares+miss*miss, pixels+1
			}
		}
		// What is left is the floor's own noise.
		if rms := math.Sqrt(squares / pixels); math.Abs(rms/floor-1) > 4/math.Sqrt(2*pixels) || pixels < 0.6*3072 {
			t.Errorf("map %d differs by %g rms in %g pixels, under a floor of %g", f, rms, pixels, floor)
		}
		if !floats.EqualApprox(b.Transfer[f], want.in.Bands[0].Transfer[f], 1e-12) {
			t.Errorf("field %d has the beam %v", f, b.Transfer[f])
		}
	}
	// A foreground goes through the same operation as its template.
	in, err := Load(comm.Self(), path, "data.map=dusty")
	if err != nil {
		t.Fatal(err)
	}
	dusty, _ := in.ReadBand(comm.Self(), 0)
	if left := floats.AddScaledTo(make([]float64, 3072), dusty.Data[0], -20, dusty.Templates[0].Maps[0]); !floats.EqualApprox(left, got.data[0], 1e-6) {
		t.Errorf("the template leaves %g of the foreground", floats.Distance(left, got.data[0], math.Inf(1)))
	}

	// With no mask, N_l has a closed form. The map's own pixels integrate it to about a part in a thousand.
	fullSky := []string{"data.map=smooth", "data.mask=", "data.templates=", "model.spectra=TT", "data.polarization="}
	b = loadWhole(t, 1, path, fullSky...).in.Bands[0]
	sigma := math.Pi / 180 / math.Sqrt(8*math.Ln2) // of one degree
	if want := 9 * 4 * math.Pi / 12288 * math.Exp(-110*(144-9)*sigma*sigma); math.Abs(b.NoiseSpectrum[sht.T][10]/want-1) > 3e-3 {
		t.Errorf("N_10 is %g, want %g", b.NoiseSpectrum[sht.T][10], want)
	}
	windowed := loadWhole(t, 1, path, append(fullSky, "data.pixel_window=true")...).in.Bands[0]
	window := healpix.PixelWindow(16, 40)[30]
	gain := window / healpix.PixelWindow(32, 40)[30]
	if math.Abs(windowed.Transfer[0][30]/b.Transfer[0][30]-window) > 1e-12 || math.Abs(windowed.NoiseSpectrum[0][30]/b.NoiseSpectrum[0][30]-gain*gain) > 3e-3 {
		t.Error("the pixel window does not follow the map")
	}

	// The same sky, smoothed by someone else.
	smooth := []string{"data.map=smooth", "data.beam=6 deg", "data.degrade=", "data.templates=", "model.spectra=TT", "model.lmax=95", "data.polarization="}
	loadWhole(t, 1, path, append(smooth, "data.noise={rms: 5}")...).says(t, "seems to be smoothed", "Set data.noise to {floor: 2 uK}")
	loadWhole(t, 1, path, append(smooth, "data.noise={floor: 0.1}")...).says(t, "a floor of 0.1 uK is low")
	if warnings := loadWhole(t, 1, path, append(smooth, "data.noise={floor: 2}", "data.templates=dust")...).in.Warnings; warnings != nil {
		t.Errorf("following the advice gives %q", warnings)
	}
	const halves = "data.noise={half_maps: [half1, half2]}"
	if _, err := Load(comm.Self(), path, append(smooth, halves)...); err == nil || !strings.Contains(err.Error(), "add {floor: 2 uK} to data.noise") {
		t.Errorf("smoothed half maps with no floor give %v", err)
	}
	estimated := loadWhole(t, 1, path, append(smooth, halves, "data.noise.floor=2")...)
	for _, l := range []float64{10, 25, 40} { // the fit is good to about 1.5 / l
		want := 2500 * 4 * math.Pi / 12288 * math.Exp(-l*(l+1)*36*sigma*sigma)
		if got := estimated.in.Bands[0].NoiseSpectrum[0][int(l)]; math.Abs(got/want-1) > 5/l || math.Abs(floats.Max(estimated.weights[skyfile.II])-0.25) > 1e-15 {
			t.Errorf("smoothed noise has N_l = %g at l = %g, want %g", got, l, want)
		}
	}
}

func TestNoiseThatTheModelLacksIsPointedOut(t *testing.T) {
	s := newSky(16)
	uneven, deep := make([]float64, len(s.data)), make([]float64, len(s.data))
	for i := range uneven {
		uneven[i], deep[i] = 10+30*float64(i)/3072, []float64{1, 30}[min(i/30, 1)]
	}
	path := s.write(t, files{"uneven": table(s.ring, column{"T", "E", "", uneven}), "deep": table(s.ring, column{"T", "E", "", deep})})
	loadWhole(t, 2, path, "data.noise={floor: 2}").says(t, "taken to have no white noise, but its power at the pixel scale is that of")
	loadWhole(t, 2, path, "data.noise={rms_map: deep}").says(t, "the deepest pixels have an rms of 1 uK", "{floor: 10 uK}")
	degraded := []string{"data.mask=", "data.noise={rms_map: uneven}", "data.degrade={nside: 8, fwhm: 20 deg}", "model.lmax=23"}
	loadWhole(t, 2, path, degraded...).says(t, "to even out the depth", "taken as isotropic, where its variance varies by a factor of 1.9", "uK, chosen since none is given")
}

func TestTheFloorThatDegradingAdvisesWorks(t *testing.T) {
	path := newSky(8).write(t, nil)
	sets := []string{"data.degrade={nside: 4, fwhm: 30 deg}", "model.lmax=8", "data.noise={floor: 1 nK}"}
	message := findingsOf(t, 2, path, sets...)
	choices := adviceIn(strings.ReplaceAll(message, " uK,", ","))
	if len(choices) != 1 {
		t.Fatalf("there is no advice in %q", message)
	}
	loadWhole(t, 2, path, append(sets, choices[0]...)...).says(t, "the most that filling the mask moves is TT at l = ")
}

// A set of simulations must not share one draw of the floor, unless floor_seed asks for that.
func TestEachDegradedMapHasItsOwnFloor(t *testing.T) {
	s := newSky(8)
	path := s.write(t, files{"other": table(s.ring, column{"T", "D", "uK", times(s.data, 1.001)})})
	for seed, want := range map[string]float64{"": 100 * math.Sqrt2, "5": 0} {
		sets := []string{"data.mask=", "data.degrade={nside: 4, fwhm: 30 deg}", "data.noise={rms: 50, floor: 100}", "data.noise.floor_seed=" + seed}
		a, b := loadWhole(t, 1, path, sets...).data[0], loadWhole(t, 1, path, append(sets, "data.map=other")...).data[0]
		if rms := floats.Distance(a, b, 2) / math.Sqrt(192); math.Abs(rms-want) > 1+want*3/math.Sqrt(2*192) {
			t.Errorf("with floor_seed %q, two maps differ by %g rms, want %g", seed, rms, want)
		}
	}
}
