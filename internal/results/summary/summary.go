// Package summary turns the chains of a run into its results: the posterior of each
// bandpower or parameter with its diagnostics, a verdict on convergence, and the
// warnings. docs/reference/results.md describes the results and their tests.
package summary

import (
	"slices"
	"strings"

	"github.com/hmcps/hmcps/internal/results/blackwellrao"
	"github.com/hmcps/hmcps/internal/results/chisquare"
	"github.com/hmcps/hmcps/internal/results/diagnostics"
	"github.com/hmcps/hmcps/internal/results/marginal"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/internal/words"
)

// Summary is the contents of summary.json. Spectra are in uK^2.
type Summary struct {
	chain.Stamp
	Run      RunInfo  `json:"run"`
	Verdict  Verdict  `json:"verdict"`
	Warnings []string `json:"warnings"`
	Notes    []string `json:"notes"` // on how to read the results
	// Spectrum has a row for each bin that was sampled, and Bandpowers one for each bin
	// that is reported. A spectrum that is implied, and not sampled, has a row of Spectrum for each l, and no Bandpowers.
	Spectrum   Spectra `json:"spectrum"`
	Bandpowers Spectra `json:"bandpowers"`

	// Correlations are those of each cross-spectrum in a block with tracers.
	Correlations map[spectrum.Name][]Correlation `json:"correlations,omitempty"`
	Windows      []Window                        `json:"windows,omitempty"`

	Parameters           []Parameter      `json:"parameters,omitempty"`
	ParameterCorrelation [][]words.Number `json:"parameter_correlation,omitempty"`

	// Only a run with components or gains has these.
	Factors []BandFactors `json:"band_factors,omitempty"`
	Powers  []Power       `json:"sky_power,omitempty"`

	ChiSquare  ChiSquare      `json:"chi_square"`
	Templates  []Template     `json:"templates"`
	Sampler    SamplerInfo    `json:"sampler"`
	Likelihood LikelihoodInfo `json:"likelihood"`
}

// Spectra holds the rows of some spectra.
type Spectra map[spectrum.Name][]Row

// Names returns the spectra that have rows, in the order of a chain's columns.
func (s Spectra) Names() []spectrum.Name { return spectrum.NamesIn(s) }

// All returns the rows of one spectrum after another.
func (s Spectra) All() (rows []Row) {
	for _, name := range s.Names() {
		rows = append(rows, s[name]...)
	}
	return rows
}

// OnlyTT reports whether the results are of temperature alone, so that a multipole names a row.
func (s Spectra) OnlyTT() bool { return slices.Equal(s.Names(), []spectrum.Name{spectrum.TT}) }

// Span returns the multipoles that any row covers.
func (s Spectra) Span() spectrum.Bin {
	var lo, hi []int
	for _, rows := range s {
		lo, hi = append(lo, rows[0].Lo), append(hi, rows[len(rows)-1].Hi)
	}
	return spectrum.Bin{Lo: slices.Min(lo), Hi: slices.Max(hi)}
}

// Diagnostics say how well the chains explored one quantity.
type Diagnostics struct {
	BulkESS           words.Number `json:"ess_bulk"`
	TailESS           words.Number `json:"ess_tail"`
	SkyESS            words.Number `json:"ess_sky"` // bulk ESS of the sigma_l on which the quantity depends
	Rhat              words.Number `json:"rhat"`
	CorrelationLength words.Number `json:"correlation_length"`
	Converged         bool         `json:"converged"`
}

// Row is the posterior of one spectrum in one bin. A bin of several sampled ones has
// the worst ESS, R-hat and correlation length among them, and their mean Hanson's R.
type Row struct {
	Name spectrum.Name `json:"-"`
	spectrum.Bin
	Ell float64           `json:"ell"` // the middle of the bin
	Dl  marginal.Interval `json:"dl"`
	Cl  marginal.Interval `json:"cl"` // at Ell

	Diagnostics
	HansonCl      words.Number `json:"hanson_cl"`
	HansonAlm     words.Number `json:"hanson_alm"`
	SignalToNoise words.Number `json:"signal_to_noise"` // per mode, at the median, against Result.Noise

	hanson   diagnostics.Hanson
	marginal *blackwellrao.Marginal // of a sampled auto-spectrum
}

// RunInfo says what was run, and how far it has come.
type RunInfo struct {
	Program      string  `json:"program"`
	Method       string  `json:"method"`
	Seed         uint64  `json:"seed"`
	Lmax         int     `json:"lmax"`
	Binned       bool    `json:"binned"`
	Prior        Prior   `json:"prior"`
	Fsky         float64 `json:"f_sky"`
	Chains       int     `json:"chains"`
	BurnIn       []int   `json:"burn_in"` // of each chain
	Samples      []int   `json:"samples"` // likewise
	SamplesAsked int     `json:"samples_asked"`
	Finished     bool    `json:"finished"`

	Unit     spectrum.Unit `json:"-"`
	UnitName string        `json:"unit"` // of the maps; spectra are in its square
	// Units gives each spectrum's, as "uK^2", "uK" or "", if the run has tracers.
	Units map[spectrum.Name]string `json:"spectrum_units,omitempty"`
}

// Label returns the program's own words about a spectrum, which were written for one in uK^2, with its real unit.
func (r RunInfo) Label(name spectrum.Name, text string) string {
	switch unit, own := r.Units[name]; {
	case !own:
		return r.Unit.Label(text)
	case unit == "":
		return spectrum.Dimensionless.Label(text)
	case unit == "uK":
		return strings.NewReplacer("uK^2", "uK", "μK²", "μK").Replace(text)
	}
	return text
}

// Prior is that of the first block that was sampled, with the scale of its first field.
type Prior struct {
	Power float64 `json:"power"`
	Scale float64 `json:"scale"`
}

// Total returns the number of samples in all chains.
func (r RunInfo) Total() (n int) {
	for _, samples := range r.Samples {
		n += samples
	}
	return n
}

// Progress says how many samples there are, and whether more are to come.
func (r RunInfo) Progress() string {
	text := words.Count(r.Total(), "sample")
	if r.Chains > 1 {
		text += " in " + words.Count(r.Chains, "chain")
	}
	if !r.Finished {
		text += " so far"
	}
	return text
}

// ChiSquare is that of all the data, and of its two parts if it has both.
type ChiSquare struct {
	chisquare.Result
	I      *chisquare.Result `json:"i,omitempty"`
	QU     *chisquare.Result `json:"qu,omitempty"`
	Checks []chisquare.Check `json:"checks"` // of both parts
	// Bands are given if there are several. Unlike the rest, they are of one sample.
	Bands []BandChiSquare `json:"bands,omitempty"`
}

// BandChiSquare is that of the I map of one band, or of its Q and U.
type BandChiSquare struct {
	Band     string       `json:"band"`
	Of       string       `json:"of"` // "I" or "Q, U"
	Value    float64      `json:"value"`
	Expected float64      `json:"expected"`
	Sigmas   words.Number `json:"sigmas"`
}

// LikelihoodInfo says how far the joint Blackwell-Rao form can be trusted.
type LikelihoodInfo struct {
	JointLmax  int            `json:"joint_lmax"` // of all the spectra together
	JointError []words.Number `json:"joint_error"`
	// Reach is that of each block and, if there are several, of all together.
	Reach []blackwellrao.Reach `json:"reach"`
	Text  string               `json:"text"`
}
