// Package tables reads what users keep as a function of l, in text or FITS:
// spectra, beams, pixel windows and bins.
//
// What a file leaves open is settled by the options of a config.File, and errors
// name the option that would do it. Every error starts with the file's path.
package tables

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/textfile"
	"github.com/hmcps/hmcps/internal/store/fits"
)

// Limits on a table.
const (
	MaxBytes   = 32 << 20 // of text
	MaxRows    = 1 << 18
	MaxColumns = 256 // of text, or rows of an image
)

// table is columns of equal length. A cell that is no number holds NaN.
type table struct {
	source  config.File
	columns []column
	remarks string // the text above the first row
	lines   []int  // of each row; nil in FITS
	hdu     *fits.HDU
}

type column struct {
	name   string // may be empty
	unit   string
	values []float64
	bad    map[int]string // the text of cells that are no number, by row
}

// load reads text, or the one HDU of a FITS file that has a column of the
// preferred names.
func load(source config.File, preferred []string) (*table, error) {
	t := &table{source: source}
	file, err := fits.Open(source.Path)
	if err == nil {
		defer file.Close()
		return t, t.readFITS(file, preferred)
	}
	if !errors.Is(err, fits.ErrNotFITS) {
		return nil, t.errorf("%v", textfile.Cause(err))
	}
	if source.HDU != "" {
		return nil, t.errorf("is text, so %s has no meaning", t.key("hdu"))
	}
	raw, err := textfile.Read(source.Path, MaxBytes)
	if err != nil {
		return nil, t.errorf("%v", err)
	}
	return t, t.readText(raw)
}

func (t *table) errorf(format string, args ...any) error {
	return fmt.Errorf("%s: %s", t.source.Path, fmt.Sprintf(format, args...))
}

func (t *table) lineErrorf(line int, format string, args ...any) error {
	return fmt.Errorf("%s:%d: %s", t.source.Path, line, fmt.Sprintf(format, args...))
}

func (t *table) rowErrorf(row int, format string, args ...any) error {
	if len(t.lines) == 0 {
		return t.errorf("row %d: %s", row+1, fmt.Sprintf(format, args...))
	}
	return t.lineErrorf(t.lines[row], format, args...)
}

// key names an option of this file.
func (t *table) key(option string) string { return t.source.Option(option) }

func (t *table) rows() int { return len(t.columns[0].values) }

// label names a column in notes and messages.
func (t *table) label(i int) string {
	label := "column " + strconv.Itoa(i+1)
	if name := t.columns[i].name; name != "" {
		label += fmt.Sprintf(" (%.40s)", name)
	}
	if t.hdu != nil {
		label = fmt.Sprintf("HDU %d, %s", t.hdu.Index, label)
	}
	return label
}

var decoration = regexp.MustCompile(`^\d+:|\s*\[.*\]$|\s+\(.*\)$|\(.{0,7}[kK].{0,7}\)$|[\s_^{}$\\"'*-]`)

// plainName reduces "2:TT", "$D_\ell$ [uK^2]" and the like to tt and dl.
func plainName(name string) string {
	name = strings.ToLower(decoration.ReplaceAllString(name, ""))
	return strings.NewReplacer("ell", "l", "ℓ", "l", "²", "2").Replace(name)
}

func isMultipoleName(name string) bool {
	return slices.Contains([]string{"l", "ls", "multipole", "multipolel"}, plainName(name))
}

// named returns the column with the earliest of these plain names, or -1.
func (t *table) named(names ...string) int {
	for _, name := range names {
		if i := slices.IndexFunc(t.columns, func(c column) bool { return plainName(c.name) == name }); i >= 0 {
			return i
		}
	}
	return -1
}

// numbers returns a column, all of whose cells must be finite.
func (t *table) numbers(i int) ([]float64, error) {
	c := t.columns[i]
	row := slices.IndexFunc(c.values, func(x float64) bool { return math.IsNaN(x) || math.IsInf(x, 0) })
	if row < 0 {
		return c.values, nil
	}
	return nil, t.cellError(i, row)
}

func (t *table) cellError(i, row int) error {
	if text := t.columns[i].bad[row]; text != "" {
		return t.rowErrorf(row, "%s holds %.40q, which is not a plain finite number", t.label(i), text)
	}
	return t.rowErrorf(row, "%s holds no number", t.label(i))
}

func isMultipole(x float64) bool { return x >= 0 && x <= 1e7 && x == math.Trunc(x) }

func allWhole(values []float64) bool {
	return !slices.ContainsFunc(values, func(x float64) bool { return !isMultipole(x) })
}

