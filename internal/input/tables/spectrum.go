package tables

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/spectrum"
)

// cmbMicrokelvin turns CLASS's dimensionless spectra into temperatures.
const cmbMicrokelvin = 2.7255e6

// Spectrum is a temperature power spectrum.
type Spectrum struct {
	Cl    []float64 // in uK^2, from l = 0 to the file's last; zero below First
	First int       // the file's first multipole, or 2 if that is lower
	Note  string    // what was understood
}

var (
	spectrumNames = []string{"tt", "dltt", "cltt", "ttdl", "ttcl", "dtt", "ctt", "temperature", "dl", "cl", "t"}
	notTT         = regexp.MustCompile(`^([cd]l)?(ee|bb|te|tb|eb|pp|gradient|curl)$|^l(min|max|lo|hi)|err`)
	namesDl       = regexp.MustCompile(`^(tt)?d(l|tt)|l\(l\+1\)`)
	namesCl       = regexp.MustCompile(`^(tt)?c(l|tt)`)
	saysDl        = regexp.MustCompile(`(?i)l\s*\*?\s*\(\s*\\?(el)?l\s*\+\s*1\s*\)|\bd_?\{?\\?(el)?l(\b|_)`)
	saysCl        = regexp.MustCompile(`(?i)\bc_?\{?\\?(el)?l(\b|_)`)
	saysUnit      = regexp.MustCompile(`(?i)(?:^|[^a-z])((?:µ|μ|\\?mu ?|micro ?|u|m)?K)(?:_?cmb)?[\])]?(?:\^|\*\*)?\{?[2²]`)
	saysCLASS     = regexp.MustCompile(`(?i)dimensionless|\b1:l\b`)
)

// ReadSpectrum reads a TT spectrum as CAMB, CLASS, CosmoMC, HEALPix and the
// archives write it.
func ReadSpectrum(source config.File) (*Spectrum, error) {
	t, err := load(source, spectrumNames)
	if err != nil {
		return nil, err
	}
	return t.spectrum()
}

func (t *table) spectrum() (*Spectrum, error) {
	s, err := t.series(spectrumNames, notTT)
	if err != nil {
		return nil, err
	}
	if len(s.values) <= spectrum.Lmin {
		return nil, t.errorf("ends below l = 2")
	}
	if !s.indexed && t.hdu == nil && (s.values[0] != 0 || s.values[1] != 0) {
		return nil, t.errorf("has no column of l, and does not start with zeros for l = 0 and 1; add that column")
	}
	result := &Spectrum{Cl: s.values, First: max(s.first, spectrum.Lmin)}
	clear(result.Cl[:spectrum.Lmin])
	quantity, err := t.quantity(s)
	if err != nil {
		return nil, err
	}
	level := 0.0 // the largest D_l at low l, in the file's unit
	for l := result.First; l < len(result.Cl); l++ {
		if quantity == "D_l" {
			result.Cl[l] /= spectrum.DlFactor(l)
		}
		if l < result.First+30 {
			level = max(level, result.Cl[l]*spectrum.DlFactor(l))
		}
	}
	unit, scale, err := t.powerUnit(t.columns[s.column], level)
	if err != nil {
		return nil, err
	}
	for l := range result.Cl {
		if result.Cl[l] *= scale; math.Abs(result.Cl[l]) > 1e100 {
			return nil, t.errorf("C_l is %g uK^2 at l = %d", result.Cl[l], l)
		}
	}
	result.Note = fmt.Sprintf("%s, %s in %s, l = %d to %d", t.label(s.column), quantity, unit, result.First, len(result.Cl)-1)
	return result, nil
}

// quantity returns "D_l" or "C_l". Where it can only go by convention or by a
// remark, the slope of the values must agree.
func (t *table) quantity(s series) (string, error) {
	switch given, name := plainName(t.source.Quantity), plainName(t.columns[s.column].name); {
	case given == "dl", given == "" && namesDl.MatchString(name):
		return "D_l", nil
	case given == "cl", given == "" && namesCl.MatchString(name):
		return "C_l", nil
	case given != "":
		return "", t.errorf("%s is %q, but must be Dl or Cl", t.key("quantity"), t.source.Quantity)
	}
	assumed, other := "D_l", "C_l"
	if t.hdu != nil || saysCl.MatchString(t.remarks) && !saysDl.MatchString(t.remarks) {
		assumed, other = other, assumed
	}
	// Below l = 30 the CMB has a nearly flat D_l, so its C_l falls as 1 / l^2.
	lo, hi := max(s.first, spectrum.Lmin), min(len(s.values)-1, 30)
	if hi < 3*lo+4 {
		return assumed, nil
	}
	mean := func(from, to int) (value, falling float64) {
		for l := from; l <= to; l++ {
			value += s.values[l] / float64(to-from+1)
			falling += 1 / spectrum.DlFactor(l) / float64(to-from+1)
		}
		return value, falling
	}
	low, fallingLow := mean(lo, lo+2)
	high, fallingHigh := mean(3*hi/4, hi)
	if falls := high < low*math.Sqrt(fallingHigh/fallingLow); falls != (assumed == "C_l") {
		return "", t.errorf("such a file usually holds %s, but the values of %s run like %s; set %s to Dl or Cl",
			assumed, t.label(s.column), other, t.key("quantity"))
	}
	return assumed, nil
}

// powerUnit returns the unit of a spectrum, and its size in uK^2.
func (t *table) powerUnit(c column, level float64) (name string, scale float64, err error) {
	dimensionless := func() (string, float64, error) { return "units of T_CMB^2", cmbMicrokelvin * cmbMicrokelvin, nil }
	text := t.source.Unit
	if text == "" {
		text = c.unit
	}
	if strings.EqualFold(text, "dimensionless") {
		return dimensionless()
	}
	unit, err := config.ParseUnit(text)
	if err != nil {
		return "", 0, t.errorf("%v; set %s", err, t.key("unit"))
	}
	if unit.Microkelvin != 0 {
		unit.Squared = true
		return unit.String(), unit.Microkelvin * unit.Microkelvin, nil
	}
	if level < 1e-5 && saysCLASS.MatchString(t.remarks) {
		return dimensionless()
	}
	var said []config.Unit
	for _, m := range saysUnit.FindAllStringSubmatch(t.remarks, 100) {
		if u, err := config.ParseUnit(m[1] + "^2"); err == nil && !slices.Contains(said, u) {
			said = append(said, u)
		}
	}
	unit = config.Unit{Microkelvin: 1, Squared: true}
	if len(said) == 1 {
		if unit = said[0]; unit.Microkelvin == 1 && level > 1e-5 {
			return unit.String(), 1, nil
		}
	}
	if scale = unit.Microkelvin * unit.Microkelvin; level*scale < 0.05 || level*scale > 1e8 {
		return "", 0, t.errorf("D_l is about %.2g at low l, where the CMB has 1000 uK^2, so its unit may not be %s; set %s to uK^2, mK^2, K^2 or dimensionless",
			level, unit, t.key("unit"))
	}
	return unit.String(), scale, nil
}
