package advice

import (
	"math"

	"github.com/hmcps/hmcps/internal/input/band"
	"github.com/hmcps/hmcps/internal/input/pixelcheck"
	"github.com/hmcps/hmcps/internal/templatefit"
	"github.com/hmcps/hmcps/internal/words"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

const (
	mostQuiet   = 0.01 // the share of the pixels that may seem to have no noise
	fewestQuiet = 24
)

// examineOutliers looks for point sources in a part's maps less their templates, and for regions without
// noise. The latter is left out for a map that is known to be smooth. It is collective.
func (r *Adviser) examineOutliers(d *band.Draft, part sht.Fields, residual templatefit.Map, smooth bool) {
	p, n := d.Plan, d.Plan.NoiseOf[part]
	if n.Dense != nil {
		return
	}
	floor := n.FloorRMS * float64(d.Nside) / float64(p.FinalNside())
	var outliers pixelcheck.Outliers
	quiet := 0
	for j, f := range part.List() {
		found, count := pixelcheck.Map{Comm: d.Comm, Rings: d.Rings, HasSky: true, Spin: 2 * (part.Count() - 1), Fill: func(ring distributed.LocalRing, values, variances []float64) {
			residual.On(ring, part.Count(), func(stokes []float64) { copy(values, templatefit.Stokes(stokes, ring, j)) })
			for i, weight := range ring.Of(d.InverseVariance[f]) {
				if variances[i] = floor * floor; weight == 0 {
					values[i] = math.NaN()
				} else if !n.Noiseless {
					variances[i] = max(variances[i], n.Factor/weight)
				}
			}
		}}.Scan()
		outliers.Add(found)
		quiet = max(quiet, count)
	}
	data, mask := p.Data[part.First()], p.MaskKey(part)
	// They matter if they add more to the map's power than its cosmic variance.
	if outliers.ChiSquare > math.Sqrt(2*d.FreeValues(part)) {
		r.Doubtf("%s: the map%s has %s far outside the scatter of the rest, as point sources and glitches are. Mask them with %s, or they "+
			"will be taken for power at high l. They are, %s", p.Name, words.OfPart(part), words.Count(outliers.Count, "pixel"), mask, outliers.List(d.Nside, data.Nested))
	} else if outliers.Count > 0 {
		p.Notef("outliers%s, too faint to matter, %s", words.OfPart(part), outliers.List(d.Nside, data.Nested))
	}
	if !smooth && !n.Noiseless && n.FloorRMS == 0 && quiet >= fewestQuiet && float64(quiet) > mostQuiet*float64(d.PixelsOf(part)) {
		r.Doubtf("%s: at least %d unmasked pixels%s have hardly any noise, as if they had been filled in or inpainted. That lowers the spectrum: "+
			"mask them with %s; or if they are so much deeper, give a map of the noise under %s", p.Name, quiet, words.OfPart(part), mask, p.NoiseKey(part))
	}
}
