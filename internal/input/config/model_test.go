package config

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/sht"
)

const polarised = `data:
  map: {file: iqu.fits, columns: {i: 1, Q: Q_STOKES, U: 3}, convention: IAU}
  noise: {nobs_map: iqu.fits, sigma0: 3}
  beam: {file: bl.fits}
  templates: [dust.fits]
  polarisation:
    mask: pol.fits
    noise: {sigma0: 4}
    beam: {fwhm_arcmin: 0}
    templates: []
    convention: cosmo
model:
  lmax: 64
  spectra: [tt, TE, EE, BB]
  spectrum: cl.txt
  sample_lmin: {BB: 4}
  sample_lmax: {default: 60, BB: 30}
  bins: {TT: 5, TE: 5, BB: edges.txt}
  prior: {TT: {shape: 2, scale: 1000}, EE: {shape: 2, scale: 0.1}, BB: flat}
`

const parameters = minimal + `  theory_table: theory.fits
  parameters:
    n_s: {range: [0.9, 1.1], prior: flat}
    "ln(10^10 A_s), <b>": {range: [2.5, 3.5], prior: {mean: 0, sd: 2}}
    N-S: {template: {file: t.txt, quantity: Cl}, spectra: TT, reference: -1, range: [-1e-5, 3]}
    no: {range: [0, 1]}
`

func TestPolarisationInheritsWhatItDoesNotGive(t *testing.T) {
	c := mustParse(t, polarised)
	band, m := c.Data[0], c.Model
	i, qu, blocks := band.SourcesOf(sht.Temperature), band.SourcesOf(sht.Polarisation), m.Blocks()
	noise, _ := band.NoiseOf(sht.Polarisation, sht.AllFields)
	sampled := func(block spectrum.Block) string { return fmt.Sprint(m.SampledRange(block)) }
	for n, pair := range [][2]any{
		{qu.Map, i.Map}, {qu.Map.Columns, Columns{"I": "1", "Q": "Q_STOKES", "U": "3"}}, {qu.Map.Convention, "iau"},
		{i.Mask != nil, false}, {qu.Mask[0].Path, "/in/pol.fits"},
		{i.Noise.Sigma0.Value, 3.0}, {noise.Sigma0.Value, 4.0}, {noise.NobsMap.Path, "/in/iqu.fits"},
		{i.Beam.Path, "/in/bl.fits"}, {qu.Beam.Given(), false}, {len(i.Templates), 1}, {len(qu.Templates), 0},
		{sampled(blocks[0]), "2 60"}, {sampled(blocks[1]), "4 30"},
		{m.Bins.Of(spectrum.EE, spectrum.TE).Width, 5}, {m.Bins.Of(spectrum.BB).Path, "/in/edges.txt"},
		{m.Prior.Of(spectrum.EE), Prior{Shape: 2, Scale: 0.1}},
	} {
		if !reflect.DeepEqual(pair[0], pair[1]) {
			t.Errorf("value %d is %+v, want %+v", n, pair[0], pair[1])
		}
	}
}

func TestParametersKeepTheirOrderAndSpelling(t *testing.T) {
	c := mustParse(t, parameters, "model.parameters.N-S.reference=2", "model.parameters.N_S.range=[4, 5]")
	var names []string
	for _, p := range c.Model.Parameters {
		names = append(names, p.Name)
	}
	p := c.Model.Parameters
	if !slices.Equal(names, []string{"n_s", "ln(10^10 A_s), <b>", "N-S", "no", "N_S"}) || p[0].Range[0] != 0.9 || p[0].Prior != nil ||
		*p[1].Prior != (GaussianPrior{0, 2}) || p[2].Reference != 2 || p[2].Template.Path != "/in/t.txt" || c.Model.TheoryTable.Path != "/in/theory.fits" {
		t.Errorf("got\n%s", c.YAML(""))
	}
}

func TestPolarisationAndParametersReadBack(t *testing.T) {
	for _, text := range []string{polarised, parameters} {
		want := mustParse(t, text)
		got := mustParse(t, string(want.YAML("/in")))
		for _, m := range []*Model{&got.Model, &want.Model} {
			m.Bins.Default.Key = ""
		}
		if !reflect.DeepEqual(got.Model, want.Model) || !reflect.DeepEqual(got.Data[0].Sources, want.Data[0].Sources) ||
			!reflect.DeepEqual(got.Data[0].Polarization, want.Data[0].Polarization) {
			t.Errorf("changed on the way through\n%s", want.YAML("/in"))
		}
	}
}

func TestAnOverrideForOneSpectrumKeepsTheValueOfTheRest(t *testing.T) {
	m := mustParse(t, minimal, "model.spectra=EE, BB", "model.bins=[2, 9, 65]", "model.bins.BB=7", "model.prior=flat", "model.prior.EE.power=1").Model
	if len(m.Bins.Of(spectrum.EE).Edges) != 3 || m.Bins.Of(spectrum.BB).Width != 7 || m.Prior.Of(spectrum.EE).Power != 1 || m.Prior.Of(spectrum.BB).Power != 0 {
		t.Errorf("%+v", m)
	}
}

