package tables

import (
	"fmt"
	"strings"
	"testing"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/spectrum"
)

// readTracers reads g1 and s1 from a table that has their auto-spectra, and then more columns with these values at every l.
func readTracers(t *testing.T, header, values string) (*Spectra, error) {
	t.Helper()
	text := "# l CL_g1_X_g1 CL_s1_E_X_s1_E " + header + "\n"
	for l := 2; l <= 5; l++ {
		text += fmt.Sprintln(l, 9, 4, strings.ReplaceAll(values, "D", fmt.Sprintf("%.4g", 2*spectrum.DlFactor(l))))
	}
	return ReadSpectra(config.File{Path: save(t, "cl.txt", text)}, spectrum.Among([]spectrum.Field{"g1", "s1_E", "s1_B"})...)
}

func TestSpectraOfTracers(t *testing.T) {
	for _, c := range []struct {
		header, values string
		cross          float64
	}{
		{"CL_g1_X_s1_E", "2", 2},
		{"cl_s1_e_x_g1", "2", 2},
		{"CL_g1_X_s1_E CL_s1_E_X_g1 DL_g1_X_s1_E g1_X_s1_E", "2 2 D 7", 2},
		{"CL_g1_X_s1_E CL_g1_X_s1_E_err", "2 1", 2},
		{"CL_g2_X_g2 CL_g1_X_g2 CL_T_X_g1 error", "1 1 1 1", 0}, // of fields that this run does not have
	} {
		s, err := readTracers(t, c.header, c.values)
		if err != nil {
			t.Errorf("%s: %v", c.header, err)
		} else if cl := s.Cl["g1_X_s1_E"]; s.Cl["g1_X_g1"][3] != 9 || (cl == nil) != (c.cross == 0) || cl != nil && !near(cl[3], c.cross) {
			t.Errorf("%s gives %v", c.header, s.Cl)
		}
	}
}

func TestASlipInATracersColumnIsNotTakenForZero(t *testing.T) {
	for words, headers := range map[string][]string{
		"is none of g1, s1_E, s1_B": {"DL_g1_X_s1", "DL_s1_X_g1", "DL_gl_X_s1_E"},
		"call it just CL_g1_X_s1_E or DL_g1_X_s1_E": {
			"DL_g1_X_s1E", "DL_g1xs1_E", "DL_g1_s1_E", "D_l_g1_X_s1_E", "Dell_g1_X_s1_E", "DL-g1-X-s1-E", "4:DL_g1_X_s1_E", "DL_g1_X_s1_E [1e-6]",
		},
		"both name g1_X_g1, and differ at l = 2": {"CL_g1_X_g1", "DL_g1_X_g1"},
	} {
		for _, header := range headers {
			if _, err := readTracers(t, header, "2"); err == nil || !strings.Contains(err.Error(), "column 4") || !strings.Contains(err.Error(), words) {
				t.Errorf("%s: got %v", header, err)
			}
		}
	}
}
