package runlog

import (
	"fmt"
	"io"
	"slices"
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

// Plan is the work before one group of ranks.
type Plan struct {
	Samples    int     // of each chain
	Capped     bool    // Samples is only a forecast of what a target needs
	AutoBurnIn bool    // a chain's burn-in may yet grow
	Places     []Place // of each of the group's chains, in rising order
	Lanes      int     // the chains that advance at once
	Terminal   bool    // the console is one
}

// Place is how far a chain has come.
type Place struct {
	Chain      int
	Iterations int // burn-in included
	BurnIn     int // its length, as far as that is known
}

// Progress shows how far one group has come: as a bar on a terminal, and as
// lines in the log.
type Progress struct {
	Plan
	log         *Log
	done, total int  // iterations, over the group's chains
	forecast    bool // Expect has been called

	timed             int
	pace              float64 // seconds for an iteration
	began, drawn, due time.Time
}

// NewProgress starts the clock.
func (l *Log) NewProgress(plan Plan) *Progress {
	now := time.Now()
	l.underBar = plan.Terminal && !l.first
	p := &Progress{Plan: plan, log: l, began: now, due: now.Add(shortestGap)}
	p.count(1, p.Places...)
	return p
}

// Expect revises the samples that each chain is likely to need.
func (p *Progress) Expect(samples int) {
	p.Samples, p.forecast, p.done, p.total = samples, true, 0, 0
	p.count(1, p.Places...)
}

// count adds some places to the totals, or with a sign of -1 takes them out.
func (p *Progress) count(sign int, places ...Place) {
	for _, place := range places {
		p.done += sign * min(place.Iterations, place.BurnIn+p.Samples)
		p.total += sign * (place.BurnIn + p.Samples)
	}
}

// Step notes that a chain has made an iteration.
func (p *Progress) Step(at Place, took time.Duration, now time.Time) {
	i, _ := slices.BinarySearchFunc(p.Places, at.Chain, func(place Place, k int) int { return place.Chain - k })
	p.count(-1, p.Places[i])
	p.count(1, at)
	p.Places[i] = at
	p.timed++
	p.pace += (took.Seconds() - p.pace) / float64(min(p.timed, paceMemory))
	if now.After(p.due) {
		p.due = now.Add(min(max(now.Sub(p.began)/4, shortestGap), longestGap))
		p.log.line(!p.Terminal, "%s, %.3g s each, %s", p.position(at), p.pace, p.left())
	}
	// The first group has the most chains, so its bar stands for the job.
	if p.Terminal && p.log.first && now.Sub(p.drawn) >= redrawEvery {
		p.drawn = now
		p.draw(p.position(at) + ", " + p.left())
	}
}

func (p *Progress) position(at Place) string {
	stage, done, total, open := "sample", at.Iterations-at.BurnIn, p.Samples, p.Capped
	if done <= 0 {
		stage, done, total, open = "burn-in", at.Iterations, at.BurnIn, p.AutoBurnIn
	}
	if open {
		return fmt.Sprintf("chain %d: %s %d", at.Chain, stage, done)
	}
	return fmt.Sprintf("chain %d: %s %d/%d", at.Chain, stage, done, total)
}

func (p *Progress) left() string {
	const century = 100 * 365 * 24 * 3600 // well inside a Duration
	text := Brief(time.Duration(min(p.pace*float64(p.total-p.done)/float64(max(p.Lanes, 1)), century)*float64(time.Second))) + " left"
	switch {
	case p.forecast:
		return "about " + text
	case p.Capped:
		return "at least " + text
	}
	return text
}

// draw keeps within 80 columns, since a launcher hides the terminal's width.
func (p *Progress) draw(text string) {
	if p.log.events != nil {
		p.log.events.progress(p.done, p.total, p.Capped, text)
		return
	}
	if p.log.bar == nil {
		p.log.bar = progressbar.NewOptions(p.total,
			progressbar.OptionSetWriter(p.log.console), progressbar.OptionSetWidth(20),
			progressbar.OptionSetPredictTime(false), progressbar.OptionSetElapsedTime(false),
			progressbar.OptionShowDescriptionAtLineEnd())
	}
	if p.log.bar.GetMax() != p.total {
		p.log.bar.ChangeMax(p.total)
	}
	_ = p.log.bar.Set(min(p.done, p.total-1)) // a full bar is never drawn again, and the total may yet grow
	p.log.bar.Describe(text)
}

// Close wipes the bar.
func (p *Progress) Close() {
	if p.log.bar != nil {
		_, _ = io.WriteString(p.log.console, wipeLine)
		p.log.bar = nil
	}
}
