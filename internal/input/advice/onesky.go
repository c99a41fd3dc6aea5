package advice

import (
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/input/band"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/templatefit"
	"github.com/hmcps/hmcps/pkg/healpix"
	"github.com/hmcps/hmcps/pkg/sht"
)

// This file asks whether two bands that are to see one sky do. It compares their means in cells that are far wider than either beam.

const (
	finestCells = 32  // Nside
	leastCover  = 0.7 // of a cell that counts
	// unlikeSigmas is how plainly the correlation must lie below leastCorrelation.
	unlikeSigmas = 6
)

// leastCorrelation is that of two views of one sky, once the noise is taken out. Foregrounds may lower that of temperatures.
var leastCorrelation = map[spectrum.Unit]float64{spectrum.Dimensionless: 0.97, spectrum.Microkelvin: 0.6}

// cells is one part of a band, summed in NESTED cells.
type cells struct {
	plan  *band.Plan
	part  sht.Fields
	nside int
	// These hold the cells of each map in turn: the share that is kept, and the sums of the weights and of the weighted values.
	cover, weight, sum []float64
	// level multiplies the stated variance. It is above 1 if the pixels of a cell scatter by more, so that understated noise does not pass for sky.
	level float64
}

// examineSharedSky holds a part's maps, less their templates, against those of the bands before that see the same. It is collective.
func (r *Adviser) examineSharedSky(d *band.Draft, part sht.Fields, residual templatefit.Map) {
	p := d.Plan
	white := !p.NoiseOf[part].Noiseless && d.Matrix[part] == nil && d.NoiseSpectrum[part.First()] == nil
	if len(r.Config.Data) == 1 || !white || p.Tracer == "" && r.Config.Model.Foregrounds() != nil {
		return
	}
	own := sumCells(d, part, residual)
	for _, other := range *r.earlier {
		if other.plan.Tracer != p.Tracer || other.part != part {
			continue
		}
		if correlation, unlike := own.compare(other, leastCorrelation[p.Unit]); unlike {
			r.Doubtf("%s and %s are taken for two views of one sky, but beyond their noise they are correlated by only %.2f. If they are different fields, "+
				"such as two bins of redshift, name each in model.components, as in {a: {spin: %d}, b: {spin: %[4]d}}, and give %s.sees and %s.sees one each",
				p.Name, other.plan.Name, correlation, 2*int(part.First()), p.Given.Key, other.plan.Given.Key)
			break
		}
	}
	*r.earlier = append(*r.earlier, own)
}

func sumCells(d *band.Draft, part sht.Fields, residual templatefit.Map) cells {
	c, transfer := cells{plan: d.Plan, part: part, nside: finestCells}, d.Transfer[part.First()]
	for c.nside > 1 && (2*c.nside > d.Nside || transfer[min(2*c.nside, len(transfer)-1)] < 0.9*transfer[spectrum.Lmin]) {
		c.nside /= 2
	}
	size := healpix.Pixels(c.nside)
	sums, values := make([]float64, 3*part.Count()*size+1), make([]float64, part.Count()*4*d.Nside)
	c.cover, c.weight, c.sum = sums[:part.Count()*size], sums[part.Count()*size:][:part.Count()*size], sums[2*part.Count()*size:][:part.Count()*size]
	squares, perPixel := &sums[len(sums)-1], float64(size)/float64(healpix.Pixels(d.Nside))
	for _, ring := range d.Rings.Local() {
		residual(ring, values[:part.Count()*ring.Pixels])
		parallel, step := healpix.ParallelAt(c.nside, math.Atan2(ring.Sin, ring.Cos)), 2*math.Pi/float64(ring.Pixels)
		for k, f := range part.List() {
			for i, x := range templatefit.Stokes(values, ring, k) {
				if w := ring.Of(d.InverseVariance[f])[i] / d.Plan.NoiseOf[part].Factor; w > 0 {
					at := k*size + healpix.RingToNest(c.nside, parallel.RingPixel(ring.Phi0+float64(i)*step))
					c.cover[at], c.weight[at], c.sum[at], *squares = c.cover[at]+perPixel, c.weight[at]+w, c.sum[at]+w*x, *squares+w*x*x
				}
			}
		}
	}
	d.Comm.Sum(sums)
	freedom := float64(part.Count() * d.PixelsOf(part))
	for at, w := range c.weight {
		if w > 0 {
			*squares, freedom = *squares-c.sum[at]*c.sum[at]/w, freedom-1
		}
	}
	c.level = max(1, *squares/max(freedom, 1))
	return c
}

// at returns the cells of a lower or equal Nside.
func (c cells) at(nside int) cells {
	n := c.nside * c.nside / (nside * nside)
	merge := func(fine []float64, factor float64) []float64 {
		coarse := make([]float64, len(fine)/n)
		for i, x := range fine {
			coarse[i/n] += factor * x
		}
		return coarse
	}
	c.nside, c.cover, c.weight, c.sum = nside, merge(c.cover, 1/float64(n)), merge(c.weight, 1), merge(c.sum, 1)
	return c
}

// contrast returns the mean of a cell less that of the next, and its variance. No offset changes it.
func (c cells) contrast(at int) (value, variance float64) {
	return c.sum[at]/c.weight[at] - c.sum[at+1]/c.weight[at+1], c.level * (1/c.weight[at] + 1/c.weight[at+1])
}

// compare returns the correlation of two bands' skies, and whether it is plainly below the least. It tries each size of cell, since noise may hide the small ones.
func (c cells) compare(other cells, least float64) (correlation float64, unlike bool) {
	for nside := min(c.nside, other.nside); nside > 1 && !unlike; nside /= 2 {
		a, b := c.at(nside), other.at(nside)
		var aa, bb, ab, noiseA, noiseB float64 // the last two are sums of squared variances
		for at := 0; at < len(a.sum); at += 2 {
			if slices.Min(slices.Concat(a.cover[at:at+2], b.cover[at:at+2])) < leastCover {
				continue
			}
			x, u := a.contrast(at)
			y, v := b.contrast(at)
			aa, bb, ab, noiseA, noiseB = aa+x*x-u, bb+y*y-v, ab+x*y, noiseA+u*u, noiseB+v*v
		}
		// For one sky, 1 - correlation is half the scatter of the noise's power in the difference of the normalised maps.
		err := (math.Sqrt(noiseA)/aa + math.Sqrt(noiseB)/bb) / math.Sqrt2
		correlation = ab / math.Sqrt(aa*bb)
		unlike = aa > 0 && bb > 0 && correlation < least-unlikeSigmas*err
	}
	return correlation, unlike
}
