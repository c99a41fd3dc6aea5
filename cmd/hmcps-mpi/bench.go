package main

import (
	"encoding/json"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/hmcps/hmcps/internal/bench"
	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/job"
	"github.com/hmcps/hmcps/internal/job/check"
	"github.com/hmcps/hmcps/internal/memlimit"
	"github.com/hmcps/hmcps/internal/method"
	"github.com/hmcps/hmcps/internal/sampler"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/healpix"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// subject is the flags that say what bench and its model are to time.
type subject struct {
	nside, lmax        int
	fields             string
	covariance         bool
	config             string
	sets               []string
	burnIn, iterations int
	bands              int
}

// addFlags gives a command all but --nside, --lmax and --iterations, whose defaults differ.
func (s *subject) addFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&s.fields, "fields", "T", "T, EB or TEB")
	flags.BoolVar(&s.covariance, "covariance", false, "give each pixel a full matrix of weights, as Planck's maps have")
	flags.StringVar(&s.config, "config", "", "time the posterior of this `file`, not the made-up survey; nothing is written")
	flags.StringArrayVar(&s.sets, "set", nil, "override a key of the configuration, as `key.path=value` (repeatable)")
	flags.IntVar(&s.burnIn, "burn-in", 15, "iterations that tune the chain before any is timed")
}

// open checks the flags, and that what they ask for fits in memory. It is collective.
func (s *subject) open(cmd *cobra.Command, c comm.Comm) (bench.Problem, bench.Posterior, error) {
	if s.burnIn < 0 || s.iterations < 0 {
		return bench.Problem{}, nil, config.Errorf("--burn-in and --iterations must not be negative")
	}
	if s.config == "" {
		problem, err := s.survey(c)
		return problem, problem, err
	}
	for _, name := range []string{"nside", "lmax", "fields", "covariance", "bands"} {
		if cmd.Flags().Changed(name) {
			return bench.Problem{}, nil, config.Errorf("--%s describes the made-up survey, so it cannot go with --config: use --set", name)
		}
	}
	in, err := observation.Load(c, s.config, s.sets...)
	if err != nil {
		return bench.Problem{}, nil, err
	}
	inputs := bench.Inputs{Inputs: in}
	return inputs.Problem(), inputs, check.HoldMemory(c, in, c.Size())
}

func (s *subject) survey(c comm.Comm) (bench.Problem, error) {
	p := bench.Problem{Nside: s.nside, Lmax: s.lmax, Covariance: s.covariance}
	switch err := p.Fields.UnmarshalText([]byte(s.fields)); {
	case s.sets != nil:
		return p, config.Errorf("--set needs --config")
	case s.lmax < 2 || s.lmax > config.MaxLmax:
		return p, config.Errorf("--lmax %d: must be from 2 to %d", s.lmax, config.MaxLmax)
	case s.nside < 1 || s.nside > config.MaxNside:
		return p, config.Errorf("--nside %d: must be from 1 to %d", s.nside, config.MaxNside)
	case s.bands < 0:
		return p, config.Errorf("--bands must not be negative")
	case err != nil:
		return p, config.Errorf("--fields: %v", err)
	case s.covariance && p.Fields == sht.Temperature:
		return p, config.Errorf("--covariance needs --fields EB or TEB")
	case s.iterations > 0 && s.lmax > 3*s.nside:
		return p, config.Errorf("--nside %d has too few pixels to sample up to --lmax %d: it must be a third of that at least", s.nside, s.lmax)
	}
	// The least that it holds: the operator or the chain, and a map of weights.
	bytes := distributed.MemoryEstimateOf(s.lmax, p.Fields)
	if s.iterations > 0 {
		bytes = sampler.MemoryEstimate(method.SplitHMC, sampler.Size{Lmax: s.lmax, Fields: p.Fields, Operators: 1, Shapes: 1})
	}
	bytes += float64(s.bands) * distributed.MemoryEstimateOf(s.lmax, p.Fields)
	bytes += 8 * float64(healpix.Pixels(s.nside))
	return p, memlimit.Hold(c, bytes/float64(c.Size()), "the benchmark", "lower --nside or --lmax")
}

