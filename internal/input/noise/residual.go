package noise

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/pick"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/templatefit"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// Residuals measures what one sample leaves of each band in turn. If the model is right, a sample
// is as good as the truth, so its residual is a draw of the pixel noise, and N^-1/2 times it is
// unit white noise. That of the mean sky is not. Its methods are collective.
type Residuals struct {
	Bands []BandFit

	team   distributed.Team
	layout *sht.Layout
	sample Sky
	rest   []float64                // the correlated noise of the bands to come
	own    spectrum.ByMap           // and that of the present one
	sky    spectrum.ByMap           // what the present one sees, before its beam
	uneven map[sht.Fields]*depthMap // of its parts that CompareModels is for
	modes  [][3]*whitenedModes
	seen   [][]likelihood.Component // by band
}

// NewResiduals takes a sample as the likelihood orders it: the fields of the sky, and then each band's correlated noise.
func NewResiduals(team distributed.Team, lmax int, sample Sky) *Residuals {
	layout := distributed.Modes(team.Comm, lmax)
	return &Residuals{team: team, layout: layout, sample: sample, rest: sample.Alm[len(sample.Fields)*layout.Len():]}
}

func (r *Residuals) nextField() (alm []float64) {
	alm, r.rest = r.rest[:r.layout.Len()], r.rest[r.layout.Len():]
	return alm
}

// Subtract turns the data of the next band into d - Y B sky - correlated noise - templates.
func (r *Residuals) Subtract(o likelihood.Observation) error {
	r.own, r.sky = spectrum.ByMap{}, spectrum.ByMap{}
	for _, field := range o.Fields.List() {
		if r.sky[field] = r.sample.SeenBy(o, field, r.layout); o.NoiseSpectrum[field] != nil {
			r.own[field] = r.nextField()
		}
	}
	distributed.NewTransformOf(r.team, o.Rings, r.layout.Lmax(), o.Fields).SynthesisRings(r.isotropic(o, o.Fields),
		func(ring distributed.LocalRing, values []float64) { addRing(o, ring, -1, values) })
	for _, part := range o.Fields.Parts() {
		if o.NoisePattern[part.First()] != nil {
			r.subtractPatterned(o, part)
		}
	}
	_, err := SubtractTemplates(r.team.Comm, o)
	return err
}

// isotropic returns the coefficients of the beamed sky, plus those of any correlated noise that has no pattern.
func (r *Residuals) isotropic(o likelihood.Observation, fields sht.Fields) []float64 {
	n := r.layout.Len()
	alm := make([]float64, fields.Count()*n)
	for k, field := range fields.List() {
		r.layout.Scale(alm[k*n:][:n], r.sky[field], o.Beam[field])
		if r.own[field] != nil && o.NoisePattern[field.Part().First()] == nil {
			floats.Add(alm[k*n:][:n], r.own[field])
		}
	}
	return alm
}

// subtractPatterned takes from one part of the data the map of its correlated noise, times its pattern.
func (r *Residuals) subtractPatterned(o likelihood.Observation, part sht.Fields) {
	n := r.layout.Len()
	alm := make([]float64, part.Count()*n)
	for k, field := range part.List() {
		copy(alm[k*n:][:n], r.own[field])
	}
	distributed.NewTransformOf(r.team, o.Rings, r.layout.Lmax(), part).SynthesisRings(alm, func(ring distributed.LocalRing, values []float64) {
		for k, field := range part.List() {
			noise := templatefit.Stokes(values, ring, k)
			floats.Mul(noise, ring.Of(o.NoisePattern[part.First()]))
			floats.Sub(ring.Of(o.Data[field]), noise)
		}
	})
}

// Treatment says how a band's maps and noise came about.
type Treatment struct {
	Dense     sht.Fields // these are not measured, since the weights of their pixels do not whiten them
	Estimated sht.Fields // from half maps, whose difference is the better test of the models of the noise
	Averaged  bool       // a pixel holds the mean of the sky over its area
}

// Measure appends to Bands what a residual from Subtract shows. It leaves the residual whitened.
func (r *Residuals) Measure(o likelihood.Observation, t Treatment) {
	var fit BandFit
	var modes [3]*whitenedModes
	c, lmax := r.team.Comm, r.layout.Lmax()
	r.uneven = map[sht.Fields]*depthMap{}
	for _, part := range o.Fields.Parts() {
		if t.Dense&part != 0 {
			continue
		}
		pixels, depth := fit.Pixels.Of(part), newDepthMap(c, o, part)
		*pixels = measurePixels(c, o, part)
		pixels.RMS = 1 / math.Sqrt(depth.meanOf(func(v float64) float64 { return 1 / v }))
		whiten(o, part)
		pixels.ChiSquare = integralOfSquare(c, o, part) * float64(part.Count()) / o.Rings.Grid()[0].Area
		pixels.Freedom = float64(part.Count())*depth.pixels() - float64(len(pick.Where(o.Templates, func(t likelihood.Template) bool { return t.Part == part })))
		pixels.Depth = depth.cells(c, o, part)
		pixels.Distance = distanceCells(c, o, part, func(i int) bool { return depth.level[i] == masked })
		r.measureSpectrum(o, part, depth, &fit.Spectrum, &modes)
		for field, own := range leaks(r.team, o, part, lmax, fit.Spectrum, t.Averaged) {
			fit.Leaks[field] = append(fit.Leaks[field], own...)
		}
		if !depth.even() && t.Estimated&part == 0 {
			r.uneven[part] = depth
		}
	}
	for field, alm := range r.own {
		if alm != nil {
			fit.Correlated[field] = Whitened(sumByL(c, r.layout, alm, alm), o.NoiseSpectrum[field])
		}
	}
	for b, earlier := range r.modes {
		if !seeAlike(o.Components, r.seen[b]) {
			earlier = [3]*whitenedModes{}
		}
		fit.Differences = append(fit.Differences, r.difference(modes, earlier))
	}
	r.Bands, r.modes = append(r.Bands, fit), append(r.modes, modes)
	r.seen = append(r.seen, o.Components)
}

