package config

import (
	"strings"
	"testing"

	"github.com/hmcps/hmcps/pkg/sht"
)

const realNoise = `data:
  - mask: [a.fits, {file: b.fits, threshold: 0.9}]
    noise: {half_maps: [h1.fits, {file: h2.fits, unit: mK}], nobs_map: n.fits, floor: 30 µK·arcmin, floor_seed: 0}
    beam: 5'
    degrade: {nside: 16, fwhm: 10.5°}
    polarization: {mask: none, noise: {floor: 20 nK}}
  - map: m.fits
    noise: {inverse_covariance_matrix: {file: n.dat, ordering: nested, unit: mK^-2}, spectrum: nl.txt}
    beam: {fwhm_deg: 2}
model: {lmax: 47, spectra: [TT, TE, EE, BB]}
`

func TestNoiseKeysSurviveWriting(t *testing.T) {
	written := string(mustParse(t, realNoise).YAML(""))
	for _, want := range []string{
		"floor: 30 uK-arcmin, floor_seed: 0", "beam: {fwhm_arcmin: 5}", "degrade: {nside: 16, fwhm_arcmin: 630}",
		"{mask: [], noise: {floor: 20 nK}}", "beam: {fwhm_arcmin: 120}",
	} {
		if !strings.Contains(written, want) {
			t.Errorf("%q is not in\n%s", want, written)
		}
	}
	if again := string(mustParse(t, written).YAML("")); again != written {
		t.Errorf("%s\nreads back as\n%s", written, again)
	}
}

func TestPolarisationBorrowsAllButTheFloor(t *testing.T) {
	bands := mustParse(t, realNoise).Data
	n, borrowed := bands[0].NoiseOf(sht.Polarisation, sht.AllFields)
	if !borrowed || len(n.HalfMaps) != 2 || !n.NobsMap.Given() || n.Floor != (Level{20, 1e-3, false}) || *n.FloorSeed != 0 {
		t.Errorf("Q and U have %+v", n)
	}
	bands[0].Polarization.Noise = Noise{}
	if n, _ := bands[0].NoiseOf(sht.Polarisation, sht.AllFields); n.Floor != (Level{}) {
		t.Errorf("Q and U have the floor of I, %v", n.Floor)
	}
	if n, borrowed := bands[0].NoiseOf(sht.Polarisation, sht.Polarisation); borrowed || n.Floor.Value != 30 {
		t.Errorf("alone, Q and U have the floor %v", n.Floor)
	}
}
