package main

import (
	"encoding/json"
	"fmt"
	"math"

	"github.com/spf13/cobra"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/tables"
	"github.com/hmcps/hmcps/internal/results/posterior"
)

func init() {
	var (
		spectrum   config.File
		method     string
		lmin, lmax int
		asJSON     bool
	)
	cmd := &cobra.Command{
		Use:   "likelihood DIR SPECTRUM",
		Short: "Print the Blackwell-Rao ln L of a theory spectrum",
		Long: `Likelihood prints ln L of a spectrum from CAMB, CLASS, HEALPix or a plain table, given the run in DIR.
The chain's prior is divided out. Only differences of ln L over the same range mean anything.

The Gaussianised form works over any range. The joint form makes no approximation, but converges
only over some tens of multipoles, and says when it has not.`,
		Example: `  hmcps-mpi likelihood out camb_totCls.dat
  hmcps-mpi likelihood out camb_totCls.dat --method joint --lmax 30 --json`,
		Args: cobra.ExactArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			if !firstRank() {
				return nil
			}
			if !cmd.Flags().Changed("lmax") {
				lmax = math.MaxInt
			}
			spectrum.Path = args[1]
			value, err := evaluateLikelihood(args[0], spectrum, method, lmin, lmax)
			if err != nil {
				return badInput(err)
			}
			if value.Warning != "" {
				cmd.PrintErrln("Warning:", value.Warning)
			}
			if asJSON {
				return json.NewEncoder(cmd.OutOrStdout()).Encode(value)
			}
			_, err = fmt.Fprintln(cmd.OutOrStdout(), value)
			return err
		},
	}
	flags := cmd.Flags()
	flags.StringVar(&method, "method", posterior.MethodGaussianised, "gaussianised or joint")
	flags.IntVar(&lmin, "lmin", 0, "lowest multipole (default: the lowest sampled)")
	flags.IntVar(&lmax, "lmax", 0, "highest multipole (default: the highest sampled)")
	flags.BoolVar(&asJSON, "json", false, "print one JSON object")
	flags.StringVar(&spectrum.Column, "column", "", "the name or number of the spectrum's TT column, if the file leaves it open")
	flags.StringVar(&spectrum.HDU, "hdu", "", "likewise, its FITS extension")
	flags.StringVar(&spectrum.Quantity, "quantity", "", "likewise, Dl or Cl")
	flags.StringVar(&spectrum.Unit, "unit", "", "likewise, uK^2, mK^2, K^2 or dimensionless")
	root.AddCommand(cmd)
}

func evaluateLikelihood(dir string, file config.File, method string, lmin, lmax int) (*posterior.Value, error) {
	like, err := posterior.ReadLikelihood(dir)
	if err != nil {
		return nil, err
	}
	if like, err = like.Range(lmin, lmax); err != nil {
		return nil, err
	}
	spectrum, err := tables.ReadSpectrum(file)
	if err != nil {
		return nil, err
	}
	if span := like.Span(); spectrum.First > span.Lo || len(spectrum.Cl) <= span.Hi {
		return nil, fmt.Errorf("%s has l = %d to %d, and the likelihood needs %d to %d: narrow it with --lmin and --lmax",
			file.Path, spectrum.First, len(spectrum.Cl)-1, span.Lo, span.Hi)
	}
	return like.Evaluate(method, spectrum.Cl)
}
