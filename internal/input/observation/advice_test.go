package observation

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/skyfile"
	"github.com/hmcps/hmcps/internal/input/tables"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/testkit/testenv"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/comm/commtest"
	"github.com/hmcps/hmcps/pkg/sht"
)

// findingsOf returns the refusal of a job, or else its doubts.
func findingsOf(t *testing.T, ranks int, path string, sets ...string) string {
	t.Helper()
	all := make([]string, ranks)
	commtest.Run(ranks, func(c comm.Comm) {
		switch in, err := Load(c, path, sets...); {
		case err == nil:
			all[c.Rank()] = strings.Join(in.Warnings[:in.Doubts], "\n")
		case config.IsInputError(err):
			all[c.Rank()] = err.Error()
		default:
			t.Error(err)
		}
	})
	if len(slices.Compact(all)) > 1 {
		t.Errorf("the ranks disagree: %q", all)
	}
	return all[0]
}

// Advice is worded in these ways, which the Python package relies on too.
const (
	adviceKey   = `((?:data|model|report)(?:\.\w+|\[\d+\])+)`
	adviceValue = `(?:\{[^{}]*\}|\[[^\]]*\]|[\w^+-]+(?:\.\d+)?)`
)

var (
	setTo    = regexp.MustCompile(`[Ss]et ` + adviceKey + ` to (` + adviceValue + `(?:(?:, ` + adviceValue + `)*(?: or ` + adviceValue + `)+)?)`)
	setAsIn  = regexp.MustCompile(`[Ss]et ` + adviceKey + `( in place of column)?, as in (\{[^{}]*\})`)
	addTo    = regexp.MustCompile(`[Aa]dd(?:ing)? \{(\w+): ([^{}]*)\} to ` + adviceKey)
	remove   = regexp.MustCompile(`remove ` + adviceKey)
	giveAs   = regexp.MustCompile(adviceKey + `\.(\w+): \S*/(\w+): .*give it as (\w+)`)
	oneValue = regexp.MustCompile(adviceValue)
)

// adviceIn returns each thing that a message says to do, as overrides.
func adviceIn(message string) (choices [][]string) {
	for _, m := range setTo.FindAllStringSubmatch(message, -1) {
		for _, value := range oneValue.FindAllString(strings.ReplaceAll(m[2], " or ", ", "), -1) {
			choices = append(choices, []string{m[1] + "=" + value})
		}
	}
	for _, m := range setAsIn.FindAllStringSubmatch(message, -1) {
		choices = append(choices, []string{m[1] + "=" + m[3], strings.TrimSuffix(m[1], "s") + "="})
	}
	for _, m := range addTo.FindAllStringSubmatch(message, -1) {
		choices = append(choices, []string{m[3] + "." + m[1] + "=" + m[2]})
	}
	for _, m := range remove.FindAllStringSubmatch(message, -1) {
		choices = append(choices, []string{m[1] + "="})
	}
	for _, m := range giveAs.FindAllStringSubmatch(message, -1) {
		choices = append(choices, []string{m[1] + "." + m[2] + "=", m[1] + "." + m[4] + "=" + m[3]})
	}
	return choices
}

// sameInputs reports whether two jobs have the same first band and reference spectra, to rounding.
func sameInputs(got, want whole) bool {
	near := func(x, y []float64) bool {
		return slices.EqualFunc(x, y, func(a, b float64) bool { return math.Abs(a-b) <= 1e-6*math.Abs(b) })
	}
	values := func(w whole) [][]float64 {
		return slices.Concat(w.data[:], w.weights[:], w.in.Bands[0].Transfer[:], tablesOf(w.in.Model.Reference))
	}
	return slices.EqualFunc(values(got), values(want), near) && fmt.Sprint(got.in.Model.Blocks) == fmt.Sprint(want.in.Model.Blocks)
}

// mistakes holds a sky with files that describe it rightly, and others that are slips.
type mistakes struct {
	smoothSky
	variance [6][]float64
	cl       spectrum.Set
}

func newMistakes() mistakes {
	m := mistakes{smoothSky: newSmoothSky(), cl: spectrum.Set{}}
	for e, factor := range []float64{skyfile.II: 1, skyfile.QQ: 1e-4, skyfile.UU: 1.2e-4, skyfile.QU: 2e-5} {
		m.variance[e] = apply(m.rms, func(x float64) float64 { return factor * x * x })
	}
	for l := range 41 {
		for i, dl := range []float64{1000, 0.02, 0.01 * (1 + math.Cos(float64(l)/6)/1.3), 2} {
			name := spectrum.CMBNames[i]
			m.cl[name] = append(m.cl[name], float64(min(l/2, 1))*dl/spectrum.DlFactor(max(l, 1)))
		}
	}
	return m
}

