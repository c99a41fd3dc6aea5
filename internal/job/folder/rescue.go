package folder

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/job/ranks"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/internal/store/claim"
	"golang.org/x/sys/unix"
)

// watch is how a rank notices that its folder was moved or deleted, and what it has left then.
// An open file outlives its name, so the rank keeps open all that its chains need to go on.
type watch struct {
	manifest *chain.Manifest // nil until it is on the disk
	folder   *os.File
	realPath string              // of the folder, with no symbolic links
	kept     map[string]*os.File // by name
	spares   map[string]*os.File // copies of those, closed if they have fallen behind
	spareDir string
	watched  []int // the chains whose samples it looks at: those in memory, and the first few others

	lost    bool  // once set, it stays
	rescued bool  // Rescue has been called, and Dir is the new place
	failure error // of the rescue
	moved   bool
}

// errTakenOver is not a loss of files: they are in the hands of the other job.
var errTakenOver = errors.New("another job has taken it over")

func (f *Folder) keepFolder() (err error) {
	if f.realPath, err = filepath.EvalSymlinks(f.Dir); err != nil {
		return err
	}
	if f.folder, err = os.Open(f.Dir); err != nil {
		return err
	}
	f.kept, f.spares, f.spareDir = map[string]*os.File{}, map[string]*os.File{}, spareFolder(f.Dir)
	f.undo = append(f.undo, func() {
		_ = f.folder.Close()
		for name, file := range f.kept {
			_, _ = file.Close(), f.spares[name].Close()
		}
	})
	return nil
}

// Keep opens the files of chain k as they now are, for Rescue.
func (f *Folder) Keep(k int) {
	if f.Lost() {
		return
	}
	if !slices.Contains(f.watched, k) {
		f.watched = append(f.watched, k)
	}
	for _, name := range filesOf(k) {
		if file, err := os.Open(f.Path(name)); err == nil {
			_ = f.kept[name].Close() // nil the first time
			f.kept[name] = file
		}
	}
	f.spare(chain.StatusName(k))
	f.spare(chain.CheckpointNames(k)[0])
	if f.spares[chain.SamplesName(k)] == nil {
		f.spare(chain.SamplesName(k)) // from here on its writer keeps it up to date
	}
}

func filesOf(k int) []string {
	return []string{chain.SamplesName(k), chain.StatusName(k), chain.CheckpointNames(k)[0], chain.CheckpointNames(k)[1]}
}

// Leave follows Keep when a chain leaves memory. If its files would take the process past half of those that
// it may have open, it closes them. Should the folder then be deleted, that chain starts again.
func (f *Folder) Leave(k int) {
	const mostWatched = 8
	if len(f.watched) > mostWatched {
		f.watched = slices.DeleteFunc(f.watched, func(other int) bool { return other == k })
	}
	var limit unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_NOFILE, &limit) != nil || uint64(len(f.kept)+len(f.spares)) <= limit.Cur/2 {
		return
	}
	for _, name := range filesOf(k) {
		_, _ = f.kept[name].Close(), f.spares[name].Close()
		delete(f.kept, name)
		delete(f.spares, name)
	}
}

// Guard has the writer of chain k hold back while the folder is lost, and keeps the chain's files.
func (f *Folder) Guard(file *chain.Writer, k int) {
	f.Keep(k)
	file.Unsafe, file.Spare = f.Unsafe, f.spares[chain.SamplesName(k)]
}

// replaced reports whether a path leads nowhere, or to another file than the open one if
// that is given. It opens the path, since NFS may answer a stat from its cache.
func replaced(path string, open *os.File) bool {
	file, err := os.Open(path)
	if err != nil {
		return claim.Gone(err)
	}
	defer func() { _ = file.Close() }()
	if open == nil {
		return false
	}
	now, errNow := file.Stat()
	before, errBefore := open.Stat()
	return claim.Gone(errBefore) || errNow == nil && errBefore == nil && !os.SameFile(now, before)
}

// filesAreIn reports whether dir is this job's folder, with the manifest and this rank's samples.
func (f *Folder) filesAreIn(dir string) bool {
	for _, k := range f.watched {
		if file := f.kept[chain.SamplesName(k)]; file != nil && replaced(filepath.Join(dir, chain.SamplesName(k)), file) {
			return false
		}
	}
	return !replaced(dir, f.folder) && !replaced(filepath.Join(dir, chain.ManifestName), nil)
}

func (f *Folder) lostClaim() (lost bool, rival string) {
	for _, c := range f.held {
		if gone, other := c.Lost(); gone && rival == "" {
			lost, rival = true, other
		}
	}
	return lost, rival
}

