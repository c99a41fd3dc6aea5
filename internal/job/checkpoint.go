package job

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/hmcps/hmcps/internal/job/ranks"
	"github.com/hmcps/hmcps/internal/job/runlog"
	"github.com/hmcps/hmcps/internal/results/skymap"
	"github.com/hmcps/hmcps/internal/sampler"
	"github.com/hmcps/hmcps/internal/store/chain"
)

// openChain returns chain k as of its last checkpoint, or at its start.
func (n *lane) openChain(k int) (*chainRunner, error) {
	s := n.cfg.Sampler
	r := &chainRunner{lane: n, number: k, layout: n.like.Layout(), saved: time.Now()}
	var err error
	r.sampler, err = sampler.New(n.like, sampler.Options{Method: s.Method, Model: n.input.Model, Seed: s.Seed, Chain: k, BurnIn: int(s.BurnIn), Device: n.Device})
	if err != nil {
		return nil, err
	}
	if s.PoolBurnIn {
		r.sampler.Pool(int(s.Chains))
	}
	p, err := n.folder.Latest(n.group.Comm, n.manifest, k)
	if err != nil {
		return nil, err
	}
	if p == nil {
		if n.apart(func() { err = r.sampler.Start() }); err == nil {
			n.log.Chain(k, "found its starting point in %s", runlog.Brief(time.Since(r.saved)))
			if r.notePeaks(); r.status.Peaks != nil {
				n.log.Chain(k, "will jump between %d peaks of the posterior", len(r.status.Peaks))
			}
		}
		release() // before the sums take their place
	}
	if n.cfg.Output.Maps {
		r.sums = skymap.NewAccumulator(n.group.Team, n.geometry(), r.sampler)
	}
	if p != nil {
		err = r.restore(p)
	}
	if err != nil {
		return nil, fmt.Errorf("chain %d: %w", k, err)
	}
	r.status.Ranks, r.status.Threads = n.group.Comm.Size(), n.group.Threads
	return r, ranks.OnFirst(n.group.Comm, func() error { return r.openFiles(p) })
}

func (r *chainRunner) restore(p *chain.Checkpoint) error {
	state := r.sampler.State()
	arrays := slices.DeleteFunc(stateArrays(state), func(a chain.Array) bool {
		_, name, _ := strings.Cut(a.Name, "/")
		return state.Optional[name] && !slices.Contains(p.Arrays, a.Name)
	})
	if err := p.Load(r.group.Comm, arrays); err != nil {
		return err
	}
	r.status, r.savedIterations = p.Status, p.Status.Iterations
	if r.sums != nil {
		if err := r.sums.AddCheckpoint(p); err != nil {
			return err
		}
	}
	return r.sampler.Restore(state)
}

func (r *chainRunner) openFiles(p *chain.Checkpoint) (err error) {
	if r.folder.Unsafe() {
		return fmt.Errorf("chain %d: its folder is gone", r.number)
	}
	if p != nil {
		r.file, err = chain.Resume(r.folder.Dir, r.number, r.manifest.Shape(), p.Samples)
	} else if err = chain.WriteStatus(r.folder.Dir, r.number, r.status); err == nil {
		r.file, err = chain.Create(r.folder.Dir, r.number, r.manifest.Shape())
	}
	if err == nil {
		r.folder.Guard(r.file, r.number)
		err = chain.CutAlm(r.folder.Dir, r.number, r.status.AlmBytes)
	}
	return err
}

// save writes a checkpoint, in another folder if its own is gone.
func (r *chainRunner) save() error {
	c, began := r.group.Comm, time.Now()
	defer func() { r.lastSave = time.Since(began) }()
	if !ranks.Any(c, r.folder.Unsafe()) {
		if err := r.writeCheckpoint(); !ranks.Any(c, r.folder.Unsafe()) {
			return err
		}
	}
	if err := ranks.OnFirst(c, func() error { return r.folder.Follow(r.file, r.number) }); err != nil {
		return err
	}
	return r.writeCheckpoint()
}

// showSamples lets any node read all the samples. If their folder is gone, that takes a checkpoint.
func (r *chainRunner) showSamples() error {
	c := r.group.Comm
	err := ranks.OnFirst(c, func() error {
		_, err := r.file.Sync()
		return err
	})
	if ranks.Any(c, r.folder.Unsafe()) {
		return r.save()
	}
	return err
}

// writeCheckpoint puts the samples on the disk first, so that a checkpoint never
// counts any that a crash could lose.
func (r *chainRunner) writeCheckpoint() error {
	c := r.group.Comm
	r.status.Tuning, r.status.Notes = r.sampler.Tuning(), r.sampler.Notes()
	r.notePeaks()
	if r.status.Samples > 1 {
		setHanson(c, &r.status, r.layout, r.input.Model.Fields(), r.sampler.Hanson())
	}
	p := chain.Checkpoint{Run: r.manifest.ID, Chain: r.number, Status: r.status}
	arrays := stateArrays(r.sampler.State())
	if r.sums != nil {
		arrays = append(arrays, r.sums.Save(&p)...)
	}
	err := ranks.OnFirst(c, func() (err error) {
		if p.Samples, err = r.file.Sync(); err == nil && r.status.AlmBytes > 0 {
			err = chain.SyncAlm(r.folder.Dir, r.number)
		}
		return err
	})
	if err == nil {
		err = chain.Save(c, r.folder.Dir, p, arrays)
	}
	if err == nil {
		err = ranks.OnFirst(c, func() error {
			defer r.folder.Keep(r.number)
			return chain.WriteStatus(r.folder.Dir, r.number, r.status)
		})
	}
	r.saved, r.savedIterations = time.Now(), r.status.Iterations
	return err
}

func (r *chainRunner) notePeaks() {
	r.status.Peaks = nil
	for _, peak := range r.sampler.Peaks() {
		r.status.Peaks = append(r.status.Peaks, chain.Peak(peak))
	}
}

func stateArrays(state sampler.State) (arrays []chain.Array) {
	for _, name := range slices.Sorted(maps.Keys(state.Replicated)) {
		arrays = append(arrays, chain.Replicated("state/"+name, state.Replicated[name]))
	}
	for _, name := range slices.Sorted(maps.Keys(state.Alm)) {
		arrays = append(arrays, chain.Coefficients("alm/"+name, state.Layouts[name], state.Alm[name]))
	}
	return arrays
}
