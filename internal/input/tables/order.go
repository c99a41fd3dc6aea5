package tables

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/spectrum"
)

// layout gives the column of each spectrum that a table holds.
type layout map[spectrum.Name]int

// columnNames are plain names. Those with G and C, for gradient and curl, are HEALPix's.
var columnNames = map[spectrum.Name][]string{
	spectrum.TT: append(spellings("tt"), "temperature"),
	spectrum.EE: append(spellings("ee"), "gradient", "grad"),
	spectrum.BB: append(spellings("bb"), "curl"),
	spectrum.TE: append(spellings("te", "et"), "gt", "tg"),
	spectrum.TB: append(spellings("tb", "bt"), "ct", "tc"),
	spectrum.EB: append(spellings("eb", "be"), "cg", "gc"),
}

func spellings(pairs ...string) (names []string) {
	for _, pair := range pairs {
		names = append(names, pair, "dl"+pair, "cl"+pair, pair+"dl", pair+"cl", "d"+pair, "c"+pair)
	}
	return names
}

// knownOrders are the columns after l that programs write, by their number.
var knownOrders = map[int][][]spectrum.Name{
	3: {{spectrum.TT, spectrum.EE, spectrum.TE}, {spectrum.TT, spectrum.TE, spectrum.EE}, {spectrum.TT, spectrum.EE, spectrum.BB}},
	4: {
		{spectrum.TT, spectrum.EE, spectrum.BB, spectrum.TE}, // CAMB and healpy
		{spectrum.TT, spectrum.TE, spectrum.EE, spectrum.BB}, // Planck and CosmoMC
		{spectrum.TT, spectrum.EE, spectrum.TE, spectrum.BB}, // CLASS
	},
}

// findSpectra goes by the user's options, then by the header, and last by the values.
func (t *table) findSpectra(rows index, wanted []spectrum.Name) (layout, error) {
	if t.source.Columns != nil {
		return t.chosenSpectra(rows)
	}
	if t.source.Column != "" && len(wanted) > 1 {
		return nil, t.errorf("%s are read from it, so set %s in place of column, as in %s",
			config.List(wanted), t.key("columns"), t.exampleColumns(rows, wanted))
	}
	named := layout{}
	for name, names := range columnNames {
		if i := t.named(names...); i >= 0 {
			named[name] = i
		}
	}
	values := t.valueColumns(rows)
	single := len(named) == 0 && (len(values) < 2 || t.named("dl", "cl") >= 0)
	switch {
	case t.source.Column != "" || single || slices.Equal(wanted, []spectrum.Name{spectrum.TT}):
		name := spectrum.TT
		if len(wanted) == 1 {
			name = wanted[0]
		}
		column, err := t.valueColumn(rows, spectrumNames, notTT)
		return layout{name: column}, err
	case len(named) > 0:
		return named, errors.Join(t.checkHeader(), t.checkHealpyLabels(named, wanted))
	}
	return t.inferOrder(rows, wanted)
}

// exampleColumns gives the table's columns to the spectra in CAMB's order, or to those that are wanted if it has too few for that.
func (t *table) exampleColumns(rows index, wanted []spectrum.Name) string {
	columns, names := t.valueColumns(rows), knownOrders[4][0]
	if len(columns) < len(names) {
		names = slices.SortedFunc(slices.Values(wanted), spectrum.Compare)
	} else if len(columns) == 6 && slices.ContainsFunc(wanted, spectrum.Name.Odd) {
		names = append(slices.Clone(names), spectrum.EB, spectrum.TB)
	}
	var pairs []string
	for i, name := range names[:min(len(names), len(columns))] {
		pairs = append(pairs, fmt.Sprintf("%v: %d", name, columns[i]+1))
	}
	return t.asColumns(config.List(pairs))
}

// asColumns writes pairs such as "TT: 2, EE: 3" as the option "columns" takes them, in a configuration or as a flag.
func (t *table) asColumns(pairs string) string {
	if t.source.ByFlags() {
		return strings.NewReplacer(": ", "=", ", ", ",").Replace(pairs)
	}
	return "{" + pairs + "}"
}

func (t *table) chosenSpectra(rows index) (layout, error) {
	chosen := layout{}
	if stray := t.source.Columns.Stray("TT", "EE", "BB", "TE", "TB", "EB"); stray != "" {
		return nil, t.errorf("%s has the key %s, but its keys here are TT, EE, BB, TE, TB and EB", t.key("columns"), stray)
	}
	for _, name := range spectrum.CMBNames {
		if want := t.source.Columns[name.String()]; want != "" {
			var err error
			if chosen[name], err = t.chosenColumn(rows, "columns."+name.String(), want); err != nil {
				return nil, err
			}
		}
	}
	return chosen, nil
}

// checkHealpyLabels doubts two of healpy's names. Its write_cl calls the fifth and
// sixth columns C-T and C-G, as HEALPix does, though its anafast gives EB before TB.
func (t *table) checkHealpyLabels(named layout, wanted []spectrum.Name) error {
	column, present := named[spectrum.TB]
	if !present || t.hdu == nil || !slices.ContainsFunc(wanted, spectrum.Name.Odd) || plainName(t.columns[column].name) != "ct" {
		return nil
	}
	if creator, _ := t.hdu.Text("CREATOR"); plainName(creator) != "healpy" {
		return nil
	}
	if other, ok := named[spectrum.EB]; ok && slices.Equal(t.columns[column].values, t.columns[other].values) {
		return nil
	}
	return t.errorf("healpy's anafast gives EB before TB, but its write_cl labels them the other way round; set %s, "+
		"as in %s", t.key("columns"), t.asColumns("TT: 1, EE: 2, BB: 3, TE: 4, EB: 5, TB: 6"))
}

// inferOrder takes the one known order under which the values are spectra of a sky.
func (t *table) inferOrder(rows index, wanted []spectrum.Name) (layout, error) {
	columns := t.valueColumns(rows)
	var possible []layout
	labelled := slices.ContainsFunc(columns, func(i int) bool { return t.columns[i].name != "" })
	for _, order := range knownOrders[min(len(columns), 4)] {
		candidate, cl := layout{}, spectrum.Set{}
		for i, name := range order {
			s, err := t.series(rows, columns[i])
			if err != nil {
				return nil, err
			}
			candidate[name], cl[name] = columns[i], s.values
		}
		if couldBeSky(cl) {
			possible = append(possible, candidate)
		}
	}
	// Two further columns could be TB and EB, in either order.
	if labelled || len(possible) != 1 || len(columns) == 6 && slices.ContainsFunc(wanted, spectrum.Name.Odd) {
		return nil, t.errorf("neither a header nor the values say which spectrum each column holds; "+
			"name them in a header, or set %s, as in %s", t.key("columns"), t.exampleColumns(rows, wanted))
	}
	return possible[0], nil
}

// couldBeSky reports whether no auto-spectrum is negative and TE^2 <= TT EE. BB must
// also stay below TT in all, which tells it from a lensing potential.
func couldBeSky(cl spectrum.Set) bool {
	const rounding = 1.01 // of values with three digits
	at := func(name spectrum.Name, l int) float64 {
		if cl[name] == nil {
			return 0
		}
		return cl[name][l]
	}
	excess := 0.0
	for l := spectrum.Lmin; l < len(cl[spectrum.TT]); l++ {
		tt, ee, bb, te := at(spectrum.TT, l), at(spectrum.EE, l), at(spectrum.BB, l), at(spectrum.TE, l)
		if min(tt, ee, bb) < 0 || te*te > rounding*tt*ee {
			return false
		}
		excess += bb - tt
	}
	return excess <= 0
}
