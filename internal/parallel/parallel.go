// Package parallel shares the items of a loop among goroutines.
package parallel

import (
	"sync"
	"sync/atomic"
)

// Loop hands out items in rising order to whichever worker is free. Run
// allocates nothing, and no goroutine outlives it.
type Loop struct {
	helpers []func()
	body    func(worker, item int)
	items   int64
	next    atomic.Int64
	done    sync.WaitGroup
}

// NewLoop returns a loop with at least one worker. Worker 0 is Run's caller.
func NewLoop(workers int) *Loop {
	l := new(Loop)
	for worker := 1; worker < workers; worker++ {
		l.helpers = append(l.helpers, func() {
			l.work(worker)
			l.done.Done()
		})
	}
	return l
}

// Workers returns the number of workers.
func (l *Loop) Workers() int { return len(l.helpers) + 1 }

// Run calls body for each item below items, and waits for all of them.
func (l *Loop) Run(items int, body func(worker, item int)) {
	l.body, l.items = body, int64(items)
	l.next.Store(0)
	for _, helper := range l.helpers[:max(min(len(l.helpers), items-1), 0)] {
		l.done.Add(1)
		go helper()
	}
	l.work(0)
	l.done.Wait()
	l.body = nil
}

func (l *Loop) work(worker int) {
	for item := l.next.Add(1) - 1; item < l.items; item = l.next.Add(1) - 1 {
		l.body(worker, int(item))
	}
}
