package observation

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/textfile"
	"github.com/hmcps/hmcps/internal/store/fits"
	"github.com/hmcps/hmcps/pkg/healpix"
)

// role is what a HEALPix file is used for. It decides which column is meant.
type role int

const (
	asMap role = iota
	asMask
	asRMS
	asVariance
	asHits
	asTemplate
)

var (
	temperatureNames = []string{"I_STOKES", "TEMPERATURE", "SIGNAL", "T", "I", "INTENSITY", "I_MEAN", "TEMP"}
	roleNames        = map[role][]string{
		asMap:      temperatureNames,
		asTemplate: temperatureNames,
		asMask:     {"MASK", "TMASK", "T_MASK", "I_MASK", "VALMASK"},
		asRMS:      {"SERROR", "RMS", "SIGMA", "I_RMS", "T_RMS"},
		asVariance: {"II_COV", "VARIANCE", "VAR", "TT_COV", "II"},
		asHits:     {"N_OBS", "NOBS", "HITS", "HIT", "N_HITS", "NHITS"},
	}
	polarisationNames = []string{"Q", "U", "Q_STOKES", "U_STOKES", "Q_POLARISATION", "U_POLARISATION", "Q_POLARIZATION", "U_POLARIZATION"}
)

var errNotHEALPix = errors.New("is not a HEALPix map")

// source is one column of a HEALPix file, with all that its header says.
type source struct {
	config.File
	column   *fits.Column
	pixels   *fits.Column // of a partial-sky file, else nil
	primary  *fits.HDU
	nside    int
	nested   bool
	coordSys string
	warnings []string
}

// inspect reads the headers of a HEALPix file. The source comes back beside
// errors if its column was found. No error repeats the path.
func inspect(given config.File, use role) (*source, []error) {
	file, err := fits.Open(given.Path)
	if err != nil {
		return nil, []error{textfile.Cause(err)}
	}
	defer file.Close()
	s := &source{File: given, primary: file.HDUs[0]}
	hdu, err := s.chooseHDU(file, use)
	if err == nil {
		err = hdu.Complete()
	}
	if err == nil {
		err = s.chooseColumn(hdu, use)
	}
	if err != nil {
		return nil, []error{err}
	}
	if err = s.findNside(); errors.Is(err, errNotHEALPix) {
		return nil, []error{err}
	}
	errs := []error{err, s.findOrdering(), s.findCoordSys()}
	return s, slices.DeleteFunc(errs, func(err error) bool { return err == nil })
}

func (s *source) String() string {
	text := fmt.Sprintf("%s, HDU %d, column %s, Nside %d, %s", s.Path, s.column.HDU().Index, s.column.Label(), s.nside,
		map[bool]string{false: "RING", true: "NESTED"}[s.nested])
	if s.pixels != nil {
		text += fmt.Sprintf(", partial sky (%d pixels listed)", s.pixels.Len())
	}
	if s.coordSys != "" {
		text += ", coordinates " + s.coordSys
	}
	return text
}

func calledOneOf(c *fits.Column, names []string) bool {
	return slices.Contains(names, strings.ReplaceAll(strings.ToUpper(c.Name), "-", "_"))
}

func filter[T any](all []T, keep func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(all), func(x T) bool { return !keep(x) })
}

func (s *source) chooseHDU(file *fits.File, use role) (*fits.HDU, error) {
	candidates := file.HDUs
	if s.HDU != "" {
		chosen, err := file.Select(s.HDU)
		if err != nil {
			return nil, err
		}
		candidates = []*fits.HDU{chosen}
	}
	tables := filter(candidates, func(h *fits.HDU) bool { return h.IsTable })
	if len(tables) == 0 {
		if i := slices.IndexFunc(candidates, func(h *fits.HDU) bool { return len(h.Axes) > 0 }); i >= 0 {
			return nil, fmt.Errorf("HDU %d is an image of %v pixels, not a HEALPix table; a projected map cannot be used", candidates[i].Index, candidates[i].Axes)
		}
		return nil, fmt.Errorf("holds no table where one was sought; it has %s", fits.Describe(file.HDUs))
	}
	names := roleNames[use]
	if s.Column != "" {
		names = []string{strings.ToUpper(s.Column)}
	}
	holds := func(names []string) func(*fits.HDU) bool {
		return func(h *fits.HDU) bool {
			return slices.ContainsFunc(h.Columns, func(c *fits.Column) bool { return calledOneOf(c, names) })
		}
	}
	for _, keep := range []func(*fits.HDU) bool{
		func(h *fits.HDU) bool { return h.Values("ORDERING") != nil || h.Values("NSIDE") != nil },
		holds(names),
		holds(temperatureNames), // WMAP's table of polarisation weights has an N_OBS too
		func(h *fits.HDU) bool { return h.Column("INT_BEAM") == nil },
	} {
		if kept := filter(tables, keep); len(kept) > 0 {
			tables = kept
		}
	}
	if len(tables) > 1 {
		return nil, fmt.Errorf("set %s to say which is meant: %s", s.Option("hdu"), fits.Describe(tables))
	}
	return tables[0], nil
}

