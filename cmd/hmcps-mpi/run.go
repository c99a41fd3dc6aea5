package main

import (
	"errors"
	"fmt"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/hmcps/hmcps/internal/job"
	"github.com/hmcps/hmcps/internal/job/runlog"
	"github.com/hmcps/hmcps/internal/job/stop"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

type runFlags struct {
	sets      []string
	overwrite bool
	chain     int
	device    string
	progress  string // auto if empty
}

var stopSignals = sync.OnceValue(stop.WatchSignals)

func init() {
	var flags runFlags
	var threads int
	cmd := &cobra.Command{
		Use:   "run CONFIG",
		Short: "Sample the posterior that a configuration describes, or resume doing so",
		Long: `Run reads the maps, burns in, samples, and writes the spectrum, maps and report.

The same command, without --overwrite, resumes a run that was stopped or killed, on any number of ranks.
With a higher sampler.samples it extends a finished one. SIGUSR1, SIGTERM and Ctrl-C stop it with a checkpoint.`,
		Example: `  mpirun -np 32 hmcps-mpi config.yaml
  hmcps-mpi config.yaml --set sampler.samples=20000 --set sampler.chains=4`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: cobra.FixedCompletions([]string{"yaml", "yml"}, cobra.ShellCompDirectiveFilterFileExt),
		RunE: func(cmd *cobra.Command, args []string) error {
			stopSignals() // before MPI starts, which can take a while
			return parallel(threads, func(team distributed.Team) error {
				if cmd.Flags().Changed("chain") && flags.chain == 0 {
					return badInput(errors.New("--chain 0: chains are numbered from 1"))
				}
				return runJob(team, args[0], flags)
			})
		},
	}
	cmd.Flags().BoolVar(&flags.overwrite, "overwrite", false, "delete the run in output.dir and start again")
	cmd.Flags().IntVar(&flags.chain, "chain", 0, "run only chain `K`, beside other jobs in the same folder")
	flags.addCommon(cmd)
	threadsFlag(cmd, &threads)
	root.AddCommand(cmd)
}

// addCommon gives a command the flags of any job that samples.
func (flags *runFlags) addCommon(cmd *cobra.Command) {
	cmd.Flags().StringArrayVar(&flags.sets, "set", nil, "override a key of the configuration, as `key.path=value` (repeatable)")
	cmd.Flags().StringVar(&flags.progress, "progress", "auto", "show progress as a bar, as lines, as JSON for a program, or as suits the output: `bar|lines|json|auto`")
	deviceFlag(cmd, &flags.device)
}

// runJob is the main job, on ranks that parallel has started.
func runJob(team distributed.Team, path string, flags runFlags) error {
	return withJobOptions(team, flags, func(o job.Options) error { return job.Run(team, path, o) })
}

// withJobOptions calls a job with its console, signals and deadline, and gives its error an exit status.
func withJobOptions(team distributed.Team, flags runFlags, run func(job.Options) error) error {
	// Rank 0 is the one that draws the bar, and the only one that asks SLURM.
	const bar, deadline = 0, 1
	found := make([]float64, 2)
	if team.Comm.Rank() == 0 {
		if flags.progress == "bar" || flags.progress != "lines" && runlog.OnTerminal(placement.Launcher != "") {
			found[bar] = 1
		}
		found[deadline] = float64(max(stop.SlurmDeadline().Unix(), 0))
	}
	switch flags.progress {
	case "", "auto", "bar", "lines", "json":
	default:
		return badInput(fmt.Errorf("--progress must be bar, lines, json or auto, not %q", flags.progress))
	}
	team.Comm.Max(found)
	o := job.Options{
		Sets: flags.sets, Overwrite: flags.overwrite, Chain: flags.chain, Device: flags.device,
		Console: os.Stdout, Bar: found[bar] == 1, Signals: stopSignals(),
		Program: programVersion(), Placement: placement.String(), Advice: placement.Advice(),
	}
	if found[deadline] > 0 {
		o.Deadline = time.Unix(int64(found[deadline]), 0)
	}
	var events *runlog.Events
	if flags.progress == "json" {
		// If the program that reads them has died, nobody is left to stop the job.
		events = runlog.NewEvents(os.Stdout, func() { _ = syscall.Kill(os.Getpid(), syscall.SIGTERM) })
		o.Console, o.Bar = events, true
	}
	err := run(o)
	if err != nil && events != nil && team.Comm.Rank() == 0 {
		events.Fail(err)
	}
	if errors.Is(err, stop.ErrStopped) {
		return exitError{error: err, status: exitStopped}
	}
	return err
}
