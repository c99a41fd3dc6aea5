package observation

import (
	"math"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/testkit/testenv"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/sht"
)

func TestFormsEqualThePlainCase(t *testing.T) {
	want := loadWhole(t, 1, testenv.Shared(t, "cases/small/config.yaml"))
	forms, _ := filepath.Glob(testenv.Shared(t, "cases/forms/*/config.yaml"))
	if len(forms) < 5 {
		t.Fatalf("found only %v", forms)
	}
	for _, form := range forms {
		t.Run(filepath.Base(filepath.Dir(form)), func(t *testing.T) {
			got := loadWhole(t, 2, form)
			got.compare(t, want, 1e-6)
			if got.in.Warnings != nil {
				t.Error(got.in.Warnings)
			}
		})
	}
}

func TestRealWMAPFiles(t *testing.T) {
	in := loadWhole(t, 2, testenv.Shared(t, "cases/wmap7-v/config.yaml")).in
	if b := in.Bands[0]; b.Pixels != 7602 || math.Abs(b.SumWeights[0]*25*25/7602-1) > 1e-12 || in.Warnings != nil {
		t.Errorf("%+v, warnings %v", b, in.Warnings)
	}
	// This map has blanks where the mask has zeros.
	blanked := loadWhole(t, 1, testenv.Shared(t, "cases/wmap7-v/config.yaml"), "data.mask=",
		"data.map=../../data/wmap_band_iqumap_r9_7yr_W_v4_udgraded32_masked.fits").in
	if blanked.Fingerprint["band 1: unmasked pixels"] != in.Fingerprint["band 1: unmasked pixels"] {
		t.Errorf("the blanks leave %d pixels", blanked.Bands[0].Pixels)
	}
	if two := loadWhole(t, 3, testenv.Shared(t, "cases/two-bands/config.yaml")).in; two.Bands[1].Nside != 32 || two.Warnings != nil {
		t.Errorf("%+v, warnings %v", two.Bands, two.Warnings)
	}
}

func TestPlanckCutIsRefusedAsTruncated(t *testing.T) {
	_, err := Load(comm.Self(), testenv.Shared(t, "cases/small/config.yaml"), "data.map=../../data/CMB_testmap_1024_5cols_10rows.fits")
	if !config.IsInputError(err) || !strings.Contains(err.Error(), "truncated: NSIDE = 1024 has 12582912 pixels, but the table holds 10") {
		t.Error(err)
	}
}

func TestPolarisedFormsEqualTheirPlainCases(t *testing.T) {
	forms, _ := filepath.Glob(testenv.Shared(t, "cases/pol-forms/*/config.yaml"))
	if len(forms) < 2 {
		t.Fatalf("found only %v", forms)
	}
	for _, form := range forms {
		t.Run(filepath.Base(filepath.Dir(form)), func(t *testing.T) {
			got := loadWhole(t, 3, form)
			got.compare(t, loadWhole(t, 1, filepath.Join(filepath.Dir(form), "plain.yaml")), 1e-6)
			if got.in.Warnings != nil {
				t.Error(got.in.Warnings)
			}
		})
	}
}

func TestPolarisedAndParameterCasesLoadWithoutWarnings(t *testing.T) {
	for _, name := range []string{"pol-small", "pol-six", "pol-deep", "amplitude-tilt", "r-and-lensing"} {
		if in := loadWhole(t, 1, testenv.Shared(t, "cases/"+name+"/config.yaml")).in; in.Warnings != nil || in.Model.CheckShape() != nil {
			t.Errorf("%s: %q, %v", name, in.Warnings, in.Model.CheckShape())
		}
	}
}

func TestRealPolarisedFiles(t *testing.T) {
	for _, name := range []string{"V_v4_udgraded32", "W_v4_udgraded32", "W_v4_udgraded32_masked"} {
		in := loadWhole(t, 2, testenv.Shared(t, "cases/wmap7-v/config.yaml"), "model.spectra=[TT, TE, EE, BB]", "data.polarization.noise.rms=0.0057",
			"data.map=../../data/wmap_band_iqumap_r9_7yr_"+name+".fits").in
		if b := in.Bands[0]; b.PolarisedPixels != 7602 || math.Abs(b.SumWeights[sht.B]*5.7*5.7/7602-1) > 1e-12 {
			t.Errorf("%s: %+v", name, b)
		}
	}
	// The expected values were read from the files with astropy.
	b := loadWhole(t, 1, testenv.Shared(t, "cases/pol-small/config.yaml"), "data.polarization=",
		"data.mask=../../data/mask_T100_QU_galactic_HFI_ns0016_coswin_thresh0.9.fits", "data.beam=../../data/beam_440T_coswinP_pixwin16.fits").in.Bands[0]
	if b.Pixels != 1608 || b.PolarisedPixels != 1696 || math.Abs(b.Transfer[sht.T][24]-0.3691991) > 1e-6 || math.Abs(b.Transfer[sht.B][24]-0.7650913) > 1e-6 {
		t.Errorf("%+v", b)
	}
}
