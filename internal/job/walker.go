package job

import (
	"fmt"
	"math"
	"time"

	"github.com/hmcps/hmcps/internal/results/posterior"
	"github.com/hmcps/hmcps/internal/results/skymap"
	"github.com/hmcps/hmcps/internal/sampler"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/pkg/comm"
)

const (
	// flushEvery bounds how far a chain file lags behind its chain.
	flushEvery = time.Second
	// divergedEnergy is stored for an energy error that is not finite.
	divergedEnergy = 1e30
)

// walker is one chain in memory, with its files.
type walker struct {
	*crew
	number  int
	sampler *sampler.Sampler
	sums    *skymap.Accumulator // nil unless output.maps is set
	file    *chain.Writer       // on the group's first rank
	status  chain.Status

	saved, flushed time.Time
}

// advance iterates up to goal or to a stop, and ends with a checkpoint.
func (w *walker) advance(goal int) error {
	c := w.group.Comm
	for {
		began, operator := time.Now(), w.like.OperatorSeconds()
		sample, err := w.sampler.Step()
		if err == nil && !sample.BurnIn {
			err = w.mapSky()
		}
		if err != nil {
			return fmt.Errorf("chain %d, iteration %d: %w", w.number, w.status.Iterations+1, err)
		}
		now := time.Now()
		err = w.record(sample, now.Sub(began), now)
		w.slowestStep = max(w.slowestStep-w.slowestStep/20, now.Sub(began)) // slowly forgets a hiccup
		w.progress.step(w.number, w.status.Iterations, now.Sub(began), now)

		// Clocks, signals and disks differ among ranks; one reduction settles them all.
		const failed, save, stop = 0, 1, 2
		votes := [3]float64{stop: float64(w.stopper.due(now, 2*w.slowestStep+2*w.lastSaving))}
		if err != nil {
			votes[failed] = 1
		}
		if w.leads() && now.Sub(w.saved) >= w.cfg.Output.CheckpointEvery {
			votes[save] = 1
		}
		c.Max(votes[:])
		if votes[failed] != 0 {
			return comm.Agree(c, err)
		}
		arrived := w.status.Iterations >= goal
		if arrived || votes[save] != 0 || votes[stop] != 0 {
			if err := w.save(); err != nil {
				return err
			}
		}
		w.iterations++
		w.busy += time.Since(began)
		w.inOperator += time.Duration((w.like.OperatorSeconds() - operator) * float64(time.Second))

		// A stop on the very last iteration of the group has nothing left to put off.
		last := arrived && w.status.Samples >= w.cfg.Sampler.Samples && w.number == w.chains[len(w.chains)-1]
		if votes[stop] != 0 && !last {
			w.log.chain(w.number, "saved a checkpoint %s", w.place())
			return cause(votes[stop])
		}
		if arrived {
			w.logEnd()
			return nil
		}
	}
}

// mapSky takes the sky of a kept sample into the maps.
func (w *walker) mapSky() error {
	if w.sums != nil {
		w.sums.Add(w.sampler.Sky())
	}
	n, every := w.status.Samples+1, w.cfg.Output.RealizationsEvery
	if every == 0 || n%every != 0 {
		return nil
	}
	defer release()
	return skymap.WriteRealisation(w.group, w.dir, w.geometry(), w.number, n, w.sampler.Sky())
}

// record counts an iteration, and after burn-in appends it to the chain file.
func (w *walker) record(s *sampler.Sample, took time.Duration, now time.Time) error {
	status, divergences := &w.status, 0
	if s.Divergent {
		divergences = 1
	}
	status.Iterations++
	if s.BurnIn {
		status.BurnInGradients += s.Gradients
		status.BurnInSeconds += took.Seconds()
		status.BurnInDivergences += divergences
		if status.Iterations == w.cfg.Sampler.BurnIn {
			w.log.chain(w.number, "burn-in took %s, with %s: %s", brief(time.Duration(status.BurnInSeconds*float64(time.Second))),
				posterior.Count(status.BurnInDivergences, "divergence"), w.sampler.Tuning())
		}
		return nil
	}
	status.Samples++
	if status.Divergences += divergences; divergences > 0 && status.Divergences == 1 {
		w.log.chain(w.number, "warning: sample %d diverged and was rejected; any more are counted", status.Samples)
	}
	if w.file == nil {
		return nil
	}
	row := chain.Sample{
		Cl: s.Cl, Sigma: s.Sigma, Gradients: s.Gradients, Potential: s.Potential, ChiSquare: s.ChiSquare,
		Acceptance: s.Acceptance, EnergyError: s.EnergyError, StepSize: s.StepSize,
		Divergences: float64(divergences), Seconds: took.Seconds(), Amplitudes: s.Amplitudes,
	}
	if s.Divergent && !(math.Abs(row.EnergyError) < divergedEnergy) {
		row.EnergyError = divergedEnergy
	}
	if err := w.file.Append(&row); err != nil || now.Sub(w.flushed) < flushEvery {
		return err
	}
	w.flushed = now
	return w.file.Flush()
}

// place says where the chain stands.
func (w *walker) place() string {
	if w.status.Samples == 0 {
		return fmt.Sprintf("at iteration %d of burn-in", w.status.Iterations)
	}
	return fmt.Sprintf("at sample %d", w.status.Samples)
}

func (w *walker) logEnd() {
	if w.status.Samples < w.cfg.Sampler.Samples {
		return
	}
	w.log.chain(w.number, "%s, with %s", posterior.Count(w.status.Samples, "sample"), posterior.Count(w.status.Divergences, "divergence"))
	for _, note := range w.status.Notes {
		w.log.chain(w.number, "note: %s", note)
	}
}

// close lets go of the chain file. All that counts was synced by a checkpoint.
func (w *walker) close() {
	if w != nil && w.file != nil {
		_ = w.file.Close()
	}
}
