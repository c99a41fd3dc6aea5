package job

import (
	"os"
	"runtime"
	"runtime/debug"
)

// Go lets the heap double between collections. Ours is a few large arrays with
// no pointers, which cost nothing to scan, so garbage is held to about this.
const spareBytes = 32 << 20

// keepHeapTight starts that policy, and returns the function that ends it.
func keepHeapTight() (restore func()) {
	percent := debug.SetGCPercent(100)
	debug.SetGCPercent(percent)
	release()
	return func() { debug.SetGCPercent(percent) }
}

// release returns to the system what the last stage has dropped, before the next
// one allocates. A GOGC that the user has set is left alone.
func release() {
	debug.FreeOSMemory()
	if os.Getenv("GOGC") == "" {
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		debug.SetGCPercent(int(min(max(100*spareBytes/stats.HeapAlloc, 2), 100)))
	}
}
