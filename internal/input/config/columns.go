package config

import (
	"maps"
	"slices"
	"strings"
)

// Columns names a file's column for each Stokes map, entry of a covariance, field
// or spectrum, as in {Q: 2, U: 3}. The keys are in upper case.
type Columns map[string]string

var columnKeys = []string{"I", "Q", "U", "II", "IQ", "IU", "QQ", "QU", "UU", "T", "E", "B", "TT", "EE", "BB", "TE", "TB", "EB"}

func (d *decoder) columns(n *node, key string) Columns {
	if n.kind != mapping || len(n.children) == 0 {
		d.fail(key, "expected a column for each quantity, as in {Q: 2, U: 3} or {TT: 2, EE: 3}, not %s", n.describe())
		return nil
	}
	columns := Columns{}
	for _, c := range n.children {
		switch name := strings.ToUpper(strings.TrimSpace(c.key)); {
		case !slices.Contains(columnKeys, name):
			d.failAt(c, key, "unknown key; the keys here are %s", List(columnKeys))
		case c.kind != scalar || c.text == "":
			d.failAt(c, key, "expected a column's name or number, not %s", c.describe())
		case columns[name] != "":
			d.failAt(c, key, "given twice")
		default:
			columns[name] = c.text
		}
	}
	return columns
}

// Stray returns the first key that is not among those that a file can have, or "".
func (c Columns) Stray(allowed ...string) string {
	for _, key := range slices.Sorted(maps.Keys(c)) {
		if !slices.Contains(allowed, key) {
			return key
		}
	}
	return ""
}

func (c Columns) flow() string {
	var pairs []string
	for _, key := range columnKeys {
		if column := c[key]; column != "" {
			pairs = append(pairs, key+": "+quote(column))
		}
	}
	return "{" + strings.Join(pairs, ", ") + "}"
}
