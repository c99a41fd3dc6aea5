package observation

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/healpix"
)

var modelFiles = files{
	"cl":    []byte("2 1000\n3 -5\n4 900\n5 800\n6 700\n7 600\n8 500\n9 400\n"),
	"short": []byte("2 1000\n3 900\n"),
	"bins":  []byte("0 3\n4 6\n7 20\n"),
}

func TestBinsAndReference(t *testing.T) {
	path := newSky(4).write(t, modelFiles)
	for sets, want := range map[string]string{
		"model.lmax=4":         "[{2 2} {3 3} {4 4}]",
		"model.bins=3":         "[{2 4} {5 7} {8 8}]",
		"model.bins=[2, 4, 9]": "[{2 3} {4 8}]",
		"model.bins=bins":      "[{2 3} {4 6} {7 8}]",
		"model.bins=bins; model.spectrum=cl; model.sample_lmin=3; model.sample_lmax=5": "[{3 3} {4 5}]",
		"model.bins=[2, 6]; model.spectrum=cl":                                         "[{2 5}]",
	} {
		if got := fmt.Sprint(loadWhole(t, 1, path, strings.Split(sets, "; ")...).in.Model.Blocks[0].Bins); got != want {
			t.Errorf("%s gives %s, want %s", sets, got, want)
		}
	}
	for file, want := range map[string][]float64{"cl": {0, 0, 1000, 1000, 900, 800, 700, 600, 500}, "short": {0, 0, 1000, 900, 900, 900, 900, 900, 900}} {
		in := loadWhole(t, 1, path, "model.spectrum="+file, "model.prior={shape: 2, scale: 30}", "report.bins=4").in
		for l, cl := range in.Model.Reference[spectrum.TT] {
			if math.Abs(cl*spectrum.DlFactor(l)-want[l]) > 1e-9 {
				t.Errorf("%s: D_%d = %v", file, l, cl*spectrum.DlFactor(l))
			}
		}
		if len(in.Model.Reference[spectrum.TT]) != 9 || fmt.Sprint(in.Model.Blocks[0].Prior) != "{-3 map[T:30] []}" ||
			fmt.Sprint(in.ReportBins) != "[{2 5} {6 8}]" || in.Theory[spectrum.TT][2] != in.Model.Reference[spectrum.TT][2] {
			t.Errorf("%+v", in)
		}
	}
}

func TestTemplatesBeamAndInverseNoise(t *testing.T) {
	s := newSky(32)
	in, err := Load(comm.Self(), s.write(t, files{"dust.fits": table(s.nest, column{"T", "E", "K", s.nested(s.hits)})}),
		"data.templates=dust.fits", "data.pixel_window=true", "data.noise={rms: 4}")
	if err != nil {
		t.Fatal(err)
	}
	b, err := in.ReadBand(comm.Self(), 0)
	if err != nil || fmt.Sprint(b.TemplateNames) != "[monopole dipole_x dipole_y dipole_z dust]" {
		t.Fatal(b.TemplateNames, err)
	}
	got := make([]float64, 4*s.nside)
	for _, ring := range b.Rings.Local() {
		for j := range b.TemplateNames {
			b.Observation().Templates[j].Fill(ring, got)
			for i := range ring.Pixels {
				p := ring.First + i
				theta, phi := healpix.Angles(s.nside, p)
				want := []float64{1, math.Sin(theta) * math.Cos(phi), math.Sin(theta) * math.Sin(phi), math.Cos(theta), s.hits[p] * s.mask[p]}[j]
				if math.Abs(got[i]-want) > 1e-13 {
					t.Fatalf("%s is %v at pixel %d, want %v", b.TemplateNames[j], got[i], p, want)
				}
			}
		}
	}
	beam := 0.99802434 * 0.99672908 // healpy's gauss_beam and pixwin at l = 8
	if want := beam * beam * float64(b.Pixels) / 16 / (4 * math.Pi); math.Abs(in.InverseNoise[spectrum.TT][8]/want-1) > 1e-4 {
		t.Errorf("t_8 = %v, want %v (beam %v)", in.InverseNoise[spectrum.TT][8], want, b.Transfer[0][8])
	}
}

