package main

import (
	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/job"
	"github.com/hmcps/hmcps/internal/job/ensemble"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
	"github.com/spf13/cobra"
)

func init() {
	var flags runFlags
	var o ensemble.Options
	var values []string
	var threads int
	cmd := &cobra.Command{
		Use:   "ensemble CONFIG (--simulate N | --maps FILE...)",
		Short: "Run a configuration's analysis on many skies, and hold the results against the truth",
		Long: `Ensemble analyses the data and many other skies in the same way, each on one core. It writes the bias, pulls,
coverage and ranks of every bandpower and parameter, and says where the data's chi-square lies among the skies'.

The true bandpowers are those of report.truth, or else model.spectrum. The same command resumes an ensemble, or extends it.`,
		Example: `  mpirun -np 32 hmcps-mpi ensemble config.yaml --simulate 200 --true r=0.01
  hmcps-mpi ensemble config.yaml --maps sims/*.fits --set report.truth=input_cl.txt
  hmcps-mpi ensemble bands.yaml --maps 'sims/*_{band}.fits' --true r=0`,
		Args:              cobra.MinimumNArgs(1),
		ValidArgsFunction: cobra.FixedCompletions([]string{"yaml", "yml"}, cobra.ShellCompDirectiveFilterFileExt),
		RunE: func(cmd *cobra.Command, args []string) error {
			stopSignals()
			return parallel(threads, func(team distributed.Team) (err error) {
				switch o.Maps = append(o.Maps, args[1:]...); { // a shell has expanded a pattern
				case len(args) > 1 && !cmd.Flags().Changed("maps"):
					return config.Errorf("ensemble takes one configuration, and any maps after --maps")
				case o.Maps == nil && (o.Simulate < 1 || o.Simulate > ensemble.MostSkies):
					return config.Errorf("--simulate must be from 1 to %d, not %d", ensemble.MostSkies, o.Simulate)
				}
				if o.True, err = parseValues(values); err != nil {
					return err
				}
				return withJobOptions(team, flags, func(common job.Options) error {
					o.Options = common
					return ensemble.Run(team, args[0], o)
				})
			})
		},
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.IntVar(&o.Simulate, "simulate", 0, "draw `N` skies and their noise from the configuration's own model")
	f.StringArrayVar(&o.Maps, "maps", nil, "your own simulations, as `files` or patterns; {band} stands for each band's name")
	f.StringSliceVar(&values, "true", nil, "`name=value` of a parameter (repeatable; with --simulate, each sky draws any other from its prior)")
	f.StringVar(&o.Dir, "out", "", "the `folder` for the results (default: ensemble, in output.dir)")
	f.BoolVar(&flags.overwrite, "overwrite", false, "delete the ensemble in that folder and start again")
	flags.addCommon(cmd)
	threadsFlag(cmd, &threads)
	cmd.MarkFlagsOneRequired("simulate", "maps")
	cmd.MarkFlagsMutuallyExclusive("simulate", "maps")
	root.AddCommand(cmd)
}
