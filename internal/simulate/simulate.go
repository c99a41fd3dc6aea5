// Package simulate writes a simulated observation of the CMB: map, mask, hit
// counts and true spectrum, with the configuration that analyses them. Random
// numbers are tied to modes and rings, so any number of ranks makes the same sky.
package simulate

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"path/filepath"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/store/mapfile"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// The files of a simulation. The configuration is written last.
const (
	ConfigName = "config.yaml"
	mapName    = "map.fits"
	maskName   = "mask.fits"
	hitsName   = "nobs.fits"
	truthName  = "truth.txt"
)

// Simulation is a checked set of options, ready to write.
type Simulation struct {
	Options       // with Noise settled
	dir           string
	cl, beam      []float64
	configuration []byte
}

// New checks the options of a simulation in dir, and writes nothing. Its error
// is a config.InputError.
func New(dir string, o Options) (*Simulation, error) {
	if err := config.NewInputError(o.problems()); err != nil {
		return nil, err
	}
	cl, err := o.spectrum()
	if err != nil {
		return nil, err
	}
	s := &Simulation{Options: o, dir: dir, cl: cl, beam: o.transfer()}
	if s.Noise == 0 {
		if s.Noise, err = o.matchingNoise(cl, s.beam); err != nil {
			return nil, err
		}
	}
	text := fmt.Appendf(nil, `data:
  map: %s
  mask: %s
  noise: {nobs_map: %s, sigma0: %.12g}
  beam: {fwhm_arcmin: %.12g}
  pixel_window: %t
model: {lmax: %d}
report: {truth: %s}
`, mapName, maskName, hitsName, s.sigma0(), o.FWHMArcmin, o.PixelWindow, o.Lmax, truthName)
	parsed, err := config.Parse(text, s.path(ConfigName), o.Sets...)
	if err != nil {
		return nil, err
	}
	absolute, err := filepath.Abs(dir)
	if err != nil {
		return nil, config.Errorf("%s: %v", dir, err)
	}
	s.configuration = append(fmt.Appendf(nil, "# hmcps-mpi simulate %s\n", s.command()), parsed.YAML(absolute)...)
	return s, nil
}

func (s *Simulation) path(name string) string { return filepath.Join(s.dir, name) }

func (s *Simulation) sigma0() float64 { return s.Noise * math.Sqrt(typicalHits) }

// Present reports whether the folder already holds this very simulation. It is
// collective.
func (s *Simulation) Present(c comm.Comm) bool {
	var found []byte
	if c.Rank() == 0 {
		found, _ = os.ReadFile(s.path(ConfigName))
	}
	return bytes.Equal(c.Broadcast(found, 0), s.configuration)
}

// Write makes the files, and returns the share of the sky that the mask keeps.
// It is collective.
func (s *Simulation) Write(team distributed.Team, overwrite bool) (fsky float64, err error) {
	c := team.Comm
	onRoot := func(do func() error) error {
		if c.Rank() != 0 {
			return config.Agree(c, nil)
		}
		return config.Agree(c, do())
	}
	rings := distributed.NewRings(c, sht.HEALPix(s.Nside))
	write := func(name, column, unit, comment string, share []float32) error {
		return mapfile.Write(c, s.path(name), mapfile.Header{Columns: []string{column}, Unit: unit, CoordSys: "G", Comment: comment}, rings, share)
	}
	mask, fsky := makeMask(c, rings, s.Options)
	if fsky == 0 {
		return 0, config.Errorf("%d holes cover the whole sky: lower --holes", s.Holes)
	}
	if err := onRoot(func() error { return s.prepareFolder(overwrite) }); err != nil {
		return 0, err
	}
	if err := write(maskName, "MASK", "", "Simulated mask: 1 is kept and 0 is cut", mask); err != nil {
		return 0, err
	}
	hits := hitCounts(rings, s.Contrast)
	if err := write(hitsName, "N_OBS", "", "Simulated hit counts", hits); err != nil {
		return 0, err
	}
	observed, sigma := s.observe(team, rings, hits)
	if err := write(mapName, "TEMPERATURE", "uK", "Simulated sky, smoothed by the beam, with noise", observed); err != nil {
		return 0, err
	}
	return fsky, onRoot(func() error {
		truth := []byte("# l C_l sigma_l (uK^2)\n")
		for l := range s.cl {
			truth = fmt.Appendf(truth, "%d %.10e %.10e\n", l, s.cl[l], sigma[l])
		}
		if err := os.WriteFile(s.path(truthName), truth, 0o666); err != nil {
			return err
		}
		return os.WriteFile(s.path(ConfigName), s.configuration, 0o666)
	})
}

func (s *Simulation) prepareFolder(overwrite bool) error {
	for _, name := range []string{ConfigName, mapName, maskName, hitsName, truthName} {
		if _, err := os.Lstat(s.path(name)); err == nil && !overwrite {
			return config.Errorf("%s exists: choose another folder, or pass --overwrite", s.path(name))
		}
	}
	if err := os.MkdirAll(s.dir, 0o777); err != nil {
		return config.Errorf("cannot make the folder: %v", err)
	}
	// An old configuration must not outlive its maps, should writing fail.
	if err := os.Remove(s.path(ConfigName)); !os.IsNotExist(err) {
		return err
	}
	return nil
}

// observe returns this rank's share of the map, and the spectrum of the sky drawn.
func (s *Simulation) observe(team distributed.Team, rings *distributed.Rings, hits []float32) (observed []float32, sigma []float64) {
	key := rng.Seed(s.Seed).For("simulation")
	transform := distributed.NewTransform(team, rings, s.Lmax)
	layout := transform.Layout()
	alm, amplitude, sigma := make([]float64, layout.Len()), make([]float64, s.Lmax+1), make([]float64, s.Lmax+1)
	key.For("sky").Alm(alm, layout)
	layout.SumByL(sigma, alm, alm)
	team.Comm.Sum(sigma)
	for l, c := range s.cl {
		sigma[l] *= c / float64(2*l+1)
		amplitude[l] = math.Sqrt(c) * s.beam[l]
	}
	layout.Scale(alm, alm, amplitude)

	observed = make([]float32, rings.Len())
	sigma0 := s.sigma0()
	transform.SynthesisRings(alm, func(ring distributed.LocalRing, sky []float64) {
		noise := key.For("noise").With(ring.Index).Stream()
		for i, t := range sky {
			t += s.Monopole + s.Dipole*solarDipole.cosTo(ring.Ring, i)
			observed[ring.Offset+i] = float32(t + noise.NormFloat64()*sigma0/math.Sqrt(float64(hits[ring.Offset+i])))
		}
	})
	return observed, sigma
}
