// Package ensemble runs one analysis on many skies, and holds their posteriors against the truth.
//
// A sky's result is a function of the inputs, the seed and its own name alone. Each is analysed by one worker,
// which is one core unless memory is short, and the workers take the skies as they come free.
package ensemble

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"maps"
	"path/filepath"
	"time"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/job"
	"github.com/hmcps/hmcps/internal/job/ranks"
	"github.com/hmcps/hmcps/internal/job/runlog"
	"github.com/hmcps/hmcps/internal/job/stop"
	"github.com/hmcps/hmcps/internal/results/calibration"
	"github.com/hmcps/hmcps/internal/simulate/replica"
	"github.com/hmcps/hmcps/internal/words"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// Options is what an ensemble needs beyond its configuration file. Options.Chain and Bar are not used.
type Options struct {
	job.Options
	Dir      string             // empty for "ensemble" in output.dir
	Simulate int                // the number of skies to draw,
	Maps     []string           // or else the user's files, as names or patterns
	True     map[string]float64 // values of parameters
}

// ensemble is one rank's view of a job.
type ensemble struct {
	Options
	began      time.Time
	world      distributed.Team
	log        *runlog.Log
	in         *observation.Inputs
	truths     *replica.Truths
	quantities []calibration.Quantity
	tasks      []task // the data first
	store      *store
}

// Run does the ensemble of the configuration at path. It is collective, and its errors are those of job.Run.
func Run(world distributed.Team, path string, o Options) (err error) {
	e := &ensemble{Options: o, began: time.Now(), world: world, log: runlog.New(o.Console, world.Comm.Rank() == 0)}
	if e.in, err = observation.Load(world.Comm, path, o.Sets...); err != nil {
		return err
	}
	e.in.Config.Sampler.Chains = 1 // the skies keep the cores busy
	e.Dir = cmp.Or(e.Dir, filepath.Join(e.in.Config.Output.Dir, "ensemble"))
	if err := config.Agree(world.Comm, e.plan()); err != nil {
		return err
	}
	crew, err := e.divide()
	if err != nil {
		return err
	}
	err = ranks.OnFirst(world.Comm, func() (err error) {
		e.store, err = openStore(e.Dir, e.settings(), e.Overwrite, e.log)
		return err
	})
	defer e.store.close()
	if err != nil {
		return err
	}
	e.log.Open(io.Discard)
	left := e.tasksLeft()
	e.describe(path, crew, left)

	outcome := crew.work(left)
	if err := ranks.OnFirst(world.Comm, func() error { return e.conclude(outcome == nil) }); err != nil {
		return cmp.Or(outcome, err)
	}
	if errors.Is(outcome, stop.ErrStopped) {
		return fmt.Errorf("%w; the same command, without --overwrite, goes on from here", outcome)
	}
	return outcome
}

// plan checks the options, and lists the skies.
func (e *ensemble) plan() (err error) {
	if err := job.CheckDevice(e.Device, e.in.Config); err != nil {
		return err
	}
	e.in.Model = e.in.Model.Shared()
	e.quantities = calibration.Quantities(e.in.Model)
	if e.truths, err = replica.NewTruths(e.in, e.True, e.Maps == nil); err != nil {
		return err
	}
	e.tasks, err = listTasks(e.in, e.Simulate, e.Maps)
	return err
}

// settings returns all that the result of a sky depends on, beside its name and its files.
func (e *ensemble) settings() map[string]string {
	s, settings := e.in.Config.Sampler, maps.Clone(e.in.Fingerprint)
	truth, _ := json.Marshal(e.truths.Stated()) // it has only finite numbers
	maps.Copy(settings, map[string]string{
		"the truth": fmt.Sprintf("%s (%08x)", e.truths.Basis, crc32.ChecksumIEEE(truth)), "the skies' source": map[bool]string{true: "--simulate", false: "--maps"}[e.Maps == nil],
		"sampler.method": s.Method, "sampler.seed": fmt.Sprint(s.Seed), "sampler.burn_in": s.BurnIn.String(), "the length of each chain": s.Length(),
	})
	return settings
}

// tasksLeft returns the places of those that have no result yet. It is collective.
func (e *ensemble) tasksLeft() (left []int) {
	done := make([]float64, len(e.tasks))
	for i := 0; i < len(done) && e.store != nil; i++ {
		if sky, found := e.store.find(e.tasks[i]); found && sky.Failure == "" {
			done[i] = 1
		}
	}
	e.world.Comm.Max(done)
	for i := range done {
		if done[i] == 0 {
			left = append(left, i)
		}
	}
	return left
}

func (e *ensemble) describe(path string, c *crew, left []int) {
	s := e.in.Config.Sampler
	e.log.Info("hmcps-mpi %s: an ensemble of %s, into %s", e.Program, path, e.Dir)
	e.log.Info("%s; %d at a time, each sky on %s of %s", e.Placement, c.Groups*c.lanes, words.Count(c.Comm.Size(), "rank"), words.Count(c.Threads, "thread"))
	if e.Device == device.CUDA {
		e.log.Info("the chains run on a GPU")
	}
	for _, note := range e.in.Notes {
		e.log.Info("%s", note)
	}
	for _, warning := range e.in.Warnings {
		e.log.Info("warning: %s", warning)
	}
	e.log.Info("the truth: %s", e.truths.Basis)
	e.log.Info("the data and %d other skies, of which %d are done; each has one chain of %s, with burn-in %v and %s",
		len(e.tasks)-1, len(e.tasks)-len(left), s.Method, s.BurnIn, s.Length())
}

// conclude gathers the workers' results on the first rank, and judges them if they are complete.
func (e *ensemble) conclude(complete bool) error {
	if err := e.store.gather(); err != nil || !complete {
		return cmp.Or(err, e.store.save(e.tasks, nil))
	}
	var skies []calibration.Sky
	for _, t := range e.tasks {
		sky, found := e.store.find(t)
		if !found {
			return fmt.Errorf("the result of %s was deleted from %s while this job ran; the same command makes it again", t.name, e.Dir)
		}
		skies = append(skies, sky)
	}
	setting := calibration.Setting{Model: e.in.Model, InverseNoise: e.in.InverseNoise, FromPrior: e.truths.FromPrior()}
	results := setting.Judge(skies[1:], skies[0])
	if err := e.store.save(e.tasks, results); err != nil {
		return err
	}
	if results.Analysed == 0 {
		return config.Errorf("no sky could be analysed. The first was %s: %s", skies[1].Name, skies[1].Failure)
	}
	if err := results.Write(e.Dir, e.truths.Basis); err != nil {
		return err
	}
	results.Print(e.log)
	for _, warning := range results.Verdict.Warnings {
		e.log.Info("warning: %s", warning)
	}
	e.log.Info("done in %s; the report is %s", runlog.Brief(time.Since(e.began)), filepath.Join(e.Dir, calibration.PageName))
	return nil
}