// multipoleColumn returns the column of l, or -1 if there is none.
func (t *table) multipoleColumn() int {
	if i := slices.IndexFunc(t.columns, func(c column) bool { return isMultipoleName(c.name) }); i >= 0 {
		return i
	}
	if t.hdu != nil || len(t.columns) == 1 {
		return -1
	}
	steps, first := 0, t.columns[0].values
	for row := 1; row < len(first); row++ {
		if isMultipole(first[row]) && first[row] != first[row-1] {
			steps++
		}
	}
	if 2*steps < len(first)-1 {
		return -1
	}
	return 0
}

// valueColumn returns the column that the user chose, or else the one with a
// preferred name, or else the first beside l. A text file's first is right by
// convention, unless its name is among those to avoid.
func (t *table) valueColumn(multipoles int, preferred []string, avoid *regexp.Regexp) (int, error) {
	var others []int
	var labels []string
	for i := range t.columns {
		if i != multipoles {
			others, labels = append(others, i), append(labels, t.label(i))
		}
	}
	choices := strings.Join(labels[:min(len(labels), 12)], "; ")
	if want := t.source.Column; want != "" {
		i := t.named(plainName(want))
		if number, err := strconv.Atoi(want); err == nil {
			i = number - 1
		}
		if !slices.Contains(others, i) {
			return 0, t.errorf("%s is %q, but the values are in %s", t.key("column"), want, choices)
		}
		return i, nil
	}
	if i := t.named(preferred...); i >= 0 {
		return i, nil
	}
	if len(others) == 0 {
		return 0, t.errorf("holds only multipoles")
	}
	first := t.columns[others[0]]
	counts := len(first.values) > 2 && allWhole(first.values) && slices.IsSorted(first.values) && first.values[0] < first.values[1]
	if counts || avoid.MatchString(plainName(first.name)) || len(others) > 1 && t.hdu != nil && t.hdu.IsTable {
		return 0, t.errorf("set %s to say which is meant: %s", t.key("column"), choices)
	}
	return others[0], nil
}

// series is one column, indexed by l.
type series struct {
	values  []float64 // from l = 0, and zero below first
	first   int
	column  int
	indexed bool // by a column of l; otherwise the rows count from 0
}

func (t *table) series(preferred []string, avoid *regexp.Regexp) (s series, err error) {
	multipoles := t.multipoleColumn()
	ell := make([]float64, t.rows())
	order := make([]int, t.rows())
	for row := range order {
		order[row], ell[row] = row, float64(row)
	}
	if s.indexed = multipoles >= 0; s.indexed {
		if ell, err = t.numbers(multipoles); err != nil {
			return s, err
		}
	}
	for row := 2; !s.indexed && row < len(t.lines); row++ {
		if t.lines[row]-t.lines[row-1] != t.lines[1]-t.lines[0] {
			return s, t.rowErrorf(row, "the rows are unevenly spaced here, and with no column of l a missing value would shift the rest; remove blank and comment lines between them")
		}
	}
	if row := slices.IndexFunc(ell, func(x float64) bool { return !isMultipole(x) }); row >= 0 {
		return s, t.rowErrorf(row, "l = %g is not a multipole; a value is needed at every whole l", ell[row])
	}
	slices.SortStableFunc(order, func(a, b int) int { return int(ell[a] - ell[b]) })
	for i, row := range order[1:] {
		if previous := ell[order[i]]; ell[row] == previous {
			return s, t.rowErrorf(row, "l = %g appears twice", previous)
		} else if ell[row] != previous+1 {
			return s, t.rowErrorf(row, "l jumps from %g to %g; a value is needed at every l, so a binned table will not do", previous, ell[row])
		}
	}
	if s.first = int(ell[order[0]]); s.first > config.MaxLmax {
		return s, t.rowErrorf(order[0], "starts at l = %d, above the limit of %d", s.first, config.MaxLmax)
	}
	if s.column, err = t.valueColumn(multipoles, preferred, avoid); err != nil {
		return s, err
	}
	if !s.indexed && t.hdu == nil && len(t.columns) > 1 && allWhole(t.columns[s.column].values) {
		return s, t.errorf("has no column of l, and %s holds only whole numbers; if its commas are decimal, write points", t.label(s.column))
	}
	s.values = make([]float64, s.first+len(order))
	for i, row := range order {
		x := t.columns[s.column].values[row]
		if math.IsNaN(x) || math.IsInf(x, 0) {
			// C_l made from D_l is often 0 / 0 at l = 0.
			if s.first+i >= 2 || strings.ContainsAny(t.columns[s.column].bad[row], "0123456789") {
				return s, t.cellError(s.column, row)
			}
			x = 0
		}
		s.values[s.first+i] = x
	}
	return s, nil
}
