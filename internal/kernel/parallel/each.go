package parallel

import (
	"runtime"
	"sync/atomic"
)

var limit atomic.Int64 // zero for none

// Limit gives the process so many threads. One more processor is left for the garbage collector and for signals.
func Limit(threads int) {
	limit.Store(int64(threads))
	runtime.GOMAXPROCS(min(runtime.GOMAXPROCS(0), threads+1))
}

// Threads returns how many the process may keep at work.
func Threads() int {
	if threads := int(limit.Load()); threads > 0 {
		return min(threads, runtime.GOMAXPROCS(0))
	}
	return runtime.GOMAXPROCS(0)
}

// ForEach calls do(0) to do(n-1) on all the Threads, for work that is done once.
func ForEach(n int, do func(i int)) {
	NewLoop(Threads()).Run(n, func(_, i int) { do(i) })
}
