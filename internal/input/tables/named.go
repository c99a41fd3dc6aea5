package tables

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/quantity"
	"github.com/hmcps/hmcps/internal/spectrum"
)

// takeNamed reads those of the wanted spectra that are not the CMB's.
// Such a column is called as in a chain, CL_g1_X_s1_E, or DL_g1_X_s1_E if it holds D_l. Its values are taken as they are.
func (t *table) takeNamed(rows index, wanted []spectrum.Name, result *Spectra) error {
	unread, absent := t.valueColumns(rows), []spectrum.Name(nil)
	for _, name := range wanted {
		if name.OfCMB() {
			continue
		}
		columns := t.columnsOf(name)
		if columns == nil {
			absent = append(absent, name)
			continue
		}
		cl, err := t.namedCl(rows, name, columns)
		if err != nil {
			return err
		}
		result.Cl[name] = cl
		unread = slices.DeleteFunc(unread, func(i int) bool { return slices.Contains(columns, i) })
	}
	for _, column := range unread {
		if err := t.checkUnread(column, absent, wanted); err != nil {
			return err
		}
	}
	if len(result.Cl) > 0 {
		result.Note = fmt.Sprintf("%d spectra by their names, taken as they are", len(result.Cl))
	}
	return nil
}

// namedCl returns the C_l that a spectrum's columns hold. There may be several, as in a table of a whole matrix, but they must agree.
func (t *table) namedCl(rows index, name spectrum.Name, columns []int) (cl []float64, err error) {
	const rounding = 0.01
	first := -1
	for _, column := range columns {
		q, _ := cutQuantity(t.columns[column].name)
		if len(t.columns[column].name) == len(name) { // the prefix is a tracer's name
			q = ""
		}
		if q = cmp.Or(quantity.Quantity(t.source.Quantity), q); q == "" {
			continue
		}
		s, err := t.series(rows, column)
		if err != nil {
			return nil, err
		}
		clear(s.values[:spectrum.Lmin])
		for l := spectrum.Lmin; q == quantity.Dl && l < len(s.values); l++ {
			s.values[l] /= spectrum.DlFactor(l)
		}
		if cl == nil {
			cl, first = s.values, column
		}
		for l := range cl {
			if math.Abs(s.values[l]-cl[l]) > rounding*math.Abs(cl[l]) {
				return nil, t.errorf("%s and %s both name %v, and differ at l = %d; rename or remove one", t.label(first), t.label(column), name, l)
			}
		}
	}
	if cl == nil {
		return nil, t.errorf("does not say whether %s holds D_l or C_l; set %s to Dl or Cl", t.label(columns[0]), t.key("quantity"))
	}
	return cl, nil
}

// cutQuantity parts a column's name into the quantity that its prefix gives, if any, and the rest.
func cutQuantity(name string) (q quantity.Quantity, rest string) {
	prefix, rest, _ := strings.Cut(name, "_")
	if q = map[string]quantity.Quantity{"CL": quantity.Cl, "DL": quantity.Dl}[strings.ToUpper(prefix)]; q == "" {
		return "", name
	}
	return q, rest
}

// columnsOf returns those of a named spectrum, whose fields may come in either order.
func (t *table) columnsOf(name spectrum.Name) (columns []int) {
	a, b := name.Fields()
	is := func(text string) bool {
		return strings.EqualFold(text, name.String()) || strings.EqualFold(text, spectrum.Pair(b, a).String())
	}
	for i, c := range t.columns {
		if _, rest := cutQuantity(c.name); is(rest) || is(c.name) {
			columns = append(columns, i)
		}
	}
	return columns
}

// checkUnread refuses a column that seems meant for one of the absent spectra, since those may count as zero.
func (t *table) checkUnread(column int, absent, wanted []spectrum.Name) error {
	if k := slices.IndexFunc(absent, func(name spectrum.Name) bool { return t.misspells(column, name) }); k >= 0 {
		return t.errorf("%s seems to be %v; call it just CL_%[2]v or DL_%[2]v", t.label(column), absent[k])
	}
	var fields []spectrum.Field
	for _, name := range wanted {
		if a, b := name.Fields(); a == b {
			fields = append(fields, a)
		}
	}
	if slices.ContainsFunc(absent, func(name spectrum.Name) bool { return t.mistakesField(column, name, fields) }) {
		return t.errorf("%s names a field that has no auto-spectrum here, and is none of %.200s; rename the column, or remove it", t.label(column), config.List(fields))
	}
	return nil
}

// misspells reports whether a column has the name of a spectrum, but for punctuation, a number before it, a unit after it, or the X.
func (t *table) misspells(column int, name spectrum.Name) bool {
	a, b := name.Fields()
	given := plainName(t.columns[column].name)
	for _, prefix := range []spectrum.Field{"", "cl", "dl"} {
		for _, between := range []spectrum.Field{"", "x", "×"} {
			if given == plainName(string(prefix+a+between+b)) || given == plainName(string(prefix+b+between+a)) {
				return true
			}
		}
	}
	return false
}

// mistakesField reports whether a column crosses one field of a spectrum with a field that is unknown, as s1 is beside s1_E.
// The table must have the auto-spectra of the spectrum's fields, so that a field without one stands out.
func (t *table) mistakesField(column int, name spectrum.Name, fields []spectrum.Field) bool {
	tabled := func(f spectrum.Field) bool { return f.Auto().OfCMB() || t.columnsOf(f.Auto()) != nil }
	same := func(f, g spectrum.Field) bool { return strings.EqualFold(string(f), string(g)) }
	unknown := func(f spectrum.Field) bool {
		return f != "" && !tabled(f) && !slices.ContainsFunc(fields, func(g spectrum.Field) bool { return same(f, g) })
	}
	a, b := name.Fields()
	_, rest := cutQuantity(t.columns[column].name)
	c, d := spectrum.Name(strings.ToUpper(rest)).Fields()
	return strings.Contains(strings.ToUpper(rest), "_X_") && tabled(a) && tabled(b) &&
		((same(c, a) || same(c, b)) && unknown(d) || (same(d, a) || same(d, b)) && unknown(c))
}

// mayHoldCMB is false for a table that has only spectra of named fields.
func (t *table) mayHoldCMB(rows index) bool {
	columns := t.valueColumns(rows)
	return len(columns) == 0 || slices.ContainsFunc(columns, func(i int) bool { return !strings.Contains(strings.ToUpper(t.columns[i].name), "_X_") })
}
