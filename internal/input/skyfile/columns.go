package skyfile

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/pick"
	"github.com/hmcps/hmcps/internal/store/fits"
	"github.com/hmcps/hmcps/pkg/sht"
)

// ErrNoColumn marks a file that is sound, but does not hold the part that was sought.
var ErrNoColumn = errors.New("has no column")

// errNoPlainColumn marks a file in which several could be meant.
var errNoPlainColumn = errors.New("no column is plainly the one")

// finder says which columns of an open HEALPix file are meant.
type finder struct {
	config.File
	file *fits.File
	use  Role
}

// find returns the columns of I, or those of Q and U. A mask or a noise map may
// have one column for both of these, and a noise map has entries off the diagonal too.
func (f finder) find(part sht.Fields) (found [6]*fits.Column, err error) {
	switch split := f.splitTables(); {
	case f.Columns != nil:
		return f.chosen(part)
	case split != nil:
		for _, field := range part.List() {
			if found[field], err = f.columnIn(split[field], f.Column); err != nil {
				break
			}
		}
	case part == sht.Temperature:
		found[II], err = f.scalar(f.Column)
	case f.Column != "":
		return f.besideChosen()
	default:
		return f.polarised()
	}
	return found, err
}

// chosen follows the option "columns".
func (f finder) chosen(part sht.Fields) (found [6]*fits.Column, err error) {
	keys := []string{"I", "Q", "U"}
	if f.use.isMatrix() {
		keys = append(keys, EntryNames[:]...)
	}
	if stray := f.Columns.Stray(keys...); stray != "" {
		return found, fmt.Errorf("%s has the key %s, but its keys here are %s", f.Option("columns"), stray, config.List(keys))
	}
	for _, e := range EntriesOf(part) {
		want := f.Columns[EntryNames[e]]
		if e.Diagonal() {
			want = cmp.Or(want, f.Columns[e.String()])
		}
		if want == "" && e.Diagonal() {
			return found, fmt.Errorf("%w for %v in %s", ErrNoColumn, e, f.Option("columns"))
		}
		if want != "" {
			if found[e], err = f.scalar(want); err != nil {
				return found, err
			}
		}
	}
	return found, nil
}

// splitTables returns the tables of I, Q and U in a file that has one for each, as
// HEALPix's cut-sky files do. It is nil for other files.
func (f finder) splitTables() []*fits.HDU {
	tables := pick.Where(f.file.HDUs, func(h *fits.HDU) bool { return h.Column("PIXEL") != nil && h.Column("SIGNAL") != nil })
	if f.HDU != "" || len(tables) != 3 {
		return nil
	}
	ordered := make([]*fits.HDU, 3)
	for e := range ordered {
		if named := pick.Where(tables, func(h *fits.HDU) bool { return isOneOf(h.Name, stokesNames[e]) }); len(named) == 1 {
			ordered[e] = named[0]
		}
	}
	switch {
	case !slices.Contains(ordered, nil):
		return ordered
	case strings.EqualFold(tables[0].Name, tables[1].Name) && strings.EqualFold(tables[0].Name, tables[2].Name):
		return tables
	}
	return nil // their names say that they are something else, such as three bands
}

// besideChosen finds Q and U when the option "column" is set. It serves both in a mask or
// a noise map. In a map it is I's, and Q and U go with it only if it is the usual one.
func (f finder) besideChosen() (found [6]*fits.Column, err error) {
	column, err := f.scalar(f.Column)
	switch {
	case err != nil:
		return found, err
	case !f.use.isSky():
		return [6]*fits.Column{QQ: column, UU: column}, nil
	case CalledOneOf(column, stokesNames[II]):
		return f.polarised()
	}
	q, u := 2, 3
	if column.Number+2 <= len(column.HDU().Columns) { // they usually follow their I
		q, u = column.Number+1, column.Number+2
	}
	return found, fmt.Errorf("%w for Q and U that plainly goes with %s; set %s in place of column, as in {I: %d, Q: %d, U: %d}",
		ErrNoColumn, column.Label(), f.Option("columns"), column.Number, q, u)
}

