package master

import (
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/spectrum"
)

// binning is bins that cover spectrum.Lmin to the band limit, as the
// deconvolution needs. Those from first to just before end are reported.
type binning struct {
	bins       []spectrum.Bin
	first, end int
}

// shownBins returns the bins in which a block is to be shown: the report's, cut
// to the block's sampled range, or else its own. A block that has none, being
// fixed or given by parameters, spans all multipoles.
func shownBins(block spectrum.Block, reportBins []spectrum.Bin, lmax int) (shown []spectrum.Bin) {
	own := block.Bins
	if len(own) == 0 {
		own = spectrum.Unbinned(spectrum.Lmin, lmax)
	}
	lo, hi := own[0].Lo, own[len(own)-1].Hi
	if len(own) < hi-lo+1 {
		return own
	}
	for _, bin := range reportBins {
		if bin.Hi >= lo && bin.Lo <= hi {
			shown = append(shown, spectrum.Bin{Lo: max(bin.Lo, lo), Hi: min(bin.Hi, hi)})
		}
	}
	if shown == nil {
		return own
	}
	return shown
}

// chooseBins extends the shown bins to all multipoles. If they are single
// multipoles, it first replaces them by bins that the mask can resolve.
func chooseBins(shown []spectrum.Bin, lmax int, skyFraction float64) binning {
	lo, hi := shown[0].Lo, shown[len(shown)-1].Hi
	if len(shown) == hi-lo+1 {
		shown = widening(lo, hi, skyFraction)
	}
	below := widening(spectrum.Lmin, lo-1, skyFraction)
	return binning{slices.Concat(below, shown, widening(hi+1, lmax, skyFraction)), len(below), len(below) + len(shown)}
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