func (m mistakes) dl(name spectrum.Name) (dl []float64) {
	for l, cl := range m.cl[name] {
		dl = append(dl, cl*spectrum.DlFactor(l))
	}
	return dl
}

func textTable(header string, series ...[]float64) (text []byte) {
	text = fmt.Appendln(text, header)
	for l := range series[0] {
		text = fmt.Append(text, l)
		for _, values := range series {
			text = fmt.Append(text, " ", values[l])
		}
		text = append(text, '\n')
	}
	return text
}

// covariance has the columns II, QQ, UU and QU.
func (m mistakes) covariance(names, unit string, factor float64) []column {
	return columns(strings.Fields(names), unit, factor, m.variance[skyfile.II], m.variance[skyfile.QQ], m.variance[skyfile.UU], m.variance[skyfile.QU])
}

func (m mistakes) write(t *testing.T, changes files) string {
	t.Helper()
	all := files{
		"cov": table(m.ring, m.covariance("II QQ UU QU", "uK^2", 1)...), "bl": beamFile(300, math.Abs), "bins": []byte("2\n10\n33\n"),
		"cl": textTable("# l Cl_TT Cl_EE Cl_BB Cl_TE", tablesOf(m.cl)...), "bb": textTable("# l Cl_BB", m.cl[spectrum.BB]),
		"config.yaml": []byte("data:\n  map: map\n  mask: mask\n  noise: {variance_map: cov}\n  beam: bl\n  pixel_window: false\n" +
			"model:\n  lmax: 32\n  spectra: [TT, TE, EE, BB]\n  spectrum: cl\n  bins: bins\n"),
	}
	maps.Copy(all, changes)
	return m.smoothSky.write(t, all)
}

func TestFormsThatNeedNoAdvice(t *testing.T) {
	m := newMistakes()
	want := loadWhole(t, 1, m.write(t, nil))
	cov := func(all ...column) files { return files{"cov": table(m.ring, all...)} }
	plain, kelvin := m.covariance("II QQ UU QU", "uK^2", 1), m.covariance("II QQ UU QU", "K^2", 1e-12)
	blank, shuffled := kelvin[3], m.covariance("cov_TT cov_QQ cov_UU cov_UQ", "mK^2", 1e-6)
	blank.unit = ""
	var inverse [4][]float64
	for i, q := range m.variance[skyfile.QQ] {
		u, c := m.variance[skyfile.UU][i], m.variance[skyfile.QU][i]
		for k, x := range []float64{1 / m.variance[skyfile.II][i], u / (q*u - c*c), 1e6 * q / (q*u - c*c), -1e12 * c / (q*u - c*c)} {
			inverse[k] = append(inverse[k], x)
		}
	}
	for _, v := range []variant{
		{"Commander's covariance", cov(m.covariance("II_Stokes QQ_Stokes UU_Stokes QU_Stokes", "uK^2", 1)...), ""},
		{"another order", cov(shuffled[3], shuffled[2], shuffled[0], shuffled[1]), ""},
		{"a column with no unit", cov(kelvin[0], kelvin[1], kelvin[2], blank), ""},
		{"a unit for each column", cov(plain[0], kelvin[1], plain[2], kelvin[3]), ""},
		{"a unit for each weight", cov(column{"II", "D", "uK^-2", inverse[0]}, column{"QQ", "D", "uK^-2", inverse[1]}, column{"UU", "D", "mK^-2", inverse[2]},
			column{"QU", "D", "K^-2", inverse[3]}), "data.noise={inverse_variance_map: cov}"},
		{"a unit for each map", files{"map": table(m.ring, column{"I", "D", "K", times(m.stokes[skyfile.II], 1e-6)}, column{"Q", "D", "mK", times(m.stokes[skyfile.QQ], 1e-3)},
			column{"U", "D", "uK", m.stokes[skyfile.UU]})}, ""},
		{"a unit for each spectrum", files{"cl": textTable("# l Dl_TT[mK^2] Cl_EE[uK^2] Cl_BB[K^2] Dl_TE[uK^2]",
			times(m.dl(spectrum.TT), 1e-6), m.cl[spectrum.EE], times(m.cl[spectrum.BB], 1e-12), m.dl(spectrum.TE))}, ""},
	} {
		if got := loadWhole(t, 2, m.write(t, v.files), v.overrides()...); !sameInputs(got, want) || got.in.Warnings != nil {
			t.Errorf("%s is misread: %q, %q", v.name, got.in.Notes, got.in.Warnings)
		}
	}
}

