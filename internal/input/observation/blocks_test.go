package observation

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/hmcps/hmcps/internal/spectrum"
)

// spectraText has flat D_l for l = 2 to last, in the order of the header.
func spectraText(header string, last int, dl ...float64) []byte {
	text := "# D_l in uK^2\n# l " + header + "\n"
	for l := 2; l <= last; l++ {
		text += fmt.Sprintln(l, strings.Trim(fmt.Sprint(dl), "[]"))
	}
	return []byte(text)
}

// amplitudeTable is a theory table in which D_l of EE is 0.03 A and that of BB is 0.001.
func amplitudeTable(lmax int, amplitudes ...float64) []byte {
	var ee, bb []float64
	for _, a := range amplitudes {
		for l := range lmax + 1 {
			factor := spectrum.DlFactor(max(l, 1))
			ee, bb = append(ee, 0.03*a/factor), append(bb, 0.001/factor)
		}
	}
	vector := fmt.Sprint(lmax+1, "D")
	return table("", column{"A", "D", "", amplitudes}, column{"CL_EE", vector, "uK^2", ee}, column{"CL_BB", vector, "uK^2", bb})
}

var spectraFiles = files{
	"cl":       spectraText("TT TE EE BB", 9, 1000, 3, 0.03, 0.001),
	"unlensed": spectraText("TT TE EE BB", 9, 1000, 3, 0.03, 0),
	"noTE":     spectraText("TT EE BB", 9, 1000, 0.03, 0.001),
	"tooTight": spectraText("TT TE EE BB", 9, 1000, 6, 0.03, 0.001),
	"tensor":   spectraText("TT EE BB TE", 9, 500, 0.01, 0.02, -1),
	"short":    spectraText("TT EE BB TE", 5, 500, 0.01, 0.02, -1),
	"lone":     spectraText("Dl", 9, 0.002),
	"table":    amplitudeTable(8, 0.5, 0.75, 1, 1.25, 1.5, 2),
}

func describeModel(m spectrum.Description) (text string) {
	for _, block := range m.Blocks {
		text += fmt.Sprint(block.Fields, block.Bins, fmt.Sprintf(" {%v %v}; ", block.Prior.Power, block.Prior.Scale))
	}
	for _, name := range m.Reference.Names() {
		text += fmt.Sprintf("%v %.4g ", name, m.Reference[name][8]*spectrum.DlFactor(8))
	}
	return strings.TrimRight(text, "; ")
}

func TestBlocksTakeTheirBinsPriorsAndReference(t *testing.T) {
	path := newPolarisedSky(4).write(t, spectraFiles)
	const flat = " {0 map[]}"
	for sets, want := range map[string]string{
		"": "[T E] [{2 8}]" + flat + "; [B] [{2 8}]" + flat,
		"model.spectra=[TT, TE, EE, BB, TB, EB]; model.spectrum=cl":                            "[T E B] [{2 8}]" + flat + "; TT 1000 EE 0.03 BB 0.001 TE 3",
		"model.spectra=[EE, BB, EB]; model.prior.power=-0.5":                                   "[E B] [{2 8}] {-0.5 map[]}",
		"model.spectra=BB; model.spectrum=cl":                                                  "[E] []" + flat + "; [B] [{2 8}]" + flat + "; EE 0.03 BB 0.001",
		"model.spectrum=unlensed; model.bins.BB=[2, 4, 9]":                                     "[T E] [{2 8}]" + flat + "; [B] [{2 3} {4 8}]" + flat + "; TT 1000 EE 0.03 TE 3",
		"model.spectrum=tooTight; model.bins={TE: 4, BB: 9}":                                   "[T E] [{2 5} {6 8}]" + flat + "; [B] [{2 8}]" + flat + "; TT 1000 EE 0.03 BB 0.001 TE 0",
		"model.spectrum=cl; model.sample_lmax.EE=6; model.sample_lmin.BB=4":                    "[T E] [{2 6}]" + flat + "; [B] [{4 8}]" + flat + "; TT 1000 EE 0.03 BB 0.001 TE 3",
		"model.prior={TT: {shape: 3, scale: 900}, EE: {shape: 3, scale: 0.1}, BB: {power: 1}}": "[T E] [{2 8}] {-5 map[E:0.1 T:900]}; [B] [{2 8}] {1 map[]}",
	} {
		model := loadWhole(t, 1, path, variant{sets: "model.bins=9; " + sets}.overrides()...).in.Model
		if got := describeModel(model); got != want || model.CheckShape() != nil {
			t.Errorf("%s gives\n%s, want\n%s (%v)", sets, got, want, model.CheckShape())
		}
	}
}

