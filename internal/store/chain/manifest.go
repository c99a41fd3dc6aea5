package chain

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/hmcps/hmcps/internal/method"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/sht"
)

// Version is the newest format version. Each file is written in the oldest that
// can describe it, so that programs made for that one go on reading it.
const Version = 3

// firstVersion describes the bandpowers of temperature, and every status and checkpoint. cmbVersion
// describes any run of the CMB alone, and the next adds components and gains.
const firstVersion, cmbVersion = 1, 2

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

	Method     string       `json:"method"`
	Seed       uint64       `json:"seed"`
	BurnIn     method.Count `json:"burn_in"` // -1 if each chain chose its own
	Samples    int          `json:"samples"` // asked for, per chain
	Chains     int          `json:"chains"`  // asked for
	PoolBurnIn bool         `json:"pool_burn_in,omitempty"`
	TargetESS  float64      `json:"target_ess,omitempty"`

	Model spectrum.Description `json:"-"`
	Bands []Band               `json:"bands"`
	// Fsky is the largest share of the sky that a band keeps.
	Fsky float64 `json:"f_sky"`
	// InverseNoise is t_l = b_l^2 sum(W) / 4 pi, summed over bands, in 1/uK^2, by auto-spectrum.
	// The signal-to-noise ratio of a mode is C_l t_l.
	InverseNoise spectrum.Set `json:"-"`
	// ExpectedChiSquare is the mean of the CHI2 column if the model is right.
	// The spread is about the square root of twice this.
	ExpectedChiSquare float64 `json:"expected_chi_square"`
	// With both parts, these are the means of CHI2_I and CHI2_QU.
	ExpectedChiSquareI  float64 `json:"expected_chi_square_i,omitempty"`
	ExpectedChiSquareQU float64 `json:"expected_chi_square_qu,omitempty"`

	Theory     spectrum.Set   `json:"-"`                     // the user's model.spectrum
	Truth      spectrum.Set   `json:"-"`                     // the spectrum a simulation was drawn from
	ReportBins []spectrum.Bin `json:"report_bins,omitempty"` // to show an unbinned run in
	Warnings   []string       `json:"warnings,omitempty"`    // about the inputs
	// Doubts counts the first of Warnings, which say that an input is likely to be wrong.
	Doubts int `json:"doubts,omitempty"`

	// Fingerprint identifies the inputs as they were read.
	Fingerprint map[string]string `json:"fingerprint,omitempty"`
	// Finished is the length of each chain when a job last wrote all the results.
	Finished []int `json:"finished,omitempty"`
	// Batch is the SLURM job that last ran, if one did.
	Batch BatchJob `json:"slurm,omitzero"`
}

// BatchJob is one start of a job under a batch system.
type BatchJob struct {
	ID       string `json:"job"`
	Restarts int    `json:"restarts"`
}

// Follows reports whether b is a later start of the same job.
func (b BatchJob) Follows(earlier BatchJob) bool {
	return b.ID != "" && b.ID == earlier.ID && b.Restarts > earlier.Restarts
}

// Shape returns the shape of the run's chain files.
func (m Manifest) Shape() Shape {
	return Shape{
		Lmax: m.Model.Lmax, Fields: m.Model.MapsOf(""), Templates: m.Amplitudes(), Parameters: len(m.Model.Parameters), Unit: m.Model.Unit,
		Emission: m.Model.Emission != nil, Further: slices.DeleteFunc(m.Model.Recorded(), spectrum.Name.OfCMB), Tracers: m.Model.Tracers,
	}
}

// Band describes one map of the data.
type Band struct {
	Name   string  `json:"name"`
	Nside  int     `json:"nside"`
	Pixels int     `json:"pixels"` // kept by the mask
	Fsky   float64 `json:"f_sky"`
	// Pixels and Fsky are those of I, or of Q and U if they are alone. With both
	// parts, these are the pixels that have Q and U.
	PolarisedPixels int     `json:"polarised_pixels,omitempty"`
	PolarisedFsky   float64 `json:"polarised_f_sky,omitempty"`
	// Templates names the band's entries in the AMPLITUDES column, the monopole
	// and dipole among them. They follow those of the bands before.
	Templates []string `json:"templates,omitempty"`
	// Transfer is the beam times the pixel window.
	Transfer spectrum.ByMap `json:"-"`
	// InverseNoise is the band's own t_l. Only a run with components or gains keeps it.
	InverseNoise spectrum.ByMap `json:"-"`
	// FollowsDepth names the maps, of T, E and B, whose correlated noise follows the depth.
	FollowsDepth []sht.Field `json:"noise_follows_depth,omitempty"`
}

// Amplitudes returns the length of the AMPLITUDES column.
func (m Manifest) Amplitudes() int {
	n := 0
	for _, band := range m.Bands {
		n += len(band.Templates)
	}
	return n
}

// SamplesName returns the name of the file of samples of chain k, from 1.
func SamplesName(k int) string { return fmt.Sprintf("chain_%d.fits", k) }

// StatusName returns the name of the status file of chain k.
func StatusName(k int) string { return fmt.Sprintf("chain_%d.json", k) }

// WriteManifest replaces the manifest in dir.
func WriteManifest(dir string, m Manifest) error {
	m.Stamp = Stamp{manifestFormat, m.Shape().version()}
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
		err = fmt.Errorf("%s is damaged: its bins and spectra do not fit lmax %d", path, m.Model.Lmax)
	}
	if err == nil && !m.emissionFits() {
		err = fmt.Errorf("%s is damaged: its components do not fit its bands and parameters, or one has a name that no run gives", path)
	}
	if cause := m.Outdated(); cause != "" {
		m.Warnings, m.Doubts = append([]string{"This run should be made again: " + cause}, m.Warnings...), m.Doubts+1
	}
	return m, err
}
