package likelihood

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/internal/templatefit"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// projector takes one band's maps to their coefficients.
type projector struct {
	*band
	transform *distributed.Transform
	alm       []float64
}

func (k *Likelihood) newProjector(b *band) *projector {
	transform := distributed.NewTransformOf(k.team, b.rings, k.layout.Lmax(), b.stokes)
	return &projector{b, transform, make([]float64, b.stokes.Count()*k.layout.Len())}
}

// drawNoise sets the band's own coefficients to Y^T W n, for a draw n of its noise. It returns T^T W n.
func (p *projector) drawNoise(c comm.Comm, normals Normals) []float64 {
	n, weighted := p.fit.Len(), p.weights.draw(normals)
	byRing, products := make([]float64, n*len(p.rings.Grid())), make([]float64, n)
	p.transform.AdjointRings(p.alm, func(ring distributed.LocalRing, values []float64) {
		weighted(ring, values)
		p.fit.AddProducts(byRing[ring.Index*n:], ring, values)
	})
	for _, ring := range p.rings.Local() {
		floats.Add(products, byRing[ring.Index*n:][:n])
	}
	c.Sum(products)
	return products
}

// addData adds the band's terms to its channel's r_b, V and constant of chi-square.
func (b *Builder) addData(o *Maps, added *band, v view, coupled bool) {
	p, weighting := b.like.newProjector(added), added.weights.weighting()

	// Removing the best fit first keeps a large dipole from costing precision.
	data := p.fit.Residual(templatefit.Stored(o.Stokes, o.Data), p.best)
	if v.pattern == nil {
		p.addSquares(b.like.team.Comm, data, weighting(data))
	}
	p.transform.AdjointRings(p.alm, v.through(weighting.Times(data)))
	accumulate(&p.data, p.alm)
	if coupled {
		floats.Scale(-1, p.alm)
		clear(p.alm[p.layout.Len():]) // E and B
		accumulate(&p.cross, p.alm)
		intensity := intensityOf(data)
		p.transform.AdjointRings(p.alm, weighting.Times(p.fit.Residual(intensity, p.fit.Amplitudes(intensity))))
		accumulate(&p.cross, p.alm)
	}

	for j, mixture := range p.whiten {
		part := o.Templates[j].Part
		if coupled {
			part = o.Stokes
		}
		p.transform.AdjointRings(p.alm, v.through(weighting.Times(p.fit.Combination(mixture))))
		for _, m := range part.List() {
			t := &p.templates[m]
			t.vectors, t.amplitudes = append(t.vectors, slices.Clone(p.of(m, p.alm))), append(t.amplitudes, p.first+j)
		}
	}

	if b.KeepMaps && len(o.Dense) == 0 {
		p.transform.DiagonalOf(p.alm, o.Weights)
		accumulate(&p.diagonal, p.alm)
	}
}

// accumulate adds x to a sum, for which nil is zero.
func accumulate(sum *[]float64, x []float64) {
	if *sum == nil {
		*sum = make([]float64, len(x))
	}
	floats.Add(*sum, x)
}

// addSquares adds each Stokes map's terms of d^T W d. It sums by ring, so that the ranks do not change the rounding.
func (b *band) addSquares(c comm.Comm, data templatefit.Map, weigh templatefit.RingProduct) {
	count, rings := b.stokes.Count(), len(b.rings.Grid())
	sums := make([]float64, count*rings)
	parallel.Spans(b.rings.Len(), func(lo, hi int) {
		var weighted []float64
		data.Visit(b.rings.Within(lo, hi), count, func(ring distributed.LocalRing, plain []float64) {
			weighted = append(weighted[:0], plain...)
			weigh(ring, weighted, plain)
			for i := range count {
				sums[i*rings+ring.Index] = floats.Dot(templatefit.Stokes(plain, ring, i), templatefit.Stokes(weighted, ring, i))
			}
		})
	})
	c.Sum(sums)
	for i, m := range b.stokes.List() {
		b.totals[m].squares += floats.Sum(sums[i*rings:][:rings])
	}
}

// intensityOf returns a map of I, Q and U with Q and U set to zero.
func intensityOf(x templatefit.Map) templatefit.Map {
	return func(ring distributed.LocalRing, dst []float64) {
		x(ring, dst)
		clear(dst[ring.Pixels:])
	}
}
