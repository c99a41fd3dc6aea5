package mpi

// #include <stdlib.h>
// #include "shim.h"
import "C"

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"strings"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/hmcps/hmcps/pkg/comm"
)

// ErrReported is wrapped in an error from [Start] that another process of the
// job gets too. Print only the errors without it, and the user reads one message.
var ErrReported = errors.New("reported by the first process")

var (
	launched = findLaunch(os.Getenv)
	started  atomic.Bool
)

// MPI must be called from one thread, and only init can claim the first. A
// locked goroutine is slower to wake, so a lone process stays unlocked.
func init() {
	if launched.size != 1 {
		runtime.LockOSThread()
	}
}

// World is all the ranks of a job.
type World struct {
	comm.Comm
	Placement Placement

	open atomic.Bool // MPI is initialised and not yet finalised
}

// Start joins the job that mpirun, mpiexec or srun launched, or makes a world of
// one rank if there is none. Under a launcher it may be called only once, from
// the main goroutine.
//
// It fails if the launcher belongs to another MPI than the program's, which
// would otherwise leave every process believing that it is alone.
func Start() (*World, error) {
	if launched.size == 1 {
		self := comm.Self()
		return &World{Comm: self, Placement: place(self, self, launched, thisHost())}, nil
	}
	if started.Swap(true) {
		return nil, errors.New("MPI can be started only once in a process")
	}
	// Open MPI would crash here, with a page of text from every process.
	if launched.mute && strings.HasPrefix(Library(), "Open MPI") {
		return nil, refuse(launched.check(1, Library()))
	}
	handle := C.hmcps_start()
	if handle == nil {
		C.hmcps_finish()
		return nil, refuse(fmt.Errorf("%s was built without thread support (MPI_THREAD_FUNNELED)", Library()))
	}
	all := newGroup(handle)
	if err := launched.check(all.size, Library()); err != nil {
		C.hmcps_finish()
		return nil, refuse(err)
	}
	node := all.onNode()
	defer node.free()
	w := &World{Comm: all, Placement: place(all, node, launched, thisHost())}
	w.open.Store(true)
	return w, nil
}

// refuse gives up a start in which the processes cannot talk to each other.
func refuse(err error) error {
	if launched.speaks() {
		return err
	}
	// A launcher kills the job when one process fails: let the first one speak.
	time.Sleep(3 * time.Second)
	return fmt.Errorf("%w (%w)", err, ErrReported)
}

// Close waits for all ranks and leaves the job. Write everything before it:
// afterwards, the first rank to exit with an error has the others killed.
func (w *World) Close() {
	if w.open.Load() {
		comm.Barrier(w)
		w.open.Store(false)
		C.hmcps_finish()
	}
}

// Abort ends every rank with the given exit status, and does not return. It is
// for a failure that the other ranks cannot be told of; see [comm.Agree] for the
// rest. Any goroutine may call it.
func (w *World) Abort(status int) {
	if w.open.Load() && onMainThread() {
		C.hmcps_abort(C.int(status))
	}
	// Other threads may not call MPI, but launchers end a job that loses a rank.
	os.Exit(status)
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
