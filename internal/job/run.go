// Package job takes one job from its configuration to its results: it reads the
// inputs, claims the folder, advances each chain from its last checkpoint, and
// writes the maps and summaries.
//
// A fresh start, a resumption and an extension are one path. Each chain is a
// function of the inputs, the seed and any pooled burn-in, so a job only ever asks how far the
// chains have come and how far they should go.
package job

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"time"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/job/check"
	"github.com/hmcps/hmcps/internal/job/folder"
	"github.com/hmcps/hmcps/internal/job/ranks"
	"github.com/hmcps/hmcps/internal/job/runlog"
	"github.com/hmcps/hmcps/internal/job/stop"
	"github.com/hmcps/hmcps/internal/layout"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/internal/words"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// Options is what a job needs beyond its configuration file.
type Options struct {
	Sets      []string // key.path=value
	Overwrite bool     // delete an earlier run and start again
	Chain     int      // run only this chain, beside other jobs; zero runs all
	Device    string   // that carries out the moves; empty for the CPU

	Console  io.Writer        // for the log and the final table; nil for none
	Bar      bool             // Console is a terminal
	Signals  <-chan os.Signal // each asks for a stop
	Deadline time.Time        // when the batch system ends the job, if it does

	Program   string // version
	Placement string // of the ranks, for the log
	Advice    string // on the placement, if it is poor
}

// job is one rank's view of a job.
type job struct {
	Options
	began    time.Time
	world    distributed.Team
	group    ranks.Group // this rank's
	leaders  comm.Comm   // the first ranks of all groups, on those ranks; nil if there is one group
	machine  layout.Machine
	layout   layout.Layout
	notes    []string // on the layout
	input    *observation.Inputs
	cfg      *config.Config
	folder   *folder.Folder
	log      *runlog.Log
	manifest chain.Manifest
	// done is the samples that each chain has made, from chain 1, and burnt its iterations
	// of burn-in when the job began. They are zero for the chains of other jobs.
	done, burnt []int
}

// Run does the job that the configuration at path describes. It is collective,
// and every rank gets the same kind of error: a config.InputError if the user
// has something to mend, stop.ErrStopped, or a failure.
func Run(world distributed.Team, path string, o Options) error {
	j := &job{Options: o, began: time.Now(), world: world, log: runlog.New(o.Console, world.Comm.Rank() == 0)}
	defer keepHeapTight()()

	var err error
	if j.input, err = observation.Load(world.Comm, path, o.Sets...); err != nil {
		return err
	}
	j.cfg = j.input.Config
	if err := j.checkOptions(); err != nil {
		return err
	}
	j.lay()
	if err := j.openDevice(); err != nil {
		return err
	}
	if err := check.HoldMemory(world.Comm, j.input, j.group.Comm.Size()); err != nil {
		return err
	}
	if j.folder, err = folder.Lock(world.Comm, j.cfg, j.group.Written(), o.Chain != 0, j.log); err != nil {
		return err
	}
	defer j.folder.Unlock()
	if err := j.folder.InTurn(func() error { return j.claimFolder(path) }); err != nil {
		return err
	}

	if err = j.folder.Settle(j.sample()); err == nil {
		err = j.folder.Settle(j.folder.InTurn(j.writeResults))
	}
	switch {
	case errors.Is(err, stop.ErrStopped) && o.Overwrite:
		err = fmt.Errorf("%w; to go on from here, repeat the command without --overwrite, which would delete the run", err)
	case errors.Is(err, stop.ErrStopped):
		err = fmt.Errorf("%w; the same command goes on from here", err)
	case err == nil && o.Overwrite:
		j.log.Info(overwriteNote)
	}
	if err != nil {
		j.log.Record("%v", err)
	}
	return err
}

const overwriteNote = "note: to resume or extend this run, leave out --overwrite"

func (j *job) checkOptions() error {
	s := j.cfg.Sampler
	switch {
	case j.Chain == 0:
		return nil
	case s.Chains.Auto() || s.PoolBurnIn:
		return config.Errorf("--chain %d: a job of one chain needs a number for sampler.chains, and no pooling: set sampler.pool_burn_in to false", j.Chain)
	case j.Chain < 0 || j.Chain > int(s.Chains):
		return config.Errorf("--chain %d: chains are numbered from 1 to sampler.chains, which is %d", j.Chain, s.Chains)
	case j.Overwrite:
		return config.Errorf("--overwrite would delete the chains of other jobs, so it cannot go with --chain: choose another output.dir")
	}
	return nil
}

// owns reports whether chain k is this job's to run.
func (j *job) owns(k int) bool { return j.Chain == 0 || j.Chain == k }

// chains returns the numbers of the job's chains.
func (j *job) chains() (numbers []int) {
	for k := 1; k <= int(j.cfg.Sampler.Chains); k++ {
		if j.owns(k) {
			numbers = append(numbers, k)
		}
	}
	return numbers
}

// claimFolder holds what is in the folder against this job, and brings each chain back to
// its checkpoint. Unless it is told to overwrite, it changes nothing until every check has passed.
func (j *job) claimFolder(configPath string) error {
	j.manifest = newManifest(j.input, j.Program)
	m := &j.manifest
	m.PoolBurnIn = j.cfg.Sampler.PoolBurnIn
	m.Batch.ID, m.Batch.Restarts = stop.SlurmJob()
	if err := j.folder.Adopt(m, j.Overwrite); err != nil {
		return err
	}
	points, burnt, done, err := j.folder.Survey(*m)
	if err != nil {
		return err
	}
	j.done, j.burnt = done, burnt
	for _, k := range j.chains() {
		if len(m.Finished) != m.Chains || m.Finished[k-1] != done[k-1] {
			m.Finished = nil // the results are not those of the chains as they stand
		}
	}
	if err := j.folder.Record(*m); err != nil {
		return err
	}

	if j.group.Leads() {
		j.log.Open(folder.LogFile{Folder: j.folder, Shared: j.Chain != 0 || j.group.Groups > 1})
	}
	j.describe(configPath)
	for _, point := range points {
		if err == nil {
			err = j.folder.Rewind(point, m.Shape(), j.log)
		}
	}
	return config.Agree(j.world.Comm, err)
}

// describe logs what the job was given.
func (j *job) describe(path string) {
	s := j.cfg.Sampler
	j.log.Info("hmcps-mpi %s: %s, into %s", j.Program, path, j.folder.Dir)
	j.log.Info("%s; using %s in each", j.Placement, words.Count(j.world.Threads, "thread"))
	if j.Advice != "" {
		j.log.Info("note: %s", j.Advice)
	}
	if j.Overwrite {
		j.log.Info(overwriteNote)
	}
	for _, note := range j.input.Notes {
		j.log.Info("%s", note)
	}
	for _, warning := range slices.Concat(j.input.Warnings, check.Swamped(j.input)) {
		j.log.Info("warning: %s", warning)
	}
	j.log.Info("%s to lmax %d: %s, burn-in %v, %s, seed %d",
		s.Method, j.cfg.Model.Lmax, words.Count(int(s.Chains), "chain"), s.BurnIn, s.Length(), s.Seed)
	for _, note := range j.notes {
		j.log.Info("%s", note)
	}
}