const (
	withTemplates = quAlone + "model.spectrum=cl; model.parameters={r: {template: tensor, range: [0, 1]}, " +
		"A_lens: {template: cl, spectra: [BB], reference: 1, range: [0.5, 3], prior: {mean: 1, sd: 0.1}}}; "
	withTable = quAlone + "model.theory_table=table; model.parameters.A.range=[0.6, 1.8]; "
)

func TestParametersGiveTheirSpectra(t *testing.T) {
	path := newPolarisedSky(4).write(t, spectraFiles)
	for _, c := range []struct {
		sets, parameters string
		values           []float64
		ee, bb           float64
	}{
		{withTemplates, "[{r 0 1 0 0 0 0 false} {A_lens 0.5 3 1 0.1 0 0 false}]", []float64{0.5, 2}, 0.035, 0.012},
		{withTemplates + "model.spectra=[BB]", "[{r 0 1 0 0 0 0 false} {A_lens 0.5 3 1 0.1 0 0 false}]", []float64{0.5, 2}, 0.03, 0.012},
		{withTable, "[{A 0.6 1.8 0 0 0.5 2 false}]", []float64{1.1}, 0.033, 0.001},
		{withTable + "model.parameters.a={template: lone, spectra: BB, range: [0, 2]}", "[{A 0.6 1.8 0 0 0.5 2 false} {a 0 2 0 0 0 0 false}]", []float64{1.1, 2}, 0.033, 0.005},
	} {
		model := loadWhole(t, 2, path, variant{sets: c.sets}.overrides()...).in.Model
		cl := spectrum.NewSet(8, model.Names()...)
		model.Theory.Spectra(cl, c.values)
		ee, bb := cl[spectrum.EE][5]*spectrum.DlFactor(5), cl[spectrum.BB][5]*spectrum.DlFactor(5)
		if fmt.Sprint(model.Parameters) != c.parameters || math.Abs(ee/c.ee-1) > 1e-3 || math.Abs(bb/c.bb-1) > 1e-3 || model.CheckShape() != nil {
			t.Errorf("%s gives %v, D_5 = %v and %v (%v)", c.sets, model.Parameters, ee, bb, model.CheckShape())
		}
	}
}

