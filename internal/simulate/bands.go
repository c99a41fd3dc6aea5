package simulate

import (
	"cmp"
	_ "embed"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"

	inputband "github.com/hmcps/hmcps/internal/input/band"
	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/findings"
	"github.com/hmcps/hmcps/internal/input/model"
	"github.com/hmcps/hmcps/internal/input/textfile"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/sht"
)

// band is one map of the sky.
type band struct {
	Options // with its own beam and noise
	prefix  string
	key     rng.Key
	knees   [sht.AllFields]config.Knee // by part, of noise that follows the depth
	sees    []string                   // the components, of which the CMB's name is empty
	factors []float64                  // of each
	unit    spectrum.Unit
	counts  bool // its map is of galaxies in each pixel
}

// survey is a configuration whose maps are yet to be made.
type survey struct {
	config *config.Config
	model  spectrum.Description // of its components and gains
	values []float64            // of its parameters
}

//go:embed demo_survey.yaml
var demoSurvey []byte

// readSurvey parses the survey, and gives the options its fields.
func (o *Options) readSurvey() (v *survey, err error) {
	text := demoSurvey
	if !o.demo {
		if text, err = textfile.Read(o.Survey, config.MaxBytes); err != nil {
			return nil, config.Errorf("--survey %s: %v", o.Survey, err)
		}
	}
	c, err := config.Parse(text, o.Survey)
	if err != nil {
		return nil, err
	}
	o.Fields, o.PolAnisotropy, c.Model.Lmax = c.Model.Fields(), 0, o.Lmax
	return &survey{config: c}, nil
}

// planSurvey sets the bands, the components and the values of their parameters.
func (s *Simulation) planSurvey() error {
	v, found := s.survey, &findings.List{Config: s.survey.config}
	if s.Fields != 0 && v.config.Unit() == spectrum.Dimensionless {
		found.Failf(v.config.Data[0].Key+".unit", "a dimensionless map can be simulated only as a component with a spin, which the band sees")
	}
	s.planTracers(found)
	for _, c := range v.config.Model.Foregrounds() {
		if c.Free() {
			found.Failf(c.Key(), "a simulation needs its spectra; give it a power_law or a template")
		}
	}
	for i := range v.config.Data {
		s.bands = append(s.bands, s.bandOf(found, i))
	}
	if v.model = model.ReadComponents(found, inputband.Passbands(found)); found.Problems != nil {
		return config.NewInputError(found.Problems)
	}
	if err := v.setValues(s.True); err != nil {
		return err
	}
	e := v.model.Emission
	factors := e.AppendFactors(nil, v.values)
	for i := range s.bands {
		for k, name := range v.model.Emitters() {
			if b := &s.bands[i]; v.config.Data[i].SeesEmitter(name) {
				b.sees, b.factors = append(b.sees, name), append(b.factors, factors[e.Index(i, k)])
			}
		}
	}
	return s.setComponentSpectra()
}

// bandOf returns one of the survey's, or lists what keeps it from being simulated.
func (s *Simulation) bandOf(found *findings.List, i int) band {
	given := &found.Config.Data[i]
	b := band{Options: s.Options, prefix: fmt.Sprintf("band%d_", i+1), key: s.key().For("band").With(i)}
	b.FWHMArcmin, b.PixelWindow = given.Beam.FWHMArcmin, given.PixelWindow.Apply
	for _, key := range []string{given.Polarization.Beam.Key, given.Degrade.Key, given.Noise.Spectrum.Key, given.Polarization.Noise.Spectrum.Key} {
		if key != "" {
			found.Failf(key, "cannot be simulated; remove %s", key)
		}
	}
	if given.Beam.Given() {
		found.Failf(given.Beam.Key, "a simulation needs a Gaussian beam; set %s, as in {fwhm_arcmin: 30}", given.Beam.Key)
	}
	unit, _ := config.ParseUnit(cmp.Or(given.Map.Unit, given.Unit)) // zero unless it is thermodynamic
	example := "5 uK-arcmin"
	if t := found.Config.Model.TracerSeenBy(given); t != nil {
		b.Fields, b.sees, b.factors, b.unit, b.counts = t.Maps(), []string{t.Name}, []float64{1}, found.Config.UnitOf(given), given.Counts.Given()
		if b.Monopole, b.Dipole = 0, 0; b.unit == spectrum.Dimensionless {
			unit.Microkelvin, example = 1, "0.1"
		}
		if b.counts && (s.HalfMaps || given.Noise.Knee.Key != "") {
			found.Failf(given.Counts.Key, "cannot be simulated with half maps or a knee")
		}
	}
	for k, part := range b.Fields.Parts() {
		n, borrowed := given.NoiseOf(part, b.Fields)
		n.Key = cmp.Or(n.Key, given.Key+".noise")
		rms := n.RMS.RMS(unit.Microkelvin, s.Nside)
		if borrowed {
			n.Key, rms = given.Key+".polarization.noise", 0
		}
		if rms == 0 {
			found.Failf(n.Key, "a simulation needs the rms%s; set %s, as in {rms: %s}", b.unit.Pick(" with its unit", " of a pixel, which for counts is 1 / sqrt(their mean)"), n.Key, example)
		}
		*[...]*float64{&b.Noise, &b.PolNoise}[k], b.knees[part] = rms, n.Knee
	}
	return b
}

