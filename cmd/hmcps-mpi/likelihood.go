package main

import (
	"encoding/json"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/tables"
	"github.com/hmcps/hmcps/internal/results/blackwellrao"
	"github.com/hmcps/hmcps/internal/spectrum"
)

func init() {
	var (
		request likelihoodRequest
		asJSON  bool
	)
	cmd := &cobra.Command{
		Use:   "likelihood DIR SPECTRUM",
		Short: "Print the Blackwell-Rao ln L of a theory spectrum",
		Long: `Likelihood prints ln L of a spectrum from CAMB, CLASS, HEALPix or a plain table, given the run in DIR.
The chain's prior is divided out. Only differences of ln L over the same range mean anything.

The Gaussianised form works over any range. The joint form makes no approximation, but converges
only over some tens of multipoles, and says when it has not. Spectra that were sampled as one block,
such as TT, TE and EE, have only the joint form, and only as far as it has converged.`,
		Example: `  hmcps-mpi likelihood out camb_totCls.dat
  hmcps-mpi likelihood out camb_totCls.dat --method joint --lmax 30 --json
  hmcps-mpi likelihood out camb_totCls.dat --spectra BB`,
		Args: cobra.ExactArgs(2),
		RunE: func(cmd *cobra.Command, args []string) error {
			if !cmd.Flags().Changed("lmax") {
				request.lmax = blackwellrao.NoLimit
			}
			request.file.Path = args[1]
			value, err := request.evaluate(args[0])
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
	flags.StringVar(&request.method, "method", "", "gaussianised or joint (default: gaussianised, where it serves the spectra)")
	flags.StringSliceVar(&request.spectra, "spectra", nil, "the spectra to use, such as TT,TE,EE (default: all that were sampled)")
	flags.IntVar(&request.lmin, "lmin", 0, "lowest multipole (default: the lowest sampled)")
	flags.IntVar(&request.lmax, "lmax", 0, "highest multipole (default: the highest sampled)")
	flags.BoolVar(&asJSON, "json", false, "print one JSON object")
	flags.StringVar(&request.file.Column, "column", "", "the name or number of the spectrum's TT column, if the file leaves it open")
	flags.StringToStringVar(&request.columns, "columns", nil, "likewise, those of several spectra, such as TT=2,EE=3")
	flags.StringVar(&request.file.HDU, "hdu", "", "likewise, its FITS extension")
	flags.StringVar(&request.file.Quantity, "quantity", "", "likewise, Dl or Cl")
	flags.StringVar(&request.file.Unit, "unit", "", "likewise, uK^2, mK^2, K^2 or dimensionless")
	root.AddCommand(cmd)
}

// likelihoodRequest is the command's options.
type likelihoodRequest struct {
	file       config.File
	method     string
	spectra    []string
	lmin, lmax int
	columns    map[string]string
}

// fromFlags completes a file of spectra whose options are flags that start with prefix, so that messages name those flags.
func fromFlags(file *config.File, prefix string, columns map[string]string) error {
	file.Key = prefix
	if len(columns) > 0 {
		file.Columns = config.Columns{}
	}
	for text, column := range columns {
		var name spectrum.Name
		if err := name.UnmarshalText([]byte(strings.TrimSpace(text))); err != nil {
			return config.Errorf("%s: %v", file.Option("columns"), err)
		}
		file.Columns[name.String()] = column
	}
	return nil
}

func (r likelihoodRequest) evaluate(dir string) (*blackwellrao.Value, error) {
	names := make([]spectrum.Name, len(r.spectra))
	for i, text := range r.spectra {
		if err := names[i].UnmarshalText([]byte(strings.TrimSpace(text))); err != nil {
			return nil, fmt.Errorf("--spectra: %w", err)
		}
	}
	if err := fromFlags(&r.file, "--", r.columns); err != nil {
		return nil, err
	}
	like, err := blackwellrao.Read(dir)
	if err != nil {
		return nil, err
	}
	r.file.RunUnit = like.Unit
	if like, err = like.Select(r.lmin, r.lmax, names...); err != nil {
		return nil, err
	}
	theory, err := tables.ReadSpectra(r.file, like.Spectra()...)
	if err != nil {
		return nil, err
	}
	for _, name := range like.Spectra() {
		switch cl, span := theory.Cl[name], like.Span(); {
		case cl == nil && !name.Odd(): // a theory without TB and EB has them zero
			return nil, fmt.Errorf("%s has no %v: name its column with --columns, or choose other --spectra", r.file.Path, name)
		case cl != nil && (theory.First > span.Lo || len(cl) <= span.Hi):
			return nil, fmt.Errorf("%s has l = %d to %d, and the likelihood needs %d to %d: narrow it with --lmin and --lmax",
				r.file.Path, theory.First, len(cl)-1, span.Lo, span.Hi)
		}
	}
	return like.Evaluate(r.method, theory.Cl)
}