// CompareModels follows Measure, and adds to the band's fit a Comparison for each part of uneven depth. It spoils the residual.
func (r *Residuals) CompareModels(o likelihood.Observation) {
	for _, part := range o.Fields.Parts() {
		if depth, pixels := r.uneven[part], r.Bands[len(r.Bands)-1].Pixels.Of(part); depth != nil {
			r.restoreTaken(o, part, pixels.RMS)
			pixels.Models = compareModels(r.team, o, part, r.layout.Lmax(), depth, true)
		}
	}
}

// seeAlike reports whether two bands see the same components.
func seeAlike(a, b []likelihood.Component) bool {
	return slices.EqualFunc(a, b, func(x, y likelihood.Component) bool { return x.Name == y.Name })
}

// measureSpectrum takes a whitened part. It stops at l = 3 Nside - 1, above which
// the pixels alias, and a last bin holds the rest of their variance.
func (r *Residuals) measureSpectrum(o likelihood.Observation, part sht.Fields, depth *depthMap, residual *Residual, modes *[3]*whitenedModes) {
	lmax, area, pixels := r.layout.Lmax(), o.Rings.Grid()[0].Area, float64(o.Rings.Grid().Pixels())
	top, skyFraction := min(highestMeasured(o.Rings, lmax), 3*nsideOf(o.Rings)-1), depth.pixels()/pixels
	layout, alm := pseudoModes(r.team, o.Rings, part, top, templatefit.Stored(part, o.Data))
	rest := integralOfSquare(r.team.Comm, o, part) / area
	for _, field := range part.List() {
		floats.Scale(1/math.Sqrt(area), alm[field]) // unit white noise on the whole sphere now gives unit normals
		sums := sumByL(r.team.Comm, layout, alm[field], alm[field])
		rest -= floats.Sum(sums) / float64(part.Count())
		residual[field] = overFreedom(ranges(top, lmax, skyFraction, binWidth), sums, func(int) float64 { return skyFraction })
		modes[field] = r.newWhitenedModes(o, field, depth, layout, alm[field])
	}
	freedom := skyFraction * (pixels - modesIn(0, top))
	last := Bin{Lo: top + 1, Hi: max(int(math.Sqrt(pixels))-1, top+1), Value: rest / freedom, Error: math.Sqrt(2 / freedom)}
	for _, field := range part.List() {
		residual[field] = append(residual[field], last)
	}
}

// Whitened returns the power of a field on the whole sphere over its spectrum, given its sums
// of a_lm^2 over m. Multipoles at which the spectrum is zero do not count.
func Whitened(sums, cl []float64) []Bin {
	ratios, counted := make([]float64, len(sums)), make([]float64, len(sums))
	for l := range sums {
		if cl[l] > 0 {
			ratios[l], counted[l] = sums[l]/cl[l], 1
		}
	}
	return overFreedom(ranges(len(sums)-1, len(sums)-1, 1, binWidth), ratios, func(l int) float64 { return counted[l] })
}

// overFreedom bins the sums over m of modes whose variance is share(l) if the model is right. They are unit white
// noise of which a mask has left that share, so they scatter at most as a chi-square of share (2 l + 1) degrees does.
func overFreedom(ranges []spectrum.Bin, sums []float64, share func(l int) float64) (bins []Bin) {
	for _, bin := range ranges {
		freedom := 0.0
		for l := bin.Lo; l <= bin.Hi; l++ {
			freedom += spectrum.Modes(l) * share(l)
		}
		if freedom > 0 {
			bins = append(bins, Bin{bin.Lo, bin.Hi, floats.Sum(sums[bin.Lo:bin.Hi+1]) / freedom, math.Sqrt(2 / freedom)})
		}
	}
	return bins
}

// strongSky is the power, over that of white noise, at which restoreTaken halves a multipole.
const strongSky = 30

// restoreTaken adds to a whitened part the isotropic fields that the sample took from it. Noise that the model lacks and that
// follows the depth hides in them wherever they are strong. A filter in l leaves them isotropic if they were, so
// multipoles far above the noise are damped: they would hide it, and the mask would spread a few of them over all the rest.
func (r *Residuals) restoreTaken(o likelihood.Observation, part sht.Fields, rms float64) {
	transform := distributed.NewTransformOf(r.team, o.Rings, highestCompared(o.Rings, r.layout.Lmax()), part)
	layout, taken := transform.Layout(), r.isotropic(o, part)
	alm := make([]float64, part.Count()*layout.Len())
	for k := range part.Count() {
		own := alm[k*layout.Len():][:layout.Len()]
		layout.Copy(own, r.layout, taken[k*r.layout.Len():])
		filter := sumByL(r.team.Comm, layout, own, own)
		for l, sum := range filter {
			filter[l] = 1 / (1 + sum/(strongSky*rms*rms*o.Rings.Grid()[0].Area*spectrum.Modes(l)))
		}
		layout.Scale(own, own, filter)
	}
	transform.SynthesisRings(alm, func(ring distributed.LocalRing, values []float64) {
		var x [3][]float64
		for k, field := range part.List() {
			x[field] = templatefit.Stokes(values, ring, k)
		}
		whitenPixels(&o.Weights, part, ring.Offset, x)
		for _, field := range part.List() {
			floats.Add(ring.Of(o.Data[field]), x[field])
		}
	})
}
