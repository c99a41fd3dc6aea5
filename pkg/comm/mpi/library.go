//go:build !nompi

package mpi

// #include <stdlib.h>
// #include "shim.h"
import "C"

import (
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"unsafe"
)

var started atomic.Bool

// join starts MPI, in a job that may have several ranks.
func join() (*World, error) {
	if started.Swap(true) {
		return nil, errors.New("MPI can be started only once in a process")
	}
	// Open MPI would crash here, with a page of text from every process.
	if launched.mute && strings.HasPrefix(Library(), "Open MPI") {
		return nil, refuse(launched.check(1, Library()), launched.speaks())
	}
	handle := C.hmcps_start()
	if handle == nil {
		C.hmcps_finish()
		return nil, refuse(fmt.Errorf("%s was built without thread support (MPI_THREAD_FUNNELED)", Library()), launched.speaks())
	}
	all := newGroup(handle)
	if err := launched.check(all.size, Library()); err != nil {
		C.hmcps_finish()
		return nil, refuse(err, launched.speaks())
	}
	node := all.onNode()
	defer node.free()
	w := &World{Comm: all, Placement: place(all, node, launched, thisHost()), LocalRank: node.Rank()}
	w.open.Store(true)
	return w, nil
}

func finalize() { C.hmcps_finish() }

// abortFromMainThread ends the job, and on any other thread does nothing.
func abortFromMainThread(status int) {
	if onMainThread() {
		C.hmcps_abort(C.int(status))
	}
}

// Library names the MPI that the program is linked to, as in "MPICH 4.0.2".
func Library() string {
	text := C.hmcps_library()
	defer C.free(unsafe.Pointer(text))
	return libraryName(C.GoString(text))
}

func libraryName(description string) string {
	line, _, _ := strings.Cut(description, "\n")
	line, _, _ = strings.Cut(line, ",")
	return strings.Join(strings.Fields(strings.Replace(line, "Version:", "", 1)), " ")
}
