// Package findings gathers what reading a job's inputs has to tell the user.
package findings

import (
	"slices"

	"github.com/hmcps/hmcps/internal/input/config"
)

// List holds the findings on one configuration. Its formats are written for temperatures, as spectrum.Unit.Sprintf takes them.
type List struct {
	Config   *config.Config
	Problems []config.Problem // any of which stops the job
	Suspects []config.Problem // doubts that would explain any problem found later
	Doubts   []string         // warnings that an input is likely to be wrong
	Warnings []string
	Notes    []string // what was understood, a line each

	// Band is the one that the findings are about for now, whose unit they then have. It may be nil.
	Band *config.Band
}

func (l *List) sprintf(format string, args ...any) string {
	if l.Band != nil {
		return l.Config.UnitOf(l.Band).Sprintf(format, args...)
	}
	return l.Config.Unit().Sprintf(format, args...)
}

// About sets Band until the function that it returns is called.
func (l *List) About(b *config.Band) (done func()) {
	l.Band = b
	return func() { l.Band = nil }
}

// Failf adds a problem with a key.
func (l *List) Failf(key, format string, args ...any) {
	l.Problems = append(l.Problems, l.Config.Problemf(key, "%s", l.sprintf(format, args...)))
}

// FailFile adds problems with a file. The errors must not repeat its path.
func (l *List) FailFile(file config.File, errs ...error) {
	for _, err := range errs {
		l.Failf(file.Key, "%s: %v", file.Path, err)
	}
}

// Doubtf gives a warning that keeps the run's verdict from being trusted.
func (l *List) Doubtf(format string, args ...any) {
	l.Doubts = append(l.Doubts, l.sprintf(format, args...))
}

// Warnf gives any other warning.
func (l *List) Warnf(format string, args ...any) {
	l.Warnings = append(l.Warnings, l.sprintf(format, args...))
}

// Notef adds a note.
func (l *List) Notef(format string, args ...any) {
	l.Notes = append(l.Notes, config.Printable(l.sprintf(format, args...)))
}

// Clean reports whether no problem lies at or below any of the keys.
func (l *List) Clean(keys ...string) bool {
	return !slices.ContainsFunc(l.Problems, func(p config.Problem) bool { return slices.ContainsFunc(keys, p.Within) })
}

// Usable reports whether a file is given, and has drawn no problem so far.
func (l *List) Usable(file config.File) bool {
	return file.Given() && (file.Key == "" || l.Clean(file.Key))
}
