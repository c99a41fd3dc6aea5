package noise

import (
	"math"

	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
)

// whiten multiplies one part of the data by N^-1/2.
func whiten(o likelihood.Observation, part sht.Fields) {
	parallel.Spans(o.Rings.Len(), func(lo, hi int) {
		var x [3][]float64
		for _, field := range part.List() {
			x[field] = o.Data[field][lo:hi]
		}
		whitenPixels(&o.Weights, part, lo, x)
	})
}

// whitenPixels does so to the part's maps in x, which begin at a given pixel. Masked values become zero.
func whitenPixels(w *sht.Weights, part sht.Fields, first int, x [3][]float64) {
	if Diagonal(w) {
		for _, field := range part.List() {
			for i, weight := range w.At(field, field)[first:][:len(x[field])] {
				x[field][i] *= math.Sqrt(weight)
			}
		}
		return
	}
	for i := range x[part.First()] {
		var values, whitened [3]float64
		for _, field := range part.List() {
			values[field] = x[field][i]
		}
		if covariance := Covariance(w, first+i); covariance.Variance(part) > 0 {
			whitened = covariance.apply(part, func(variance float64) float64 { return 1 / math.Sqrt(variance) }).times(values)
		}
		for _, field := range part.List() {
			x[field][i] = whitened[field]
		}
	}
}
