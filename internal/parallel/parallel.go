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
	claimed []int64 // by Peek, for each worker; zero for none, since item 0 follows no other
	next    atomic.Int64
	done    sync.WaitGroup
}

// NewLoop returns a loop with at least one worker. Worker 0 is Run's caller.
func NewLoop(workers int) *Loop {
	l := &Loop{claimed: make([]int64, max(workers, 1))}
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

// Peek, called from a body, reserves and returns the item that this worker will
// do next, if there is one.
func (l *Loop) Peek(worker int) (item int, ok bool) {
	if l.claimed[worker] == 0 {
		l.claimed[worker] = l.next.Add(1) - 1
	}
	return int(l.claimed[worker]), l.claimed[worker] < l.items
}

func (l *Loop) work(worker int) {
	for item, ok := l.Peek(worker); ok; item, ok = l.Peek(worker) {
		l.claimed[worker] = 0
		l.body(worker, item)
	}
	l.claimed[worker] = 0
}
