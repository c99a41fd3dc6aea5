package folder

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/job/ranks"
	"github.com/hmcps/hmcps/internal/store/claim"
)

// The names of a job's claims.
const (
	wholeClaim = "all-chains" // held by rank 0 of a job that admits no other
	chainClaim = "chain_"     // and a number: held by the rank that writes that chain
	andMore    = "_and_more"  // follows the number of its first, if it writes several
	turnClaim  = "turn"       // at the manifest and the results
	logClaim   = "log"
)

// patience covers the moment between a job's kill and its ranks' exit.
const patience = 3 * time.Second

// takeLocks keeps other jobs away from the folder, or if it is shared from this job's chains.
//
// Each kind of job first makes its own claim and then looks for the other kind's, so of
// two that start together at least one sees the other.
func (f *Folder) takeLocks(shared bool) error {
	err := ranks.OnFirst(f.world, func() error {
		err := os.MkdirAll(f.Dir, 0o777)
		if err == nil {
			err = f.open()
		}
		if err != nil {
			return f.problem("cannot write there: %v", err)
		}
		if shared {
			return f.refusal(f.Dir, f.posix.take(unix.F_RDLCK, folderByte))
		}
		return f.refusal(f.Dir, f.claimWhole())
	})
	if err != nil {
		return err
	}
	if len(f.written) > 0 && f.world.Rank() > 0 {
		if err = f.open(); err != nil {
			err = f.problem("rank %d cannot write there, as the first rank of each chain must: %v", f.world.Rank(), err)
		}
	}
	if err == nil && len(f.written) > 0 {
		err = f.refusal(fmt.Sprintf("chain %d in %s", f.written[0], f.Dir), f.claimChains())
	}
	if err == nil && shared && f.world.Rank() == 0 {
		err = f.refusal(f.Dir, cmp.Or(f.claims.Await(wholeClaim, patience), f.awaitChains(andMore)))
	}
	if err = config.Agree(f.world, err); err == nil && f.world.Rank() == 0 {
		f.posix.sign()
	}
	return err
}

// open readies a rank that writes in the folder.
func (f *Folder) open() (err error) {
	if f.posix, err = openPosixLock(f.Dir); err != nil {
		return err
	}
	f.undo = append(f.undo, func() { _ = f.posix.file.Close() })
	if err := f.keepFolder(); err != nil {
		return err
	}
	return f.openClaims()
}

func (f *Folder) openClaims() error {
	claims, err := claim.Open(f.Dir)
	if err != nil {
		return err
	}
	claims.OnSilence = func(holder string) {
		f.log.Early("%s has a claim in %s but shows no sign of life: waiting up to %v to be sure", holder, f.Dir, claim.Lease)
	}
	f.claims, f.undo = claims, append(f.undo, claims.Close)
	return nil
}

func (f *Folder) hold(name string) error {
	c, err := f.claims.Take(name, patience)
	if err == nil {
		f.held, f.undo = append(f.held, c), append(f.undo, c.Release)
	}
	return err
}

func (f *Folder) claimWhole() error {
	if err := f.posix.take(unix.F_WRLCK, folderByte); err != nil {
		return err
	}
	if err := f.hold(wholeClaim); err != nil {
		return err
	}
	return f.awaitChains("")
}

// awaitChains waits until no other job has a claim on chains whose name ends so.
func (f *Folder) awaitChains(suffix string) error {
	names, err := f.claims.Names(chainClaim)
	for _, name := range names {
		if err == nil && strings.HasSuffix(name, suffix) {
			err = f.claims.Await(name, patience)
		}
	}
	return err
}

func (f *Folder) claimChains() error {
	for _, k := range f.written {
		if err := f.posix.take(unix.F_WRLCK, k); err != nil {
			return err
		}
	}
	return f.holdChains()
}

// holdChains makes one claim for all that this rank writes, since each claim has a heartbeat that opens a file.
func (f *Folder) holdChains() error {
	name := fmt.Sprint(chainClaim, f.written[0])
	if len(f.written) > 1 {
		name += andMore
	}
	return f.hold(name)
}

// refusal puts a failure to claim something in the user's terms.
func (f *Folder) refusal(what string, err error) error {
	held, ok := errors.AsType[*claim.HeldError](err)
	switch {
	case ok && held.Holder != "":
		what += " (last claimed by " + held.Holder + ")"
	case !ok && err != nil:
		return f.problem("cannot claim %s: %v", what, err)
	case !ok:
		return nil
	}
	return config.Errorf("another job is running on %s: let it end, or choose another output.dir", what)
}

// Unlock lets other jobs in.
func (f *Folder) Unlock() {
	for _, undo := range slices.Backward(f.undo) {
		undo()
	}
	f.undo = nil
}

// InTurn calls do on every rank, while no other job in the folder is in such a call.
func (f *Folder) InTurn(do func() error) error {
	var turn *claim.Claim
	err := ranks.OnFirst(f.world, func() (err error) {
		f.posix.set(unix.F_SETLKW, unix.F_WRLCK, turnByte)
		turn, err = f.claims.Take(turnClaim, claim.Forever)
		return err
	})
	if err == nil {
		err = do()
	}
	if turn != nil {
		turn.Release()
	}
	if f.world.Rank() == 0 {
		f.posix.set(unix.F_SETLK, unix.F_UNLCK, turnByte)
	}
	return err
}

// LogFile appends to the run's log.
type LogFile struct {
	*Folder
	Shared bool // with other ranks or jobs
}

// Write opens the file anew each time, and if it is shared does so under a claim. An NFS
// client appends where it last saw the file end, and only asks the server when it opens it.
func (l LogFile) Write(text []byte) (int, error) {
	if l.Unsafe() {
		return 0, os.ErrNotExist
	}
	if l.Shared {
		// A line is worth no more of a wait, and at worst it is garbled.
		if turn, err := l.claims.Take(logClaim, 2*patience); err == nil {
			defer turn.Release()
		}
	}
	file, err := os.OpenFile(l.Path(LogName), os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o666)
	if err != nil {
		return 0, err
	}
	n, err := file.Write(text)
	return n, errors.Join(err, file.Close())
}
