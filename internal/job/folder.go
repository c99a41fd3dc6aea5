package job

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/store/chain"
)

const startAgain = "choose another output.dir, or delete the run with --overwrite"

func (j *job) folderProblem(format string, args ...any) error {
	return config.NewInputError([]config.Problem{j.cfg.Problemf("output.dir", format, args...)})
}

// claimFolder locks the folder, holds what is in it against this job, and brings
// each chain back to its checkpoint. Unless it is told to overwrite, it changes
// nothing until every check has passed.
func (j *job) claimFolder(configPath string) error {
	if err := j.takeLocks(); err != nil {
		return err
	}
	world := j.world.Comm
	j.manifest = j.newManifest()
	return j.inTurn(func() error {
		if err := onFirst(world, j.adoptFolder); err != nil {
			return err
		}
		j.manifest.ID = string(world.Broadcast([]byte(j.manifest.ID), 0))
		footholds, err := j.surveyChains()
		if err != nil {
			return err
		}
		if err := onFirst(world, j.recordJob); err != nil {
			return err
		}
		if j.leads() {
			err = j.log.open(filepath.Join(j.dir, logName))
		}
		j.describe(configPath)
		for _, f := range footholds {
			if err == nil {
				err = j.rewind(f)
			}
		}
		if world.Rank() == 0 && j.lock.unsupported {
			j.log.info("warning: the file system of %s has no locks, so nothing keeps a second job out of it", j.dir)
		}
		return config.Agree(world, err)
	})
}

// adoptFolder gives the manifest the identity of the run in the folder, or a new one.
func (j *job) adoptFolder() error {
	found, err := findOutputs(j.dir)
	if err != nil {
		return j.folderProblem("%v", err)
	}
	if err := j.protectInputs(found); err != nil {
		return err
	}
	j.manifest.ID = rand.Text()
	if j.Overwrite {
		return removeOutputs(j.dir, found)
	}
	saved, err := chain.ReadManifest(j.dir)
	if errors.Is(err, fs.ErrNotExist) {
		found = slices.DeleteFunc(found, func(name string) bool { return strings.HasSuffix(name, chain.PartialSuffix) })
		if len(found) == 0 {
			return nil
		}
		return j.folderProblem("%s holds no run to resume, but has %s, which a run would replace: choose another folder, or pass --overwrite",
			j.dir, some(found))
	}
	if err != nil {
		return j.folderProblem("%v; or %s", err, startAgain)
	}
	if changed := changes(saved, j.manifest); len(changed) > 0 {
		return j.folderProblem("cannot resume the run in %s: %s. Undo that, %s", j.dir, strings.Join(changed, "; "), startAgain)
	}
	j.manifest.ID, j.manifest.Finished = saved.ID, saved.Finished
	return nil
}

// recordJob writes the manifest and the resolved configuration.
func (j *job) recordJob() error {
	m := &j.manifest
	for i, iterations := range j.done {
		ours := j.Chain == 0 || j.Chain == i+1
		if len(m.Finished) != len(j.done) || ours && m.Finished[i] != iterations-m.BurnIn {
			m.Finished = nil
		}
	}
	if err := chain.WriteManifest(j.dir, *m); err != nil {
		return err
	}
	if j.groups > 1 {
		if err := os.Remove(filepath.Join(j.dir, stopName)); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return chain.Replace(filepath.Join(j.dir, resolvedName), func(w io.Writer) error {
		_, err := w.Write(j.cfg.YAML(""))
		return err
	})
}

// some lists the first few names.
func some(names []string) string {
	const shown = 3
	if len(names) <= shown {
		return strings.Join(names, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(names[:shown], ", "), len(names)-shown)
}
