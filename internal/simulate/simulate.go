// Package simulate writes a simulated observation of the CMB, its foregrounds and any tracers: maps, masks, noise
// and true spectra, with the configuration that analyses them. Random numbers are
// tied to modes and rings, so any number of ranks makes the same sky.
package simulate

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"regexp"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/memlimit"
	"github.com/hmcps/hmcps/internal/pick"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/mapfile"
	"github.com/hmcps/hmcps/internal/words"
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

	polMaskName       = "pol_mask.fits"
	covarianceName    = "covariance.fits"
	noiseSpectrumName = "noise_spectrum.txt"
	firstHalfName     = "half_1.fits"
	secondHalfName    = "half_2.fits"

	trueValuesName = "true_parameters.txt"
	lensedName     = "lensed.txt"
	tensorName     = "tensor.txt"
)

// Simulation is a checked set of options, ready to write.
type Simulation struct {
	Options       // with their defaults settled
	dir           string
	cl            spectrum.Set
	bands         []band
	survey        *survey // nil if the options describe the one band
	blocks        []componentBlock
	configuration []byte
}

// New checks the options of a simulation in dir, and writes nothing. Its error
// is a config.InputError.
func New(dir string, o Options) (_ *Simulation, err error) {
	s := &Simulation{Options: o, dir: dir}
	if o.Survey != "" {
		if s.survey, err = s.readSurvey(); err != nil {
			return nil, err
		}
	}
	if err := config.NewInputError(s.problems()); err != nil {
		return nil, err
	}
	if s.cl, err = s.spectra(); err != nil {
		return nil, err
	}
	if s.PolFSky = cmp.Or(s.PolFSky, s.FSky); s.survey != nil {
		err = s.planSurvey()
	} else {
		err = s.settleNoise()
		s.bands = []band{{Options: s.Options, key: s.key(), sees: []string{""}, factors: []float64{1}}}
	}
	if err != nil {
		return nil, err
	}
	if s.configuration, err = s.describe(); err != nil {
		return nil, err
	}
	return s, nil
}

// skyFields counts those of the CMB and of the components.
func (s *Simulation) skyFields() int {
	count := s.Fields.Count()
	for _, block := range s.blocks {
		count += len(pick.Where(block.fields, func(f spectrum.Field) bool { return f.Component() != "" }))
	}
	return count
}

func (s *Simulation) path(name string) string { return filepath.Join(s.dir, name) }

// files returns the names of those that Write makes.
func (s *Simulation) files() []string {
	names := []string{ConfigName, maskName, hitsName, truthName}
	add := func(wanted bool, more ...string) {
		if wanted {
			names = append(names, more...)
		}
	}
	for _, b := range s.bands {
		names = append(names, b.prefix+mapName)
		add(s.HalfMaps, b.prefix+firstHalfName, b.prefix+secondHalfName)
	}
	add(s.Fields == sht.AllFields, polMaskName)
	add(s.Fields.Has(sht.E) && s.survey == nil, covarianceName)
	add(s.Knee > 0, noiseSpectrumName)
	add(s.survey != nil && s.Fields != 0, trueValuesName, lensedName, tensorName)
	return names
}

// Present reports whether the folder already holds this very simulation, however it is
// to be sampled. It is collective.
func (s *Simulation) Present(c comm.Comm) bool {
	var found []byte
	if c.Rank() == 0 {
		found, _ = os.ReadFile(s.path(ConfigName))
	}
	return bytes.Equal(samplerSection.ReplaceAll(c.Broadcast(found, 0), nil), samplerSection.ReplaceAll(s.configuration, nil))
}

// samplerSection says nothing of the maps, and differs between releases.
var samplerSection = regexp.MustCompile(`(?m)^sampler:\n(  .*\n)*`)

