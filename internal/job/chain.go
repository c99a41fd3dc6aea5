package job

import (
	"cmp"
	"fmt"
	"time"

	"github.com/hmcps/hmcps/internal/job/ranks"
	"github.com/hmcps/hmcps/internal/job/runlog"
	"github.com/hmcps/hmcps/internal/results/skymap"
	"github.com/hmcps/hmcps/internal/sampler"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/internal/words"
	"github.com/hmcps/hmcps/pkg/sht"
)

// flushEvery bounds how far a chain file lags behind its chain.
const flushEvery = time.Second

// chainRunner is one chain in memory, with its files.
type chainRunner struct {
	*lane
	number  int
	layout  *sht.Layout
	sampler *sampler.Sampler
	sums    *skymap.Accumulator // nil unless output.maps is set
	file    *chain.Writer       // on the group's first rank
	status  chain.Status

	saved, flushed  time.Time
	savedIterations int
}

// step makes one iteration. It is collective over the group.
func (r *chainRunner) step() (sample *sampler.Sample, err error) {
	r.apart(func() {
		if sample, err = r.sampler.Step(); err == nil && !sample.BurnIn && r.sums != nil {
			r.sums.Add(sample.Parameters)
		}
	})
	if err == nil && !sample.BurnIn {
		err = r.writeSky()
	}
	if err != nil {
		return nil, fmt.Errorf("chain %d, iteration %d: %w", r.number, r.status.Iterations+1, err)
	}
	return sample, nil
}

// writeSky saves the sky of a kept sample, in each form that is due.
func (r *chainRunner) writeSky() error {
	n, o, c := r.status.Samples+1, r.cfg.Output, r.group.Comm
	if o.AlmEvery > 0 && n%o.AlmEvery == 0 {
		alm := chain.GatherAlm(c, r.layout, r.input.Model.Fields(), r.sampler.Sky(), cmp.Or(o.AlmLmax, r.layout.Lmax()))
		err := ranks.OnFirst(c, func() (err error) {
			if !r.folder.Unsafe() {
				r.status.AlmBytes, err = alm.Append(r.folder.Dir, r.number, n, r.input.Model, r.status.AlmBytes)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	if o.RealizationsEvery == 0 || n%o.RealizationsEvery != 0 {
		return nil
	}
	defer release()
	return skymap.WriteRealisation(r.group.Team, r.folder.Dir, r.geometry(), r.number, n, r.sampler.Sky())
}

// record counts an iteration, and after burn-in appends it to the chain file.
func (r *chainRunner) record(s *sampler.Sample, took time.Duration, now time.Time) error {
	status, divergences := &r.status, 0
	if s.Divergent {
		divergences = 1
	}
	status.Iterations++
	if s.BurnIn {
		status.BurnInGradients += s.Gradients
		status.BurnInSeconds += took.Seconds()
		status.BurnInDivergences += divergences
		if r.sampler.Lesson() == nil {
			r.logTuning()
		}
		return nil
	}
	status.Samples++
	if status.Divergences += divergences; divergences > 0 && status.Divergences == 1 {
		r.log.Chain(r.number, "warning: sample %d diverged and was rejected; any more are counted", status.Samples)
	}
	if r.file == nil {
		return nil
	}
	row := chain.Sample{
		Cl: s.Cl, Sigma: s.Sigma, Gradients: s.Gradients, Potential: s.Potential, ChiSquare: s.ChiSquare,
		Acceptance: s.Acceptance, EnergyError: s.EnergyError, StepSize: s.StepSize,
		Divergences: float64(divergences), Seconds: took.Seconds(), Amplitudes: s.Amplitudes,
		Parameters: s.Parameters, ChiSquareI: s.ChiSquareI, ChiSquareQU: s.ChiSquareQU,
	}
	if err := r.file.Append(&row); err != nil || now.Sub(r.flushed) < flushEvery {
		return err
	}
	r.flushed = now
	return r.file.Flush()
}

// place says where the chain stands.
func (r *chainRunner) place() string {
	if r.status.Samples == 0 {
		return fmt.Sprintf("at iteration %d of burn-in", r.status.Iterations)
	}
	return fmt.Sprintf("at sample %d", r.status.Samples)
}

// logTuning follows an iteration of burn-in, and any meeting after it. The first chain speaks for those that pool.
func (r *chainRunner) logTuning() {
	status, say := r.status, r.log.Chain
	if r.cfg.Sampler.PoolBurnIn && r.number > 1 {
		say = r.log.RecordChain
	}
	if why := r.sampler.Unrest(); why != "" {
		say(r.number, "burn-in goes on to %d iterations at least, since %s", r.sampler.BurnIn(), why)
	}
	if status.Iterations != r.sampler.BurnIn() {
		return
	}
	say(r.number, "burn-in took %s in %s, with %s: %s", words.Count(status.Iterations, "iteration"),
		runlog.Brief(time.Duration(status.BurnInSeconds*float64(time.Second))), words.Count(status.BurnInDivergences, "divergence"), r.sampler.Tuning())
	if r.sampler.Unsettled() {
		say(r.number, "note: burn-in reached its limit before the chain had settled, so expect it to mix slowly")
	}
}

func (r *chainRunner) logEnd() {
	r.log.Chain(r.number, "%s, with %s", words.Count(r.status.Samples, "sample"), words.Count(r.status.Divergences, "divergence"))
	for _, note := range r.status.Notes {
		r.log.Chain(r.number, "note: %s", note)
	}
}

// close lets go of the chain file. All that counts was synced by a checkpoint.
func (r *chainRunner) close() {
	if r != nil && r.file != nil {
		_ = r.file.Close()
		r.folder.Leave(r.number)
	}
}
