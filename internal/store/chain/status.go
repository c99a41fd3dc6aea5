package chain

import (
	"errors"
	"io/fs"
	"path/filepath"

	"github.com/hmcps/hmcps/internal/spectrum"
)

// Status is what a chain knows beyond its samples, as of its last checkpoint.
type Status struct {
	Stamp
	Iterations        int     `json:"iterations"` // burn-in included
	Samples           int     `json:"samples"`
	Divergences       int     `json:"divergences"` // among the samples
	BurnInGradients   float64 `json:"burn_in_gradients"`
	BurnInSeconds     float64 `json:"burn_in_seconds"`
	BurnInDivergences int     `json:"burn_in_divergences"`
	// ReachedESS is the share of sampler.target_ess that the chain has reached as a job of its own.
	ReachedESS float64 `json:"reached_ess,omitempty"`
	// AlmBytes is the length of the chain's file of a_lm.
	AlmBytes int64 `json:"alm_bytes,omitempty"`
	// Ranks and Threads are those that last worked on this chain.
	Ranks   int `json:"ranks"`
	Threads int `json:"threads"`
	// Tuning is what burn-in chose, and Notes say what makes the chain slow.
	Tuning string   `json:"tuning,omitempty"`
	Notes  []string `json:"notes,omitempty"`
	// Hanson is empty until there are samples.
	Hanson map[spectrum.Name]*Hanson `json:"-"`
	// HansonParameters is R of each parameter of a theory, in its unbounded coordinate.
	HansonParameters []float64 `json:"hanson_parameters,omitempty"`
	// Peaks are those of the parameters' posterior, if it has several.
	Peaks []Peak `json:"peaks,omitempty"`
}

// Peak is a sampler.Peak, as it is stored.
type Peak struct {
	Values     []float64 `json:"values"`
	Widths     []float64 `json:"widths"`
	Samples    int       `json:"samples"`
	Jumps      float64   `json:"jumps"`
	Negligible bool      `json:"negligible"`
}

// BurnIn returns the iterations of burn-in that the chain has made.
func (s Status) BurnIn() int { return s.Iterations - s.Samples }

// Hanson holds Hanson's R of a chain. Zero stands for a value not yet defined.
type Hanson struct {
	// Spectrum is R of each bin's coordinate, which for temperature is ln D.
	Spectrum []float64 `json:"spectrum"`
	// The rest describe R of the 2l + 1 coefficients of each l, from l = 0.
	// A cross-spectrum has none.
	SkyMean []float64 `json:"sky_mean,omitempty"`
	SkyMin  []float64 `json:"sky_min,omitempty"`
	SkyMax  []float64 `json:"sky_max,omitempty"`
	// SkyGood and SkyAcceptable are the shares of them in the paper's ranges,
	// 0.8 to 1.2 and 0.6 to 1.4.
	SkyGood       []float64 `json:"sky_good,omitempty"`
	SkyAcceptable []float64 `json:"sky_acceptable,omitempty"`
}

func (s *Status) bySpectrum() keyed { return keysOf("hanson", &s.Hanson) }

type plainStatus Status

// MarshalJSON gives each spectrum its own key.
func (s Status) MarshalJSON() ([]byte, error) { return s.bySpectrum().marshal(plainStatus(s)) }

// UnmarshalJSON is the inverse of MarshalJSON.
func (s *Status) UnmarshalJSON(text []byte) error {
	return s.bySpectrum().unmarshal(text, (*plainStatus)(s))
}

// WriteStatus replaces the status of chain k in dir.
func WriteStatus(dir string, k int, s Status) error {
	s.Stamp = Stamp{statusFormat, firstVersion}
	return writeJSON(filepath.Join(dir, StatusName(k)), s)
}

// ReadStatus returns the status of chain k, which is zero before its first
// checkpoint.
func ReadStatus(dir string, k int) (Status, error) {
	var s Status
	err := readJSON(filepath.Join(dir, StatusName(k)), statusFormat, &s)
	if errors.Is(err, fs.ErrNotExist) {
		err = nil
	}
	return s, err
}
