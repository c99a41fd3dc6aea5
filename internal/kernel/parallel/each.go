package parallel

import "runtime"

// ForEach calls do(0) to do(n-1) on all processors, for work that is done once.
func ForEach(n int, do func(i int)) {
	NewLoop(runtime.GOMAXPROCS(0)).Run(n, func(_, i int) { do(i) })
}
