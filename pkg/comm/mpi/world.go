package mpi

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"sync/atomic"
	"time"

	"github.com/hmcps/hmcps/pkg/comm"
)

// ErrReported is wrapped in an error from [Start] that another process of the
// job gets too. Print only the errors without it, and the user reads one message.
var ErrReported = errors.New("reported by the first process")

var launched = findLaunch(os.Getenv, inShell)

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
	LocalRank int // among the ranks on this one's node

	open atomic.Bool // MPI is initialised and not yet finalised
}

// Start joins the job that mpirun, mpiexec or srun launched, or makes a world of
// one rank if there is none. Under a launcher it may be called only once, from
// the main goroutine.
//
// It fails if the launcher belongs to another MPI than the program's, which
// would otherwise leave every process believing that it is alone. A build
// without MPI fails under any launcher, unless that started one process.
func Start() (*World, error) {
	if launched.size == 1 {
		self := comm.Self()
		return &World{Comm: self, Placement: place(self, self, launched, thisHost())}, nil
	}
	return join()
}

// refuse gives up a start in which the processes cannot talk to each other.
func refuse(err error, speaks bool) error {
	if speaks {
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
		finalize()
	}
}

// Abort ends every rank with the given exit status, and does not return. It is
// for a failure that the other ranks cannot be told of; see [comm.Agree] for the
// rest. Any goroutine may call it.
func (w *World) Abort(status int) {
	if w.open.Load() {
		abortFromMainThread(status)
	}
	// Other threads may not call MPI, but launchers end a job that loses a rank.
	os.Exit(status)
}
