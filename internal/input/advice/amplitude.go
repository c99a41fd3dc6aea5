package advice

import (
	"cmp"
	"fmt"
	"math"

	"github.com/hmcps/hmcps/internal/input/band"
	"github.com/hmcps/hmcps/internal/input/noise"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/words"
	"github.com/hmcps/hmcps/pkg/sht"
)

// oddRatio is the ratio of the map's rms to the model's that draws a warning.
const oddRatio = 15

// absurdRatio, by part, draws a refusal. A wrong prefix is 1000. The polarised CMB is so
// faint that foregrounds or an understated noise can give a hundred.
var absurdRatio = map[sht.Fields]float64{sht.Temperature: 150, sht.Polarisation: 400}

// skyRMS returns the rms of each of a part's Stokes maps: the root of
// sum (2l + 1) C_l b_l^2 / 4 pi, averaged over the part's fields.
func skyRMS(b band.Info, part sht.Fields, cl func(f sht.Field, l int) float64) float64 {
	variance := 0.0
	for _, f := range part.List() {
		for l := spectrum.Lmin; l < len(b.Transfer[f]); l++ {
			variance += spectrum.Modes(l) / (4 * math.Pi) * cl(f, l) * b.Transfer[f][l] * b.Transfer[f][l]
		}
	}
	return math.Sqrt(variance / float64(part.Count()))
}

// expectedRMS is skyRMS of the spectrum that the model expects.
func (r *Adviser) expectedRMS(b band.Info, part sht.Fields) float64 {
	return r.Gain(b) * skyRMS(b, part, func(f sht.Field, l int) float64 {
		cl, _ := r.ExpectedCl(f)
		return cl(l)
	})
}

// foregroundRMS is skyRMS of the components, and says whether all their spectra are known.
func (r *Adviser) foregroundRMS(b band.Info, part sht.Fields) (rms float64, known bool) {
	var cl spectrum.ByMap
	for _, f := range part.List() {
		cl[f], known = r.Foregrounds(b, f)
	}
	return skyRMS(b, part, func(f sht.Field, l int) float64 { return cl[f][l] }), known
}

// checkAmplitude holds the variance of a part's maps against that of the noise and the
// sky. With weights, chi^2 - dof estimates the sky's variance times their sum.
func (r *Adviser) checkAmplitude(d *band.Draft, part sht.Fields, chiSquare float64) {
	p, data := d.Plan, d.Plan.Data[part.First()]
	_, basis := r.ExpectedCl(part.First())
	cmb, n := skyRMS(d.Info, part, spectrum.RoughCl), p.NoiseOf[part]
	dof, sumWeights := d.FreeValues(part), d.Total(part, d.InverseVariance)
	rms := func(x float64) float64 { return math.Sqrt(max(x, 0) / sumWeights) }
	// Correlated noise has few modes, so its variance is known no better than the sky's.
	white, correlated := n.Factor*dof, math.Sqrt(noise.PixelVariance(d.NoiseSpectrum, part, spectrum.Lmin))
	if matrix := d.Matrix[part]; matrix != nil {
		correlated = math.Hypot(correlated, matrix.RMS[part.First()])
	}
	if n.HalfMaps != nil && p.Degrade != nil { // the level is that of the lowest multipoles alone
		white, _, _ = chiSquareOf(d, part, d.Difference) // the same fit has succeeded for the map
		white = max(white-correlated*correlated*sumWeights, 0)
	}
	if n.Noiseless || n.Dense != nil {
		white = 0
	}
	scatter := 6 * math.Sqrt(2/dof) * white
	total, noiseRMS := rms(chiSquare), math.Hypot(rms(white), correlated)
	// A map that is no temperature has no usual level. Its scale is set by all that is not plainly noise.
	temperature := r.Model.Unit == spectrum.Microkelvin
	if !temperature && cmb > 0 {
		r.RoughFactor[part] = math.Pow(max(rms(chiSquare-white), rms(scatter), total/10)/cmb, 2)
	}
	sky := r.expectedRMS(d.Info, part)
	foregrounds, known := r.foregroundRMS(d.Info, part)
	ofComponents := ""
	if known && foregrounds > 0 {
		ofComponents = fmt.Sprintf(", the components %.4g uK", foregrounds)
	}
	p.Notef("weighted rms%s: map %.4g uK, noise %.4g uK, %s %.4g uK%s", words.OfPart(part), total, noiseRMS, basis, sky, ofComponents)

	units := fmt.Sprintf("check the unit of the map (%s.unit), and that the noise is given in that unit", p.Given.Key)
	if !temperature {
		units = "check that the map and the noise are on one scale"
	}
	subject := "the map's rms"
	if part == sht.Polarisation {
		subject = "the rms of Q and U"
	}
	say := func(key string, refuse bool, format string, args ...any) {
		if refuse {
			r.Failf(key, format, args...)
		} else {
			r.Doubtf("%s: %s", p.Name, r.Model.Unit.Sprintf(format, args...))
		}
	}
	excess := rms(chiSquare - white - scatter)
	high, low := excess/math.Hypot(math.Hypot(sky, foregrounds), correlated), sky/total
	if !known {
		high = 1
	} else if foregrounds > 0 && high > low { // their amplitudes may be far below the middles of their ranges
		basis, sky = "the model", math.Hypot(sky, foregrounds)
	}
	if !temperature && r.Model.Reference[spectrum.Auto(part.First())] == nil {
		high, low = 1, 1
	}
	switch {
	case math.IsNaN(total) || math.IsInf(total, 0) || math.IsInf(sumWeights, 0):
		r.Failf(data.Key, "%s: the values or the weights are too large to square", data.Path)
	case total == 0:
		r.Failf(data.Key, "%s: column %s holds nothing on the unmasked pixels but the marginalised modes", data.Path, data.Values.Label())
	case max(high, low) > oddRatio && temperature && max(excess/cmb, cmb/total) < 3:
		say("model.spectrum", false, "%s of %.3g uK suits the CMB, but %s would give %.3g uK; check its column, quantity and unit", subject, total, basis, sky)
	case high > oddRatio:
		say(data.Key, high > absurdRatio[part], "%s is %.3g uK, where %s would give %.3g uK and the noise %.3g uK; %s; "+
			"or look for a dipole, foregrounds or bad pixels. For a sky of another amplitude, give model.spectrum", subject, total, basis, sky, noiseRMS, units)
	case low > oddRatio && dof > 10:
		say(data.Key, low > absurdRatio[sht.Temperature], "%s is only %.3g uK, where %s would give %.3g uK; %s. "+
			"For a sky of another amplitude, give model.spectrum", subject, total, basis, sky, units)
	case chiSquare < 0.9*white-scatter || correlated > 5*total:
		say(cmp.Or(n.Key, data.Key), total < noiseRMS/10, "the noise rms%s of %.3g uK is above the whole map's, %.3g uK; %s", words.OfPart(part), noiseRMS, total, units)
	case n.FloorRMS > oddRatio*total:
		say(p.NoiseKey(part)+".floor", n.FloorRMS > absurdRatio[part]*total, "the floor of %.3g uK is far above %s, %.3g uK; "+
			"a bare number is in the unit of the map%s", n.FloorRMS, subject, total, r.Model.Unit.Pick(", so write the unit, as in 2 uK", ""))
	}
}
