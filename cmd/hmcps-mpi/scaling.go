package main

import (
	"cmp"
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/hmcps/hmcps/internal/bench/scaling"
	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/layout"
	"github.com/hmcps/hmcps/internal/method"
	"github.com/hmcps/hmcps/internal/results/summary"
	"github.com/hmcps/hmcps/pkg/comm"
)

func init() { benchCmd.AddCommand(scalingCommand(), modelCommand()) }

// clusterFlags gives a command the model's assumptions, and returns their reader.
func clusterFlags(cmd *cobra.Command) func() (scaling.Cluster, layout.Work, error) {
	f := cmd.Flags()
	cores := f.Int("node-cores", 64, "cores in a node")
	network := f.Float64("network", 25, "`GB/s` out of a node")
	copies := f.Float64("copy", 5, "`GB/s` from a rank to the others on its node")
	latency := f.Duration("latency", time.Microsecond, "cost of a message")
	work := layout.Work{BurnIn: method.Auto, Pooled: true}
	f.Float64Var(&work.Target, "target-ess", summary.MinBulkESS, "effective samples at which a run ends")
	f.Float64Var(&work.Correlation, "correlation", layout.UsualCorrelation, "`iterations` for an independent sample, as check gives them")
	return func() (scaling.Cluster, layout.Work, error) {
		const most = 1e6
		if !(1 <= min(work.Target, work.Correlation) && max(work.Target, work.Correlation) <= most) {
			return scaling.Cluster{}, work, config.Errorf("--target-ess and --correlation must be from 1 to %.0f", most)
		}
		if least := min(*network, *copies); *cores < 1 || least <= 0 || math.IsNaN(least) || *latency < 0 {
			return scaling.Cluster{}, work, config.Errorf("--node-cores, --network and --copy must be positive, and --latency not negative")
		}
		return scaling.Cluster{NodeCores: *cores, Network: *network * 1e9, Copy: *copies * 1e9, Latency: latency.Seconds()}, work, nil
	}
}

func scalingCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "scaling DIR",
		Short: "Tabulate and plot a scaling sweep",
		Long: `scaling reads the output of bench --json from the files NAME-*.json in DIR, one sweep for each NAME,
as scaling.sh leaves them. It prints them beside the model, and draws DIR/scaling.png.`,
		Args: cobra.ExactArgs(1),
	}
	readCluster := clusterFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		cluster, work, err := readCluster()
		if err != nil {
			return err
		}
		sweeps, skipped, err := scaling.ReadSweeps(args[0])
		for _, cause := range skipped {
			fmt.Fprintln(cmd.ErrOrStderr(), "left out", cause)
		}
		if err != nil {
			return err
		}
		if err := scaling.WriteTable(cmd.OutOrStdout(), sweeps, cluster); err != nil {
			return err
		}
		if err := scaling.WriteConvergence(cmd.OutOrStdout(), sweeps, work); err != nil {
			return err
		}
		path := filepath.Join(args[0], "scaling.png")
		if err := scaling.Plot(path, sweeps); err != nil {
			return err
		}
		fmt.Fprintln(cmd.ErrOrStderr(), "The plot is", config.Printable(path))
		return nil
	}
	return cmd
}

func modelCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "model [RESULT]",
		Short: "Predict the time of an iteration and of a whole run, or of the gradient, on many ranks",
		Long: `model runs whole iterations on the ranks of a large job, which take turns on one core. It times their
work and counts their messages. It samples the posterior of --config, or bench's made-up survey at --lmax.
Given a RESULT of bench --json, it models the gradient alone from that, at once.`,
		Example: `  hmcps-mpi bench model --config config.yaml --ranks 8,32
  hmcps-mpi bench --nside 2048 --lmax 2500 --threads 1 --json > core.json
  hmcps-mpi bench model core.json --node-cores 128 --threads 4`,
		Args: cobra.MaximumNArgs(1),
	}
	var s subject
	flags := cmd.Flags()
	flags.IntVar(&s.lmax, "lmax", 0, "band limit (default: that of RESULT)")
	flags.IntVar(&s.iterations, "iterations", 2, "whole iterations to time")
	s.addFlags(cmd)
	ranks := flags.IntSlice("ranks", nil, "numbers of ranks (default: 2, 8 and 32; or with RESULT 1, 2, 4, ... 1024)")
	threads := flags.Int("threads", 1, "threads in each rank, with RESULT")
	readCluster := clusterFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		cluster, work, err := readCluster()
		switch {
		case err != nil:
			return err
		case *threads < 1 || *threads > cluster.NodeCores:
			return config.Errorf("--threads %d: must be from 1 to --node-cores, %d", *threads, cluster.NodeCores)
		case len(args) == 1:
			return modelGradient(cmd, args[0], s.lmax, cluster, *ranks, *threads)
		case *threads > 1:
			return config.Errorf("--threads needs a RESULT: the model of a whole iteration has one thread in each rank")
		}
		return modelIteration(cmd, s, cluster, work, *ranks)
	}
	return cmd
}

func checkRanks(ranks []int, most int) error {
	if slices.ContainsFunc(ranks, func(n int) bool { return n < 1 || n > most }) {
		return config.Errorf("--ranks must be from 1 to %d", most)
	}
	return nil
}

func modelGradient(cmd *cobra.Command, path string, lmax int, cluster scaling.Cluster, ranks []int, threads int) error {
	for _, name := range []string{"config", "set", "fields", "covariance", "burn-in", "iterations", "target-ess", "correlation"} {
		if cmd.Flags().Changed(name) {
			return config.Errorf("--%s is for the model of a whole iteration, which takes no RESULT", name)
		}
	}
	if ranks == nil {
		ranks = []int{1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024}
	}
	result, err := scaling.ReadResult(path)
	if err = cmp.Or(err, checkRanks(ranks, scaling.MaxRanks)); err != nil {
		return err
	}
	if lmax = cmp.Or(lmax, result.Lmax); lmax < 2 || lmax > config.MaxLmax {
		return config.Errorf("--lmax %d: must be from 2 to %d", lmax, config.MaxLmax)
	}
	return scaling.WriteModel(cmd.OutOrStdout(), scaling.RatesOf(result), cluster, lmax, ranks, threads)
}

func modelIteration(cmd *cobra.Command, s subject, cluster scaling.Cluster, work layout.Work, ranks []int) error {
	if ranks == nil {
		ranks = []int{2, 8, 32}
	}
	switch err := checkRanks(ranks, scaling.MaxRanksInTurn); {
	case err != nil:
		return err
	case s.config == "" && !cmd.Flags().Changed("lmax"):
		return config.Errorf("bench model needs --config, --lmax or a RESULT of bench --json")
	case s.iterations < 1:
		return config.Errorf("--iterations must be 1 or more")
	}
	s.nside = (s.lmax + 1) / 2 // which affects the set-up alone
	_, posterior, err := s.open(cmd, comm.Self())
	if err != nil {
		return err
	}
	model, err := scaling.NewIterationModel(posterior, s.burnIn, s.iterations)
	if err != nil {
		return err
	}
	if err := model.Write(cmd.OutOrStdout(), cluster, ranks); err != nil {
		return err
	}
	return model.WriteRuns(cmd.OutOrStdout(), cluster, work, ranks)
}
