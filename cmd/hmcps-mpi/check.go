package main

import (
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/job"
	"github.com/hmcps/hmcps/internal/job/check"
	"github.com/hmcps/hmcps/internal/job/runlog"
	"github.com/hmcps/hmcps/internal/layout"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

const mostCores = 1 << 20

func init() {
	var sets []string
	var threads, cores int
	var device string
	var asJSON bool
	var pilot time.Duration
	cmd := &cobra.Command{
		Use:   "check CONFIG",
		Short: "Read a configuration and its files, and say what was understood",
		Long: `Check reads everything that a run would, and writes nothing. It prints the columns, units and
ordering that it chose, f_sky, the dropped pixels, S/N by l, and the memory and time to expect.
The time comes from a short pilot of the real chain, unless the maps are too large for one.
The estimates are for this job's ranks and threads, or for --cores. For a small sky it proposes model.bins.`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: cobra.FixedCompletions([]string{"yaml", "yml"}, cobra.ShellCompDirectiveFilterFileExt),
		RunE: func(cmd *cobra.Command, args []string) error {
			return parallel(threads, func(team distributed.Team) error {
				if cmd.Flags().Changed("cores") && (cores < 1 || cores > mostCores) {
					return config.Errorf("--cores must be from 1 to %d, not %d", mostCores, cores)
				}
				in, err := observation.Load(team.Comm, args[0], sets...)
				if err == nil {
					err = config.Agree(team.Comm, job.CheckDevice(device, in.Config))
				}
				var machine layout.Machine
				if err == nil {
					machine = check.Machine(team, in, device, 0)
					groupRanks := max(machine.Ranks/check.Lay(in.Config, machine).Chains, 1)
					if short := check.HoldMemory(team.Comm, in, groupRanks); short != nil {
						in.Warnings = append(in.Warnings, "if it is run here: "+short.Error())
						pilot = 0
					}
					if cores > 0 {
						machine = layout.Machine{Ranks: cores, Threads: 1, Cards: machine.Cards}
					}
				}
				var bins *check.Proposal
				if err == nil {
					bins, err = check.ProposeBins(team, in)
				}
				if bins != nil {
					in.Warnings = append(in.Warnings, bins.Text)
				}
				var cost check.Cost
				if err == nil {
					cost, err = check.Estimate(team, in, machine, pilot)
				}
				out := cmd.OutOrStdout()
				if asJSON && team.Comm.Rank() == 0 {
					out = sendFindings(out, in, bins, err)
				}
				if err != nil {
					return err
				}
				if team.Comm.Rank() == 0 {
					_, err = fmt.Fprint(out, check.Describe(in, cost))
				}
				return err
			})
		},
	}
	cmd.Flags().StringArrayVar(&sets, "set", nil, "override a key of the configuration, as `key.path=value` (repeatable)")
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON for a program, as run --progress json does")
	cmd.Flags().DurationVar(&pilot, "pilot", 10*time.Second, "the most time to spend iterating a pilot chain; 0 for none")
	cmd.Flags().IntVar(&cores, "cores", 0, "give the layout and the time for `N` ranks of one core each, in place of this job's")
	deviceFlag(cmd, &device)
	threadsFlag(cmd, &threads)
	root.AddCommand(cmd)
}

// sendFindings sends the error or the warnings and any proposal of bins, and returns the stream that it began.
func sendFindings(out io.Writer, in *observation.Inputs, bins *check.Proposal, err error) *runlog.Events {
	events := runlog.NewEvents(out, func() {})
	if err != nil {
		events.Fail(err)
		return events
	}
	for _, warning := range slices.Concat(in.Warnings, check.Swamped(in)) {
		events.Warn(fmt.Sprint(warning))
	}
	if bins != nil {
		events.Propose("model.bins", bins.Value, bins.Edges)
	}
	return events
}
