package chain

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/hmcps/hmcps/internal/model"
)

// Version is the format version of every file this package writes.
const Version = 1

// ManifestName is the name of the manifest in a run's folder.
const ManifestName = "run.json"

// Stamp opens each JSON file. The writers fill it in.
type Stamp struct {
	Format  string `json:"format"`
	Version int    `json:"version"`
}

const (
	manifestFormat = "hmcps-run"
	statusFormat   = "hmcps-chain-status"
)

// Manifest describes a run well enough to summarise it without its inputs.
// Spectra are C_l in uK^2, indexed by l from 0.
type Manifest struct {
	Stamp
	// ID is drawn at random when the run starts, and ties checkpoints to it.
	ID      string `json:"id"`
	Program string `json:"program"` // version of the program that last ran

	Method    string  `json:"method"`
	Seed      uint64  `json:"seed"`
	BurnIn    int     `json:"burn_in"`
	Samples   int     `json:"samples"` // asked for, per chain
	Chains    int     `json:"chains"`  // asked for
	TargetESS float64 `json:"target_ess,omitempty"`

	Spectrum model.Spectrum `json:"spectrum_tt"`
	Bands    []Band         `json:"bands"`
	// Fsky is the largest share of the sky that a band keeps.
	Fsky float64 `json:"f_sky"`
	// InverseNoise is t_l = b_l^2 sum(W) / 4 pi, summed over bands, in 1/uK^2.
	// The signal-to-noise ratio of a mode is C_l t_l.
	InverseNoise []float64 `json:"inverse_noise_tt"`
	// ExpectedChiSquare is the mean of the CHI2 column if the model is right.
	// The spread is about the square root of twice this.
	ExpectedChiSquare float64 `json:"expected_chi_square"`

	Theory     []float64   `json:"theory_tt,omitempty"`   // the user's model.spectrum
	Truth      []float64   `json:"truth_tt,omitempty"`    // the spectrum a simulation was drawn from
	ReportBins []model.Bin `json:"report_bins,omitempty"` // to show an unbinned run in
	Warnings   []string    `json:"warnings,omitempty"`    // about the inputs

	// Fingerprint identifies the inputs as they were read.
	Fingerprint map[string]string `json:"fingerprint,omitempty"`
	// Finished is the length of each chain when a job last wrote all the results.
	Finished []int `json:"finished,omitempty"`
}

// Shape returns the shape of the run's chain files.
func (m Manifest) Shape() Shape { return Shape{m.Spectrum.Lmax, m.Amplitudes()} }

// Band describes one map of the data.
type Band struct {
	Name   string  `json:"name"`
	Nside  int     `json:"nside"`
	Pixels int     `json:"pixels"` // kept by the mask
	Fsky   float64 `json:"f_sky"`
	// Templates names the band's entries in the AMPLITUDES column, the monopole
	// and dipole among them. They follow those of the bands before.
	Templates []string `json:"templates,omitempty"`
	// Transfer is the beam times the pixel window.
	Transfer []float64 `json:"transfer_tt"`
}

// Amplitudes returns the length of the AMPLITUDES column.
func (m Manifest) Amplitudes() int {
	n := 0
	for _, band := range m.Bands {
		n += len(band.Templates)
	}
	return n
}

// Status is what a chain knows beyond its samples, as of its last checkpoint.
type Status struct {
	Stamp
	Iterations        int     `json:"iterations"` // burn-in included
	Samples           int     `json:"samples"`
	Divergences       int     `json:"divergences"` // among the samples
	BurnInGradients   float64 `json:"burn_in_gradients"`
	BurnInSeconds     float64 `json:"burn_in_seconds"`
	BurnInDivergences int     `json:"burn_in_divergences"`
	// Ranks and Threads are those that last worked on this chain.
	Ranks   int `json:"ranks"`
	Threads int `json:"threads"`
	// Tuning is what burn-in chose, and Notes say what makes the chain slow.
	Tuning string   `json:"tuning,omitempty"`
	Notes  []string `json:"notes,omitempty"`
	Hanson *Hanson  `json:"hanson_tt,omitempty"` // nil until there are samples
}

