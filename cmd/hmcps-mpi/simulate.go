package main

import (
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/simulate"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

func init() {
	var threads int
	var overwrite bool
	o := simulate.Defaults(64)
	cmd := &cobra.Command{
		Use:   "simulate DIR",
		Short: "Write a simulated map, mask and noise, with the configuration that analyses them",
		Example: `  hmcps-mpi simulate sim --nside 128 --fwhm 52 --noise 20 --set sampler.samples=1000
  hmcps-mpi sim/config.yaml`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			scaled := simulate.Defaults(o.Nside)
			if !cmd.Flags().Changed("lmax") {
				o.Lmax = scaled.Lmax
			}
			if !cmd.Flags().Changed("fwhm") {
				o.FWHMArcmin = scaled.FWHMArcmin
			}
			if !cmd.Flags().Changed("holes") {
				o.Holes = scaled.Holes
			}
			return parallel(threads, func(team distributed.Team) error {
				s, err := simulate.New(args[0], o)
				if err := config.Agree(team.Comm, err); err != nil {
					return err
				}
				return writeSimulation(team, s, args[0], overwrite)
			})
		},
	}
	f := cmd.Flags()
	f.SortFlags = false
	f.IntVar(&o.Nside, "nside", o.Nside, "HEALPix resolution")
	f.IntVar(&o.Lmax, "lmax", 0, "band limit of the sky (default 2 nside)")
	f.StringVar(&o.Spectrum.Path, "spectrum", "", "`file` of the spectrum to draw from (default: built-in LCDM)")
	f.StringVar(&o.Spectrum.Column, "spectrum-column", "", "its column of TT, if the file leaves that open")
	f.StringVar(&o.Spectrum.Quantity, "spectrum-quantity", "", "Dl or Cl, likewise")
	f.StringVar(&o.Spectrum.Unit, "spectrum-unit", "", "its unit, likewise")
	f.Float64Var(&o.FWHMArcmin, "fwhm", 0, "width of the Gaussian beam in `arcmin` (default 5760/nside)")
	f.BoolVar(&o.PixelWindow, "pixel-window", o.PixelWindow, "smooth by the pixel window too")
	f.Float64Var(&o.Noise, "noise", 0, "rms noise of a pixel in `uK` (default: equal to the signal at 0.8 lmax)")
	f.Float64Var(&o.Contrast, "contrast", o.Contrast, "largest hit count over smallest; 1 gives even noise")
	f.Float64Var(&o.FSky, "fsky", o.FSky, "share of the sky that the mask keeps; 1 masks nothing")
	f.IntVar(&o.Holes, "holes", 0, "point sources in the mask (default nside, at most 700)")
	f.Float64Var(&o.Monopole, "monopole", 0, "offset in `uK`")
	f.Float64Var(&o.Dipole, "dipole", 0, "dipole in `uK`, towards the solar one")
	f.Uint64Var(&o.Seed, "seed", o.Seed, "seed of the sky and the noise")
	f.StringArrayVar(&o.Sets, "set", nil, "`key.path=value` for the configuration (repeatable)")
	f.BoolVar(&overwrite, "overwrite", false, "replace an earlier simulation in DIR")
	threadsFlag(cmd, &threads)
	root.AddCommand(cmd)
}

func writeSimulation(team distributed.Team, s *simulate.Simulation, dir string, overwrite bool) error {
	fsky, err := s.Write(team, overwrite)
	if err == nil && team.Comm.Rank() == 0 {
		fmt.Printf("Simulated Nside %d, lmax %d: %.4g arcmin beam, %g uK of noise per pixel, f_sky %.3f. Its configuration is %s\n",
			s.Nside, s.Lmax, s.FWHMArcmin, s.Noise, fsky, config.Printable(filepath.Join(dir, simulate.ConfigName)))
	}
	return err
}
