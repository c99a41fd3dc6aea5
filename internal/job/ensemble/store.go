package ensemble

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/job/runlog"
	"github.com/hmcps/hmcps/internal/pick"
	"github.com/hmcps/hmcps/internal/results/calibration"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/internal/store/claim"
)

const (
	// FileName holds an ensemble's settings, the result of each sky, and the statistics.
	FileName = "ensemble.json"
	// workName is the folder in which workers take skies and leave their results, until the first rank has gathered them.
	workName = ".skies"

	format, version = "hmcps-ensemble", 1
)

// record is the contents of FileName, but for the statistics.
type record struct {
	chain.Stamp
	Settings map[string]string `json:"settings"`
	Columns  []string          `json:"posterior_columns"`
	Skies    []calibration.Sky `json:"skies"`
	// Unused are skies that an earlier job asked for, and the last did not.
	Unused []calibration.Sky `json:"unused_skies,omitempty"`
}

// store is the first rank's hold on an ensemble's folder.
type store struct {
	dir      string
	settings map[string]string
	skies    map[string]calibration.Sky // by name
	release  func()
}

// openStore claims the folder, and takes in all that earlier jobs have left. It changes nothing if they had other settings.
func openStore(dir string, settings map[string]string, overwrite bool, log *runlog.Log) (*store, error) {
	s := &store{dir: dir, settings: settings, skies: map[string]calibration.Sky{}}
	if err := s.claim(log); err != nil {
		return nil, err
	}
	err := s.read(overwrite)
	if err == nil {
		err = s.save(nil, nil)
	}
	if err == nil {
		err = os.Mkdir(s.path(workName), 0o777)
	}
	return s, err
}

func (s *store) path(name string) string { return filepath.Join(s.dir, name) }

func (s *store) claim(log *runlog.Log) error {
	const patience = 3 * time.Second // for the ranks of a job that was killed to exit
	var claims *claim.Set
	err := os.MkdirAll(s.dir, 0o777)
	if err == nil {
		claims, err = claim.Open(s.dir)
	}
	if err != nil {
		return config.Errorf("--out: cannot write there: %v", err)
	}
	claims.OnSilence = func(holder string) {
		log.Early("%s has a claim in %s but shows no sign of life: waiting up to %v to be sure", holder, s.dir, claim.Lease)
	}
	held, err := claims.Take("ensemble", patience)
	if err != nil {
		claims.Close()
		return config.Errorf("cannot work in %s: %v. Let that job end, or choose another --out", s.dir, err)
	}
	s.release = func() {
		held.Release()
		claims.Close()
	}
	return nil
}

// close lets other jobs in. The other ranks have no store.
func (s *store) close() {
	if s != nil {
		s.release()
	}
}

func (s *store) read(overwrite bool) error {
	const startAgain = "choose another --out, or delete the ensemble with --overwrite"
	text, err := os.ReadFile(s.path(FileName))
	if overwrite || errors.Is(err, fs.ErrNotExist) {
		for _, name := range []string{calibration.TableName, calibration.PageName} {
			if _, err := os.Lstat(s.path(name)); err == nil && !overwrite {
				return config.Errorf("%s holds no ensemble, but has %s, which one would replace: choose another --out, or pass --overwrite", s.dir, name)
			}
		}
		return os.RemoveAll(s.path(workName))
	}
	var saved record
	if err == nil {
		err = json.Unmarshal(text, &saved)
	}
	switch {
	case err != nil || saved.Format != format:
		return config.Errorf("%s is damaged, or is no ensemble's: %s", s.path(FileName), startAgain)
	case saved.Version > version:
		return config.Errorf("%s has format version %d, and this program reads up to %d", s.path(FileName), saved.Version, version)
	}
	if changed := observation.Fingerprint(s.settings).Changes(saved.Settings); len(changed) > 0 {
		return config.Errorf("cannot go on with the ensemble in %s: %s. Undo that, %s", s.dir, strings.Join(changed, "; "), startAgain)
	}
	for _, sky := range slices.Concat(saved.Skies, saved.Unused) {
		s.skies[sky.Name] = sky
	}
	return s.gather()
}

// gather takes in what workers have left. A result that cannot be read is made again.
func (s *store) gather() error {
	entries, err := os.ReadDir(s.path(workName))
	for _, entry := range pick.Where(entries, func(e fs.DirEntry) bool { return strings.HasSuffix(e.Name(), ".json") }) {
		var sky calibration.Sky
		if text, err := os.ReadFile(filepath.Join(s.dir, workName, entry.Name())); err == nil && json.Unmarshal(text, &sky) == nil {
			s.skies[sky.Name] = sky
		}
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}

func (s *store) find(t task) (calibration.Sky, bool) {
	sky, found := s.skies[t.name]
	return sky, found && sky.Files == t.files
}

// save writes every sky, with any results, and then clears the workers' folder. Without results it removes the table and the report, which are out of date.
func (s *store) save(tasks []task, results *calibration.Results) error {
	saved := record{Stamp: chain.Stamp{Format: format, Version: version}, Settings: s.settings, Columns: calibration.PosteriorColumns[:]}
	rest := maps.Clone(s.skies)
	for _, t := range tasks {
		if sky, found := s.find(t); found {
			saved.Skies = append(saved.Skies, sky)
			delete(rest, t.name)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(rest)) {
		saved.Unused = append(saved.Unused, rest[name])
	}
	err := chain.Replace(s.path(FileName), func(w io.Writer) error {
		return json.NewEncoder(w).Encode(struct {
			*calibration.Results
			record
		}{results, saved})
	})
	stale := []string{workName}
	if results == nil {
		stale = append(stale, calibration.TableName, calibration.PageName)
	}
	for _, name := range stale {
		if err == nil {
			err = os.RemoveAll(s.path(name))
		}
	}
	return err
}

// take reports whether this worker is the first to ask for a task. Making a folder is atomic on NFS and Lustre too.
func take(dir string, task int) (bool, error) {
	err := os.Mkdir(filepath.Join(dir, workName, strconv.Itoa(task)), 0o777)
	if errors.Is(err, fs.ErrExist) {
		return false, nil
	}
	return err == nil, err
}

// leave saves the result of a task.
func leave(dir string, task int, sky calibration.Sky) error {
	return chain.Replace(filepath.Join(dir, workName, fmt.Sprint(task, ".json")), func(w io.Writer) error { return json.NewEncoder(w).Encode(sky) })
}