// Write makes the files, and returns a line that says what they hold. It is collective.
func (s *Simulation) Write(team distributed.Team, overwrite bool) (summary string, err error) {
	c := team.Comm
	onRoot := func(do func() error) error {
		if c.Rank() != 0 {
			return config.Agree(c, nil)
		}
		return config.Agree(c, do())
	}
	rings := distributed.NewRings(c, sht.HEALPix(s.Nside))
	// The least that it holds: the hits, a mask and each map in single precision, and two sets of a_lm beside those of the components.
	fields, modes := s.bands[0].Fields.Count(), (s.Lmax+1)*(s.Lmax+1)/c.Size()
	if err := memlimit.Hold(c, float64(4*(2+fields)*rings.Len()+8*(fields+s.skyFields())*modes), "the simulation", "lower --nside or --lmax"); err != nil {
		return "", err
	}
	summary = fmt.Sprintf("Nside %d, lmax %d: %.4g arcmin beam", s.Nside, s.Lmax, s.FWHMArcmin)
	if s.survey != nil {
		summary = fmt.Sprintf("Nside %d, lmax %d: %s", s.Nside, s.Lmax, words.Count(len(s.bands), "band"))
	}
	var masks [][]float32
	for k, part := range cmp.Or(s.Fields, sht.Temperature).Parts() { // the tracers take the first mask
		mask, kept := makeMask(c, rings, [...]float64{s.FSky, s.PolFSky}[k], s.Holes)
		if kept == 0 {
			return "", config.Errorf("%d holes cover the whole sky: lower --holes", s.Holes)
		}
		label := map[sht.Fields]string{sht.Temperature: ",", sht.Polarisation: "; in Q and U,"}[part]
		if s.survey == nil {
			label += fmt.Sprintf(" %.6g uK of noise per pixel,", s.rms(part))
		}
		summary += fmt.Sprintf("%s f_sky %.3f", label, kept)
		masks = append(masks, mask)
	}
	if err := onRoot(func() error { return s.prepareFolder(overwrite) }); err != nil {
		return "", err
	}
	sigma, err := s.newObserver(team, rings).writeMaps(masks)
	if err != nil {
		return "", err
	}
	return summary, onRoot(func() error { return s.writeTexts(sigma) })
}

// writeMaps returns the spectra of the sky that it draws.
func (o *observer) writeMaps(masks [][]float32) (sigma spectrum.Set, err error) {
	write := func(name string, header mapfile.Header, maps ...[]float32) {
		if header.CoordSys = "G"; err == nil {
			err = mapfile.Write(o.team.Comm, o.path(name), header, o.rings, maps...)
		}
	}
	for k, mask := range masks {
		header := mapfile.Header{Columns: []string{"MASK"}, Comment: "Simulated mask: 1 is kept and 0 is cut"}
		write([...]string{maskName, polMaskName}[k], header, mask)
	}
	write(hitsName, mapfile.Header{Columns: []string{"N_OBS"}, Comment: "Simulated hit counts"}, o.hits)
	if o.Fields.Has(sht.E) && o.survey == nil {
		columns, maps := o.covariance(o.rings, o.hits)
		write(covarianceName, mapfile.Header{Columns: columns, Polarised: true, Unit: "uK^2", Comment: "Covariance of the white noise"}, maps...)
	}

	sky, sigma := o.sky()
	for _, b := range o.bands {
		header := mapfile.Header{Polarised: b.Fields.Has(sht.E), Unit: b.unit.Pick("uK", ""), Comment: "Simulated sky, smoothed by the beam, with noise"}
		for _, f := range b.Fields.List() {
			header.Columns = append(header.Columns, mapfile.StokesColumns[f])
		}
		if b.counts {
			header.Columns, header.Comment = []string{"COUNTS"}, "Simulated galaxies in each pixel"
		}
		observed := o.noisy(b, o.seen(b, sky), "noise")
		write(b.prefix+mapName, header, observed...)
		if o.HalfMaps {
			first, second := o.halves(b, observed)
			header.Comment = "Simulated sky, smoothed by the beam, with the noise of half the hits"
			write(b.prefix+firstHalfName, header, first...)
			write(b.prefix+secondHalfName, header, second...)
		}
	}
	return sigma, err
}

func (s *Simulation) writeTexts(sigma spectrum.Set) error {
	texts := map[string][]byte{truthName: s.truthTable(sigma)}
	if s.Knee > 0 {
		texts[noiseSpectrumName] = table(tabulated("CL_", s.noiseSpectra()))
	}
	if s.survey != nil && s.Fields != 0 {
		withoutTensors, tensors := s.Options, spectrum.Set{}
		withoutTensors.R = 0
		lensed, err := withoutTensors.spectra()
		if err != nil {
			return err
		}
		for name, cl := range Tensors() {
			tensors[name] = append(cl, make([]float64, s.Lmax)...)[:s.Lmax+1]
		}
		texts[trueValuesName], texts[lensedName], texts[tensorName] = s.survey.trueValues(), table(tabulated("CL_", lensed)), table(tabulated("CL_", tensors))
	}
	for name, text := range texts {
		if err := os.WriteFile(s.path(name), text, 0o666); err != nil {
			return err
		}
	}
	return os.WriteFile(s.path(ConfigName), s.configuration, 0o666)
}

func (s *Simulation) prepareFolder(overwrite bool) error {
	for _, name := range s.files() {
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