// Hanson holds Hanson's R of a chain. Zero stands for a value not yet defined.
type Hanson struct {
	// Spectrum is R of ln D for each bin of the model.
	Spectrum []float64 `json:"spectrum"`
	// The rest describe R of the 2l + 1 coefficients of each l, from l = 0.
	SkyMean []float64 `json:"sky_mean"`
	SkyMin  []float64 `json:"sky_min"`
	SkyMax  []float64 `json:"sky_max"`
	// SkyGood and SkyAcceptable are the shares of them in the paper's ranges,
	// 0.8 to 1.2 and 0.6 to 1.4.
	SkyGood       []float64 `json:"sky_good"`
	SkyAcceptable []float64 `json:"sky_acceptable"`
}

// SamplesName returns the name of the file of samples of chain k, from 1.
func SamplesName(k int) string { return fmt.Sprintf("chain_%d.fits", k) }

// StatusName returns the name of the status file of chain k.
func StatusName(k int) string { return fmt.Sprintf("chain_%d.json", k) }

// WriteManifest replaces the manifest in dir.
func WriteManifest(dir string, m Manifest) error {
	m.Stamp = Stamp{manifestFormat, Version}
	return writeJSON(filepath.Join(dir, ManifestName), m)
}

// ReadManifest returns the manifest in dir. If there is none, the error matches
// fs.ErrNotExist.
func ReadManifest(dir string) (Manifest, error) {
	var m Manifest
	path := filepath.Join(dir, ManifestName)
	err := readJSON(path, manifestFormat, &m)
	if errors.Is(err, fs.ErrNotExist) {
		return m, fmt.Errorf("%s holds no run: %w", dir, err)
	}
	if err == nil && !m.consistent() {
		err = fmt.Errorf("%s is damaged: its bins and spectra do not fit lmax %d", path, m.Spectrum.Lmax)
	}
	return m, err
}

func (m Manifest) consistent() bool {
	s := m.Spectrum
	for i, bin := range s.Bins {
		if bin.Lo < model.Lmin || bin.Hi < bin.Lo || bin.Hi > s.Lmax || i > 0 && bin.Lo != s.Bins[i-1].Hi+1 {
			return false
		}
	}
	fits := func(spectrum []float64) bool { return len(spectrum) == 0 || len(spectrum) > s.Lmax }
	return len(s.Bins) > 0 && fits(s.Reference) && fits(m.InverseNoise)
}

// WriteStatus replaces the status of chain k in dir.
func WriteStatus(dir string, k int, s Status) error {
	s.Stamp = Stamp{statusFormat, Version}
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

func writeJSON(path string, value any) error {
	return Replace(path, func(w io.Writer) error {
		encoder := json.NewEncoder(w)
		encoder.SetIndent("", " ")
		return encoder.Encode(value)
	})
}

func readJSON(path, format string, value any) error {
	text, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	var stamp Stamp
	if json.Unmarshal(text, &stamp) != nil || stamp.Format != format {
		return fmt.Errorf("%s is damaged or is not an %s file", path, format)
	}
	if err := checkVersion(path, stamp.Version); err != nil {
		return err
	}
	if err := json.Unmarshal(text, value); err != nil {
		return fmt.Errorf("%s is damaged: %w", path, err)
	}
	return nil
}

// ErrNewer matches the error for a file from a later release.
var ErrNewer = errors.New("use a newer hmcps-mpi")

func checkVersion(path string, version int) error {
	switch {
	case version > Version:
		return fmt.Errorf("%s has format version %d, and this program reads up to version %d: %w", path, version, Version, ErrNewer)
	case version < 1:
		return fmt.Errorf("%s has no hmcps format version", path)
	}
	return nil
}