func TestFingerprintSaysWhatChanged(t *testing.T) {
	s := newSky(4)
	before := loadWhole(t, 1, s.write(t, nil)).in.Fingerprint
	nudged, swapped := slices.Clone(s.data), slices.Clone(s.data)
	nudged[1] += 1e-9
	swapped[1], swapped[2] = swapped[2], swapped[1]
	asMap := func(values []float64) files {
		return files{"map": table(s.nest, column{"T", "D", "uK", s.nested(values)})}
	}
	for _, v := range []variant{
		{"", asMap(s.underMask(s.data, 1e9)), "sampler.samples=9; model.marginalize=[dipole, monopole]"},
		{"band 1: map changed", asMap(nudged), ""},
		{"band 1: map changed", asMap(swapped), ""},
		{"band 1: unmasked pixels changed", nil, "data.mask="},
		{"band 1: noise changed", nil, "data.noise={rms: 4}"},
		{"band 1: templates changed", nil, "data.templates=rms"},
		{"band 1: beam or pixel window changed", nil, "data.beam.fwhm_arcmin=60.1"},
		{"model.marginalize was [monopole dipole] and is now []", nil, "model.marginalize=[]"},
		{"model.bins or the sampled range changed", nil, "model.bins=2"},
		{"model.spectrum changed", modelFiles, "model.spectrum=cl"},
		{"model.lmax was 8 and is now 9", nil, "model.lmax=9"},
		{"model.prior was D^0 exp(-0 / D) and is now D^1 exp(-0 / D)", nil, "model.prior.power=1"},
		{"the number of bands was 1 and is now 2", nil, "data[1]={map: map, noise: {rms: 4}, beam: {fwhm_arcmin: 0}}"},
	} {
		got := loadWhole(t, 2, s.write(t, v.files), v.overrides()...).in.Fingerprint.Changes(before)
		if strings.Join(got, "; ") != v.name {
			t.Errorf("got %q, want %q", got, v.name)
		}
	}
}

func TestBandsCanBeReadAgainUntilTheirFilesChange(t *testing.T) {
	s := newSky(4)
	path := s.write(t, nil)
	in, err := Load(comm.Self(), path)
	if err != nil {
		t.Fatal(err)
	}
	first, _ := in.ReadBand(comm.Self(), 0)
	if second, err := in.ReadBand(comm.Self(), 0); err != nil || !reflect.DeepEqual(first, second) || &first.Data[0][0] == &second.Data[0][0] {
		t.Errorf("the second reading is not an equal copy: %v", err)
	}
	if err := os.WriteFile(filepath.Join(filepath.Dir(path), "map"), table(s.ring, column{"T", "E", "uK", times(s.data, 2)}), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, err := in.ReadBand(comm.Self(), 0); err == nil || !strings.Contains(err.Error(), "changed since the job started") {
		t.Error(err)
	}
}

func TestWarnings(t *testing.T) {
	s := newSky(8)
	for _, v := range []variant{
		{"", nil, ""},
		{"values above 0.5 are kept whole", files{"mask": table(s.ring, column{"T", "E", "", times(s.mask, 0.9)})}, ""},
		{"look for a dipole", files{"map": table(s.ring, column{"T", "E", "uK", times(s.data, 30)})}, ""},
		{"above the whole map's", nil, "data.noise={rms: 100}"},
		{"but model.spectrum would give", modelFiles, "model.spectrum={file: cl, unit: mK^2}"},
		{"though its header says RING", nil, "data.map.ordering=nested"},
	} {
		got := strings.Join(loadWhole(t, 1, s.write(t, v.files), v.overrides()...).in.Warnings, "\n")
		if !strings.Contains(got, v.name) || (got == "") != (v.name == "") {
			t.Errorf("got %q, want %q", got, v.name)
		}
	}
}