// polarised finds Q and U by their names.
func (f finder) polarised() (found [6]*fits.Column, err error) {
	tables, err := f.tables()
	if err != nil {
		return found, err
	}
	var all []*fits.Column
	for _, h := range tables {
		all = append(all, pick.Where(h.Columns, func(c *fits.Column) bool { return c.Numeric })...)
	}
	named := func(names []string) []*fits.Column {
		return pick.Where(all, func(c *fits.Column) bool { return CalledOneOf(c, names) })
	}
	// healpy calls any three columns by the names of maps. Beside a column that is
	// named for this use, though, those are the maps themselves.
	names, own := *RoleNames[f.use], slices.Concat(RoleNames[f.use][:]...)
	if f.use == AsMask {
		own = append(own, RoleNames[AsHits][II]...)
	}
	if len(named(own)) == 0 {
		if names = stokesNames; f.use.isSky() && len(named(stokesNames[QQ])) == 0 {
			names = shearNames
		}
	}
	for _, e := range EntriesOf(sht.Polarisation) {
		if columns := named(names[e]); len(columns) == 1 {
			found[e] = columns[0]
		} else if len(columns) > 1 {
			return found, f.askWhich(e, columns)
		}
	}
	switch {
	case found[QQ] != nil && found[UU] != nil:
		return found, nil
	case len(all) == 1 && f.use.isSky():
		return found, fmt.Errorf("%w for Q and U, only %s; give a file that has them, or set model.spectra to [TT]", ErrNoColumn, fits.ColumnNames(all))
	case f.use.isSky() || found != [6]*fits.Column{}:
		return found, fmt.Errorf("%w that is plainly Q, or none that is plainly U; set %s, as in %s, from %s",
			ErrNoColumn, f.Option("columns"), f.exampleColumns(all), fits.ColumnNames(all))
	}
	found[QQ], err = f.scalar("")
	if found[UU] = found[QQ]; errors.Is(err, errNoPlainColumn) && f.use != AsMask {
		return [6]*fits.Column{}, fmt.Errorf("no column is plainly that of Q or of U; set %s, as in %s, from %s",
			f.Option("columns"), f.exampleColumns(all), fits.ColumnNames(all))
	}
	return found, err
}

// askWhich returns the error for several columns that are named for one entry.
func (f finder) askWhich(e Entry, columns []*fits.Column) error {
	var tables []*fits.HDU
	for _, c := range columns {
		tables = append(tables, c.HDU())
	}
	if tables = slices.Compact(tables); len(tables) > 1 {
		return fits.AskWhich(f.Option("hdu"), tables)
	}
	return fmt.Errorf("%s could each be %v; set %s, as in %s, from %s",
		fits.ColumnNames(columns), e, f.Option("columns"), f.exampleColumns(tables[0].Columns), fits.ColumnNames(tables[0].Columns))
}

// eitherColumn lists columns as values of the option "column".
func eitherColumn(columns []*fits.Column) string {
	var values []string
	for _, c := range columns {
		if plainWord.MatchString(c.Name) && len(pick.Where(columns, func(other *fits.Column) bool { return strings.EqualFold(c.Name, other.Name) })) == 1 {
			values = append(values, c.Name)
		} else {
			values = append(values, strconv.Itoa(c.Number))
		}
	}
	return config.Either(values)
}

var plainWord = regexp.MustCompile(`^[A-Za-z][\w-]*$`)

// exampleColumns returns a value of the option "columns" in the usual order for so many columns.
func (f finder) exampleColumns(all []*fits.Column) string {
	all = pick.Where(all, func(c *fits.Column) bool { return c.HDU() == all[0].HDU() && c != pixelColumn(c.HDU()) })
	keys := []string{"I", "Q", "U"}
	switch {
	case len(all) < 2:
		return "{Q: name, U: name}"
	case len(all) == 2:
		keys = keys[1:]
	case len(all) == 4 && f.use.isMatrix():
		keys = []string{"II", "QQ", "UU", "QU"}
	case len(all) == 6 && f.use.isMatrix():
		keys = []string{"II", "IQ", "IU", "QQ", "QU", "UU"}
	}
	for i, key := range keys {
		keys[i] = fmt.Sprintf("%s: %d", key, all[i].Number)
	}
	return "{" + config.List(keys) + "}"
}

// tables returns those that the option "hdu" allows.
func (f finder) tables() ([]*fits.HDU, error) {
	candidates := f.file.HDUs
	if f.HDU != "" {
		chosen, err := f.file.Select(f.HDU)
		if err != nil {
			return nil, err
		}
		candidates = []*fits.HDU{chosen}
	}
	if tables := pick.Where(candidates, func(h *fits.HDU) bool { return h.IsTable }); len(tables) > 0 {
		if err := tables[0].CheckNotAlm(); err != nil {
			return nil, fmt.Errorf("%w, and not a map; make one from them with healpy's alm2map", err)
		}
		return tables, nil
	}
	if i := slices.IndexFunc(candidates, func(h *fits.HDU) bool { return len(h.Axes) > 0 }); i >= 0 {
		return nil, fmt.Errorf("HDU %d is an image of %v pixels, not a HEALPix table; a projected map cannot be used", candidates[i].Index, candidates[i].Axes)
	}
	return nil, fmt.Errorf("holds no table where one was sought; it has %s", fits.Describe(f.file.HDUs))
}