// Each piece of advice must be accepted as it is printed, and one of a message's choices must give the right job.
func TestAdviceCanBeTypedAndWorks(t *testing.T) {
	testenv.Long(t)
	m := newMistakes()
	const (
		tensors = "model.bins=; model.parameters={r: {template: bb, spectra: [BB], range: [0, 1]}}"
		onlyT   = "model.spectra=[TT]"
		halves  = "data.noise={half_maps: [a, b]}; data.map="
	)
	sky := func(cards, names, unit string) files {
		return files{"map": table(cards, columns(strings.Fields(names), unit, 1, m.stokes[:]...)...)}
	}
	cov := func(names, unit string, factor float64) files {
		return files{"cov": table(m.ring, m.covariance(names, unit, factor)...)}
	}
	ofI := func(name, unit string, values []float64) files {
		return files{"cov": table(m.ring, column{name, "D", unit, values})}
	}
	square := func(b float64) float64 { return b * b }
	beam := func(header string, change func(float64) float64) files {
		return files{"bl": append([]byte(header+"\n"), beamFile(300, change)...)}
	}
	stokes, n := columns(healpyNames, "uK", 1, m.stokes[:]...), whiteNoise(rand.New(rand.NewPCG(1, 1)), m.nside, func(int) float64 { return 10 })
	half := func(sign, ofU float64) []byte {
		h := mix(1, m.stokes, sign, n)
		return table(m.ring, columns(healpyNames, "uK", 1, h[skyfile.II], h[skyfile.QQ], times(h[skyfile.UU], ofU))...)
	}
	edges := func(values ...float64) []byte { return extension("", column{"EDGE", "J", "", values}) }
	for _, c := range []struct {
		name       string
		files      files
		job, slips string // overrides of the right job, and further ones of the wrong
	}{
		{"no ordering", sky("NSIDE=16", "I Q U", "uK"), "", ""},
		{"an unknown ordering", sky("ORDERING='RINGS'", "I Q U", "uK"), "", ""},
		{"the wrong ordering", m.changed(sht.AllFields, m.nested), "", ""},
		{"no unit", sky(m.ring, "I Q U", ""), "", ""},
		{"a squared unit", sky(m.ring, "I Q U", "uK^2"), "", ""},
		{"a band's unit against the header", nil, "", "data.unit=mK"},
		{"a header against the band's unit", sky(m.ring, "I Q U", "K"), "", "data.unit=uK"},
		{"an unknown sign of U", sky(m.ring+" POLCCONV='HEALPIX'", "I Q U", "uK"), "", ""},
		{"unnamed maps", sky(m.ring, "A B C", "uK"), "", ""},
		{"two sets of maps", files{"map": append(table(m.ring, stokes...), extension(m.ring, stokes...)...)}, "", ""},
		{"a column for I alone", sky(m.ring, "I_INP Q_INP U_INP", "uK"), "", "data.map.column=I_INP"},
		{"I alone", files{"map": table(m.ring, stokes[0])}, onlyT, "model.spectra=[TT, TE, EE, BB]"},
		{"Q and U alone", files{"map": table(m.ring, stokes[1:]...)}, "model.spectra=[EE, BB]", onlyT},
		{"a map named as noise", files{"map": table(m.ring, column{"RMS", "D", "uK", m.stokes[skyfile.II]})}, onlyT, ""},
		{"several masks", files{"mask": table(m.ring, column{"GAL 20", "B", "", m.mask}, column{"GAL40", "D", "", m.taper})}, "", ""},
		{"hits as a mask", files{"mask": table(m.ring, column{"T", "D", "", times(m.mask, 40)})}, "", ""},
		{"an unnamed covariance", cov("A B C D", "uK^2", 1), "", ""},
		{"one column for Q and U", nil, "model.spectra=[EE, BB]", "data.noise.variance_map.column=QQ"},
		{"a covariance in K^2 with no unit", cov("II QQ UU QU", "", 1e-12), "", ""},
		{"a covariance in mK^2 with no unit", cov("II QQ UU QU", "", 1e-6), "", ""},
		{"an unknown unit of noise", cov("II_COV QQ_COV UU_COV QU_COV", "adu", 1), "", ""},
		{"an unsquared unit of noise", cov("II QQ UU QU", "uK", 1), "", ""},
		{"an rms as a variance", ofI("T", "uK", m.rms), onlyT, ""},
		{"weights as a variance", ofI("IVAR", "", apply(m.rms, func(x float64) float64 { return 1 / (x * x) })), onlyT, ""},
		{"a half's sign of U", files{"b": half(-1, -1)}, halves, ""},
		{"a half as the map", nil, halves, "data.map=a"},
		{"a window", beam("# l W_l", square), "", ""},
		{"a beam's power", beam("# l beam_power", square), "", ""},
		{"a beam in percent", beam("", func(b float64) float64 { return 100 * b }), "", ""},
		{"a beam after its error", files{"bl": textTable("# l err value", m.cl[spectrum.TT], tables.GaussianBeam(300, 40))}, "", ""},
		{"D_l called C_l", files{"cl": textTable("# l Cl_TT EE BB TE", m.dl(spectrum.TT), m.dl(spectrum.EE), m.dl(spectrum.BB), m.dl(spectrum.TE))}, "", ""},
		{"spectra in K^2", files{"cl": table("", columns([]string{"TT", "EE", "BB", "TE"}, "", 1e-12, tablesOf(m.cl)...)...)}, "", ""},
		{"unnamed spectra", files{"cl": textTable("# l a b c d", m.dl(spectrum.TT), m.dl(spectrum.EE), m.dl(spectrum.BB), m.dl(spectrum.TE))}, "", ""},
		{"a column for TT alone", nil, "", "model.spectrum.column=2"},
		{"BB as D_l in FITS", files{"bb": table("", column{"BB", "D", "", m.dl(spectrum.BB)})}, tensors, ""},
		{"BB as text with no label", files{"bb": textTable("", m.cl[spectrum.BB])}, tensors, ""},
		{"two sets of bins", files{"bins": slices.Concat(primary(), edges(2, 20, 33), edges(2, 10, 33))}, "", ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			right := files{"a": half(1, 1), "b": half(-1, 1)}
			job := variant{sets: c.job}.overrides()
			want := loadWhole(t, 1, m.write(t, right), job...)
			maps.Copy(right, c.files)
			path, sets := m.write(t, right), slices.Concat(job, variant{sets: c.slips}.overrides())
			message, cured := findingsOf(t, 1, path, sets...), false
			for _, choice := range adviceIn(message) {
				followed := slices.Concat(sets, choice)
				if _, err := config.Load(path, followed...); err != nil {
					t.Errorf("%q cannot be typed: %v", choice, err)
				}
				cured = cured || findingsOf(t, 1, path, followed...) == "" && sameInputs(loadWhole(t, 1, path, followed...), want)
			}
			if !cured {
				t.Errorf("none of %q gives the right job: %s", adviceIn(message), cmp.Or(message, "there is no message"))
			}
		})
	}
}

func TestTheFloorThatIsAdvisedEndsTheDoubt(t *testing.T) {
	s, random := newSmoothSky(), rand.New(rand.NewPCG(2, 2))
	sky, noise := waves(random, s.nside, 4), waves(random, s.nside, 4)
	save := func(maps stokesMaps) []byte { return table(s.ring, column{"T", "D", "uK", maps[skyfile.II]}) }
	path := s.write(t, files{"map": save(sky), "a": save(mix(1, sky, 0.1, noise)), "b": save(mix(1, sky, -0.1, noise))})
	for _, given := range []string{"data.noise={rms: 5}", "data.noise={half_maps: [a, b]}"} {
		sets := []string{"model.spectra=[TT]", "data.polarization=", given}
		message := findingsOf(t, 1, path, sets...)
		if choices := adviceIn(message); len(choices) == 0 || findingsOf(t, 1, path, append(sets, choices[0]...)...) != "" {
			t.Errorf("%q is no cure for %q", choices, message)
		}
	}
}

func tablesOf(cl spectrum.Set) (tables [][]float64) {
	for _, name := range cl.Names() {
		tables = append(tables, cl[name])
	}
	return tables
}
