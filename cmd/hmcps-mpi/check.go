package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/hmcps/hmcps/internal/input/check"
	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

func init() {
	var sets []string
	var threads int
	cmd := &cobra.Command{
		Use:   "check CONFIG",
		Short: "Read a configuration and its files, and say what was understood",
		Long: `Check reads everything that a run would, and writes nothing. It prints the columns, units and
ordering that it chose, f_sky, the dropped pixels, S/N by l, and the memory and time to expect.
Under mpirun the estimates are for that many ranks.`,
		Args:              cobra.ExactArgs(1),
		ValidArgsFunction: cobra.FixedCompletions([]string{"yaml", "yml"}, cobra.ShellCompDirectiveFilterFileExt),
		RunE: func(cmd *cobra.Command, args []string) error {
			return parallel(threads, func(team distributed.Team) error {
				in, err := observation.Load(team.Comm, args[0], sets...)
				if err != nil {
					return err
				}
				if cost := check.Estimate(team, in); team.Comm.Rank() == 0 {
					_, err = fmt.Fprint(cmd.OutOrStdout(), check.Describe(in, cost, team))
				}
				return err
			})
		},
	}
	cmd.Flags().StringArrayVar(&sets, "set", nil, "override a key of the configuration, as `key.path=value` (repeatable)")
	threadsFlag(cmd, &threads)
	root.AddCommand(cmd)
}