// scalar returns the column that want gives by name or number. If want is empty, it
// returns the one that a file of I alone would hold.
func (f finder) scalar(want string) (*fits.Column, error) {
	tables, err := f.tables()
	if err != nil {
		return nil, err
	}
	names := RoleNames[f.use][II]
	if want != "" {
		names = []string{plainName(want)}
	}
	holds := func(names []string) func(*fits.HDU) bool {
		return func(h *fits.HDU) bool {
			return slices.ContainsFunc(h.Columns, func(c *fits.Column) bool { return CalledOneOf(c, names) })
		}
	}
	for _, keep := range []func(*fits.HDU) bool{
		func(h *fits.HDU) bool { return want != "" && holds(names)(h) },
		isHEALPix,
		holds(names),
		holds(stokesNames[II]), // WMAP's table of polarisation weights has an N_OBS too
		func(h *fits.HDU) bool { return h.Column("INT_BEAM") == nil },
	} {
		if kept := pick.Where(tables, keep); len(kept) > 0 {
			tables = kept
		}
	}
	if len(tables) > 1 {
		return nil, fits.AskWhich(f.Option("hdu"), tables)
	}
	return f.columnIn(tables[0], want)
}

func isHEALPix(h *fits.HDU) bool { return h.Values("ORDERING") != nil || h.Values("NSIDE") != nil }

// pixelColumn returns the pixel numbers of a partial-sky table, and nil for a full one.
func pixelColumn(hdu *fits.HDU) *fits.Column {
	if scheme, _ := hdu.Text("INDXSCHM"); hdu.Column("PIXEL") == nil && strings.EqualFold(scheme, "EXPLICIT") && len(hdu.Columns) > 0 {
		return hdu.Columns[0]
	}
	return hdu.Column("PIXEL")
}

func (f finder) columnIn(hdu *fits.HDU, want string) (*fits.Column, error) {
	if err := hdu.Complete(); err != nil {
		return nil, err
	}
	columns := pick.Where(hdu.Columns, func(c *fits.Column) bool { return c.Numeric && c != pixelColumn(hdu) })
	if len(columns) == 0 {
		return nil, fmt.Errorf("HDU %d has no column of plain numbers", hdu.Index)
	}
	if want != "" {
		chosen := pick.Where(columns, func(c *fits.Column) bool { return strings.EqualFold(c.Name, want) || strconv.Itoa(c.Number) == want })
		if len(chosen) == 1 {
			return chosen[0], nil
		}
		if f.Columns != nil {
			return nil, fmt.Errorf("%s names %q, but the columns are %s", f.Option("columns"), want, fits.ColumnNames(columns))
		}
		return nil, fmt.Errorf("%s is %q, but the columns are %s", f.Option("column"), want, fits.ColumnNames(columns))
	}
	unpolarised := pick.Where(columns, func(c *fits.Column) bool { return !CalledOneOf(c, slices.Concat(stokesNames[QQ], stokesNames[UU])) })
	if len(unpolarised) == 0 {
		return nil, fmt.Errorf("%w for I, only %s; give a file that has one, or set model.spectra to [EE, BB]", ErrNoColumn, fits.ColumnNames(columns))
	}
	if column := likelyColumn(unpolarised, f.use); column != nil {
		return column, nil
	}
	if text, found := OtherNoise(unpolarised[0], f.use); found && len(unpolarised) == 1 {
		return nil, errors.New(text)
	}
	if f.use == AsMap && len(unpolarised) == 1 {
		return nil, fmt.Errorf("its one column, %s, is named as a mask or as noise; give the sky's map, or if this is it set %s to %[1]s", unpolarised[0].Label(), f.Option("column"))
	}
	for _, c := range unpolarised {
		if text, found := OtherNoise(c, f.use); found {
			return nil, fmt.Errorf("no column is plainly %s, but %s; or set %s to %s", NoiseKinds[f.use], text, f.Option("column"), eitherColumn(columns))
		}
	}
	err := fmt.Errorf("%w; set %s to %s", errNoPlainColumn, f.Option("column"), eitherColumn(columns))
	if len(columns) > 2 && f.use != AsMask {
		err = fmt.Errorf("%w. If it holds Q and U too, set %s, as in %s", err, f.Option("columns"), f.exampleColumns(columns))
	}
	return nil, err
}

// likelyColumn returns nil if several columns could be meant, or none.
func likelyColumn(columns []*fits.Column, use Role) *fits.Column {
	named := func(r Role) []*fits.Column {
		return pick.Where(columns, func(c *fits.Column) bool { return CalledOneOf(c, RoleNames[r][II]) })
	}
	if found := named(use); len(found) == 1 {
		return found[0]
	}
	if hits := named(AsHits); use == AsMask && len(hits) == 1 && len(columns) == 1+len(named(AsMap)) {
		return hits[0] // as in WMAP's masks
	}
	if len(columns) != 1 {
		return nil
	}
	for _, other := range []Role{AsMask, AsRMS, AsVariance, AsHits} {
		if use != AsTemplate && len(named(other)) > 0 {
			return nil // a lone column, but of something else
		}
	}
	return columns[0]
}
