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

func (d *decoder) decode(v reflect.Value, tag reflect.StructTag, n *node, key string) {
	if n.kind == null { // an empty key keeps its default
		return
	}
	d.config.places[key] = n.place
	if namesFile(v.Type()) {
		v.FieldByName("Key").SetString(key)
	}
	if d.shortForm(v.Addr().Interface(), n, key) {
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

// shortForm handles the values that stand for a whole mapping.
func (d *decoder) shortForm(target any, n *node, key string) bool {
	switch t := target.(type) {
	case *Band:
		*t = DefaultBand()
		t.Key = key
	case *PixelWindow:
		if apply, ok := parseBool(n.text); ok && n.kind == scalar {
			t.Apply = apply
			return true
		}
	case *Beam:
		if _, err := parseFloat(n.text); err == nil && n.kind == scalar {
			d.fail(key, "say what %s is, as in {fwhm_arcmin: %s}", n.text, n.text)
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
			} else if fold(n.text) != "flat" {
				d.fail(key, "expected flat, {power: p} or {shape: k, scale: s}, not %s", n.describe())
			}
			return true
		}
	}
	return false
}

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
		i := slices.IndexFunc(fields, func(f field) bool { return f.key == fold(c.key) })
		problem := Problem{File: c.file, Line: c.line, Key: join(key, fmt.Sprintf("%.60s", c.key))}
		switch first := seen[fold(c.key)]; {
		case i < 0 && len(d.problems) > 100:
			problem.Message = "unknown key"
		case i < 0 && strings.ContainsAny(c.key, ":="):
			problem.Message = "unknown key; write key: value, with a space after the colon"
		case i < 0:
			problem.Message = "unknown key; " + suggest(c.key, fields)
		case first != nil:
			problem.Message = fmt.Sprintf("given twice; the first is on line %d", first.line)
		default:
			seen[fold(c.key)] = c
			d.decode(v.FieldByIndex(fields[i].index), fields[i].tag, c, join(key, fields[i].key))
			continue
		}
		d.problems = append(d.problems, problem)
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
