package job

import (
	"fmt"
	"io"
	"time"

	"github.com/schollz/progressbar/v3"
)

const (
	wipeLine    = "\r\x1b[2K"
	redrawEvery = 200 * time.Millisecond
	// Lines come often at first, and then ever more seldom, between these bounds.
	shortestGap, longestGap = 5 * time.Second, 5 * time.Minute
	// paceMemory is about how many iterations the time left is judged from.
	// Burn-in changes their cost, so the oldest would mislead.
	paceMemory = 200
)

// progress shows how far one group has come: as a bar on a terminal, and as
// lines in the log.
type progress struct {
	log             *journal
	terminal        bool
	burnIn, samples int  // of each chain
	capped          bool // samples is only the most that may be needed
	done, total     int  // iterations, over the group's chains

	timed             int
	pace              float64 // seconds for an iteration
	began, drawn, due time.Time
}

func (j *job) newProgress() *progress {
	s, now := j.cfg.Sampler, time.Now()
	p := &progress{
		log: j.log, terminal: j.Bar, burnIn: s.BurnIn, samples: s.Samples, capped: s.TargetESS > 0,
		began: now, due: now.Add(shortestGap),
	}
	for _, k := range j.chains {
		p.done += min(j.done[k-1], s.BurnIn+s.Samples)
		p.total += s.BurnIn + s.Samples
	}
	j.log.underBar = j.Bar && !j.log.first
	return p
}

// step notes that chain k has made an iteration, counted from 1.
func (p *progress) step(k, iteration int, took time.Duration, now time.Time) {
	p.done++
	p.timed++
	p.pace += (took.Seconds() - p.pace) / float64(min(p.timed, paceMemory))
	if now.After(p.due) {
		p.due = now.Add(min(max(now.Sub(p.began)/4, shortestGap), longestGap))
		p.log.line(!p.terminal, "%s, %.3g s each, %s", p.position(k, iteration), p.pace, p.left())
	}
	// The first group has the most chains, so its bar stands for the job.
	if p.terminal && p.log.first && now.Sub(p.drawn) >= redrawEvery {
		p.drawn = now
		p.draw(p.position(k, iteration) + ", " + p.left())
	}
}

func (p *progress) position(k, iteration int) string {
	if iteration <= p.burnIn {
		return fmt.Sprintf("chain %d: burn-in %d/%d", k, iteration, p.burnIn)
	}
	return fmt.Sprintf("chain %d: sample %d/%d", k, iteration-p.burnIn, p.samples)
}

func (p *progress) left() string {
	const century = 100 * 365 * 24 * 3600 // well inside a Duration
	text := brief(time.Duration(min(p.pace*float64(p.total-p.done), century)*float64(time.Second))) + " left"
	if p.capped {
		return "up to " + text
	}
	return text
}

// draw keeps within 80 columns, since a launcher hides the terminal's width.
func (p *progress) draw(text string) {
	if p.log.bar == nil {
		p.log.bar = progressbar.NewOptions(p.total,
			progressbar.OptionSetWriter(p.log.console), progressbar.OptionSetWidth(20),
			progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(false),
			progressbar.OptionShowDescriptionAtLineEnd())
	}
	_ = p.log.bar.Set(p.done)
	p.log.bar.Describe(text)
}

func (p *progress) close() {
	if p.log.bar != nil {
		_, _ = io.WriteString(p.log.console, wipeLine)
		p.log.bar = nil
	}
}
