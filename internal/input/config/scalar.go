package config

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/hmcps/hmcps/internal/method"
)

func setScalar(v reflect.Value, tag reflect.StructTag, n *node) error {
	expected := func(what string) error { return fmt.Errorf("expected %s, not %s", what, n.describe()) }
	if n.kind != scalar {
		return expected("a single value")
	}
	switch {
	case v.Type() == durationType:
		duration, ok := parseDuration(n.text)
		if !ok {
			return expected("a duration such as 30s, 10m, 1h30m or 1-12:00:00")
		}
		v.SetInt(int64(duration))
	case v.Kind() == reflect.String:
		word, err := oneOf(n.text, tag.Get("oneof"))
		v.SetString(word)
		return err
	case v.Kind() == reflect.Bool:
		value, ok := parseBool(n.text)
		if !ok {
			return expected("true or false")
		}
		v.SetBool(value)
	case v.Kind() == reflect.Uint64:
		value, err := strconv.ParseUint(strings.TrimPrefix(strings.TrimSpace(n.text), "+"), 10, 64)
		if err != nil {
			return expected("a whole number from 0 to 2^64 - 1")
		}
		v.SetUint(value)
	default:
		x, err := parseFloat(n.text)
		if bare, notAngle := strconv.ParseFloat(tag.Get("angle"), 64); notAngle == nil {
			if x, err = parseAngle(n.text, bare); err != nil {
				return err
			}
		} else if unit := tag.Get("unit"); unit != "" {
			if x, err = parseMeasure(n.text, unit); err != nil {
				return err
			}
		} else if err != nil {
			return expected("a number")
		}
		if err := checkBounds(x, tag, n.text); err != nil {
			return err
		}
		switch {
		case v.CanFloat():
			v.SetFloat(x)
		case x != math.Trunc(x) || math.Abs(x) > math.MaxInt32:
			return expected("a whole number below 2^31")
		case groupedThousands.MatchString(n.text):
			return fmt.Errorf("%s could be %g or %g: write a whole number without a point", n.text, x, 1000*x)
		default:
			v.SetInt(int64(x))
		}
	}
	return nil
}

// checkBounds holds a number, which is spelt as text, against a tag.
func checkBounds(x float64, tag reflect.StructTag, text string) error {
	if least, err := strconv.ParseFloat(tag.Get("min"), 64); err == nil && x < least {
		return fmt.Errorf("must be at least %s, not %s", tag.Get("min"), text)
	}
	if most, err := strconv.ParseFloat(tag.Get("max"), 64); err == nil && x > most {
		return fmt.Errorf("%s is above the limit of %s", text, tag.Get("max"))
	}
	if tag.Get("unit") == "GHz" {
		return CheckFrequency(x)
	}
	return nil
}

// oneOf returns the choice that text spells, or text if there are no choices.
func oneOf(text, choices string) (string, error) {
	if choices == "" {
		return text, nil
	}
	squash := func(word string) string { return strings.NewReplacer("_", "", " ", "").Replace(fold(word)) }
	words := strings.Split(choices, ",")
	if choices == "@methods" {
		words = method.Names
	}
	for _, word := range words {
		if squash(word) == squash(text) || word == "nested" && squash(text) == "nest" {
			return word, nil
		}
	}
	hint := ""
	if near := Nearest(text, words); near != "" {
		hint = "; did you mean " + near + "?"
	}
	return "", fmt.Errorf("expected one of %s, not %.60q%s", strings.Join(words, ", "), text, hint)
}

func parseBool(text string) (value, ok bool) {
	switch fold(text) {
	case "true", "yes", "on":
		return true, true
	case "false", "no", "off":
		return false, true
	}
	return false, false
}

var (
	decimal          = regexp.MustCompile(`^[-+]?(\d+(_\d{3})*\.?\d*|\.\d+)([ed][-+]?\d+)?$`)
	groupedThousands = regexp.MustCompile(`^[1-9]\d{0,2}\.000$`)
	clock            = regexp.MustCompile(`^(?:(\d{1,4})-)?(\d{1,5}):([0-5]\d):([0-5]\d)$`)
	days             = regexp.MustCompile(`^(\d{1,4})d(.*)$`)
	timeUnits        = strings.NewReplacer(" ", "", "days", "d", "day", "d", "hours", "h", "hour", "h",
		"minutes", "m", "minute", "m", "min", "m", "seconds", "s", "second", "s", "sec", "s")
)

// parseFloat reads finite decimal numbers only.
func parseFloat(text string) (float64, error) {
	text = strings.ToLower(strings.TrimSpace(text))
	if !decimal.MatchString(text) {
		return 0, errors.New("not a number")
	}
	return strconv.ParseFloat(strings.NewReplacer("_", "", "d", "e").Replace(text), 64)
}

// parseDuration reads Go's durations, days, and SLURM's [days-]hours:mm:ss.
func parseDuration(text string) (time.Duration, bool) {
	text = timeUnits.Replace(strings.ToLower(text))
	if m := clock.FindStringSubmatch(text); m != nil {
		text = fmt.Sprintf("%sd%sh%sm%ss", cmp.Or(m[1], "0"), m[2], m[3], m[4])
	}
	var whole time.Duration
	if m := days.FindStringSubmatch(text); m != nil {
		count, _ := strconv.Atoi(m[1]) // the pattern admits only digits
		whole, text = time.Duration(count)*24*time.Hour, "0s"+m[2]
	}
	rest, err := time.ParseDuration(text)
	return whole + rest, err == nil && rest >= 0 && whole+rest >= 0
}
