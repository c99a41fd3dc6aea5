package config

import (
	"fmt"
	"path/filepath"
	"reflect"
	"regexp"
	"strconv"
	"strings"

	"github.com/hmcps/hmcps/internal/spectrum"
)

// YAML returns the configuration with its defaults written out; Parse reads it
// back to the same values. Paths inside the folder dir are written relative to
// it. Pass "" to leave them all as they are.
func (c *Config) YAML(dir string) []byte {
	e := encoder{dir: dir}
	var out strings.Builder
	v := reflect.ValueOf(c).Elem()
	for _, f := range fieldsOf(v.Type(), "") {
		var lines []string
		switch section := v.FieldByIndex(f.index); section.Kind() {
		case reflect.Struct:
			lines = e.pairs(section, f.tag)
		case reflect.Slice:
			for i := range section.Len() {
				band := e.pairs(section.Index(i), f.tag)
				if section.Len() > 1 {
					band = []string{"- " + strings.Join(band, "\n    ")}
				}
				lines = append(lines, band...)
			}
		default:
			fmt.Fprintf(&out, "%s: %s\n", f.key, e.flow(section, f.tag))
		}
		if len(lines) > 0 {
			fmt.Fprintf(&out, "%s:\n  %s\n", f.key, strings.Join(lines, "\n  "))
		}
	}
	return []byte(out.String())
}

type encoder struct{ dir string }

// pairs returns "key: value" for each field that has something to say.
func (e encoder) pairs(v reflect.Value, tag reflect.StructTag) []string {
	var pairs []string
	for _, f := range fieldsOf(v.Type(), tag) {
		value := v.FieldByIndex(f.index)
		switch {
		case value.IsZero() && !alwaysWritten(v, f.key, len(pairs) == 0):
		case f.key == "samples" && v.Interface().(Sampler).OpenEnded: // written out, it would become the user's limit
		case f.key == "pool_burn_in" && value.IsZero() && !v.Interface().(Sampler).Chains.Auto(): // or it would outlast a change to auto
		case f.key == "file" || f.key == "dir":
			pairs = append(pairs, f.key+": "+e.path(value.String()))
		default:
			pairs = append(pairs, f.key+": "+e.flow(value, f.tag))
		}
	}
	return pairs
}

// alwaysWritten reports whether a key of the struct v has a default other than
// zero, or a zero that is worth seeing.
func alwaysWritten(v reflect.Value, key string, first bool) bool {
	switch t := v.Interface().(type) {
	case Sampler, Output, GaussianPrior, Knee:
		return true
	case Band:
		return key == "pixel_window" || key == "beam" && t.Polarization.Beam.Key == ""
	case Beam:
		return key == "fwhm_arcmin" && first
	case Component:
		return key == "prior" && t.ownPrior && t.IsTracer()
	case Model:
		return key == "marginalize" || key == "prior" && t.Parameters == nil
	}
	return false
}

// flow returns a value on one line.
func (e encoder) flow(v reflect.Value, tag reflect.StructTag) string {
	if v.CanAddr() {
		if each, ok := v.Addr().Interface().(perSpectrum); ok {
			return each.flow(e, tag)
		}
	}
	switch t := v.Interface().(type) {
	case Columns:
		return t.flow()
	case byName:
		return e.byName(v, tag)
	case Coefficient:
		return e.flow(reflect.ValueOf(t.Number), tag)
	case Number:
		if t.Parameter != "" {
			return quote(t.Parameter)
		}
		return t.String()
	case Level:
		return t.String()
	case Masks:
		if len(t) == 1 {
			return e.flow(v.Index(0), tag)
		}
	case PixelWindow:
		if !t.Given() {
			return strconv.FormatBool(t.Apply)
		}
	case Bins:
		if t.Edges != nil {
			return e.flow(reflect.ValueOf(t.Edges), "")
		} else if !t.Given() {
			return strconv.Itoa(max(t.Width, 1))
		}
	case Prior:
		if t == (Prior{}) {
			return "flat"
		} else if t.Matching {
			return "matching"
		}
	case spectrum.Field:
		return quote(string(t))
	case string:
		return quote(t)
	}
	switch v.Kind() {
	case reflect.Struct:
		pairs := e.pairs(v, tag)
		if v.Type() == fileType && len(pairs) == 1 {
			return strings.TrimPrefix(pairs[0], "file: ")
		}
		return "{" + strings.Join(pairs, ", ") + "}"
	case reflect.Slice:
		items := make([]string, v.Len())
		for i := range items {
			items[i] = e.flow(v.Index(i), tag)
		}
		return "[" + strings.Join(items, ", ") + "]"
	case reflect.Pointer:
		return e.flow(v.Elem(), tag)
	case reflect.Float64:
		return formatFloat(v.Float())
	default:
		return fmt.Sprint(v.Interface())
	}
}

func (e encoder) path(path string) string {
	if dir, err := filepath.Abs(e.dir); e.dir != "" && err == nil {
		if relative, err := filepath.Rel(dir, path); err == nil && filepath.IsLocal(relative) && relative[0] != '~' {
			path = relative
		}
	}
	return quote(path)
}

var (
	wholeMantissa = regexp.MustCompile(`^(-?\d)e`)
	plainText     = regexp.MustCompile(`^[A-Za-z/][\w./^+-]*$`)
)

func quote(text string) string {
	if _, isBool := parseBool(text); plainText.MatchString(text) && !isBool && fold(text) != "null" {
		return text
	}
	return strconv.QuoteToASCII(text)
}
