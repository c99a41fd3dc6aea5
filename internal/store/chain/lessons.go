package chain

import (
	"cmp"
	"errors"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strconv"

	"github.com/hmcps/hmcps/pkg/comm"
)

// The lessons of a pooled burn-in are stored as a checkpoint of chain 0. Each meeting has an array, named by its iteration.

// WriteLessons replaces those in dir.
func WriteLessons(dir, run string, totals map[int][]float64) error {
	p := Checkpoint{Run: run, Counts: map[string]int{}}
	var arrays []Array
	for _, iteration := range slices.Sorted(maps.Keys(totals)) {
		name := strconv.Itoa(iteration)
		arrays, p.Counts[name] = append(arrays, Replicated(name, totals[iteration])), len(totals[iteration])
	}
	return Save(comm.Self(), dir, p, arrays)
}

// ReadLessons returns those in dir on every rank. They are empty if the run has none.
func ReadLessons(c comm.Comm, dir, run string) (map[int][]float64, error) {
	var p *Checkpoint
	var err error
	for _, name := range CheckpointNames(0) {
		if c.Rank() > 0 || p != nil {
			break
		}
		found, failure := ReadCheckpoint(filepath.Join(dir, name))
		if failure == nil && found.Run == run {
			p = found
		} else if !errors.Is(failure, fs.ErrNotExist) {
			err = cmp.Or(err, failure)
		}
	}
	if err := comm.Agree(c, err); err != nil {
		return nil, err
	}
	totals := map[int][]float64{}
	if p, err = Share(c, p); p == nil || err != nil {
		return totals, err
	}
	var arrays []Array
	for _, name := range p.Arrays {
		iteration, _ := strconv.Atoi(name) // the checksum vouches for it
		totals[iteration] = make([]float64, p.Counts[name])
		arrays = append(arrays, Replicated(name, totals[iteration]))
	}
	return totals, p.Load(c, arrays)
}
