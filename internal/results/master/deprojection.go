package master

import (
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/hmcps/hmcps/internal/input/noise"
	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/templatefit"
	"github.com/hmcps/hmcps/pkg/sht"
)

// restoreDeprojected undoes the mean change that removing the templates makes to
// the pseudo-spectra. For masked templates T with G = T^T T, and masked data of
// covariance K, let u and v be the coefficients of T and of K T. The change is the
// sum over i and j of the cross-spectra
//
//	(G^-1 T^T K T G^-1)_ij u_i u_j - (G^-1)_ij (u_i v_j + v_j u_i).
func (a *analyser) restoreDeprojected(pseudo, signal spectrum.Set) {
	fit, u := a.fit, a.templates
	n, fields := len(u), a.band.Fields
	whiten := mat.NewDense(n, n, slices.Concat(fit.Whiten...))
	var inverseGram, amplitudes mat.Dense // the second is their covariance
	inverseGram.Mul(whiten.T(), whiten)

	linked := a.namesWith(1) != nil // or else a template changes only the spectra of its own part
	overlap := mat.NewDense(n, n, nil)
	storage := make([]float64, min(fields.Count(), 2)*a.band.Rings.Len())
	for j, template := range a.band.Templates {
		var v coefficients
		for _, part := range fields.Parts() {
			if part != template.Part && !linked {
				continue
			}
			product := a.skyTimes(storage, part, signal, u[j])
			a.addNoiseTimes(product, part, fit.Map(j))
			floats.Add(overlap.RawRowView(j), fit.Products(templatefit.Stored(fields, product)))
			a.analyse(&v, part, templatefit.Stored(part, product))
		}
		for i := range u {
			a.addPower(pseudo, inverseGram.At(i, j), u[i], v)
			a.addPower(pseudo, inverseGram.At(i, j), v, u[i])
		}
	}
	amplitudes.Product(&inverseGram, overlap, &inverseGram)
	for i := range u {
		for j := range u {
			a.addPower(pseudo, -amplitudes.At(i, j), u[i], u[j])
		}
	}
}

// skyTimes returns, in the given storage, one part's maps of Y S Y^T T. S is the
// signal, and u holds the coefficients of the template T.
func (a *analyser) skyTimes(storage []float64, part sht.Fields, signal spectrum.Set, u coefficients) (maps [3][]float64) {
	n, pixels := a.layout.Len(), a.band.Rings.Len()
	filtered, term := make([]float64, part.Count()*n), make([]float64, n)
	for k, f := range part.List() {
		maps[f] = storage[k*pixels:][:pixels]
		for g, alm := range u {
			if cl := signal[spectrum.NameOf(f, sht.Field(g))]; cl != nil && alm != nil {
				a.layout.Scale(term, alm, cl)
				floats.AddScaled(filtered[k*n:][:n], 1/a.area, term)
			}
		}
	}
	a.transforms[part].Synthesis(storage[:part.Count()*pixels], filtered)
	return maps
}

// addNoiseTimes masks one part's maps, and adds the pixel noise's covariance times a template.
func (a *analyser) addNoiseTimes(maps [3][]float64, part sht.Fields, template templatefit.Map) {
	fields := a.band.Fields.List()
	parallel.ForEach(len(a.band.Rings.Local()), func(r int) {
		ring := a.band.Rings.Local()[r]
		values := make([]float64, len(fields)*ring.Pixels)
		template(ring, values)
		if noise.Diagonal(&a.band.Weights) {
			for _, f := range part.List() {
				own, x := ring.Of(maps[f]), templatefit.Stokes(values, ring, a.band.Fields.Index(f))
				for i, weight := range ring.Of(a.band.Weights.At(f, f)) {
					if own[i] += x[i] / weight; weight == 0 {
						own[i] = 0
					}
				}
			}
			return
		}
		for i := range ring.Pixels {
			pixel := ring.Offset + i
			covariance := noise.Covariance(&a.band.Weights, pixel)
			for _, f := range part.List() {
				if covariance[f][f] == 0 {
					maps[f][pixel] = 0
				}
				for k, g := range fields {
					maps[f][pixel] += covariance[f][g] * values[k*ring.Pixels+i]
				}
			}
		}
	})
}
