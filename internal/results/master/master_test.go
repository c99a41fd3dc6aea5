package master

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"

	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/simulate"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/mapfile"
	"github.com/hmcps/hmcps/internal/testkit/testenv"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/comm/commtest"
	"github.com/hmcps/hmcps/pkg/healpix"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

var alone = distributed.Team{Comm: comm.Self()}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func load(c comm.Comm, dir string, sets ...string) (*observation.Band, spectrum.Scalar) {
	in := must(observation.Load(c, filepath.Join(dir, "config.yaml"), sets...))
	return must(in.ReadBand(c, 0)), in.Spectrum
}

func simulated(t testing.TB, o simulate.Options) (*observation.Band, spectrum.Scalar) {
	dir := t.TempDir()
	must(must(simulate.New(dir, o)).Write(alone, false))
	return load(comm.Self(), dir)
}

// compare holds Estimate against the output of testdata/namaster.py.
func compare(t *testing.T, text []byte, rankCounts ...int) {
	var want struct {
		Lmax               int
		FWHM               float64
		Edges              []int
		Maps               map[string][]float32
		Plain, Deprojected []float64
	}
	if err := json.Unmarshal(text, &want); err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	for name, pixels := range want.Maps {
		nside, _ := healpix.Nside(len(pixels))
		rings := distributed.NewRings(comm.Self(), sht.HEALPix(nside))
		if err := mapfile.Write(comm.Self(), filepath.Join(dir, name+".fits"), mapfile.Header{Column: "T"}, rings, pixels); err != nil {
			t.Fatal(err)
		}
	}
	settings := fmt.Sprintf(`data: {map: data.fits, unit: uK, mask: mask.fits, noise: {rms_map: rms.fits}, beam: {fwhm_arcmin: %v}, pixel_window: false}
model: {lmax: %d, bins: %s}`, want.FWHM, want.Lmax, must(json.Marshal(want.Edges)))
	if err := os.WriteFile(filepath.Join(dir, "config.yaml"), []byte(settings), 0o600); err != nil {
		t.Fatal(err)
	}
	cases := map[string][]float64{"model.marginalize=[]": want.Plain, "data.templates=[" + filepath.Join(dir, "dust.fits") + "]": want.Deprojected}
	for set, dl := range cases {
		for _, ranks := range rankCounts {
			commtest.Run(ranks, func(c comm.Comm) {
				band, spec := load(c, dir, set)
				before := slices.Clone(band.Data)
				got := must(Estimate(distributed.Team{Comm: c, Threads: 2}, band, spec))
				worst := 0.0
				for i := range dl {
					worst = max(worst, math.Abs(got.Dl[i]/dl[i]-1))
				}
				if !(worst < 1e-9) || len(got.Dl) != len(dl) || !slices.Equal(before, band.Data) {
					t.Errorf("%s on %d ranks: got %v, want %v, with the band unchanged", set, ranks, got.Dl, dl)
				}
				if c.Rank() == 0 {
					t.Logf("%d templates, %d ranks: largest relative difference %.1e", len(band.TemplateNames), ranks, worst)
				}
			})
		}
	}
}

func TestAgreesWithStoredNaMaster(t *testing.T) {
	compare(t, must(os.ReadFile("testdata/namaster.json")), 1, 2, 7)
}

func TestAgreesWithNaMaster(t *testing.T) {
	python := testenv.Python(t, "pymaster", "healpy")
	compare(t, must(exec.Command(python, "testdata/namaster.py", "64", "150").Output()), 3)
}

// Over many skies, the mean is the input and the scatter is the quoted error.
func TestUnbiasedWithTrueErrors(t *testing.T) {
	t.Run("plain", func(t *testing.T) { overSkies(t, 0, "model.marginalize=[]") })
	// What goes with the templates is restored from a rough spectrum, so only nearly.
	t.Run("deprojected", func(t *testing.T) { overSkies(t, 0.1, "model.marginalize=[monopole, dipole]") })
}

// overSkies allows a bias of the given share of one sky's scatter.
func overSkies(t *testing.T, allowed float64, set string) {
	const skies = 400
	o := simulate.Defaults(16)
	o.Contrast, o.FSky = 30, 0.6
	o.Sets = []string{"model.bins=[2, 4, 8, 14, 20, 26, 33]", set}
	band, spec := simulated(t, o)
	amplitude := make([]float64, o.Lmax+1)
	for l := spectrum.Lmin; l <= o.Lmax; l++ {
		amplitude[l] = band.Beam[l] * math.Sqrt(1000/spectrum.DlFactor(l))
	}
	transform := distributed.NewTransform(alone, band.Rings, o.Lmax)
	alm, noise := make([]float64, transform.Layout().Len()), make([]float64, len(band.Data))
	dl, variance := make([][]float64, len(spec.Bins)), make([]float64, len(spec.Bins))
	for sky := range skies {
		key := rng.Seed(1).With(sky)
		key.Alm(alm, transform.Layout())
		key.For("noise").Normals(0, noise)
		transform.Layout().Scale(alm, alm, amplitude)
		transform.Synthesis(band.Data, alm)
		for i, w := range band.Weights {
			band.Data[i] += noise[i] / math.Sqrt(max(w, 1e-9))
		}
		s := must(Estimate(alone, band, spec))
		for b := range dl {
			dl[b] = append(dl[b], s.Dl[b])
			variance[b] += s.Error[b] * s.Error[b] / skies
		}
	}
	for b, bin := range spec.Bins {
		mean, scatter := stat.MeanStdDev(dl[b], nil)
		ratio := math.Sqrt(variance[b]) / scatter
		t.Logf("l = %v: %.0f +- %.0f, quoted error / scatter %.2f", bin, mean, scatter/math.Sqrt(skies), ratio)
		if math.Abs(mean-1000) > (allowed+3.5/math.Sqrt(skies))*scatter {
			t.Errorf("l = %v is biased", bin)
		}
		// The errors take the spectrum to be smooth, which it is not at the lowest l.
		if bin.Lo >= 8 && math.Abs(ratio-1) > 0.15 {
			t.Errorf("l = %v has the wrong error", bin)
		}
	}
}