// A list is accepted just when each cross-spectrum comes with its two auto-spectra, and
// any two cross-spectra with the third.
func TestEveryListOfSpectraGivesWholeBlocksOrIsRefused(t *testing.T) {
	for bits := 1; bits < 64; bits++ {
		names := slices.DeleteFunc(slices.Clone(spectrum.CMBNames), func(name spectrum.Name) bool { return bits>>slices.Index(spectrum.CMBNames, name)&1 == 0 })
		whole, crosses := true, 0
		for _, name := range names {
			if a, b := name.Kinds(); name.Cross() {
				whole, crosses = whole && (bits>>a)&(bits>>b)&1 == 1, crosses+1
			}
		}
		c, err := Parse([]byte(minimal), "c.yaml", "model.spectrum=cl", "model.spectra="+List(names))
		if (err == nil) != (whole && crosses != 2) {
			t.Fatalf("%v gives %v", names, err)
		}
		model := spectrum.Description{Blocks: slices.DeleteFunc(c.Model.Blocks(), c.Model.Holds)}
		if err == nil && !slices.Equal(model.Names(), names) {
			t.Errorf("%v gives the sampled blocks %v", names, model.Blocks)
		}
	}
}

func TestAnyPrintableNameSurvivesWriting(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c, _ := Parse([]byte(parameters), "/in/c.yaml")
		name := "x" + rapid.StringN(0, 20, -1).Draw(t, "name")
		c.Model.Parameters[0].Name = name
		back, err := Parse(c.YAML(""), "/in/c.yaml")
		if (err == nil) != (Printable(name) == name) || err == nil && back.Model.Parameters[0].Name != name {
			t.Fatalf("%v\n%s", err, c.YAML(""))
		}
	})
}

func TestRefusedModels(t *testing.T) {
	for text, refusals := range map[string]map[string]string{
		minimal: {
			"model.spectra=[TT, PP]":               `"PP" is not a spectrum`,
			"model.spectra=[TT, TT]":               "lists TT twice",
			"model.spectra=[]":                     "lists no spectrum",
			"model.spectra=[TT, TE]":               "lacks EE",
			"model.spectra=BB":                     "it gives EE, which",
			"model.bins.BB=3":                      "BB is not sampled",
			"model.theory_table=t.fits":            "model.parameters: missing",
			"model.parameters=[r]":                 "expected names and their settings",
			"model.parameters.r.range=[0, 1]":      "model.parameters.r.template: missing",
			"model.parameters.r.template=t.txt":    "model.parameters.r.range: missing",
			"data.polarization.noise.sigma0=3":     "data.polarization.noise: missing",
			"data.polarization.beam={}":            "data.polarization.beam: missing",
			"data.polarization.convention=healpix": "one of cosmo, iau",
			"data.convention=iau":                  "did you mean",
			"data.map.columns=[Q, U]":              "as in {Q: 2, U: 3}",
			"data.map.columns={V: 4}":              "data.map.columns.V: unknown key",
		},
		polarised: {
			"model.bins.EE=4":                      "one block and share it",
			"model.bins.PP=4":                      "model.bins.PP: unknown key",
			"model.bins={BB: 2, bb: 3}":            "given twice",
			"model.bins.BB=[9, 3]":                 "model.bins.BB: edges must rise",
			"model.sample_lmax.BB=65":              "above model.lmax",
			"model.sample_lmin.BB=31":              "above the highest sampled multipole, 30",
			"model.prior.EE=":                      "add EE: {shape: 2, scale: s}",
			"model.prior.TE={shape: 2, scale: 1}":  "a cross-spectrum has no scale",
			"model.prior.BB.shape=2":               "model.prior.BB: an inverse-gamma prior needs",
			"data.map.column=1":                    "column or columns, not both",
			"data.polarization.noise={rms: 0}":     "above zero",
			"data.polarization.noise={sigma0: 0}":  "sigma0 above zero",
			"data.polarization.mask={invert: yes}": "names no file",
		},
		parameters: {
			"model.bins=4":                                                   "is for bandpowers",
			"model.sample_lmax=30":                                           "is for bandpowers",
			"model.parameters.n_s.range=[1.1, 0.9]":                          "the lower first",
			"model.parameters.n_s.range=1":                                   "two numbers",
			"model.parameters.n_s.range=[0, .inf]":                           "expected a number",
			"model.parameters.n_s.prior={sd: 1}":                             "needs a mean",
			"model.parameters.n_s.prior={mean: 1}":                           "sd above zero",
			"model.parameters.n_s.reference=1":                               "only beside template",
			"model.parameters.N-S.spectra=BB":                                "would change nothing",
			"model.parameters.n_s.rnage=[0, 1]":                              "did you mean range?",
			`model.parameters={"a\eb": {range: [0, 1]}}`:                     "printable characters",
			"model.parameters={a: {range: [0, 1]}, a: {}}":                   "given twice",
			"model={lmax: 9, parameters: {r: {template: t, range: [0, 1]}}}": "to which the templates are added",
		},
	} {
		for setting, want := range refusals {
			if _, err := Parse([]byte(text), "c.yaml", setting); !IsInputError(err) || !strings.Contains(err.Error(), want) {
				t.Errorf("%q gives %v, want %q", setting, err, want)
			}
		}
	}
}

func TestRealisationsMayBeSpeltWithAnSOrAZ(t *testing.T) {
	for _, key := range []string{"realisations_every", "realizations_every"} {
		if got := mustParse(t, minimal+"output: {"+key+": 7}\n").Output.RealizationsEvery; got != 7 {
			t.Errorf("%s gives %d", key, got)
		}
	}
}