func checkBenchDevice(name string, c comm.Comm, p bench.Posterior) error {
	if name == device.CUDA && c.Size() > 1 {
		return config.Errorf("a chain on a GPU has one rank, so bench --device cuda runs without mpirun")
	}
	run := &config.Config{Sampler: config.Sampler{Method: method.SplitHMC}}
	if inputs, ok := p.(bench.Inputs); ok {
		run = inputs.Config
	}
	return job.CheckDevice(name, run)
}

var benchFlags struct {
	subject
	threads  int
	device   string
	duration time.Duration
	json     bool
}

var benchCmd = &cobra.Command{
	Use:   "bench",
	Short: "Time the gradient, stage by stage, and whole iterations",
	Long: `bench times Y^T N^-1 Y with the code that a run uses, on a made-up survey with uneven weights and a mask.
With --iterations it also tunes a chain on that survey, and times whole iterations. With --config the chain
is that of your own run. Under mpirun all the ranks share the one operator and the one chain.
With --device cuda it times the gradient on both the CPU and the GPU, and the iterations and bands on the GPU.`,
	Example: `  hmcps-mpi bench --nside 512 --lmax 1024 --threads 1
  mpirun -np 32 hmcps-mpi bench --nside 2048 --lmax 2500 --fields TEB --iterations 5 --json
  mpirun -np 8 hmcps-mpi bench --config config.yaml --threads 4`,
	Args: cobra.NoArgs,
	RunE: func(cmd *cobra.Command, _ []string) error {
		const usualIterations = 20
		f := benchFlags
		if f.config != "" && !cmd.Flags().Changed("iterations") {
			f.iterations = usualIterations
		}
		return parallel(f.threads, func(team distributed.Team) error {
			problem, posterior, err := f.open(cmd, team.Comm)
			if err == nil {
				err = config.Agree(team.Comm, checkBenchDevice(f.device, team.Comm, posterior))
			}
			var iteration bench.Iteration
			if err == nil && f.iterations > 0 {
				iteration, err = bench.Iterate(team, bench.On(f.device, posterior), f.burnIn, f.iterations)
			}
			var bands bench.Bands
			if err == nil && f.bands > 0 {
				bands, err = bench.RunBands(team, problem, f.bands, f.device, f.duration)
			}
			var card bench.Card
			if err == nil && f.device == device.CUDA {
				card, err = bench.RunCard(team, problem, f.duration)
			}
			if err != nil {
				return err
			}
			result := bench.Run(team, problem, f.duration)
			if result.Card, result.Iteration, result.Bands = card, iteration, bands; team.Comm.Rank() > 0 {
				return nil
			}
			if f.json {
				return json.NewEncoder(cmd.OutOrStdout()).Encode(result)
			}
			_, err = fmt.Fprint(cmd.OutOrStdout(), result)
			return err
		})
	},
}

func init() {
	flags := benchCmd.Flags()
	flags.IntVar(&benchFlags.nside, "nside", 512, "HEALPix resolution of the weight map")
	flags.IntVar(&benchFlags.lmax, "lmax", 512, "band limit")
	flags.IntVar(&benchFlags.iterations, "iterations", 0, "whole iterations to time (default: none, or 20 with --config)")
	flags.IntVar(&benchFlags.bands, "bands", 0, "also time the gradient of so many bands, each seeing three components")
	benchFlags.addFlags(benchCmd)
	flags.DurationVar(&benchFlags.duration, "duration", 2*time.Second, "how long to repeat the gradient")
	flags.BoolVar(&benchFlags.json, "json", false, "print one line of JSON")
	deviceFlag(benchCmd, &benchFlags.device)
	threadsFlag(benchCmd, &benchFlags.threads)
	root.AddCommand(benchCmd)
}
