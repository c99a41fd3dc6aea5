package config

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
)

// decoder fills a Config from a tree, and goes on past each problem.
type decoder struct {
	config   *Config
	problems []Problem
}

func (d *decoder) fail(key, format string, args ...any) {
	d.problems = append(d.problems, d.config.Problemf(key, format, args...))
}

// failAt reports a problem with one entry of the mapping at parent.
func (d *decoder) failAt(entry *node, parent, format string, args ...any) {
	key := join(parent, fmt.Sprintf("%.60s", entry.key))
	d.problems = append(d.problems, Problem{File: entry.file, Line: entry.line, Key: key, Message: fmt.Sprintf(format, args...)})
}

func (d *decoder) decode(v reflect.Value, tag reflect.StructTag, n *node, key string) {
	if n.kind == null { // an empty key keeps its default
		return
	}
	d.config.places[key] = n.place
	if namesFile(v.Type()) {
		v.FieldByName("Key").SetString(key)
	}
	if d.ownForm(v.Addr().Interface(), tag, n, key) {
		return
	}
	switch v.Kind() {
	case reflect.Struct:
		d.mapping(v, tag, n, key)
	case reflect.Slice:
		d.list(v, tag, n, key)
	case reflect.Pointer:
		v.Set(reflect.New(v.Type().Elem()))
		d.decode(v.Elem(), tag, n, key)
	default:
		if err := setScalar(v, tag, n); err != nil {
			d.fail(key, "%v", err)
		}
	}
}

// ownForm handles the types that are not written as their fields are. It reports
// whether the node is used up.
func (d *decoder) ownForm(target any, tag reflect.StructTag, n *node, key string) bool {
	switch t := target.(type) {
	case perSpectrum:
		t.decode(d, tag, n, key)
		return true
	case *Spectra:
		*t = d.spectra(n, key)
		return true
	case byName:
		d.byName(reflect.ValueOf(t).Elem(), tag, n, key)
		return true
	case *Number:
		d.number(t, tag, n, key)
		return true
	case *Coefficient:
		d.number(&t.Number, tag, n, key)
		return true
	case *Knee:
		t.Key = key
	case *Columns:
		*t = d.columns(n, key)
		return true
	case *BurnIn:
		d.burnIn(t, tag, n, key)
		return true
	case **GaussianPrior:
		return n.kind == scalar && fold(n.text) == "flat"
	case *Noise:
		t.Key = key
	case *Degrade:
		t.Key = key
	case *Level:
		level, err := ParseLevel(n.text)
		if *t = level; n.kind != scalar {
			d.fail(key, "expected a single value, not %s", n.describe())
		} else if err != nil {
			d.fail(key, "%v", err)
		}
		return true
	case *Band:
		*t = DefaultBand()
		t.Key = key
	case *PixelWindow:
		if apply, ok := parseBool(n.text); ok && n.kind == scalar {
			t.Apply = apply
			return true
		}
	case *Beam:
		if width, err := parseFloat(n.text); err == nil && width != 0 && n.kind == scalar {
			d.fail(key, `say what %[1]s is, as in "%[1]s arcmin", "%[1]s deg" or "%[1]s rad"`, n.text)
			return true
		}
		if _, err := parseAngle(n.text, 0); err == nil && n.kind == scalar {
			d.decode(reflect.ValueOf(&t.FWHMArcmin).Elem(), `min:"0" max:"10800" angle:"0"`, n, join(key, widthKey))
			return true
		}
	case *Bins:
		if n.kind == list {
			d.list(reflect.ValueOf(&t.Edges).Elem(), `min:"0"`, n, key)
			return true
		}
		if _, err := parseFloat(n.text); err == nil && n.kind == scalar {
			d.decode(reflect.ValueOf(&t.Width).Elem(), `min:"1" max:"16384"`, n, key)
			return true
		}
	case *Prior:
		if n.kind == scalar {
			if fold(n.text) == "jeffreys" {
				t.Power = -1
			} else if fold(n.text) == "matching" {
				t.Matching = true
			} else if fold(n.text) != "flat" {
				d.fail(key, "expected flat, matching, {power: p} or {shape: k, scale: s}, not %s", n.describe())
			}
			return true
		}
	}
	return false
}

const widthKey = "fwhm_arcmin"

// widthSpellings are other names of widthKey, with the unit of a bare number under each.
var widthSpellings = map[string]reflect.StructTag{"fwhm": `angle:"0" `, "fwhm_deg": `angle:"60" `}

func (d *decoder) mapping(v reflect.Value, tag reflect.StructTag, n *node, key string) {
	fields := fieldsOf(v.Type(), tag)
	children := n.children
	switch inner := n.child("file"); {
	case namesFile(v.Type()) && n.kind == scalar:
		v.FieldByName("Path").SetString(n.text)
		return
	case n.kind != mapping:
		var keys []string
		for _, f := range fields {
			keys = append(keys, f.key)
		}
		d.fail(key, "expected keys and values (%s), not %s", strings.Join(keys, ", "), n.describe())
		return
	case inner != nil && inner.kind == mapping: // beam: {file: {file: f, column: c}}
		children = slices.DeleteFunc(slices.Concat(children, inner.children), func(c *node) bool { return c == inner })
	}
	seen := map[string]*node{}
	for _, c := range children {
		name, overruling := fold(c.key), widthSpellings[fold(c.key)]
		if overruling != "" {
			name = widthKey
		}
		i := slices.IndexFunc(fields, func(f field) bool { return fold(f.key) == name })
		switch first := seen[name]; {
		case i < 0 && len(d.problems) > 100:
			d.failAt(c, key, "unknown key")
		case i < 0 && strings.ContainsAny(c.key, ":="):
			d.failAt(c, key, "unknown key; write key: value, with a space after the colon")
		case i < 0:
			d.failAt(c, key, "unknown key; %s", suggest(c.key, fields))
		case first != nil:
			d.failAt(c, key, "given twice; the first is on line %d", first.line)
		default:
			seen[name] = c
			d.decode(v.FieldByIndex(fields[i].index), overruling+fields[i].tag, c, join(key, fields[i].key))
		}
	}
}

func (d *decoder) list(v reflect.Value, tag reflect.StructTag, n *node, key string) {
	items := n.children
	if n.kind != list {
		items = []*node{n}
	}
	if n.kind == scalar && fold(n.text) == "none" {
		items = nil
	}
	v.Set(reflect.MakeSlice(v.Type(), len(items), len(items)))
	for i, item := range items {
		itemKey := key
		if n.kind == list {
			itemKey = fmt.Sprintf("%s[%d]", key, i)
		}
		if item.kind == null {
			d.fail(itemKey, "empty entry")
		}
		d.decode(v.Index(i), tag, item, itemKey)
	}
}
