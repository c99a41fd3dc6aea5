package config

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/hmcps/hmcps/internal/spectrum"
)

const withTracers = `data:
  - {name: z1, sees: [g1], counts: n.fits, completeness: w.fits, mask: m.fits}
  - {name: shear, sees: [s1], map: e.fits, signs: {e1: -1, e2: 1}, noise: {nobs_map: n.fits, sigma0: 0.26}}
  - {name: kappa, sees: [kappa], map: k.fits, noise: {rms: 0.1}}
model:
  lmax: 16
  bins: [2, 8, 17]
  prior: matching
  components: {g1: {spin: 0}, kappa: {spin: 0}, s1: {spin: 2}}
`

const cmbBand = "data[2]={name: cmb, map: t.fits, noise: {rms: 1}, beam: 0}"

func TestTracersFormTheirBlocks(t *testing.T) {
	for sets, want := range map[string]string{
		"":                                         "[g1 kappa s1_E] [s1_B]",
		"model.blocks=[[kappa, s1_E]]":             "[g1] [kappa s1_E] [s1_B]",
		"model.blocks=none":                        "[g1] [kappa] [s1_E] [s1_B]",
		"model.blocks=[[s1_B, g1, s1_E]]":          "[g1 s1_E s1_B] [kappa]",
		"model.components.s1.b_modes=zero":         "[g1 kappa s1_E] [s1_B] held",
		"model.prior=flat;" + cmbBand:              "[T] [g1 s1_E] [s1_B]",
		"model.blocks=[[T, g1, kappa]];" + cmbBand: "[T g1] [s1_E] [s1_B]",
	} {
		c := mustParse(t, withTracers, strings.FieldsFunc(sets, func(r rune) bool { return r == ';' })...)
		for _, c := range []*Config{c, mustParse(t, string(c.YAML("")))} {
			var got []string
			for _, block := range c.Model.Blocks() {
				if got = append(got, fmt.Sprint(block.Fields)); c.Model.Holds(block) {
					got = append(got, "held")
				}
			}
			if strings.Join(got, " ") != want {
				t.Errorf("%s gives %v, not %s, in\n%s", sets, got, want, c.YAML(""))
			}
		}
	}
}

func TestEachBandHasItsOwnUnit(t *testing.T) {
	c := mustParse(t, withTracers, cmbBand, "model.prior=flat", "data[1].unit=mK")
	for i, want := range []spectrum.Unit{spectrum.Dimensionless, spectrum.Microkelvin, spectrum.Microkelvin} {
		if got := c.Data[i].Files()[0].RunUnit; got != want {
			t.Errorf("band %d is in %s", i, got.Name())
		}
	}
}

func TestAMistakeWithTracersGetsOneMessage(t *testing.T) {
	for sets, want := range map[string]string{
		"data[0].sees=[g2]":                                          "data[0].sees: \"g2\" is not among model.components",
		"data[2].sees=[kappa, g1]":                                   "data[2].sees: kappa has a spin and no sed",
		"data[2].sees=[]":                                            "data[2].sees: lists nothing",
		"data[0].sees=[s1]":                                          "data[0].counts: gives a density",
		"data[0].map=d.fits":                                         "data[0].counts: stands for the map",
		"data[0].unit=mK":                                            "data[0].unit: must be dimensionless",
		"data[0].noise.half_maps=[a.fits, b.fits]":                   "data[0].noise.half_maps: cannot go with counts",
		"data[2].completeness=w.fits":                                "data[2].completeness: has a meaning only beside counts",
		"data[1].signs={e1: 1}":                                      "data[1].signs: give 1 or -1 for each",
		"data[2].signs={e1: 1, e2: 1}":                               "data[2].signs: is for a band that sees a component of spin 2",
		"data[1].polarization.convention=iau":                        "data[1].polarization.convention: says what data[1].signs does",
		"data[1].polarization.mask=m.fits":                           "data[1].polarization: is for a band that has I beside",
		"data[2].noise.rms=2 uK":                                     "data[2].noise.rms: is a temperature",
		"data[2].frequency=90":                                       "data[2].frequency: is for a band that sees the CMB",
		"model.components.kappa.spin=1":                              "model.components.kappa.spin: must be 0",
		"model.components.g1.b_modes=zero":                           "model.components.g1.b_modes: a field of spin 0",
		"model.components.kappa.bins=4":                              "model.components.kappa: g1 and kappa are one block",
		"model.components.kappa.prior=flat":                          "model.components.kappa: g1 and kappa are one block",
		"model.blocks=[g1, kappa]":                                   "model.blocks: expected a list of lists",
		"model.blocks=[[g1, s1]]":                                    "model.blocks[0]: \"s1\" is not a field; they are g1, kappa, s1_E, s1_B",
		"model.blocks=[[g1, T]]":                                     "model.blocks[0]: \"T\" is not a field",
		"model.blocks=[[g1, kappa], [g1, s1_E]]":                     "model.blocks[1]: g1 is listed twice",
		"model.spectra=[EE, BB]":                                     "model.spectra: lists the CMB's, which no band sees",
		"model.sample_lmin=4":                                        "model.spectrum: missing",
		"sampler.method=gibbs":                                       "sampler.method: only split-hmc",
		cmbBand:                                                      "model.prior: matching is for a block that has a component with a spin",
		"model.correlations=[{between: [g1, s1]}]":                   "model.blocks says which",
		"model.components.s1.b_modes=zero;model.blocks=[[g1, s1_B]]": "s1_B is held fixed",
	} {
		_, err := Parse([]byte(withTracers), "config.yaml", strings.Split(sets, ";")...)
		if known, ok := errors.AsType[*InputError](err); !ok || len(known.Problems) != 1 || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v, not %s", sets, err, want)
		}
	}
}

func TestABlockHasAtMostTwentyFields(t *testing.T) {
	for count, refused := range map[int]bool{MaxBlock: false, MaxBlock + 1: true} {
		bands, components := "data:\n", "model:\n  lmax: 64\n  components:\n"
		for i := range count {
			bands += fmt.Sprintf("  - {sees: [s%d], map: e.fits, noise: {rms: 1}}\n", i)
			components += fmt.Sprintf("    s%d: {spin: 2}\n", i)
		}
		if _, err := Parse([]byte(bands+components), "config.yaml"); (err != nil) != refused {
			t.Errorf("%d bins of shear: %v", count, err)
		}
	}
}
