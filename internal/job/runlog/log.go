// Package runlog tells the user what a job is doing: on the console, in run.log,
// and with a progress bar.
package runlog

import (
	"fmt"
	"io"
	"time"

	"github.com/schollz/progressbar/v3"

	"github.com/hmcps/hmcps/internal/input/config"
)

// Log writes to the console and to a file. Rank 0 speaks for the
// job, and the first rank of each group for its chains. A log that cannot be
// written is no reason to stop sampling, so write errors are dropped.
type Log struct {
	console io.Writer
	events  *Events   // the console, if a program reads it
	first   bool      // this is rank 0
	file    io.Writer // nil but on the first rank of a group
	bar     *progressbar.ProgressBar
	// underBar is set on ranks whose lines may land on rank 0's bar.
	underBar bool
}

// New returns the log of one rank. It is silent until Open. The console may be nil.
func New(console io.Writer, first bool) *Log {
	if console == nil {
		console = io.Discard
	}
	events, _ := console.(*Events)
	return &Log{console: console, events: events, first: first}
}

// Open writes to the file too from now on. The first rank of each group calls it.
func (l *Log) Open(file io.Writer) {
	l.file = file
	if l.events != nil && l.first {
		l.events.started()
	}
}

// Early shows a line on the console, from any rank, before the log is open.
func (l *Log) Early(format string, args ...any) {
	l.show(time.Now(), config.Printable(fmt.Sprintf(format, args...)))
}

// Info logs a line about the job.
func (l *Log) Info(format string, args ...any) {
	if l.first {
		l.line(true, format, args...)
	}
}

// Tally shows how much of a job is done, on the console alone.
func (l *Log) Tally(done, total int, text string) {
	if l.first && l.events != nil {
		l.events.progress(done, total, false, text)
	} else if l.first {
		l.Early("%s", text)
	}
}

// Record is like Info, but leaves the console out.
func (l *Log) Record(format string, args ...any) {
	if l.first {
		l.line(false, format, args...)
	}
}

// Chain logs a line about chain k.
func (l *Log) Chain(k int, format string, args ...any) {
	l.line(true, "chain %d: %s", k, fmt.Sprintf(format, args...))
}

// RecordChain is like Chain, but leaves the console out.
func (l *Log) RecordChain(k int, format string, args ...any) {
	l.line(false, "chain %d: %s", k, fmt.Sprintf(format, args...))
}

func (l *Log) line(show bool, format string, args ...any) {
	if l.file == nil {
		return
	}
	now, text := time.Now(), config.Printable(fmt.Sprintf(format, args...))
	_, _ = fmt.Fprintln(l.file, now.Format(time.DateTime), text)
	if show {
		l.show(now, text)
	}
}

func (l *Log) show(now time.Time, text string) {
	if l.events != nil {
		l.events.line(text)
		return
	}
	wipe := ""
	if l.bar != nil || l.underBar {
		wipe = wipeLine
	}
	_, _ = fmt.Fprintf(l.console, "%s%s %s\n", wipe, now.Format(time.TimeOnly), text)
}

// Write passes a block of text to the console and the file.
func (l *Log) Write(text []byte) (int, error) {
	if l.file != nil {
		_, _ = l.file.Write(text)
	}
	_, _ = l.console.Write(text)
	return len(text), nil
}

// Brief rounds a duration to what a reader cares about.
func Brief(d time.Duration) string {
	switch {
	case d < 10*time.Second:
		return fmt.Sprintf("%.2gs", d.Seconds())
	case d < time.Hour:
		return d.Round(time.Second).String()
	}
	minutes := int(d.Round(time.Minute).Minutes())
	return fmt.Sprintf("%dh%02dm", minutes/60, minutes%60)
}
