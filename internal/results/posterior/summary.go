package posterior

import (
	"encoding/json"
	"fmt"
	"math"

	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
)

// Version is the format version of the files that this package writes.
const Version = 1

// Summary is the contents of summary.json. Spectra are in uK^2.
type Summary struct {
	chain.Stamp
	Run      RunInfo  `json:"run"`
	Verdict  Verdict  `json:"verdict"`
	Warnings []string `json:"warnings"`
	// Spectrum has a row for each parameter, and Bandpowers one for each bin.
	// They are the same if the model is binned.
	Spectrum   Spectra        `json:"spectrum"`
	Bandpowers Spectra        `json:"bandpowers"`
	ChiSquare  ChiSquare      `json:"chi_square"`
	Templates  []Template     `json:"templates"`
	Sampler    SamplerInfo    `json:"sampler"`
	Likelihood LikelihoodInfo `json:"likelihood"`
}

// Spectra holds rows for each kind of spectrum.
type Spectra struct {
	TT []Row `json:"TT"`
}

// RunInfo says what was run, and how far it has come.
type RunInfo struct {
	Program      string               `json:"program"`
	Method       string               `json:"method"`
	Seed         uint64               `json:"seed"`
	Lmax         int                  `json:"lmax"`
	Binned       bool                 `json:"binned"`
	Prior        spectrum.ScalarPrior `json:"prior"`
	Fsky         float64              `json:"f_sky"`
	Chains       int                  `json:"chains"`
	Samples      []int                `json:"samples"` // of each chain
	SamplesAsked int                  `json:"samples_asked"`
	Finished     bool                 `json:"finished"`
}

// Total returns the number of samples in all chains.
func (r RunInfo) Total() (n int) {
	for _, samples := range r.Samples {
		n += samples
	}
	return n
}

// Interval describes a marginal posterior. The intervals have equal tails.
type Interval struct {
	Peak   float64 `json:"peak"`
	Median float64 `json:"median"`
	Lo68   float64 `json:"lo68"`
	Hi68   float64 `json:"hi68"`
	Lo95   float64 `json:"lo95"`
	Hi95   float64 `json:"hi95"`
}

func (v Interval) times(f float64) Interval {
	return Interval{f * v.Peak, f * v.Median, f * v.Lo68, f * v.Hi68, f * v.Lo95, f * v.Hi95}
}

func (v Interval) halfWidth() float64 { return (v.Hi68 - v.Lo68) / 2 }

// Row is the posterior of one parameter or bin, and its diagnostics. A bin of
// several parameters has the worst ESS, R-hat and correlation length among them,
// and their mean Hanson's R.
type Row struct {
	spectrum.Bin
	Ell float64  `json:"ell"` // the middle of the bin
	Dl  Interval `json:"dl"`
	Cl  Interval `json:"cl"` // at Ell

	BulkESS           Number `json:"ess_bulk"`
	TailESS           Number `json:"ess_tail"`
	SkyESS            Number `json:"ess_sky"` // bulk ESS of sigma_l
	Rhat              Number `json:"rhat"`
	HansonCl          Number `json:"hanson_cl"`
	HansonAlm         Number `json:"hanson_alm"`
	CorrelationLength Number `json:"correlation_length"`
	SignalToNoise     Number `json:"signal_to_noise"` // per mode, at the median
	Converged         bool   `json:"converged"`

	hanson    hanson
	skyNarrow bool // Hanson's R says that the a_lm have not spread out
}

// describe fills in the posterior. noise is that of the bin, as D_l.
func (row *Row) describe(bin spectrum.Bin, dl Interval, noise float64) {
	row.Bin, row.Ell, row.Dl = bin, float64(bin.Lo+bin.Hi)/2, dl
	row.Cl = dl.times(2 * math.Pi / (row.Ell * (row.Ell + 1)))
	row.SignalToNoise = Number(dl.Median / noise)
}

// diagnose fills in the ESS, R-hat and the correlation length.
func (row *Row) diagnose(split splitter, theta, realised []float64) {
	m := split.diagnose(theta)
	row.BulkESS, row.TailESS, row.Rhat = Number(m.bulk), Number(m.tail), Number(m.rhat)
	row.SkyESS, row.CorrelationLength = Number(split.bulkESS(realised)), Number(float64(split.size())/m.bulk)
}

// Template is the posterior of one template's amplitude.
type Template struct {
	Band   string  `json:"band"`
	Name   string  `json:"name"`
	Mean   float64 `json:"mean"`
	SD     Number  `json:"sd"`
	Median float64 `json:"median"`
	Lo95   float64 `json:"lo95"`
	Hi95   float64 `json:"hi95"`
	ESS    Number  `json:"ess_bulk"`
}

// SamplerInfo says how the sampler behaved after burn-in, and what it cost.
type SamplerInfo struct {
	Acceptance        float64 `json:"acceptance"`
	Divergences       int     `json:"divergences"`
	BurnInDivergences int     `json:"burn_in_divergences"`
	Gradients         float64 `json:"gradients_per_sample"`
	Seconds           float64 `json:"seconds_per_sample"`
	BurnInSeconds     float64 `json:"burn_in_seconds"`
	CorrelationLength Number  `json:"correlation_length_median"`
	// The cost of an effective sample, for the median and the slowest parameter.
	GradientsMedian Number `json:"gradients_per_ess_median"`
	GradientsWorst  Number `json:"gradients_per_ess_worst"`
	SecondsMedian   Number `json:"seconds_per_ess_median"`
	SecondsWorst    Number `json:"seconds_per_ess_worst"`
	// The shares of all a_lm whose Hanson's R is in the good and acceptable ranges.
	AlmGood       Number `json:"hanson_alm_good"`
	AlmAcceptable Number `json:"hanson_alm_acceptable"`
	// Tuning is what burn-in chose, and Notes say what makes the chains slow.
	Tuning []string `json:"tuning"`
	Notes  []string `json:"notes"`
}

// LikelihoodInfo says how far the joint Blackwell-Rao form can be trusted.
type LikelihoodInfo struct {
	JointLmax int `json:"joint_lmax"`
	// JointError is the typical Monte Carlo error of ln L over the first 1, 2,
	// 3, ... parameters.
	JointError []Number `json:"joint_error"`
	Text       string   `json:"text"`
}

// Number is a value that may not be known. JSON has null for NaN and infinity.
type Number float64

var unknown = Number(math.NaN())

// Known reports whether n is finite.
func (n Number) Known() bool { return math.Abs(float64(n)) <= math.MaxFloat64 }

// MarshalJSON implements json.Marshaler.
func (n Number) MarshalJSON() ([]byte, error) {
	if !n.Known() {
		return []byte("null"), nil
	}
	return json.Marshal(float64(n))
}

// Text formats n for a reader, with a dash if it is not known.
func (n Number) Text(format string) string {
	if math.IsNaN(float64(n)) {
		return "-"
	}
	return fmt.Sprintf(format, float64(n))
}

// Label names a bin as "7" or "10-19".
func Label(bin spectrum.Bin) string {
	if bin.Lo == bin.Hi {
		return fmt.Sprint(bin.Lo)
	}
	return fmt.Sprintf("%d-%d", bin.Lo, bin.Hi)
}
