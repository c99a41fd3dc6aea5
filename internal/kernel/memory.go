package kernel

import "unsafe"

// Aligned returns n zeros that start on a cache line.
func Aligned(n int) []float64 {
	x := make([]float64, n+Lanes)
	skip := int(-uintptr(unsafe.Pointer(&x[0])) / 8 % Lanes)
	preferHugePages(unsafe.Slice((*byte)(unsafe.Pointer(&x[0])), 8*len(x)))
	return x[skip : skip+n : skip+n]
}

// Ahead is a queue of memory that will be needed soon. The Legendre loops are
// bound by arithmetic, so they fetch it on the side for nothing: one entry, of
// two cache lines, every two steps for each field. The addresses are hints and are never read.
type Ahead struct {
	entries []uintptr
	taken   int
}

const entryBytes = 128

// Reset empties the queue.
func (a *Ahead) Reset() { a.entries, a.taken = a.entries[:0], 0 }

// Add queues x.
func (a *Ahead) Add(x []float64) {
	at, entries := uintptr(unsafe.Pointer(unsafe.SliceData(x))), a.entries
	for end := at + 8*uintptr(len(x)); at < end; at += entryBytes {
		entries = append(entries, at)
	}
	a.entries = entries
}

// AddTiles queues the tiles that slots name in phases, for so many fields.
func (a *Ahead) AddTiles(phases []float64, slots []int32, fields int) {
	base, entries := uintptr(unsafe.Pointer(unsafe.SliceData(phases))), a.entries
	for _, slot := range slots {
		for field := 0; slot >= 0 && field < fields; field++ {
			at := base + uintptr(int(slot)+field)*Tile*8
			entries = append(entries, at, at+entryBytes)
		}
	}
	a.entries = entries
}

// Take returns the entries for a loop of so many steps, summed over its fields.
func (a *Ahead) Take(steps int) []uintptr {
	first := a.taken
	a.taken = min(first+steps/2, len(a.entries))
	return a.entries[first:a.taken]
}
