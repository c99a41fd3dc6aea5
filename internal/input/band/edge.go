package band

import (
	"math"
	"slices"

	"github.com/hmcps/hmcps/pkg/healpix"
	"github.com/hmcps/hmcps/pkg/sht"
	"gonum.org/v1/gonum/floats"
)

// A binary mask often keeps pixels that the survey covers only in part, and they hold too few galaxies. An exact likelihood must
// explain that rim by a deep void just outside the mask, which can raise the lowest bandpowers tenfold.

// edgeSigmas is how plainly the edge must differ. Clustering makes the real error up to twice that of independent pixels.
const edgeSigmas = 8

// marginaliseEdge gives a band of counts one more template, if its overdensity plainly follows the edge of its mask. It is collective.
func (d *Draft) marginaliseEdge(part sht.Fields) error {
	if !d.Plan.Given.Counts.Given() {
		return nil
	}
	edge, kept, values := d.maskedNeighbours(), d.Kept(part), d.Data[sht.T]
	terms := make([]float64, len(edge))
	sum := func(term func(x, y float64) float64) float64 {
		for i, w := range kept {
			if terms[i] = 0; w != 0 {
				terms[i] = w * term(edge[i], values[i])
			}
		}
		return d.Total(part, [3][]float64{terms})
	}
	weight := sum(func(_, _ float64) float64 { return 1 })
	meanX, meanY := sum(func(x, _ float64) float64 { return x })/weight, sum(func(_, y float64) float64 { return y })/weight
	xx := sum(func(x, _ float64) float64 { return (x - meanX) * (x - meanX) })
	yy := sum(func(_, y float64) float64 { return (y - meanY) * (y - meanY) })
	xy := sum(func(x, y float64) float64 { return (x - meanX) * (y - meanY) })
	pixels := []float64{float64(floats.Count(func(w float64) bool { return w != 0 }, kept))}
	d.Comm.Sum(pixels)
	if sigmas := -xy / math.Sqrt(xx*yy/pixels[0]); sigmas > edgeSigmas {
		d.TemplateNames, d.TemplateParts = slices.Clip(d.TemplateNames), slices.Clip(d.TemplateParts) // they are the plan's
		d.addTemplate("mask_edge", part)
		d.Templates = append(d.Templates, TemplateMaps{part, [][]float64{edge}})
		d.Remarks.add("edge", false, "%s: the pixels at the edge of the mask lack galaxies (%.0f sigma), as if the survey covered only part of each. "+
			"The mean of that deficit is marginalised, as the template mask_edge. It would be better to give the covered share of each pixel as %s.completeness",
			d.Plan.Data[sht.T].Path, sigmas, d.Plan.Given.Key)
	}
	return nil
}

// maskedNeighbours returns, for each pixel that is kept, the share that is dropped of eight points around it, a pixel's width away.
func (d *Draft) maskedNeighbours() []float64 {
	const perWord, points = 48, 8 // a float64 holds the bits of so many pixels exactly
	kept, words := d.Kept(sht.Temperature), make([]float64, healpix.Pixels(d.Nside)/perWord+1)
	for _, ring := range d.Rings.Local() {
		for i, w := range ring.Of(kept) {
			if pixel := ring.First + i; w != 0 {
				words[pixel/perWord] += float64(uint64(1) << (pixel % perWord))
			}
		}
	}
	d.Comm.Sum(words)
	shares := make([]float64, len(kept))
	for _, ring := range d.Rings.Local() {
		for k := range points {
			sin, cos := math.Sincos(2 * math.Pi * (float64(k) + 0.25) / points)
			width := 1.1 * math.Sqrt(ring.Area)
			parallel := healpix.ParallelAt(d.Nside, min(max(math.Atan2(ring.Sin, ring.Cos)+width*cos, 0), math.Pi))
			for i, w := range ring.Of(kept) {
				phi := math.Mod(ring.Phi0+2*math.Pi*(1+float64(i)/float64(ring.Pixels))+width*sin/ring.Sin, 2*math.Pi)
				if pixel := parallel.RingPixel(phi); w != 0 && uint64(words[pixel/perWord])>>(pixel%perWord)&1 == 0 {
					shares[ring.Offset+i] += 1.0 / points
				}
			}
		}
	}
	return shares
}
