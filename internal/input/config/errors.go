package config

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/hmcps/hmcps/pkg/comm"
)

// Problem is one thing that the user must mend. Only Message is always set.
type Problem struct {
	File    string // the configuration, or --set
	Line    int
	Key     string
	Message string
}

// String returns one line, with any control characters from files escaped.
func (p Problem) String() string {
	where := p.File
	if p.Line > 0 {
		where += ":" + strconv.Itoa(p.Line)
	}
	parts := slices.DeleteFunc([]string{where, p.Key, p.Message}, func(s string) bool { return s == "" })
	return Printable(strings.Join(parts, ": "))
}

// Printable replaces each character that a terminal might obey by its escape.
func Printable(text string) string {
	var out strings.Builder
	for _, r := range text {
		if unicode.IsPrint(r) {
			out.WriteRune(r)
		} else {
			out.WriteString(strings.Trim(strconv.QuoteRune(r), "'"))
		}
	}
	return out.String()
}

// InputError is bad configuration or input, which ends a job with status 2.
type InputError struct{ Problems []Problem }

func (e *InputError) Error() string {
	const shown = 50
	if len(e.Problems) == 1 {
		return e.Problems[0].String()
	}
	text := fmt.Sprintf("%d problems:", len(e.Problems))
	for _, p := range e.Problems[:min(len(e.Problems), shown)] {
		text += "\n  " + p.String()
	}
	if len(e.Problems) > shown {
		text += fmt.Sprintf("\n  and %d more", len(e.Problems)-shown)
	}
	return text
}

// NewInputError returns the problems in the order of their lines, without
// repeats, or nil if there are none.
func NewInputError(problems []Problem) error {
	if len(problems) == 0 {
		return nil
	}
	seen := map[Problem]bool{}
	var kept []Problem
	for _, p := range problems {
		if !seen[p] {
			seen[p] = true
			kept = append(kept, p)
		}
	}
	slices.SortStableFunc(kept, func(a, b Problem) int { return cmp.Compare(a.Line, b.Line) })
	return &InputError{kept}
}

// Errorf returns an InputError that belongs to no key, such as a bad flag.
func Errorf(format string, args ...any) error {
	return &InputError{[]Problem{{Message: fmt.Errorf(format, args...).Error()}}}
}

// IsInputError reports whether err is, or wraps, an InputError.
func IsInputError(err error) bool {
	_, ok := errors.AsType[*InputError](err)
	return ok
}

// Problemf returns a problem placed at the line of key, or of the nearest key
// above it that was given.
func (c *Config) Problemf(key, format string, args ...any) Problem {
	p := Problem{File: c.name, Key: key, Message: fmt.Sprintf(format, args...)}
	for ; key != ""; key = key[:max(strings.LastIndexAny(key, ".["), 0)] {
		if at, ok := c.places[key]; ok {
			p.File, p.Line = at.file, at.line
			break
		}
	}
	return p
}

// Agree is comm.Agree, except that an InputError is one on every rank.
func Agree(c comm.Comm, err error) error {
	var mine error
	if err != nil {
		message := wireError{Text: err.Error()}
		if input, ok := errors.AsType[*InputError](err); ok {
			message.Problems = input.Problems
		}
		text, _ := json.Marshal(message) // strings and integers always encode
		mine = errors.New(string(text))
	}
	first := comm.Agree(c, mine)
	if first == nil || errors.Is(first, mine) {
		return err
	}
	var message wireError
	if json.Unmarshal([]byte(first.Error()), &message) != nil {
		return first
	}
	return &message
}

// wireError is another rank's error.
type wireError struct {
	Text     string
	Problems []Problem
}

func (e *wireError) Error() string { return e.Text }

func (e *wireError) Unwrap() error {
	if e.Problems == nil {
		return nil
	}
	return &InputError{e.Problems}
}

// Within reports whether the problem lies at key or below it.
func (p Problem) Within(key string) bool { return within(p.Key, key) }
