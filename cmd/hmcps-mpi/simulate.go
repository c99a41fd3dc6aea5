package main

import (
	"fmt"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/simulate"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

func init() {
	var threads int
	var overwrite, polarized bool
	var values []string
	var columns map[string]string
	o := simulate.Defaults(64)
	cmd := &cobra.Command{
		Use:   "simulate DIR",
		Short: "Write a simulated map, mask and noise, with the configuration that analyses them",
		Example: `  hmcps-mpi simulate sim --nside 128 --fwhm 52 --noise 20 --set sampler.samples=1000
  hmcps-mpi simulate b-modes --fields EB --r 0.01 --noise 0.05 --fsky 0.6
  hmcps-mpi simulate bands --survey survey.yaml --nside 32 --r 0.01 --true beta_d=1.55
  hmcps-mpi sim/config.yaml`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			for _, flag := range surveySettles {
				if o.Survey != "" && cmd.Flags().Changed(flag) {
					return config.Errorf("--survey gives the fields, the beams and the noise: leave out --%s", flag)
				}
			}
			if o.True, err = parseValues(values); err != nil {
				return err
			}
			if err := fromFlags(&o.Spectrum, "--spectrum-", columns); err != nil {
				return err
			}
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
			if polarized {
				if cmd.Flags().Changed("fields") {
					return config.Errorf("--polarized stands for --fields TEB: give one of the two")
				}
				o.Fields = sht.AllFields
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
	f.TextVar(&o.Fields, "fields", o.Fields, "the `set` to simulate: T for a map of I, EB for Q and U, or TEB for all three")
	f.BoolVar(&polarized, "polarized", false, "the same as --fields TEB")
	f.Float64Var(&o.R, "r", 0, "tensor-to-scalar ratio")
	f.StringVar(&o.Spectrum.Path, "spectrum", "", "`file` of the spectra to draw from (default: built-in LCDM)")
	f.StringVar(&o.Spectrum.Column, "spectrum-column", "", "its column of TT, if the file leaves that open")
	f.StringToStringVar(&columns, "spectrum-columns", nil, "those of several spectra, such as TT=2,EE=3, likewise")
	f.StringVar(&o.Spectrum.HDU, "spectrum-hdu", "", "its FITS extension, likewise")
	f.StringVar(&o.Spectrum.Quantity, "spectrum-quantity", "", "Dl or Cl, likewise")
	f.StringVar(&o.Spectrum.Unit, "spectrum-unit", "", "its unit, likewise")
	f.Float64Var(&o.FWHMArcmin, "fwhm", 0, "width of the Gaussian beam in `arcmin` (default 5760/nside)")
	f.BoolVar(&o.PixelWindow, "pixel-window", o.PixelWindow, "smooth by the pixel window too")
	f.Float64Var(&o.Noise, "noise", 0, "rms noise of a pixel in `uK` (default: equal to the signal at 0.8 lmax)")
	f.Float64Var(&o.PolNoise, "pol-noise", 0, "that of Q and U beside I, in `uK` (default: sqrt 2 times --noise, or else equal to E at 0.8 lmax)")
	f.Float64Var(&o.PolAnisotropy, "pol-anisotropy", o.PolAnisotropy, "how unevenly a pixel's noise falls on Q and U; 0 makes them equal and independent")
	f.Float64Var(&o.Knee, "knee", 0, "add 1/f noise that equals the white noise at this `multipole`")
	f.Float64Var(&o.KneeSlope, "knee-slope", o.KneeSlope, "its spectrum falls as this power of l")
	f.BoolVar(&o.HalfMaps, "half-maps", false, "write two half maps too, and let the configuration estimate the noise from them")
	f.Float64Var(&o.Contrast, "contrast", o.Contrast, "largest hit count over smallest; 1 gives even noise")
	f.Float64Var(&o.FSky, "fsky", o.FSky, "share of the sky that the mask keeps; 1 masks nothing")
	f.Float64Var(&o.PolFSky, "pol-fsky", 0, "that of Q and U beside I (default: --fsky)")
	f.IntVar(&o.Holes, "holes", 0, "point sources in the mask (default nside, at most 700)")
	f.Float64Var(&o.Monopole, "monopole", 0, "offset in `uK`")
	f.Float64Var(&o.Dipole, "dipole", 0, "dipole in `uK`, towards the solar one")
	f.StringVar(&o.Survey, "survey", "", "a configuration `file` whose bands, components, gains and 1/f noise are to be simulated; its model.spectrum gives the spectra of those with a spin")
	f.StringSliceVar(&values, "true", nil, "`name=value` of a parameter of its components or gains (repeatable; default: its prior's mean, or the middle of its range)")
	f.Uint64Var(&o.Seed, "seed", o.Seed, "seed of the sky and the noise")
	f.StringArrayVar(&o.Sets, "set", nil, "`key.path=value` for the configuration (repeatable)")
	f.BoolVar(&overwrite, "overwrite", false, "replace an earlier simulation in DIR")
	threadsFlag(cmd, &threads)
	root.AddCommand(cmd)
}

// surveySettles are the flags that describe the one band of a simulation without a survey.
var surveySettles = []string{"fields", "polarized", "fwhm", "pixel-window", "noise", "pol-noise", "pol-anisotropy", "knee", "knee-slope"}

// parseValues returns nil if there are none.
func parseValues(pairs []string) (values map[string]float64, err error) {
	if pairs != nil {
		values = map[string]float64{}
	}
	for _, pair := range pairs {
		name, text, _ := strings.Cut(pair, "=")
		if values[strings.TrimSpace(name)], err = strconv.ParseFloat(strings.TrimSpace(text), 64); err != nil {
			return nil, config.Errorf("--true: expected name=value, such as beta_d=1.55, not %q", pair)
		}
	}
	return values, nil
}

func writeSimulation(team distributed.Team, s *simulate.Simulation, dir string, overwrite bool) error {
	summary, err := s.Write(team, overwrite)
	if err == nil && team.Comm.Rank() == 0 {
		fmt.Printf("Simulated %s. Its configuration is %s\n", summary, config.Printable(filepath.Join(dir, simulate.ConfigName)))
	}
	return err
}
