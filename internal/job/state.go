package job

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/hmcps/hmcps/internal/results/skymap"
	"github.com/hmcps/hmcps/internal/sampler"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/sht"
)

// openWalker returns chain k as of its last checkpoint, or at its start.
func (c *crew) openWalker(k int) (*walker, error) {
	s := c.cfg.Sampler
	w := &walker{crew: c, number: k, saved: time.Now()}
	var err error
	w.sampler, err = sampler.New(c.like, sampler.Options{Method: s.Method, Model: c.input.Model, Seed: s.Seed, Chain: k, BurnIn: s.BurnIn})
	if err != nil {
		return nil, err
	}
	p, err := c.shareLatest(c.group.Comm, k)
	if err != nil {
		return nil, err
	}
	if p == nil {
		if err = w.sampler.Start(); err == nil {
			c.log.chain(k, "found its starting point in %s", brief(time.Since(w.saved)))
		}
		release() // before the sums take their place
	}
	if c.cfg.Output.Maps {
		w.sums = skymap.NewAccumulator(c.group, c.geometry())
	}
	if p != nil {
		err = w.restore(p)
	}
	if err != nil {
		return nil, fmt.Errorf("chain %d: %w", k, err)
	}
	w.status.Ranks, w.status.Threads = c.group.Comm.Size(), c.group.Threads
	return w, onFirst(c.group.Comm, func() error { return w.openFiles(p) })
}

func (w *walker) restore(p *chain.Checkpoint) error {
	state := w.sampler.State()
	if err := p.Load(w.group.Comm, stateArrays(w.like.Layout(), state)); err != nil {
		return err
	}
	w.status = p.Status
	if w.sums != nil {
		if err := w.sums.AddCheckpoint(p); err != nil {
			return err
		}
	}
	return w.sampler.Restore(state)
}

func (w *walker) openFiles(p *chain.Checkpoint) (err error) {
	if p != nil {
		// Chains that take turns towards a target are resumed again and again.
		w.log.line(w.iterations == 0 || w.cfg.Sampler.TargetESS == 0, "chain %d: resuming %s", w.number, w.place())
		w.file, err = chain.Resume(w.dir, w.number, w.manifest.Shape(), p.Samples)
		return err
	}
	if err = chain.WriteStatus(w.dir, w.number, w.status); err == nil {
		w.file, err = chain.Create(w.dir, w.number, w.manifest.Shape())
	}
	return err
}

// save writes a checkpoint. The samples reach the disk first, so that a
// checkpoint never counts any that a crash could lose.
func (w *walker) save() error {
	c, began := w.group.Comm, time.Now()
	w.status.Tuning, w.status.Notes = w.sampler.Tuning(), w.sampler.Notes()
	if w.status.Samples > 1 {
		w.status.Hanson[spectrum.TT] = summariseHanson(c, w.like.Layout(), w.sampler.Hanson())
	}
	p := chain.Checkpoint{Run: w.manifest.ID, Chain: w.number, Status: w.status}
	arrays := stateArrays(w.like.Layout(), w.sampler.State())
	if w.sums != nil {
		arrays = append(arrays, w.sums.Save(&p)...)
	}
	err := onFirst(c, func() (err error) {
		p.Samples, err = w.file.Sync()
		return err
	})
	if err == nil {
		err = chain.Save(c, w.dir, p, arrays)
	}
	if err == nil {
		err = onFirst(c, func() error { return chain.WriteStatus(w.dir, w.number, w.status) })
	}
	w.saved = time.Now()
	w.lastSaving = w.saved.Sub(began)
	return err
}

func stateArrays(layout *sht.Layout, state sampler.State) (arrays []chain.Array) {
	for _, name := range slices.Sorted(maps.Keys(state.Replicated)) {
		arrays = append(arrays, chain.Replicated("state/"+name, state.Replicated[name]))
	}
	for _, name := range slices.Sorted(maps.Keys(state.Alm)) {
		arrays = append(arrays, chain.Coefficients("alm/"+name, layout, state.Alm[name]))
	}
	return arrays
}

// summariseHanson reduces R of every a_lm to a few numbers for each l.
func summariseHanson(c comm.Comm, layout *sht.Layout, r sampler.Hanson) *chain.Hanson {
	n := layout.Lmax() + 1
	sums, extremes := make([]float64, 3*n), slices.Repeat([]float64{-math.MaxFloat64}, 2*n)
	h := &chain.Hanson{
		SkyMean: sums[:n], SkyGood: sums[n : 2*n], SkyAcceptable: sums[2*n:],
		SkyMin: extremes[:n], SkyMax: extremes[n:],
	}
	for _, row := range layout.Rows() {
		for i, value := range row.Of(r.Sky) {
			l, value := row.M+i, finiteOrZero(value)
			h.SkyMean[l] += value
			if math.Abs(value-1) <= 0.2 {
				h.SkyGood[l]++
			}
			if math.Abs(value-1) <= 0.4 {
				h.SkyAcceptable[l]++
			}
			h.SkyMin[l], h.SkyMax[l] = max(h.SkyMin[l], -value), max(h.SkyMax[l], value)
		}
	}
	c.Sum(sums)
	c.Max(extremes)
	for i := range sums {
		sums[i] /= float64(2*(i%n) + 1)
	}
	for l := spectrum.Lmin; l < n; l++ {
		h.SkyMin[l] = -h.SkyMin[l]
	}
	clear(h.SkyMin[:spectrum.Lmin])
	for _, value := range r.Spectrum[spectrum.TT] {
		h.Spectrum = append(h.Spectrum, finiteOrZero(value))
	}
	return h
}

// finiteOrZero keeps an undefined ratio out of JSON, which has no NaN.
func finiteOrZero(x float64) float64 {
	if math.IsNaN(x) || math.IsInf(x, 0) {
		return 0
	}
	return x
}
