// Package parallel shares the items of a loop among goroutines.
package parallel

import (
	"fmt"
	"runtime/debug"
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
	failure atomic.Pointer[string] // a helper's panic
}

// NewLoop returns a loop with at least one worker. Worker 0 is Run's caller.
func NewLoop(workers int) *Loop {
	l := &Loop{claimed: make([]int64, max(workers, 1))}
	for worker := 1; worker < workers; worker++ {
		l.helpers = append(l.helpers, func() {
			defer l.done.Done()
			defer l.catch()
			l.work(worker)
		})
	}
	return l
}

// Workers returns the number of workers.
func (l *Loop) Workers() int { return len(l.helpers) + 1 }

// Run calls body for each item below items, and waits for all of them. A panic
// in any worker is raised in the caller.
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
	if failure := l.failure.Swap(nil); failure != nil {
		panic(*failure)
	}
}

// catch keeps a helper's panic for Run's caller, who can end the other ranks.
func (l *Loop) catch() {
	if cause := recover(); cause != nil {
		failure := fmt.Sprintf("%v\n%s", cause, debug.Stack())
		l.failure.Store(&failure)
	}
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
