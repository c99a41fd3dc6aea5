package noise

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/templatefit"
	"github.com/hmcps/hmcps/pkg/healpix"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// Leak is the power, over that of the pixel noise, that sky above the band limit puts into a range of l below it.
type Leak struct {
	spectrum.Bin
	Coupled float64 `json:"coupled"` // by the mask and the uneven depth
	Aliased float64 `json:"aliased"` // by the pixels
}

// leaks takes all that a part's residual has beyond 1 above lmax for sky. averaged says that
// a pixel holds the mean of the sky over its area, and not the value at its centre.
//
// The window is N^-1/2, with a mean square of 1. It leaves a flat spectrum as it is, so with e the excess at the
// scale of a pixel, it couples an excess x_l to e + M (x - e). What it has above the measured l spreads x evenly.
// A white sky keeps its level in pixels with the window w_l, so 1 - w_l^2 of it is aliased. A falling sky has less.
func leaks(team distributed.Team, o likelihood.Observation, part sht.Fields, lmax int, residual Residual, averaged bool) (found [3][]Leak) {
	bins := residual[part.List()[0]]
	last := len(bins) - 1
	top := bins[last].Lo - 1
	window := windowPower(team, o, part, top)
	seen, k := floats.Sum(window)/(4*math.Pi), newCoupling(team.Comm, append(window, make([]float64, top)...))
	kept := make([]float64, top+1)
	if averaged {
		kept = healpix.PixelWindow(nsideOf(o.Rings), top)
	}
	for _, field := range part.List() {
		e, mean := max(bins[last].Value-1, 0), 0.0
		beyondFlat := slices.Repeat([]float64{-e}, top+1)
		for i, bin := range residual[field] {
			if bin.Lo > min(lmax, top) {
				// The edge of the mask mixes E and B, so each has at least their mean.
				excess := max(bin.Value, (bins[i].Value+residual[part.List()[part.Count()-1]][i].Value)/2) - 1
				mean += excess * modesIn(bin.Lo, bin.Hi) / float64(o.Rings.Grid().Pixels())
				floats.AddConst(excess, beyondFlat[bin.Lo:min(bin.Hi, top)+1])
			}
		}
		coupled := k.convolve(0, 0, beyondFlat)
		for _, bin := range bins[:last] {
			leak := Leak{Bin: spectrum.Bin{Lo: bin.Lo, Hi: bin.Hi}}
			for l := bin.Lo; l <= bin.Hi; l++ {
				share := spectrum.Modes(l) / modesIn(bin.Lo, bin.Hi)
				leak.Coupled += share * (seen*e + coupled[l] + (1-seen)*mean)
				leak.Aliased += share * e * (1 - kept[l]*kept[l])
			}
			if bin.Lo <= lmax {
				found[field] = append(found[field], leak)
			}
		}
		found[field][len(found[field])-1].Hi = lmax // which may lie above what the pixels resolve
	}
	return found
}

// windowPower returns the sums over m of N^-1/2, scaled to a mean square of 1 over the sphere.
func windowPower(team distributed.Team, o likelihood.Observation, part sht.Fields, top int) []float64 {
	window := make([]float64, o.Rings.Len())
	parallel.Spans(len(window), func(lo, hi int) {
		for i := lo; i < hi; i++ {
			if v := pixelVariance(&o.Weights, part, i); v > 0 {
				window[i] = 1 / math.Sqrt(v)
			}
		}
	})
	square := []float64{floats.Dot(window, window)}
	team.Comm.Sum(square)
	floats.Scale(math.Sqrt(float64(o.Rings.Grid().Pixels())/square[0]), window)
	return pseudoPower(team, o.Rings, sht.Temperature, top, templatefit.Stored(sht.Temperature, [3][]float64{window}))[sht.T]
}