// isSimulated reports whether the maps depend on a parameter. Those of the CMB are only for the analysis.
func (v *survey) isSimulated(k int) bool {
	return slices.ContainsFunc(v.config.Numbers(), func(n *config.Number) bool { return n.Parameter == v.model.Parameters[k].Name })
}

func (v *survey) setValues(given map[string]float64) error {
	v.values = v.model.Typical()
	for _, name := range slices.Sorted(maps.Keys(given)) {
		k := v.config.Model.Parameters.Index(name)
		switch value := given[name]; {
		case k < 0:
			return config.Errorf("--true: the survey has no parameter %q", name)
		case !v.isSimulated(k):
			return config.Errorf("--true: %s is a parameter of the CMB, whose spectra --r and --spectrum give", name)
		case !(v.model.Parameters[k].Min <= value && value <= v.model.Parameters[k].Max):
			return config.Errorf("--true: %s is %v, outside its range of %v to %v", name, value, v.model.Parameters[k].Min, v.model.Parameters[k].Max)
		default:
			v.values[k] = value
		}
	}
	return nil
}

// trueValues lists those of the parameters that the maps depend on.
func (v *survey) trueValues() []byte {
	text := []byte("# parameter value\n")
	for k, p := range v.model.Parameters {
		if v.isSimulated(k) {
			text = fmt.Appendf(text, "%s %.12g\n", p.Name, v.values[k])
		}
	}
	return text
}

// describeSurvey returns the survey's configuration, and the changes that point it at the simulated files.
func (s *Simulation) describeSurvey() (text []byte, sets []string) {
	c := s.survey.config
	for _, f := range c.Files() {
		name := filepath.Base(f.Path)
		if _, err := os.Stat(f.Path); (name == lensedName || name == tensorName) && (err != nil || s.demo) {
			f.Path = name
		}
	}
	sets = []string{"output.dir=", "report.truth=" + truthName}
	for i, b := range s.bands {
		set := func(format string, args ...any) {
			sets = append(sets, fmt.Sprintf("data[%d].", i)+fmt.Sprintf(format, args...))
		}
		for _, key := range []string{"unit", "templates", "polarization"} {
			set("%s=", key)
		}
		set("mask=%s", maskName)
		set("pixel_window=%t", b.PixelWindow)
		if c.Model.TracerSeenBy(&c.Data[i]) != nil {
			for _, change := range b.describeTracer(&c.Data[i]) {
				set("%s", change)
			}
			continue
		}
		set("map=%s", b.prefix+mapName)
		set("noise={%s}", b.surveyNoiseKeys(s.Fields.Parts()[0]))
		if s.Fields == sht.AllFields {
			set("polarization={mask: %s, noise: {%s}}", polMaskName, b.surveyNoiseKeys(sht.Polarisation))
		}
	}
	return c.YAML(""), sets
}

// surveyNoiseKeys gives the true noise of a part, or with half maps only its depth.
func (b band) surveyNoiseKeys(part sht.Fields) string {
	keys := "nobs_map: " + hitsName
	if b.HalfMaps {
		return fmt.Sprintf("%s, half_maps: [%s, %s]", keys, b.prefix+firstHalfName, b.prefix+secondHalfName)
	}
	keys += fmt.Sprintf(", sigma0: %.12g", b.sigma0(part))
	if knee := b.knees[part]; knee.Key != "" {
		keys += fmt.Sprintf(", knee: {l: %v, slope: %v}", knee.L, knee.Slope)
	}
	return keys
}
