package chain

import (
	"bytes"
	"errors"
	"hash/crc32"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/comm/commtest"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// spread returns this rank's share of the a_lm of five fields, and of a map of rings of 5 pixels.
func spread(c comm.Comm, lmax int) []Array {
	grid := make(sht.Grid, lmax+1)
	for i := range grid {
		grid[i] = sht.Ring{First: 5 * i, Pixels: 5}
	}
	layout, rings := distributed.Modes(c, lmax), distributed.NewRings(c, grid)
	return []Array{Coefficients("sky", layout, make([]float64, 5*layout.Len())), Pixels("map", rings, make([]float64, rings.Len())), Replicated("cl", make([]float64, lmax+1))}
}

// each visits every value with a number that depends only on its global place.
func each(arrays []Array, visit func(v *float64, label float64)) {
	for _, a := range arrays {
		for _, p := range a.pieces {
			for i := range p.values {
				visit(&p.values[i], float64(a.Name[0])*1e8+float64(p.id)*1e4+float64(i)+0.25)
			}
		}
	}
}

func saveOn(t fataler, ranks int, dir string, p Checkpoint, lmax int) {
	errs := make([]error, ranks)
	commtest.Run(ranks, func(c comm.Comm) {
		arrays := spread(c, lmax)
		each(arrays, func(v *float64, label float64) { *v = label })
		errs[c.Rank()] = Save(c, dir, p, arrays)
	})
	must(t, errors.Join(errs...))
}

// loadOn loads a checkpoint, adds it again, and checks for twice the labels.
func loadOn(ranks int, path string, lmax int) error {
	errs := make([]error, ranks)
	commtest.Run(ranks, func(c comm.Comm) {
		var p *Checkpoint
		var err error
		defer func() { errs[c.Rank()] = err }()
		if c.Rank() == 0 {
			p, err = ReadCheckpoint(path)
		}
		if err = comm.Agree(c, err); err != nil {
			return
		}
		p, _ = Share(c, p)
		arrays := spread(c, lmax)
		each(arrays, func(v *float64, _ float64) { *v = -1 })
		err = errors.Join(p.Load(c, arrays), p.AddTo(c, arrays[1:]), p.AddTo(c, arrays[:1]))
		each(arrays, func(v *float64, label float64) {
			if err == nil && *v != 2*label {
				err = errors.New("a value is wrong")
			}
		})
	})
	return errors.Join(errs...)
}

func TestCheckpointMovesBetweenRankCounts(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, CheckpointNames(1)[0])
	rapid.Check(t, func(t *rapid.T) {
		lmax := rapid.IntRange(2, 40).Draw(t, "lmax")
		saveOn(t, rapid.IntRange(1, 7).Draw(t, "writers"), dir, Checkpoint{Chain: 1}, lmax)
		must(t, loadOn(rapid.IntRange(1, 7).Draw(t, "readers"), path, lmax))
	})
	const severalBatches = 300
	saveOn(t, 3, dir, Checkpoint{Chain: 1}, severalBatches)
	must(t, loadOn(2, path, severalBatches))
	if err := loadOn(2, path, severalBatches-1); err == nil || !strings.Contains(err.Error(), "shape") {
		t.Errorf("another lmax: %v", err)
	}
}

// twoCheckpoints leaves checkpoints after 3 and 5 samples.
func twoCheckpoints(t *testing.T) (dir string, m Manifest) {
	dir, m = t.TempDir(), Manifest{ID: "a", Model: unbinnedTemperature(3)}
	for _, rows := range []int{3, 5} {
		_, mark := writeNumbered(t, dir, m.Shape(), rows)
		saveOn(t, 2, dir, Checkpoint{Run: m.ID, Chain: 1, Samples: mark}, 1)
	}
	return dir, m
}

func wantLatest(t *testing.T, dir string, m Manifest, rows, passedOver int) {
	t.Helper()
	p, passed, err := Latest(dir, m, 1)
	if err != nil || p == nil || p.Samples.Rows != rows || len(passed) != passedOver {
		t.Fatalf("got %+v, %v, %v; want %d rows", p, passed, err, rows)
	}
}

func TestAnyDamageFallsBack(t *testing.T) {
	dir, m := twoCheckpoints(t)
	wantLatest(t, dir, m, 5, 0)
	path := filepath.Join(dir, CheckpointNames(1)[0])
	good := contents(t, path)
	for at := range good {
		flipped := bytes.Clone(good)
		flipped[at] ^= 2
		for _, damaged := range [][]byte{flipped, good[:at]} {
			must(t, os.WriteFile(path, damaged, 0o600))
			wantLatest(t, dir, m, 3, 1)
		}
	}
	must(t, os.Remove(path)) // as after a kill between the two renames
	wantLatest(t, dir, m, 3, 0)
}

func TestLostSamplesFallBack(t *testing.T) {
	dir, m := twoCheckpoints(t)
	writeNumbered(t, dir, m.Shape(), 4)
	wantLatest(t, dir, m, 3, 1)
}

func TestForeignAndNewerCheckpoints(t *testing.T) {
	dir, m := twoCheckpoints(t)
	other := m
	other.ID = "b"
	if p, passed, _ := Latest(dir, other, 1); p != nil || len(passed) != 2 {
		t.Errorf("another run's checkpoints: %v, %v", p, passed)
	}
	path := filepath.Join(dir, CheckpointNames(1)[0])
	data := contents(t, path)
	body := data[:len(data)-checksumBytes]
	body[len(checkpointMagic)] = Version + 1
	must(t, os.WriteFile(path, le.AppendUint32(body, crc32.Checksum(body, castagnoli)), 0o600))
	if _, _, err := Latest(dir, m, 1); !errors.Is(err, ErrNewer) {
		t.Errorf("newer checkpoint: %v", err)
	}
}

func TestFailedSaveKeepsBothCheckpoints(t *testing.T) {
	dir, m := twoCheckpoints(t)
	must(t, os.Mkdir(filepath.Join(dir, CheckpointNames(1)[0]+PartialSuffix), 0o700))
	commtest.Run(3, func(c comm.Comm) {
		if err := Save(c, dir, Checkpoint{Chain: 1}, spread(c, 3)); err == nil || !strings.Contains(err.Error(), "checkpoint_1.bin") {
			t.Errorf("rank %d: %v", c.Rank(), err)
		}
	})
	wantLatest(t, dir, m, 5, 0)
	must(t, os.Remove(filepath.Join(dir, CheckpointNames(1)[0])))
	wantLatest(t, dir, m, 3, 0)
}
