package master

import (
	"math"

	"github.com/hmcps/hmcps/internal/input/noise"
	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// kept reports whether a field's map has weight in a pixel of this rank's share.
func (e *estimator) kept(f sht.Field, pixel int) bool {
	diagonal := e.band.Weights.II
	if f != sht.T {
		diagonal = e.band.Weights.QQ
	}
	return diagonal != nil && diagonal[pixel] > 0
}

// windowAt returns a pixel of the mask or the noise window of a field. The noise
// of E and of B is the mean of those of Q and U: no other part of a pixel's
// covariance survives the sum over m.
func (e *estimator) windowAt(kind int, f sht.Field, pixel int) float64 {
	switch {
	case !e.kept(f, pixel):
		return 0
	case kind == maskWindow:
		return 1
	}
	return e.area * noise.Covariance(&e.band.Weights, pixel).Variance(f.Part())
}

// measureMasksAndNoise sets skyFraction and whiteNoise. It is collective.
func (e *estimator) measureMasksAndNoise() {
	e.skyFraction = map[spectrum.Name]float64{}
	for _, name := range spectrum.Among(spectrum.CMBFields(e.band.Fields)) {
		a, b := name.Kinds()
		sums := []float64{0, 0}
		parallel.Sum(sums, e.band.Rings.Len(), func(sums []float64, lo, hi int) {
			for pixel := lo; pixel < hi; pixel++ {
				if e.kept(a, pixel) && e.kept(b, pixel) {
					sums[0]++
				}
				if a == b {
					sums[1] += e.windowAt(noiseWindow, a, pixel)
				}
			}
		})
		e.team.Comm.Sum(sums)
		e.skyFraction[name] = sums[0] / float64(e.band.Rings.Grid().Pixels())
		if a == b {
			e.whiteNoise[a] = sums[1] * e.area / (4 * math.Pi)
		}
	}
}

// kernels returns those of spins 0 x 0, 0 x 2 and 2 x 2, or nil for one that no
// spectrum needs. It is collective.
func (e *estimator) kernels() (kernels [3]*kernel) {
	t := distributed.NewTransform(e.team, e.band.Rings, 2*e.lmax)
	var windows [2][2][]float64 // the coefficients for T and for E, by kind
	for _, part := range e.band.Fields.Parts() {
		f := part.List()[0]
		for kind := range windows[f] {
			windows[f][kind] = make([]float64, t.Layout().Len())
			t.AdjointRings(windows[f][kind], func(ring distributed.LocalRing, pixels []float64) {
				for i := range pixels {
					pixels[i] = e.area * e.windowAt(kind, f, ring.Offset+i)
				}
			})
		}
	}
	for polarised := range kernels {
		if e.namesWith(polarised) == nil {
			continue
		}
		var power byWindows[[]float64]
		for u, first := range windows[polarised/2] {
			for v, second := range windows[min(polarised, 1)] {
				power[u][v] = e.power(t.Layout(), first, second)
			}
		}
		kernels[polarised] = newKernel(polarised, power)
	}
	return kernels
}
