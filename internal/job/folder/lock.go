package folder

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/job/ranks"
)

// lockName is the file whose bytes are locked. It is never removed: a job that
// had already opened it would then lock a file that no other can see.
const lockName = ".lock"

// The bytes of the lock file. Byte k is chain k's, held by the rank that writes it.
const (
	// folderByte is held by rank 0: alone, or shared among jobs of one chain each.
	folderByte = 0
	// turnByte lets such jobs take turns at the manifest and the results.
	turnByte = 1 << 20
)

// lockPatience covers the moment between a job's kill and its ranks' exit.
const lockPatience = 3 * time.Second

// lock is POSIX record locks. They hold across the nodes of NFS, Lustre and GPFS,
// and the system drops them when a process dies, so none is ever stale.
type lock struct {
	file        *os.File
	unsupported bool // by this file system
}

func openLock(dir string) (*lock, error) {
	file, err := os.OpenFile(filepath.Join(dir, lockName), os.O_RDWR|os.O_CREATE, 0o666)
	if err != nil {
		return nil, err
	}
	return &lock{file: file}, nil
}

func (l *lock) set(command int, kind int16, at int) error {
	for {
		err := unix.FcntlFlock(l.file.Fd(), command, &unix.Flock_t{Type: kind, Start: int64(at), Len: 1})
		if errors.Is(err, unix.ENOLCK) || errors.Is(err, unix.ENOSYS) || errors.Is(err, unix.EOPNOTSUPP) {
			l.unsupported, err = true, nil
		}
		if !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}

// take locks a byte, or says who is in the way.
func (l *lock) take(kind int16, at int) error {
	for until := time.Now().Add(lockPatience); time.Now().Before(until); time.Sleep(50 * time.Millisecond) {
		if err := l.set(unix.F_SETLK, kind, at); !errors.Is(err, unix.EAGAIN) && !errors.Is(err, unix.EACCES) {
			return err
		}
	}
	what := filepath.Dir(l.file.Name())
	if at != folderByte {
		what = fmt.Sprintf("chain %d in %s", at, what)
	}
	owner := make([]byte, 200)
	n, _ := l.file.ReadAt(owner, 0)
	if n > 0 {
		what += " (last claimed by " + strings.TrimSpace(string(owner[:n])) + ")"
	}
	return config.Errorf("another job is running on %s: let it end, or choose another output.dir", what)
}

// sign records this process in the file, for the message that another job gets.
func (l *lock) sign() {
	host, _ := os.Hostname()
	owner := fmt.Sprintf("process %d on %s", os.Getpid(), host)
	if id := os.Getenv("SLURM_JOB_ID"); id != "" {
		owner += ", SLURM job " + id
	}
	if n, err := l.file.WriteAt([]byte(owner+"\n"), 0); err == nil {
		_ = l.file.Truncate(int64(n))
	}
}

func (l *lock) close() {
	if l != nil {
		_ = l.file.Close()
	}
}

// takeLocks keeps other jobs away from the folder, or if it is shared from this job's chains.
func (f *Folder) takeLocks(shared bool) error {
	err := ranks.OnFirst(f.world, func() (err error) {
		if err = os.MkdirAll(f.Dir, 0o777); err == nil {
			f.lock, err = openLock(f.Dir)
		}
		if err != nil {
			return f.problem("cannot write there: %v", err)
		}
		if shared {
			return f.lock.take(unix.F_RDLCK, folderByte)
		}
		return f.lock.take(unix.F_WRLCK, folderByte)
	})
	if err != nil {
		return err
	}
	if len(f.written) > 0 && f.lock == nil {
		if f.lock, err = openLock(f.Dir); err != nil {
			err = f.problem("rank %d cannot write there, as the first rank of each chain must: %v", f.world.Rank(), err)
		}
	}
	for _, k := range f.written {
		if err == nil {
			err = f.lock.take(unix.F_WRLCK, k)
		}
	}
	if err = config.Agree(f.world, err); err == nil && f.world.Rank() == 0 {
		f.lock.sign()
	}
	return err
}

// Unguarded reports whether this rank found that the file system has no locks.
func (f *Folder) Unguarded() bool { return f.lock != nil && f.lock.unsupported }

// InTurn calls do on every rank, while no other job in the folder is in such a call.
func (f *Folder) InTurn(do func() error) error {
	err := ranks.OnFirst(f.world, func() error { return f.lock.set(unix.F_SETLKW, unix.F_WRLCK, turnByte) })
	if err != nil {
		return err
	}
	err = do()
	if f.world.Rank() == 0 {
		_ = f.lock.set(unix.F_SETLK, unix.F_UNLCK, turnByte) // it goes with the process anyway
	}
	return err
}