func (s *source) chooseColumn(hdu *fits.HDU, use role) error {
	s.pixels = hdu.Column("PIXEL")
	if scheme, _ := hdu.Text("INDXSCHM"); s.pixels == nil && strings.EqualFold(scheme, "EXPLICIT") && len(hdu.Columns) > 0 {
		s.pixels = hdu.Columns[0]
	}
	columns := filter(hdu.Columns, func(c *fits.Column) bool { return c.Numeric && c != s.pixels })
	if len(columns) == 0 {
		return fmt.Errorf("HDU %d has no column of plain numbers", hdu.Index)
	}
	if s.Column != "" {
		chosen := filter(columns, func(c *fits.Column) bool {
			return strings.EqualFold(c.Name, s.Column) || strconv.Itoa(c.Number) == s.Column
		})
		if len(chosen) != 1 {
			return fmt.Errorf("%s is %q, but the columns are %s", s.Option("column"), s.Column, fits.ColumnNames(columns))
		}
		s.column = chosen[0]
		return nil
	}
	if s.column = likelyColumn(columns, use); s.column == nil {
		return fmt.Errorf("no column is plainly the one; set %s to one of %s", s.Option("column"), fits.ColumnNames(columns))
	}
	return nil
}

// likelyColumn returns nil if several columns could be meant, or none.
func likelyColumn(columns []*fits.Column, use role) *fits.Column {
	columns = filter(columns, func(c *fits.Column) bool { return !calledOneOf(c, polarisationNames) })
	named := func(r role) []*fits.Column {
		return filter(columns, func(c *fits.Column) bool { return calledOneOf(c, roleNames[r]) })
	}
	if found := named(use); len(found) == 1 {
		return found[0]
	}
	if hits := named(asHits); use == asMask && len(hits) == 1 && len(columns) == 1+len(named(asMap)) {
		return hits[0] // as in WMAP's masks
	}
	if len(columns) != 1 {
		return nil
	}
	for _, other := range []role{asMask, asRMS, asVariance, asHits} {
		if use != asTemplate && len(named(other)) > 0 {
			return nil // a lone column, but of something else
		}
	}
	return columns[0]
}

// keyword returns the value that all cards of a name agree on, after tidying,
// from the table's header or else the primary. It is "" if there is none.
func (s *source) keyword(name string, tidy func(string) string) (string, error) {
	for _, h := range []*fits.HDU{s.column.HDU(), s.primary} {
		var values []string
		for _, value := range h.Values(name) {
			if value = tidy(strings.ToUpper(strings.TrimSpace(value))); value != "" && !slices.Contains(values, value) {
				values = append(values, value)
			}
		}
		if len(values) > 1 {
			return "", fmt.Errorf("the header gives %s as both %s and %s", name, values[0], values[1])
		}
		if len(values) == 1 {
			return values[0], nil
		}
	}
	return "", nil
}