func TestOnlyTheSampledRangeIsReturned(t *testing.T) {
	band, spec := simulated(t, simulate.Defaults(16))
	whole := must(Estimate(alone, band, spec))
	spec.Bins = whole.Bins[:len(whole.Bins)-1] // the last is wide enough to stay one bin
	part := must(Estimate(alone, band, spec))
	if !slices.Equal(part.Dl, whole.Dl[:len(spec.Bins)]) {
		t.Errorf("got %v, want the start of %v", part.Dl, whole.Dl)
	}
}

func TestBinsTooNarrowForTheMaskAreRefused(t *testing.T) {
	o := simulate.Defaults(32)
	o.FSky = 0.02
	band, spec := simulated(t, o)
	if _, err := Estimate(alone, band, spec); err != nil {
		t.Errorf("with its own bins: %v", err)
	}
	spec.Bins = append(spectrum.Unbinned(2, 62), spectrum.Bin{Lo: 63, Hi: 64})
	clear(band.Weights[len(band.Weights)/2:]) // one patch, without its antipode
	band.TemplateNames = nil
	if s, err := Estimate(alone, band, spec); err == nil && slices.Min(s.Error) < 10*slices.Max(simulate.LCDM())*spectrum.DlFactor(2) {
		t.Errorf("confident bandpowers from a patch that cannot give them: %v", s)
	}
}

// The squared 3j symbols of any l1 and l2, times 2 l3 + 1, add up to one.
func TestKernelSumRule(t *testing.T) {
	const lmax = 8000
	power := make([]triple, 2*lmax+1)
	for l := range power {
		power[l].mask = 4 * math.Pi * float64(2*l+1)
	}
	k := newKernel(power)
	rapid.Check(t, func(t *rapid.T) {
		l1 := rapid.IntRange(0, lmax).Draw(t, "l1")
		if sum := k.at(l1, rapid.IntRange(0, l1).Draw(t, "l2")).mask; math.Abs(sum-1) > 1e-11 {
			t.Fatal(sum)
		}
	})
}

func TestBinsCoverEveryMultipoleOnce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		lmax := rapid.IntRange(2, 3000).Draw(t, "lmax")
		lo := rapid.IntRange(2, lmax).Draw(t, "lo")
		hi := rapid.IntRange(lo, lmax).Draw(t, "hi")
		bins, first, end := chooseBins(spectrum.Scalar{Lmax: lmax, Bins: spectrum.Unbinned(lo, hi)}, rapid.Float64Range(1e-4, 1).Draw(t, "fsky"))
		next := spectrum.Lmin
		for _, bin := range bins {
			if bin.Lo != next || bin.Hi < bin.Lo {
				t.Fatal(bins)
			}
			next = bin.Hi + 1
		}
		if next != lmax+1 || bins[first].Lo != lo || bins[end-1].Hi != hi {
			t.Fatal(bins, first, end)
		}
	})
}

func TestFileReadsBack(t *testing.T) {
	dir := t.TempDir()
	if _, err := Read(dir); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("without a file: %v", err)
	}
	want := []Spectrum{{}, {Bins: []spectrum.Bin{{Lo: 2, Hi: 3}, {Lo: 4, Hi: 9}}, Dl: []float64{-1.5, 2e3}, Error: []float64{7, 0.25}}}
	if err := Write(dir, want); err != nil {
		t.Fatal(err)
	}
	if got := must(Read(dir)); !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
	path := filepath.Join(dir, FileName)
	good := string(must(os.ReadFile(path)))
	for text, message := range map[string]string{
		strings.Replace(good, "format 1", "format 2", 1): "has format 2",
		good + "2 10 12 5\n":                             "master.txt:6",
		"":                                               "not a MASTER table",
	} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Read(dir); err == nil || !strings.Contains(err.Error(), message) {
			t.Errorf("got %v, want %q", err, message)
		}
	}
}

func BenchmarkEstimate(b *testing.B) {
	for _, size := range [][2]int{{512, 512}, {2048, 2500}} {
		b.Run(fmt.Sprint("nside", size[0]), func(b *testing.B) {
			o := simulate.Defaults(size[0])
			o.Lmax = size[1]
			band, spec := simulated(b, o)
			for b.Loop() {
				must(Estimate(alone, band, spec))
			}
		})
	}
}
