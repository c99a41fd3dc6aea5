// Package job takes one job from its configuration to its results: it reads the
// inputs, claims the folder, advances each chain from its last checkpoint, and
// writes the maps and summaries.
//
// A fresh start, a resumption and an extension are one path. Each chain is a
// function of the inputs and the seed alone, so a job only ever asks how far the
// chains have come and how far they should go.
package job

import (
	"errors"
	"io"
	"os"
	"time"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/results/posterior"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// ErrStopped matches the error of a job that stopped early and can be resumed.
var ErrStopped = errors.New("stopped early")

// Options is what a job needs beyond its configuration file.
type Options struct {
	Sets      []string // key.path=value
	Overwrite bool     // delete an earlier run and start again
	Chain     int      // run only this chain, beside other jobs; zero runs all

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
	began time.Time
	world distributed.Team
	input *observation.Inputs
	cfg   *config.Config
	dir   string
	log   *journal
	lock  *lock

	manifest chain.Manifest
	groups   int              // of ranks, each with its own chains
	group    distributed.Team // this rank's
	chains   []int            // the numbers of this group's chains
	// done is the iterations that each chain has made, from chain 1. It is zero
	// for the chains of other jobs.
	done []int
}

// Run does the job that the configuration at path describes. It is collective,
// and every rank gets the same kind of error: a config.InputError if the user
// has something to mend, ErrStopped, or a failure.
func Run(world distributed.Team, path string, o Options) error {
	j := &job{Options: o, began: time.Now(), world: world}
	j.log = newJournal(o.Console, world.Comm.Rank() == 0)
	defer j.log.close()
	defer keepHeapTight()()

	var err error
	if j.input, err = observation.Load(world.Comm, path, o.Sets...); err != nil {
		return err
	}
	j.cfg, j.dir = j.input.Config, j.input.Config.Output.Dir
	if err := j.checkOptions(); err != nil {
		return err
	}
	j.dealChains()
	defer func() { j.lock.close() }()
	if err := j.claimFolder(path); err != nil {
		return err
	}

	if err = j.sample(); err == nil {
		err = j.writeResults()
	}
	if err != nil {
		j.log.record("%v", err)
	}
	return err
}

func (j *job) checkOptions() error {
	s := j.cfg.Sampler
	switch {
	case j.Chain == 0:
		return nil
	case j.Chain < 0 || j.Chain > s.Chains:
		return config.Errorf("--chain %d: chains are numbered from 1 to sampler.chains, which is %d", j.Chain, s.Chains)
	case j.Overwrite:
		return config.Errorf("--overwrite would delete the chains of other jobs, so it cannot go with --chain: choose another output.dir")
	case s.TargetESS > 0:
		return config.Errorf("sampler.target_ess compares all the chains as they grow, so it cannot go with --chain: set it to 0")
	}
	return nil
}

// dealChains splits the ranks into groups of neighbours, one for each chain if
// there are enough. Otherwise each rank takes its chains in turn.
func (j *job) dealChains() {
	var all []int
	for k := 1; k <= j.cfg.Sampler.Chains; k++ {
		if j.Chain == 0 || j.Chain == k {
			all = append(all, k)
		}
	}
	c := j.world.Comm
	j.groups, j.group = min(len(all), c.Size()), j.world
	mine := c.Rank() * j.groups / c.Size()
	if j.groups > 1 {
		j.group.Comm = c.Split(mine)
	}
	for i := mine; i < len(all); i += j.groups {
		j.chains = append(j.chains, all[i])
	}
}

// leads reports whether this rank writes its group's files.
func (j *job) leads() bool { return j.group.Comm.Rank() == 0 }

// onFirst calls do on rank 0 of c, and returns its error on every rank.
func onFirst(c comm.Comm, do func() error) error {
	var err error
	if c.Rank() == 0 {
		err = do()
	}
	return config.Agree(c, err)
}

// describe logs what the job was given.
func (j *job) describe(path string) {
	s := j.cfg.Sampler
	j.log.info("hmcps-mpi %s: %s, into %s", j.Program, path, j.dir)
	j.log.info("%s; using %s in each", j.Placement, posterior.Count(j.world.Threads, "thread"))
	if j.Advice != "" {
		j.log.info("note: %s", j.Advice)
	}
	for _, note := range j.input.Notes {
		j.log.info("%s", note)
	}
	for _, warning := range j.input.Warnings {
		j.log.info("warning: %s", warning)
	}
	j.log.info("%s to lmax %d: %s of %d samples after %d of burn-in, seed %d",
		s.Method, j.cfg.Model.Lmax, posterior.Count(s.Chains, "chain"), s.Samples, s.BurnIn, s.Seed)
	if ranks := j.world.Comm.Size(); j.Chain == 0 && ranks%s.Chains != 0 && s.Chains%ranks != 0 {
		j.log.info("note: %d ranks do not share %d chains evenly, so some will wait for the others", ranks, s.Chains)
	}
}
