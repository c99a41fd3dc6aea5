package config

import (
	"reflect"
	"testing"
	"time"
)

const minimal = `data:
  map: map.fits
  noise: {rms: 55}
  beam: {fwhm_arcmin: 180}
model:
  lmax: 64
`

const everything = `data:
  - &first
    name: V
    map: {file: map.fits, column: I_STOKES, hdu: 1, ordering: NEST}
    unit: mK
    mask: {file: "m: #1.fits", bits: [0, 3], invert: yes}
    noise: {nobs_map: map.fits, sigma0: 6.5e-6}
    beam: {file: {file: wl.fits, column: 2}, squared: false}
    pixel_window: window.fits
    templates: dust.fits
  - <<: *first
    name: W
    noise: {variance_map: {file: map.fits, unit: K^2}}
    beam: {fwhm_arcmin: 0}
    pixel_window: false
model:
  lmax: 064
  marginalize: []
  spectrum: {file: cl.txt, quantity: C_l, unit: dimensionless}
  sample_lmax: 50
  bins: [2, 10, 51]
  prior: {shape: 2, scale: 1000}
sampler: {method: Joint_HMC, burn_in: 0, samples: 1e4, seed: 18446744073709551615}
output: {dir: /o, checkpoint_every: 90 s, time_limit: 1-12:00:00, maps: false}
report: {truth: truth.txt}
`

func mustParse(t testing.TB, text string, overrides ...string) *Config {
	t.Helper()
	c, err := Parse([]byte(text), "/in/config.yaml", overrides...)
	if err != nil {
		t.Fatalf("%v\nin\n%s", err, text)
	}
	return c
}

func TestEveryFormIsRead(t *testing.T) {
	c := mustParse(t, everything)
	v, w := c.Data[0], c.Data[1]
	for i, pair := range [][2]any{
		{v.Map, File{Path: "/in/map.fits", Column: "I_STOKES", HDU: "1", Ordering: "nested", Key: "data[0].map"}},
		{w.Mask[0], File{Path: "/in/m: #1.fits", Bits: []int{0, 3}, Invert: true, Key: "data[1].mask"}},
		{v.Beam.File, File{Path: "/in/wl.fits", Column: "2", Squared: new(false), Key: "data[0].beam"}},
		{v.Noise.Sigma0.Value, 6.5e-6},
		{w.Noise.NobsMap.Given(), false},
		{v.PixelWindow.Apply && v.PixelWindow.Path == "/in/window.fits", true},
		{w.PixelWindow.Apply, false},
		{w.Templates[0].Path, "/in/dust.fits"},
		{c.Model.Lmax, 64},
		{c.Model.Marginalize, []string{}},
		{c.Model.Spectrum.Quantity, "Cl"},
		{c.Model.Bins.Default.Edges, []int{2, 10, 51}},
		{c.Model.Prior.Default, Prior{Shape: 2, Scale: 1000}},
		{c.Sampler, Sampler{Method: "joint-hmc", Samples: 10000, Chains: 1, Seed: 1<<64 - 1}},
		{c.Output, Output{Dir: "/o", CheckpointEvery: 90 * time.Second, TimeLimit: 36 * time.Hour, Master: true}},
	} {
		if !reflect.DeepEqual(pair[0], pair[1]) {
			t.Errorf("value %d is %+v, want %+v", i, pair[0], pair[1])
		}
	}
}

func TestWrittenConfigurationReadsBack(t *testing.T) {
	for _, text := range []string{minimal, everything} {
		for _, dir := range []string{"", "/in"} {
			want := mustParse(t, text)
			got := mustParse(t, string(want.YAML(dir)))
			if !reflect.DeepEqual(got.Model, want.Model) || got.Sampler != want.Sampler || got.Output != want.Output ||
				string(got.YAML("")) != string(want.YAML("")) || !reflect.DeepEqual(got.Data[0].Beam, want.Data[0].Beam) {
				t.Errorf("changed on the way through\n%s", want.YAML(dir))
			}
		}
	}
}

func TestOverrides(t *testing.T) {
	c := mustParse(t, minimal, "output.dir=/tmp/a: #b", "sampler.samples=7", "data.map.column=Q", "data[0].noise={rms_map: n.fits}",
		"model.marginalize=[monopole]", "data.templates[0]=t.fits", "model.prior.power=0.5")
	if b := c.Data[0]; c.Output.Dir != "/tmp/a: #b" || c.Sampler.Samples != 7 || b.Map.Column != "Q" || b.Map.Path != "/in/map.fits" ||
		b.Noise.RMS.Value != 0 || b.Noise.RMSMap.Path != "/in/n.fits" || c.Model.Marginalizes("dipole") || len(b.Templates) != 1 || c.Model.Prior.Default.Power != 0.5 {
		t.Errorf("got\n%s", c.YAML(""))
	}
	c = mustParse(t, everything, "data.1.unit=K")
	if c.Data[0].Unit != "mK" || c.Data[1].Unit != "K" {
		t.Errorf("an override reached through an alias:\n%s", c.YAML(""))
	}
}
