package config

import (
	"strings"
	"testing"
)

func TestLengthOfARun(t *testing.T) {
	const base = "data: {map: m.fits, noise: {rms: 1}, beam: {fwhm_arcmin: 60}}\nmodel: {lmax: 8}\n"
	for section, want := range map[string]string{
		"{}":                               "500, samples 4000",
		"{target_ess: 200}":                "500, samples 4000 or until the ESS is 200",
		"{burn_in: 0}":                     "0, samples 4000",
		"{burn_in: Auto}":                  "auto, samples 4000",
		"{burn_in: auto, target_ess: 200}": "auto, samples until the ESS is 200",
		"{burn_in: 'auto', target_ess: 200, samples: 4000}": "auto, samples 4000 or until the ESS is 200",
	} {
		c := mustParse(t, base+"sampler: "+section)
		if got := c.Sampler.BurnIn.String() + ", " + c.Sampler.Length(); got != want || c.Sampler.OpenEnded != (c.Sampler.Samples > 4000) {
			t.Errorf("%s: got %q and %+v", section, got, c.Sampler)
		}
		if back := mustParse(t, string(c.YAML(""))); back.Sampler != c.Sampler {
			t.Errorf("%s is read back as %+v", section, back.Sampler)
		}
	}
	for value, want := range map[string]string{
		"-1": "at least 0", "automatic": "a whole number or auto", "[auto]": "a whole number or auto", "0.5": "whole number",
	} {
		if _, err := Parse([]byte(base+"sampler: {burn_in: "+value+"}"), "c.yaml"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", value, err)
		}
	}
}
