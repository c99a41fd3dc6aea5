package simulate

import (
	"maps"
	"slices"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/findings"
	"github.com/hmcps/hmcps/internal/input/model"
	"github.com/hmcps/hmcps/internal/input/tables"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/lmatrix"
	"github.com/hmcps/hmcps/pkg/sht"
	"gonum.org/v1/gonum/stat/distuv"
)

// planTracers takes the tracers' spectra from the survey's model.spectrum, with any cross-spectra between them and the CMB. One
// that the file lacks is zero, unless it is the auto-spectrum of a density or of E modes.
func (s *Simulation) planTracers(found *findings.List) {
	file, fields := found.Config.Model.Spectrum, spectrum.CMBFields(s.Fields)
	for _, t := range model.Tracers(found.Config) {
		fields = append(fields, t.Fields()...)
	}
	named := fields[s.Fields.Count():]
	if len(named) == 0 {
		return
	}
	if !file.Given() {
		found.Failf("model.spectrum", "missing; a simulation needs a table with l and the spectra of the named fields, in columns such as CL_%v", named[0].Auto())
		return
	}
	table, err := tables.ReadSpectra(file, slices.DeleteFunc(spectrum.Among(fields), spectrum.Name.OfCMB)...)
	if err != nil {
		found.Failf(file.Key, "%v", err)
		return
	}
	for _, f := range named {
		if cl := table.Cl[f.Auto()]; (cl != nil || f.Kind() != sht.B) && (len(cl) <= s.Lmax || table.First > spectrum.Lmin) {
			found.Failf(file.Key, "%s must give %v from l = 2 to the --lmax of %d, in a column CL_%[2]v or DL_%[2]v", file.Path, f.Auto(), s.Lmax)
			return
		}
	}
	maps.Copy(s.cl, table.Cl)
	matrix, root := lmatrix.New(len(fields), s.Lmax), lmatrix.New(len(fields), s.Lmax)
	for i, a := range fields {
		for j, b := range fields[:i+1] {
			if cl := s.cl[spectrum.Pair(b, a)]; cl != nil {
				s.cl[spectrum.Pair(b, a)] = cl[:s.Lmax+1]
				matrix.Share(i, j, cl)
			}
		}
	}
	if !root.Cholesky(matrix) {
		found.Failf(file.Key, "%s has spectra that no sky has: at some l their matrix is not positive definite", file.Path)
	}
	s.blocks = append(s.blocks, componentBlock{fields, root})
}

// drawCounts replaces an overdensity by Poisson counts whose noise is the band's. Where it is below -1, there are none.
func (o *observer) drawCounts(b band, overdensity []float32, key rng.Key) {
	perHit := 1 / (b.sigma0(sht.Temperature) * b.sigma0(sht.Temperature))
	for _, ring := range o.rings.Local() {
		stream := key.With(ring.Index).Stream()
		for i := ring.Offset; i < ring.Offset+ring.Pixels; i++ {
			overdensity[i] = float32(distuv.Poisson{Lambda: perHit * float64(o.hits[i]) * max(1+float64(overdensity[i]), 0), Src: &stream}.Rand())
		}
	}
}

// describeTracer returns the changes that point a tracer's band at the simulated files.
func (b band) describeTracer(given *config.Band) []string {
	sets := []string{"signs=", "map=" + b.prefix + mapName, "noise={" + b.surveyNoiseKeys(b.Fields) + "}"}
	if given.Counts.Given() {
		sets = []string{"counts=" + b.prefix + mapName, "completeness=" + hitsName, "noise="}
	}
	return append(sets, "unit="+b.unit.Name())
}
