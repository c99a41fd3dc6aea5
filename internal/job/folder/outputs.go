package folder

import (
	"errors"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/noise"
	"github.com/hmcps/hmcps/internal/results/master"
	"github.com/hmcps/hmcps/internal/results/report"
	"github.com/hmcps/hmcps/internal/results/skymap"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
)

// The names of the files that belong to the job itself.
const (
	LogName      = "run.log"
	resolvedName = "config.resolved.yaml"
	// StopName tells the other groups of a job that one has stopped or failed.
	StopName = ".stop"
)

// outputsOf names all that a run of these components writes, but for its lock and claims. A wildcard stands for a number.
func outputsOf(components []string) []string {
	return slices.Concat([]string{
		"checkpoint_*.bin", "checkpoint_*.previous.bin", "chain_*.fits", "chain_*.json", "alm_*.fits",
		LogName, resolvedName, StopName, master.FileName, chain.ManifestName,
	}, noise.Patterns, skymap.Patterns(components), report.Patterns(components))
}

// matcher matches those names exactly, so that a user's chain_1_old.fits is safe.
func matcher(outputs []string) func(name string) bool {
	var forms []string
	for _, glob := range outputs {
		literal := regexp.QuoteMeta(strings.ReplaceAll(glob, "[1-9]*", "*"))
		forms = append(forms, strings.ReplaceAll(literal, `\*`, `[0-9]+`))
	}
	return regexp.MustCompile("^(" + strings.Join(forms, "|") + ")(" + regexp.QuoteMeta(chain.PartialSuffix) + ")?$").MatchString
}

// outputFolders returns the folders that hold outputs, the run's own last.
func outputFolders(outputs []string) []string {
	var folders []string
	for _, glob := range outputs {
		folders = append(folders, path.Dir(glob))
	}
	slices.Sort(folders)
	slices.Reverse(folders)
	return slices.Compact(folders)
}

// findOutputs returns the names of the files in dir that a run of any of the models would write.
func findOutputs(dir string, models ...spectrum.Description) ([]string, error) {
	var outputs, found []string
	for _, model := range models {
		outputs = append(outputs, outputsOf(model.Components())...)
	}
	isOutput := matcher(outputs)
	for _, folder := range outputFolders(outputs) {
		entries, err := os.ReadDir(filepath.Join(dir, folder))
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
		for _, entry := range entries {
			if name := path.Join(folder, entry.Name()); isOutput(name) {
				found = append(found, name)
			}
		}
	}
	return found, nil
}

// removeOutputs deletes the named files. The manifest goes first, so that what a
// kill leaves behind is never taken for a run to resume.
func removeOutputs(dir string, names []string) error {
	for _, name := range append([]string{chain.ManifestName}, names...) {
		if err := removeIfPresent(filepath.Join(dir, name)); err != nil {
			return err
		}
	}
	return nil
}

func removeIfPresent(path string) error {
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// protectInputs refuses a job that would write over one of its own inputs.
func (f *Folder) protectInputs(found []string) error {
	var problems []config.Problem
	for _, name := range found {
		output, err := os.Stat(f.Path(name))
		if err != nil {
			continue
		}
		for _, file := range f.cfg.Files() {
			if input, err := os.Stat(file.Path); err == nil && os.SameFile(input, output) {
				problems = append(problems, f.cfg.Problemf(file.Key, "the run would write its own %s over this input: move the file, or choose another output.dir", name))
			}
		}
	}
	return config.NewInputError(problems)
}

// Has reports whether the folder holds a file of that name.
func (f *Folder) Has(name string) bool {
	_, err := os.Lstat(f.Path(name))
	return err == nil
}
