package master

import (
	"math"

	"github.com/hmcps/hmcps/internal/spectrum"
)

// chooseBins returns bins that cover spectrum.Lmin to the band limit, as the
// deconvolution needs, and the part of them that spans the sampled range. A
// binned model keeps its own bins there.
func chooseBins(spec spectrum.Scalar, skyFraction float64) (bins []spectrum.Bin, first, end int) {
	lo, hi := spec.Bins[0].Lo, spec.Bins[len(spec.Bins)-1].Hi
	sampled := spec.Bins
	if len(sampled) == hi-lo+1 {
		sampled = widening(lo, hi, skyFraction)
	}
	bins = widening(spectrum.Lmin, lo-1, skyFraction)
	first, end = len(bins), len(bins)+len(sampled)
	bins = append(bins, sampled...)
	return append(bins, widening(hi+1, spec.Lmax, skyFraction)...), first, end
}

// widening covers lo to hi with bins of width l/8, at most 25, and never finer
// than the mask resolves: a patch with a fraction f of the sky blurs the
// spectrum over about 1/sqrt(f) multipoles.
func widening(lo, hi int, skyFraction float64) []spectrum.Bin {
	finest := int(math.Ceil(1.5/math.Sqrt(skyFraction) - 0.75))
	var bins []spectrum.Bin
	for l := lo; l <= hi; {
		width := max(finest, min(l/8, 25))
		last := l + width - 1
		if hi-last < max(finest, (width+1)/2) {
			last = hi
		}
		bins = append(bins, spectrum.Bin{Lo: l, Hi: last})
		l = last + 1
	}
	return bins
}

// average returns the mean of D_l over a bin, for a spectrum given as C_l.
func average(bin spectrum.Bin, cl []float64) float64 {
	sum := 0.0
	for l := bin.Lo; l <= bin.Hi; l++ {
		sum += spectrum.DlFactor(l) * cl[l]
	}
	return sum / width(bin)
}

func width(bin spectrum.Bin) float64 { return float64(bin.Hi - bin.Lo + 1) }
