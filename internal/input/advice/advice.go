// Package advice holds each band's pixels against what they are said to be and against
// the model, and says what to change.
package advice

import (
	"cmp"
	"strings"

	"github.com/hmcps/hmcps/internal/input/band"
	"github.com/hmcps/hmcps/internal/input/findings"
	"github.com/hmcps/hmcps/internal/input/skyfile"
	"github.com/hmcps/hmcps/internal/input/treat"
	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/internal/pick"
	"github.com/hmcps/hmcps/internal/templatefit"
	"github.com/hmcps/hmcps/internal/words"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// Adviser adds its findings on each band to a list.
type Adviser struct {
	*findings.List
	treat.Treater

	earlier *[]cells // of the bands so far
}

// about returns the adviser of one band, whose model has only what that band sees.
func (r *Adviser) about(d *band.Draft) (_ *Adviser, done func()) {
	r.earlier = cmp.Or(r.earlier, new([]cells))
	own := *r
	own.Input = r.SeenBy(d.Info)
	return &own, r.About(d.Plan.Given)
}

// Examine reports a band's pixels, and checks them against the model. It is collective.
func (r *Adviser) Examine(d *band.Draft) {
	r, done := r.about(d)
	defer done()
	if d.MeanCount > 0 {
		d.Plan.Notef("overdensity: about a mean count of %.6g in a complete pixel", d.MeanCount)
	}
	r.Doubts, r.Warnings = append(r.Doubts, d.Remarks.Doubts...), append(r.Warnings, d.Remarks.Warnings...)
	for _, part := range d.Fields.Parts() {
		p, marginalised := d.Plan, d.TemplatesOf(part)
		if d.FreeValues(part) <= 0 {
			r.Failf(p.Given.Key, "%d pixels%s are left, for the sky and %d marginalised modes; dropped: %v",
				d.PixelsOf(part), words.OfPart(part), len(marginalised), d.Counts[part].String()+resampledMaskHint(d, part))
			continue
		}
		r.examineMask(d, part)
		p.Notef("f_sky%s %.4f, %d pixels; dropped: %v", words.OfPart(part), d.FSkyOf(part), d.PixelsOf(part), d.Counts[part])
		if marginalised != nil {
			p.Notef("marginalised: %s", strings.Join(marginalised, ", "))
		}
		if chiSquare, residual, err := chiSquareOf(d, part, d.Data); err != nil {
			r.failDegenerate(p, part, err)
		} else {
			r.examineNoise(d, part, chiSquare, residual)
		}
	}
}

// examineNoise estimates a part's noise if need be, and holds the maps against it.
func (r *Adviser) examineNoise(d *band.Draft, part sht.Fields, chiSquare float64, residual templatefit.Map) {
	listed := len(r.Problems)
	if matrix := d.Matrix[part]; matrix != nil && matrix.Fields.Parts()[0] == part {
		d.Plan.Notef("noise%s: %v; %v", words.OfPart(part), d.Plan.NoiseOf[part].Dense, matrix)
	}
	r.examineHalves(d, part)
	if estimate, following := r.EstimateNoise(r.List, d, part); following != nil {
		r.examineFollowing(d, part, estimate, *following)
	}
	if len(r.Problems) == listed {
		r.checkAmplitude(d, part, chiSquare)
	}
	if len(r.Problems) == listed {
		smooth := r.examinePixelScale(d, part)
		r.examineNoiseUnit(d, part)
		r.examineOutliers(d, part, residual, smooth)
		r.examineDepth(d, part)
		r.examineSharedSky(d, part, residual)
		if d.Tracer != "" && part == sht.Polarisation {
			r.examineSigns(d)
		}
	}
}

// chiSquareOf returns the sum of a part's squared values over their variances, after the
// templates are fitted out, and those values. Correlations within a pixel do not change its mean.
func chiSquareOf(d *band.Draft, part sht.Fields, maps [3][]float64) (float64, templatefit.Map, error) {
	templates := pick.Where(d.AllTemplates(), func(t likelihood.Template) bool { return t.Part == part })
	set, v := templatefit.NewSet(d.Comm, d.Rings, part, templates), d.InverseVariance
	fit, err := set.NewFit(templatefit.PixelWeights(part, sht.Weights{II: v[skyfile.II], QQ: v[skyfile.QQ], UU: v[skyfile.UU]}))
	if err != nil {
		return 0, nil, err
	}
	data := templatefit.Stored(part, maps)
	residual := set.Residual(data, fit.Amplitudes(data))
	sums := []float64{0, 0} // of the residual, and of the data
	parallel.Sum(sums, d.Rings.Len(), func(sums []float64, lo, hi int) {
		residual.Visit(d.Rings.Within(lo, hi), part.Count(), func(ring distributed.LocalRing, values []float64) {
			for j, f := range part.List() {
				weights, whole := ring.Of(v[f]), ring.Of(maps[f])
				for i, x := range templatefit.Stokes(values, ring, j) {
					sums[0] += weights[i] * x * x
					sums[1] += weights[i] * whole[i] * whole[i]
				}
			}
		})
	})
	d.Comm.Sum(sums)
	if sums[0] < 1e-24*sums[1] { // only rounding is left
		return 0, residual, nil
	}
	return sums[0], residual, nil
}

func (r *Adviser) failDegenerate(p *band.Plan, part sht.Fields, err error) {
	key, hint := "model.marginalize", ""
	if files := pick.Where(p.Templates, func(t band.TemplateFile) bool { return t.Part == part }); len(files) > 0 {
		key, _, _ = strings.Cut(files[0].Maps[part.First()].Key, "templates")
		key += "templates"
	}
	if p.Fields == sht.AllFields && p.Given.Polarization.Templates == nil && len(p.Templates) > 0 {
		hint = "; " + p.Given.Key + ".polarization.templates gives Q and U a list of their own"
	}
	r.Failf(key, "in %s, %v%s", p.Name, err, hint)
}

// ExamineTreated reports what Apply did, and refuses what the likelihood would. It is collective.
func (r *Adviser) ExamineTreated(d *band.Draft) {
	r, done := r.about(d)
	defer done()
	p := d.Plan
	for _, part := range d.Fields.Parts() {
		if p.Degrade != nil && d.FreeValues(part) <= 0 {
			r.Failf(p.Degrade.Key, "only %d pixels%s are left that the mask does not reach; narrow the beam", d.PixelsOf(part), words.OfPart(part))
			return
		}
		if p.Degrade != nil {
			r.describeDegraded(d, part)
		}
		r.describeFloor(d, part)
		r.examineNoiseSpectrum(d, part)
	}
	if p.Degrade != nil || d.Dense != nil {
		if err := d.Observation().Check(d.Comm, r.Model.Lmax); err != nil {
			r.Failf(p.Given.Key, "in %s, %v", p.Name, err)
		}
	}
}