func TestBadSpectraAndParametersAreRefused(t *testing.T) {
	s := newPolarisedSky(4)
	withTheory := func(raw []byte) files { return files{"table": raw} }
	refusals := []variant{
		{"unlensed holds no BB, or only zeros", nil, "model.spectra=[TT, TE, EE]; model.spectrum=unlensed"},
		{"noTE holds no TE", nil, "model.spectrum=noTE; model.sample_lmax=5"},
		{"at l = 6, where they are held fixed", nil, "model.spectrum=tooTight; model.sample_lmax=5"},
		{"must give the fixed EE at l = 6", nil, "model.spectra=BB; model.spectrum=short"},
		{"lone holds none of EE, BB", nil, quAlone + "report.truth={file: lone, unit: uK^2}"},
		{"model.bins.BB: the bins cover l = 2 to 4", nil, "model.bins.BB=[2, 5]"},
		{"noTE holds no TE, but must give the spectra", nil, withTemplates + "model.spectra=[TT, TE, EE, BB]; model.spectrum=noTE"},
		{"short: its EE ends at l = 5", nil, withTemplates + "model.parameters.r.template=short"},
		{"unlensed: adds nothing", nil, withTemplates + "model.parameters.A_lens.template=unlensed"},
		{"tt holds no BB, which model.parameters.A_lens.spectra", files{"tt": spectraText("TT EE", 9, 1000, 0.03)},
			withTemplates + "model.parameters.A_lens.template=tt; model.parameters.A_lens.spectra=[EE, BB]"},
		{"holds no table by l", nil, withTemplates + "model.parameters.r.template=map"},
		{"late starts at l = 3", files{"late": []byte(strings.Replace(string(spectraFiles["tensor"]), "\n2 ", "\n#", 1))}, withTemplates + "model.parameters.r.template=late"},
		{"no sky can have", nil, withTemplates + "model.parameters.r.range=[-1, 1]"},
		{"model.parameters.A.range", nil, withTable + "model.parameters.A.range=[0.4, 1]"},
		{"tau", nil, withTable + "model.parameters.tau.range=[0, 1]"},
		{"CL_TT", nil, withTable + "model.spectra=[TT, TE, EE, BB]"},
		{"lmax", withTheory(amplitudeTable(7, 0.5, 1, 1.5, 2)), withTable},
		{"NaN", withTheory(amplitudeTable(8, 0.5, math.NaN(), 1.5, 2)), withTable},
		{"A = 1", withTheory(amplitudeTable(8, 0.5, 1, 1, 2)), withTable},
		{"model.theory_table: ", withTheory(spectraFiles["cl"]), withTable},
	}
	wantRefusals(t, func(t testing.TB, changes files) string {
		all := files{}
		for _, set := range []files{spectraFiles, changes} {
			maps.Copy(all, set)
		}
		return s.write(t, all)
	}, refusals)
}

func TestACoarseTableDrawsAWarning(t *testing.T) {
	s := newPolarisedSky(4)
	var amplitudes, ee []float64
	for i := range 6 {
		amplitudes = append(amplitudes, 0.5+0.3*float64(i))
		ee = append(ee, slices.Repeat([]float64{0.003 * float64(1+4*(i%2))}, 9)...) // no curve can predict a zigzag
	}
	coarse := table("", column{"A", "D", "", amplitudes}, column{"CL_EE", "9D", "uK^2", ee}, column{"CL_BB", "9D", "uK^2", ee})
	for raw, want := range map[string]bool{string(coarse): true, string(spectraFiles["table"]): false} {
		in := loadWhole(t, 1, s.write(t, files{"table": []byte(raw)}), variant{sets: withTable}.overrides()...).in
		if got := strings.Contains(fmt.Sprint(in.Warnings), "interpolat"); got != want {
			t.Errorf("the warnings are %q", in.Warnings)
		}
	}
}

func TestFingerprintCoversParameters(t *testing.T) {
	s := newPolarisedSky(4)
	path := s.write(t, spectraFiles)
	load := func(path, sets string) Fingerprint {
		return loadWhole(t, 1, path, variant{sets: sets}.overrides()...).in.Fingerprint
	}
	for _, c := range [][3]string{
		{withTemplates, "report.truth=cl", ""},
		{withTemplates, "model.parameters.r.range=[0, 2]", `"r" from 0 to 2`},
		{withTemplates, "model.parameters.A_lens.prior.sd=0.2", "prior 1 +- 0.2"},
		{withTemplates, "model.parameters.A_lens.reference=0.9", "template changed"},
		{withTemplates, "model.parameters.r.spectra=BB", "template changed"},
		{withTemplates, "model.spectrum=tensor", "template changed"},
		{withTemplates, "model.spectra=BB", "model.spectra was EE, BB and is now BB"},
		{withTemplates, "model.parameters=", "and is now none"},
	} {
		got := load(path, c[0]+c[1]).Changes(load(path, c[0]))
		if len(got) != min(len(c[2]), 1) || !strings.Contains(fmt.Sprint(got), c[2]) {
			t.Errorf("%s gives %q, want %q", c[1], got, c[2])
		}
	}
	other := s.write(t, files{"table": amplitudeTable(8, 0.5, 0.75, 1, 1.3, 1.5, 2)})
	if got := load(other, withTable).Changes(load(path, withTable)); len(got) != 1 || !strings.HasPrefix(got[0], "model.theory_table") {
		t.Errorf("another table gives %q", got)
	}
}
