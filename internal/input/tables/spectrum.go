package tables

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/pick"
	"github.com/hmcps/hmcps/internal/spectrum"
)

// Spectra are the power spectra of one file.
type Spectra struct {
	Cl    spectrum.Set // in uK^2, from l = 0 to the file's last; zero below First
	First int          // the file's first multipole, or 2 if that is lower
	Note  string       // what was understood
	Doubt string       // why they may be wrong, or empty
}

// Spectrum is the TT of Spectra.
type Spectrum struct {
	Cl    []float64
	First int
	Note  string
}

var (
	spectrumNames = slices.Concat(columnNames[spectrum.TT], []string{"dl", "cl", "t"})
	notTT         = regexp.MustCompile(`^([cd]l)?(ee|bb|te|tb|eb|pp|gradient|curl)$|^l(min|max|lo|hi)|err`)
)

// ReadSpectra reads spectra as CAMB, CLASS, CosmoMC, HEALPix and the archives
// write them. Those that the file lacks are nil. A file of one unnamed spectrum
// holds TT, unless just one other is wanted.
func ReadSpectra(source config.File, wanted ...spectrum.Name) (*Spectra, error) {
	return readSpectra(source, wanted, ofSky)
}

// ReadNoiseSpectra is ReadSpectra for tables that need not look like the CMB's.
// Text must then say whether it holds D_l or C_l.
func ReadNoiseSpectra(source config.File, wanted ...spectrum.Name) (*Spectra, error) {
	expected := map[spectrum.Name]expectation{}
	for _, name := range spectrum.CMBNames {
		expected[name] = ofNoise
	}
	return readSpectra(source, wanted, expected)
}

// ReadSpectrum reads TT alone.
func ReadSpectrum(source config.File) (*Spectrum, error) {
	s, err := ReadSpectra(source, spectrum.TT)
	if err != nil {
		return nil, err
	}
	if s.Cl[spectrum.TT] == nil {
		return nil, fmt.Errorf("%s: %s names no column for TT", source.Path, source.Option("columns"))
	}
	return &Spectrum{s.Cl[spectrum.TT], s.First, s.Note}, nil
}

func readSpectra(source config.File, wanted []spectrum.Name, expected map[spectrum.Name]expectation) (*Spectra, error) {
	if source.RunUnit == spectrum.Dimensionless {
		expected = nil
	}
	t, err := load(source, slices.Concat(spectrumNames, columnNames[spectrum.EE], columnNames[spectrum.BB]))
	if err != nil {
		return nil, err
	}
	return t.spectra(wanted, expected)
}

func (t *table) spectra(wanted []spectrum.Name, expected map[spectrum.Name]expectation) (*Spectra, error) {
	rows, err := t.index()
	if err != nil {
		return nil, err
	}
	result := &Spectra{Cl: spectrum.Set{}, First: max(rows.first, spectrum.Lmin)}
	var columns layout
	if ofCMB := pick.Where(wanted, spectrum.Name.OfCMB); len(ofCMB) > 0 && t.mayHoldCMB(rows) {
		if columns, err = t.findSpectra(rows, ofCMB); err != nil {
			return nil, err
		}
	}
	if rows.first+len(rows.order) <= spectrum.Lmin {
		return nil, t.errorf("ends below l = 2")
	}
	if err := t.takeNamed(rows, wanted, result); err != nil {
		return nil, err
	}
	// The first spectrum that is not zero settles the form of those without labels. So TT
	// is read even if it is not wanted: its shape and size are the best known.
	var guide *form
	labels := slices.DeleteFunc([]string{result.Note}, func(note string) bool { return note == "" })
	for _, name := range spectrum.CMBNames {
		column, present := columns[name]
		if !present || name != spectrum.TT && !slices.Contains(wanted, name) {
			continue
		}
		s, err := t.series(rows, column)
		if err != nil {
			return nil, err
		}
		if rows.multipoles < 0 && t.hdu == nil && !allZero(s.values[:spectrum.Lmin]) {
			return nil, t.errorf("has no column of l, and does not start with zeros for l = 0 and 1; add that column")
		}
		label := fmt.Sprintf("%v from %s", name, t.label(column))
		if clear(s.values[:spectrum.Lmin]); !allZero(s.values) {
			own, err := t.toCl(s, name, expected[name], guide)
			if err != nil {
				return nil, err
			}
			guide, result.Doubt = cmp.Or(guide, own), cmp.Or(result.Doubt, own.doubt)
			if own.quantity != guide.quantity || own.unit != guide.unit {
				label += " as " + t.describe(own)
			}
		}
		if slices.Contains(wanted, name) {
			result.Cl[name], labels = s.values, append(labels, label)
		}
	}
	if guide != nil {
		labels = append(labels, t.describe(guide))
	}
	result.Note = strings.Join(append(labels, fmt.Sprintf("l = %d to %d", result.First, rows.first+len(rows.order)-1)), ", ")
	return result, nil
}

func (t *table) describe(f *form) string {
	return f.quantity.Symbol() + t.source.RunUnit.Pick(" in "+f.unit, ", taken as it is")
}
