package observation

import (
	"math"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/testkit/testenv"
	"github.com/hmcps/hmcps/pkg/comm"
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
