package config

import (
	"maps"
	"strings"
	"testing"
)

// A new file in the schema fails here until someone has checked what the outline takes it for.
func TestOutlineSaysWhatEachFileHolds(t *testing.T) {
	want := map[string]string{
		"data[].map": "map", "data[].mask[]": "mask", "data[].templates[]": "map", "data[].beam": "window", "data[].pixel_window": "window",
		"data[].noise.rms_map": "map", "data[].noise.variance_map": "map", "data[].noise.inverse_variance_map": "map",
		"data[].noise.nobs_map": "map", "data[].noise.half_maps[]": "map", "data[].noise.spectrum": "noise spectra",
		"data[].noise.covariance_matrix": "matrix", "data[].noise.inverse_covariance_matrix": "matrix",
		"model.spectrum": "spectra", "model.theory_table": "table", "model.bins": "bins", "model.bins.*": "bins",
		"model.parameters.*.template": "spectra", "report.theory": "spectra", "report.truth": "spectra", "report.bins": "bins",
	}
	for key, content := range maps.Clone(want) {
		if rest, ok := strings.CutPrefix(key, "data[]."); ok && rest != "pixel_window" {
			want["data[].polarization."+rest] = content
		}
	}
	maps.Copy(want, map[string]string{"data[].bandpass": "bandpass", "data[].counts": "map", "data[].completeness": "map", "model.components.*.bins": "bins", "model.components.*.template": "spectra"})
	var visit func(o *Outline, key string)
	visit = func(o *Outline, key string) {
		if o.List {
			key += "[]"
		}
		if o.File != want[key] {
			t.Errorf("%s holds %q, want %q", key, o.File, want[key])
		}
		delete(want, key)
		for name, inner := range o.Keys {
			visit(inner, join(key, name))
		}
		if o.Others != nil {
			visit(o.Others, join(key, "*"))
		}
	}
	if visit(NewOutline(), ""); len(want) > 0 {
		t.Errorf("the outline lacks %v", want)
	}
}