// Lost reports whether the folder has been moved, emptied or deleted, or another job has
// taken this rank's claims. It is false on a rank that writes nothing.
func (f *Folder) Lost() bool {
	amiss := func() bool {
		claimLost, _ := f.lostClaim()
		return claimLost || !f.filesAreIn(f.Dir)
	}
	if !f.lost && f.folder != nil && f.manifest != nil && amiss() {
		// A network's file system may show a gap while another job replaces the manifest.
		time.Sleep(200 * time.Millisecond)
		f.lost = amiss()
	}
	return f.lost
}

// Unsafe reports whether nothing may be written to Dir, since it is lost and no other has taken its place.
func (f *Folder) Unsafe() bool { return f.Lost() && (!f.rescued || f.failure != nil) }

// Rescue makes Dir a folder from which this rank's chains can go on: the same one if it was
// only moved, and otherwise a new one. The old path is left alone, since the user may have
// cleared it for another job. Only the first call does anything.
func (f *Folder) Rescue() error {
	if f.folder != nil && !f.rescued {
		f.lost, f.rescued = true, true
		f.failure = f.rescue()
	}
	return f.failure
}

func (f *Folder) rescue() error {
	claimLost, rival := f.lostClaim()
	if rival != "" && f.filesAreIn(f.Dir) {
		return fmt.Errorf("%w (%s), after this job had been silent for %v", errTakenOver, rival, claim.Lease)
	}
	now, err := os.Readlink(fmt.Sprintf("/proc/self/fd/%d", f.folder.Fd()))
	if err == nil && !claimLost && !f.filesAreIn(f.Dir) && f.filesAreIn(now) {
		f.Dir, f.moved = now, true
		return nil
	}
	// The name follows from the run, so that all its ranks and jobs choose the same.
	name := fmt.Sprintf("rescued-%.8s", f.manifest.ID)
	for _, dir := range []string{f.realPath + "." + name, filepath.Join(f.realPath, name)} {
		if err = os.MkdirAll(dir, 0o777); err == nil {
			f.Dir = dir
			return f.rebuild()
		}
	}
	return err
}

// rebuild writes the manifest and the kept files into Dir.
func (f *Folder) rebuild() error {
	err := f.openClaims()
	if err == nil && len(f.written) > 0 {
		err = f.holdChains()
	}
	if err != nil {
		return err
	}
	turn, err := f.claims.Take(turnClaim, claim.Forever)
	if err != nil {
		return err
	}
	m := *f.manifest
	m.Finished = nil
	err = f.writeRecords(m)
	turn.Release()
	if err != nil {
		return err
	}
	for _, k := range f.written {
		checkpoints := chain.CheckpointNames(k)
		err = errors.Join(err, f.restore(chain.SamplesName(k)), f.restore(chain.StatusName(k)), f.restore(checkpoints[0]))
		if f.kept[checkpoints[0]] == nil {
			err = errors.Join(err, f.restore(checkpoints[1]))
		}
	}
	return err
}

// restore writes a file that was kept, if it was, into Dir.
func (f *Folder) restore(name string) (err error) {
	for _, file := range []*os.File{f.spares[name], f.kept[name]} {
		if file == nil {
			continue
		}
		if err = chain.Replace(f.Path(name), func(w io.Writer) error { return copyAll(w, file) }); err == nil {
			break
		}
	}
	return err
}

// Follow has the open file of a chain go on in the rescued folder.
func (f *Folder) Follow(file *chain.Writer, k int) error {
	if f.Rescue() == nil {
		f.failure = file.MoveTo(f.Dir, k, f.manifest.Shape())
	}
	return f.failure
}

// Settle returns a job's outcome, unless its folder is lost. Then it saves what every rank
// has, and returns an error that says where. It is collective.
func (f *Folder) Settle(outcome error) error {
	if !ranks.Any(f.world, f.Lost()) {
		return outcome
	}
	was, failure := f.cfg.Output.Dir, f.Rescue()
	switch {
	case errors.Is(failure, errTakenOver):
		failure = fmt.Errorf("this job stops writing to %s: %w", was, failure)
	case failure != nil:
		failure = fmt.Errorf("the run in %s was deleted or moved while this job worked on it, and could not be saved: %w", was, failure)
	}
	if err := config.Agree(f.world, failure); err != nil {
		return err
	}
	return ranks.OnFirst(f.world, func() error {
		what := "files of the run in %s were deleted or replaced while this job worked on it. Its chains are saved in %s"
		if f.moved {
			what = "the folder %s was moved while this job worked on it. Its chains are saved in the new place, %s"
		}
		return fmt.Errorf(what+": to go on, set output.dir to that, and do not pass --overwrite", was, f.Dir)
	})
}
