package simulate

import (
	"fmt"
	"path/filepath"
	"strings"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/sht"
)

// describe returns the configuration that analyses the simulation.
func (s *Simulation) describe() ([]byte, error) {
	describe := s.describeBand
	if s.survey != nil {
		describe = s.describeSurvey
	}
	text, sets := describe()
	parsed, err := config.Parse(text, s.path(ConfigName), append(sets, s.Sets...)...)
	if err != nil {
		return nil, err
	}
	absolute, err := filepath.Abs(s.dir)
	if err != nil {
		return nil, config.Errorf("%s: %v", s.dir, err)
	}
	command := "simulate " + s.command()
	if s.demo { // no file holds its survey
		command = "demo --foregrounds"
	}
	return append(fmt.Appendf(nil, "# hmcps-mpi %s\n", command), parsed.YAML(absolute)...), nil
}

// describeBand is describeSurvey for the one band of the options.
func (s *Simulation) describeBand() (text []byte, sets []string) {
	text = fmt.Appendf(nil, `report: {truth: %s}
model: {lmax: %d%s}
data:
  map: %s
  mask: %s
  noise: {%s}
  beam: {fwhm_arcmin: %.12g}
  pixel_window: %t
`, truthName, s.Lmax, spectraKey[s.Fields], mapName, maskName, s.noiseKeys(), s.FWHMArcmin, s.PixelWindow)
	if s.Fields == sht.AllFields {
		text = fmt.Appendf(text, "  polarization: {mask: %s}\n", polMaskName)
	}
	return text, nil
}

// spectraKey is absent for the default, so that Present knows the demo of any release.
var spectraKey = map[sht.Fields]string{sht.Polarisation: ", spectra: [EE, BB]", sht.AllFields: ", spectra: [TT, TE, EE, BB]"}

// noiseKeys gives the true noise, or with half maps only its pattern over the sky.
func (s *Simulation) noiseKeys() string {
	keys := []string{"nobs_map: " + hitsName}
	switch {
	case s.Fields.Has(sht.E):
		keys = []string{"variance_map: " + covarianceName}
	case !s.HalfMaps:
		keys = append(keys, fmt.Sprintf("sigma0: %.12g", s.sigma0(sht.Temperature)))
	}
	switch {
	case s.HalfMaps:
		keys = append(keys, fmt.Sprintf("half_maps: [%s, %s]", firstHalfName, secondHalfName))
	case s.Knee > 0:
		keys = append(keys, "spectrum: "+noiseSpectrumName)
	}
	return strings.Join(keys, ", ")
}

// truthTable lays out the spectra drawn from, and those of the sky drawn.
func (s *Simulation) truthTable(sigma spectrum.Set) []byte {
	names, columns := tabulated("CL_", s.cl)
	sigmaNames, sigmaColumns := tabulated("SIGMA_", sigma)
	if len(s.cl) == 1 && s.cl[spectrum.TT] != nil {
		names, sigmaNames = " C_l", " sigma_l"
	}
	return table(names+sigmaNames, append(columns, sigmaColumns...))
}

// tabulated returns the headings and the tables of the spectra that are present.
func tabulated(prefix string, set spectrum.Set) (headings string, columns [][]float64) {
	for _, name := range set.Names() {
		headings, columns = headings+" "+prefix+name.String(), append(columns, set[name])
	}
	return headings, columns
}

func table(headings string, columns [][]float64) []byte {
	if !strings.Contains(headings, "_X_") { // named fields have units of their own
		headings += " (uK^2)"
	}
	text := []byte("# l" + headings + "\n")
	for l := range columns[0] {
		text = fmt.Append(text, l)
		for _, column := range columns {
			text = fmt.Appendf(text, " %.10e", column[l])
		}
		text = append(text, '\n')
	}
	return text
}
