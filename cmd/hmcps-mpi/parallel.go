package main

import (
	"errors"
	"fmt"
	"os"
	"runtime/debug"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/device/cuda"
	"github.com/hmcps/hmcps/internal/input/config"
	threading "github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/comm/mpi"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

const (
	maxThreads = 4096
	// patience is how long a rank that has failed waits for the others to say so too.
	patience = 10 * time.Second
)

// placement describes the job's ranks, once parallel has started them.
var placement mpi.Placement

// invocation is what every rank of a job must have been given, by name.
var invocation map[string]string

// describeInvocation leaves out what may differ among ranks. It also leaves out a
// configuration's name and --set: what they resolve to is compared once it is read.
func describeInvocation(cmd *cobra.Command, args []string) map[string]string {
	given := map[string]string{"the version": programVersion(), "the command": cmd.CommandPath()}
	cmd.Flags().VisitAll(func(f *pflag.Flag) { given["--"+f.Name] = f.Value.String() })
	delete(given, "--threads")
	delete(given, "--progress")
	if cmd.Name() == "run" || cmd.Name() == "check" {
		delete(given, "--set")
	} else {
		given["the folder"] = strings.Join(args, " ")
	}
	return given
}

// threadsFlag gives a command --threads, to be passed to parallel.
func threadsFlag(cmd *cobra.Command, threads *int) {
	cmd.Flags().IntVar(threads, "threads", 0, "threads in each rank (default: the rank's share of its node's CPUs)")
}

// deviceFlag gives a command --device.
func deviceFlag(cmd *cobra.Command, device *string) {
	cmd.Flags().StringVar(device, "device", "cpu", "what carries out the moves: `cpu|cuda`")
}

// parallel calls body on every rank of the job. Zero threads means the default.
// Body should fail on all ranks or none (see comm.Agree). One rank prints the
// error, and all exit with its status. A rank that fails alone, or panics, ends
// the job.
func parallel(threads int, body func(team distributed.Team) error) error {
	world, err := mpi.Start()
	if err != nil {
		return exitError{err, exitBadInput, errors.Is(err, mpi.ErrReported)}
	}
	// The outcome is agreed on a group of its own, where it cannot be taken for
	// part of a collective that other ranks are still in.
	closing := world.Split(0)
	defer func() {
		if cause := recover(); cause != nil {
			// If all ranks panic together, the first ends the job before the rest speak.
			time.Sleep(time.Duration(min(world.Rank(), 1)) * 2 * time.Second)
			fmt.Fprintf(os.Stderr, "hmcps-mpi: internal error on rank %d: %v\n%s", world.Rank(), cause, debug.Stack())
			world.Abort(exitFailure)
		}
	}()

	placement = world.Placement
	cuda.Choose(world.LocalRank)
	if threads == 0 {
		threads = placement.Threads
	}
	if threads < 0 || threads > maxThreads {
		err = config.Errorf("--threads must be from 1 to %d, not %d", maxThreads, threads)
	}
	if err = config.Agree(world, err); err == nil {
		err = sameInvocation(world)
	}
	if err == nil {
		// Unbound ranks see every CPU of the node, and would each collect garbage on all of them.
		threading.Limit(threads)
		func() {
			defer device.Catch(&err)
			err = body(distributed.Team{Comm: world.Comm, Threads: threads})
		}()
	}
	err = conclude(closing, classify(err), patience, world.Abort)
	world.Close()
	return err
}

// sameInvocation compares the commands first, since other commands have other flags.
func sameInvocation(c comm.Comm) error {
	if err := config.Same(c, map[string]string{"the command": invocation["the command"]}); err != nil {
		return err
	}
	return config.Same(c, invocation)
}

// conclude has the lowest rank that failed print its error, and returns its
// status on every rank, as a quiet error. If the others do not join a rank that
// failed within the wait, it prints its error and aborts.
func conclude(c comm.Comm, mine exitError, wait time.Duration, abort func(status int)) error {
	first := []float64{-float64(c.Size())}
	alone := time.AfterFunc(wait, func() { abort(mine.announce()) })
	if mine.status == exitDone {
		alone.Stop()
	} else {
		first[0] = -float64(c.Rank())
	}
	c.Max(first)
	alone.Stop()
	speaker := int(-first[0])
	if speaker == c.Size() {
		return nil
	}
	if speaker == c.Rank() {
		mine.announce()
	}
	status := int(c.Broadcast([]byte{byte(mine.status)}, speaker)[0])
	return exitError{fmt.Errorf("rank %d failed", speaker), status, true}
}
