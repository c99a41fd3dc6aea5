package kernel

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

// preferHugePages asks for 2 MB pages under a large buffer. The transposed
// access to the phases touches a new 4 kB page at nearly every tile.
func preferHugePages(buffer []byte) {
	const huge = 2 << 20
	if skip := int(-uintptr(unsafe.Pointer(&buffer[0])) % huge); len(buffer) >= skip+huge {
		buffer = buffer[skip:]
		_ = unix.Madvise(buffer[:len(buffer)/huge*huge], unix.MADV_HUGEPAGE) // only a hint
	}
}
