package tables

import (
	"fmt"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/internal/input/quantity"
	"github.com/hmcps/hmcps/internal/spectrum"
)

// takeNamed reads those of the wanted spectra that are not the CMB's.
// Such a column is called as in a chain, CL_g1_X_s1_E, or DL_g1_X_s1_E if it holds D_l. Its values are taken as they are.
func (t *table) takeNamed(rows index, wanted []spectrum.Name, result *Spectra) error {
	for _, name := range wanted {
		if name.OfCMB() {
			continue
		}
		column, q := t.columnOf(name)
		if column < 0 {
			continue
		}
		if q == "" {
			return t.errorf("does not say whether %s holds D_l or C_l; set %s to Dl or Cl", t.label(column), t.key("quantity"))
		}
		s, err := t.series(rows, column)
		if err != nil {
			return err
		}
		clear(s.values[:spectrum.Lmin])
		for l := spectrum.Lmin; q == quantity.Dl && l < len(s.values); l++ {
			s.values[l] /= spectrum.DlFactor(l)
		}
		result.Cl[name] = s.values
	}
	if len(result.Cl) > 0 {
		result.Note = fmt.Sprintf("%d spectra by their names, taken as they are", len(result.Cl))
	}
	return nil
}

// columnOf returns the column of a named spectrum, whose fields may come in either order, or -1. The option "quantity" overrules its prefix.
func (t *table) columnOf(name spectrum.Name) (int, quantity.Quantity) {
	a, b := name.Fields()
	for k, prefix := range []string{"CL_", "DL_", ""} {
		q := []quantity.Quantity{quantity.Cl, quantity.Dl, ""}[k]
		i := slices.IndexFunc(t.columns, func(c column) bool {
			return strings.EqualFold(c.name, prefix+name.String()) || strings.EqualFold(c.name, prefix+spectrum.Pair(b, a).String())
		})
		if t.source.Quantity != "" {
			q = quantity.Quantity(t.source.Quantity)
		}
		if i >= 0 {
			return i, q
		}
	}
	return -1, ""
}

// mayHoldCMB is false for a table that has only spectra of named fields.
func (t *table) mayHoldCMB(rows index) bool {
	columns := t.valueColumns(rows)
	return len(columns) == 0 || slices.ContainsFunc(columns, func(i int) bool { return !strings.Contains(strings.ToUpper(t.columns[i].name), "_X_") })
}