func (s *source) findNside() error {
	length := s.column.Len()
	text, err := s.keyword("NSIDE", func(v string) string { return v })
	if err != nil {
		return err
	}
	nside, whole := healpix.Nside(length)
	if text != "" {
		stated, err := strconv.ParseFloat(text, 64)
		if stated > config.MaxNside {
			return fmt.Errorf("NSIDE = %s is above the limit of %d", text, config.MaxNside)
		}
		if nside = int(stated); err != nil || nside < 1 || float64(nside) != stated {
			return fmt.Errorf("NSIDE = %s is not a resolution", text)
		}
	}
	switch want := healpix.Pixels(nside); {
	case s.pixels != nil && text == "":
		return errors.New("lists its pixels, but the header has no NSIDE to say which they are")
	case s.pixels != nil && (!s.pixels.Numeric || s.pixels.Len() != length):
		return fmt.Errorf("column %s does not give a pixel number for each value of %s", s.pixels.Label(), s.column.Label())
	case s.pixels != nil && length > want:
		return fmt.Errorf("lists %d pixels, but NSIDE = %d has only %d", length, nside, want)
	case s.pixels != nil:
	case text == "" && !whole:
		return fmt.Errorf("%w: it has no NSIDE, and its %d values are not 12 Nside^2", errNotHEALPix, length)
	case length < want:
		return fmt.Errorf("truncated: NSIDE = %d has %d pixels, but the table holds %d", nside, want, length)
	case length >= want+s.column.Repeat: // the last row may be padded
		return fmt.Errorf("NSIDE = %d has %d pixels, but the table holds %d", nside, want, length)
	case nside > config.MaxNside:
		return fmt.Errorf("its Nside of %d is above the limit of %d", nside, config.MaxNside)
	}
	s.nside = nside
	return nil
}

func (s *source) findOrdering() error {
	stated, err := s.keyword("ORDERING", func(v string) string {
		if strings.HasPrefix(v, "NEST") {
			return "NESTED"
		}
		return v
	})
	ordering, known := strings.ToUpper(s.Ordering), stated == "RING" || stated == "NESTED"
	switch {
	case ordering != "" && known && stated != ordering:
		s.warnings = append(s.warnings, fmt.Sprintf("%s is read as %s, as %s says, though its header says %s", s.Path, ordering, s.Option("ordering"), stated))
	case ordering != "":
	case err != nil:
		return fmt.Errorf("%w; set %s to ring or nested", err, s.Option("ordering"))
	case known:
		ordering = stated
	case stated != "":
		return fmt.Errorf("ORDERING = %s is neither RING nor NESTED; set %s if it is one of them", stated, s.Option("ordering"))
	case s.nside > 0 && (s.nside == 1 || !healpix.CanNest(s.nside)): // no other reading exists
	default:
		return fmt.Errorf("the header has no ORDERING; set %s to ring or nested, as in {file: ..., ordering: ring}", s.Option("ordering"))
	}
	if s.nested = ordering == "NESTED"; s.nested && s.nside > 0 && !healpix.CanNest(s.nside) {
		return fmt.Errorf("is NESTED, but its Nside of %d is not a power of 2", s.nside)
	}
	return nil
}

func (s *source) findCoordSys() (err error) {
	s.coordSys, err = s.keyword("COORDSYS", func(v string) string {
		switch {
		case v == "G", strings.HasPrefix(v, "GAL"):
			return "G"
		case v == "E", strings.HasPrefix(v, "ECL"):
			return "E"
		case v == "C", v == "Q", v == "ICRS", v == "FK5", strings.HasPrefix(v, "CEL"), strings.HasPrefix(v, "EQU"):
			return "C"
		}
		return ""
	})
	return err
}

// headerUnit returns the unit that the file gives its column.
func (s *source) headerUnit() (config.Unit, error) {
	text := s.column.Unit
	if text == "" {
		text, _ = s.column.HDU().Text("BUNIT")
	}
	if kind, _ := s.column.HDU().Text("TEMPTYPE"); strings.HasPrefix(strings.ToUpper(kind), "ANTENNA") {
		text += ", antenna"
	}
	return config.ParseUnit(text)
}

// unit returns the column's unit: that of the file's own option, which overrules
// the header, or else the header's. It is zero if neither says.
func (s *source) unit() (config.Unit, error) {
	stated, err := s.headerUnit()
	given, _ := config.ParseUnit(s.Unit) // checked with the configuration
	if given.Microkelvin == 0 {
		return stated, err
	}
	if err != nil || stated.Microkelvin != 0 && stated.Microkelvin != given.Microkelvin {
		s.warnings = append(s.warnings, fmt.Sprintf("%s is read in %s, as %s says, though its header says %q", s.Path, given, s.Option("unit"), s.column.Unit))
	}
	return given, nil
}
