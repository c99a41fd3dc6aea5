// Package folder looks after a run's output folder. It keeps other jobs out, tells the
// run's files from the user's, refuses to resume a run on other inputs, finds the
// checkpoint that each chain goes on from, and saves the run if the folder is deleted.
package folder

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/job/ranks"
	"github.com/hmcps/hmcps/internal/job/runlog"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/internal/store/claim"
	"github.com/hmcps/hmcps/pkg/comm"
)

const startAgain = "choose another output.dir, or delete the run with --overwrite"

// Folder is one rank's hold on output.dir.
type Folder struct {
	Dir     string
	cfg     *config.Config
	world   comm.Comm
	written []int // the chains whose files this rank writes
	log     *runlog.Log

	// The rest is only on a rank that writes.
	posix  *posixLock
	claims *claim.Set
	held   []*claim.Claim
	undo   []func() // what Unlock must do, from last to first
	watch
}

// Lock makes the folder if need be, and locks it and the chains that this rank writes.
// A shared folder admits other jobs, on other chains. It is collective.
func Lock(world comm.Comm, cfg *config.Config, written []int, shared bool, log *runlog.Log) (*Folder, error) {
	f := &Folder{Dir: cfg.Output.Dir, cfg: cfg, world: world, written: written, log: log}
	if err := f.takeLocks(shared); err != nil {
		f.Unlock()
		return nil, err
	}
	return f, nil
}

// Path returns the path of a file in the folder.
func (f *Folder) Path(name string) string { return filepath.Join(f.Dir, name) }

func (f *Folder) problem(format string, args ...any) error {
	return config.NewInputError([]config.Problem{f.cfg.Problemf("output.dir", format, args...)})
}

// Adopt holds what is in the folder against the job that m describes, and gives m the
// identity of the run that is there, or a new one. Unless it is told to overwrite, it
// changes no file. It is collective.
func (f *Folder) Adopt(m *chain.Manifest, overwrite bool) error {
	if err := ranks.OnFirst(f.world, func() error { return f.adopt(m, overwrite) }); err != nil {
		return err
	}
	// Every rank branches on what the first has taken over.
	taken := struct {
		ID       *string
		Finished *[]int
	}{&m.ID, &m.Finished}
	text, _ := json.Marshal(taken) // these types always encode
	return json.Unmarshal(f.world.Broadcast(text, 0), &taken)
}

func (f *Folder) adopt(m *chain.Manifest, overwrite bool) error {
	saved, err := chain.ReadManifest(f.Dir)
	if err != nil {
		saved = chain.Manifest{} // whose components name no files
	}
	found, failure := findOutputs(f.Dir, m.Model, saved.Model)
	if failure != nil {
		return f.problem("%v", failure)
	}
	if err := f.protectInputs(found); err != nil {
		return err
	}
	m.ID = rand.Text()
	if overwrite && err == nil && m.Batch.Follows(saved.Batch) && len(changes(saved, *m)) == 0 {
		f.log.Early("note: SLURM has requeued the job that began this run, so it goes on in spite of --overwrite")
	} else if overwrite {
		return removeOutputs(f.Dir, found)
	}
	if errors.Is(err, fs.ErrNotExist) {
		found = slices.DeleteFunc(found, func(name string) bool { return strings.HasSuffix(name, chain.PartialSuffix) })
		if len(found) == 0 {
			return nil
		}
		return f.problem("%s holds no run to resume, but has %s, which a run would replace: choose another folder, or pass --overwrite",
			f.Dir, some(found))
	}
	if err != nil {
		return f.problem("%v; or %s", err, startAgain)
	}
	if cause := saved.Outdated(); cause != "" {
		return f.problem("cannot resume the run in %s: %s. Its samples can still be read. To make it again, %s", f.Dir, cause, startAgain)
	}
	if changed := changes(saved, *m); len(changed) > 0 {
		return f.problem("cannot resume the run in %s: %s. Undo that, %s", f.Dir, strings.Join(changed, "; "), startAgain)
	}
	m.ID, m.Finished = saved.ID, saved.Finished
	return nil
}

// changes lists what makes the job described by now another run than the saved one.
func changes(saved, now chain.Manifest) []string {
	var list []string
	compare := func(key string, before, after any) {
		if before != after {
			list = append(list, fmt.Sprintf("%s was %v and is now %v", key, before, after))
		}
	}
	compare("sampler.method", saved.Method, now.Method)
	compare("sampler.seed", saved.Seed, now.Seed)
	compare("sampler.burn_in", saved.BurnIn, now.BurnIn)
	compare("sampler.pool_burn_in", saved.PoolBurnIn, now.PoolBurnIn)
	compare("sampler.chains", saved.Chains, min(now.Chains, saved.Chains)) // more chains extend a run
	return append(list, observation.Fingerprint(now.Fingerprint).Changes(saved.Fingerprint)...)
}

// Record writes rank 0's manifest and the resolved configuration. It is collective.
func (f *Folder) Record(m chain.Manifest) error {
	err := ranks.OnFirst(f.world, func() error { return f.writeRecords(m) })
	if err == nil {
		f.manifest = &m
	}
	return err
}

func (f *Folder) writeRecords(m chain.Manifest) error {
	if err := chain.WriteManifest(f.Dir, m); err != nil {
		return err
	}
	if err := f.ClearStop(); err != nil {
		return err
	}
	return chain.Replace(f.Path(resolvedName), func(w io.Writer) error {
		_, err := w.Write(f.cfg.YAML(""))
		return err
	})
}

// ClearStop removes the file by which a group stopped the others.
func (f *Folder) ClearStop() error { return removeIfPresent(f.Path(StopName)) }

// some lists the first few names.
func some(names []string) string {
	const shown = 3
	if len(names) <= shown {
		return strings.Join(names, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(names[:shown], ", "), len(names)-shown)
}
