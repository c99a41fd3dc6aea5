package job

import (
	"fmt"
	"io"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"

	"github.com/hmcps/hmcps/internal/input/config"
)

// journal writes the log, to the console and to a file. Rank 0 speaks for the
// job, and the first rank of each group for its chains. A log that cannot be
// written is no reason to stop sampling, so write errors are dropped.
type journal struct {
	console io.Writer
	first   bool     // this is rank 0
	file    *os.File // nil but on the first rank of a group
	bar     *progressbar.ProgressBar
	// underBar is set on ranks whose lines may land on rank 0's bar.
	underBar bool
}

func newJournal(console io.Writer, first bool) *journal {
	if console == nil {
		console = io.Discard
	}
	return &journal{console: console, first: first}
}

func (l *journal) open(path string) (err error) {
	l.file, err = os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o666)
	return err
}

func (l *journal) close() {
	if l.file != nil {
		_ = l.file.Close()
	}
}

// info logs a line about the job.
func (l *journal) info(format string, args ...any) {
	if l.first {
		l.line(true, format, args...)
	}
}

// record is like info, but leaves the console out.
func (l *journal) record(format string, args ...any) {
	if l.first {
		l.line(false, format, args...)
	}
}

// chain logs a line about chain k.
func (l *journal) chain(k int, format string, args ...any) {
	l.line(true, "chain %d: %s", k, fmt.Sprintf(format, args...))
}

func (l *journal) line(show bool, format string, args ...any) {
	if l.file == nil {
		return
	}
	now, text := time.Now(), config.Printable(fmt.Sprintf(format, args...))
	_, _ = fmt.Fprintln(l.file, now.Format(time.DateTime), text)
	if !show {
		return
	}
	wipe := ""
	if l.bar != nil || l.underBar {
		wipe = wipeLine
	}
	_, _ = fmt.Fprintf(l.console, "%s%s %s\n", wipe, now.Format(time.TimeOnly), text)
}

// Write passes a block of text to the console and the file.
func (l *journal) Write(text []byte) (int, error) {
	_, _ = l.file.Write(text)
	_, _ = l.console.Write(text)
	return len(text), nil
}

// brief rounds a duration to what a reader cares about.
func brief(d time.Duration) string {
	switch {
	case d < 10*time.Second:
		return fmt.Sprintf("%.2gs", d.Seconds())
	case d < time.Hour:
		return d.Round(time.Second).String()
	}
	minutes := int(d.Round(time.Minute).Minutes())
	return fmt.Sprintf("%dh%02dm", minutes/60, minutes%60)
}
