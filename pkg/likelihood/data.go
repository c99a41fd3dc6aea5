package likelihood

import (
	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/kernel/vector"
	"github.com/hmcps/hmcps/internal/templatefit"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// projector takes one band's maps to the likelihood's fields.
type projector struct {
	*band
	layout    *sht.Layout
	transform *distributed.Transform
	alm       []float64 // of the band's own fields
}

func (k *Likelihood) newProjector(b *band) *projector {
	return &projector{
		band: b, layout: k.layout, alm: make([]float64, b.fields.Count()*k.layout.Len()),
		transform: distributed.NewTransformOf(k.team, b.rings, k.layout.Lmax(), b.fields),
	}
}

// addTo adds B^T times the band's own coefficients to dst, on the fields of a part.
func (p *projector) addTo(dst func(*field) []float64, part sht.Fields) {
	for _, r := range p.responses {
		if !part.Has(r.field.Kind) {
			continue
		}
		to, from := dst(r.field), p.alm[p.fields.Index(r.field.Kind)*p.layout.Len():]
		for _, row := range p.layout.Rows() {
			vector.MulAdd(row.Of(to), r.gain[row.M:], row.Of(from))
		}
	}
}

// drawNoise sets the band's own coefficients to Y^T W n, for a draw n of its noise. It returns T^T W n.
func (p *projector) drawNoise(c comm.Comm, normals Normals) []float64 {
	n, weighted := p.templates.Len(), p.noise.draw(normals)
	byRing, products := make([]float64, n*len(p.rings.Grid())), make([]float64, n)
	p.transform.AdjointRings(p.alm, func(ring distributed.LocalRing, values []float64) {
		weighted(ring, values)
		p.templates.AddProducts(byRing[ring.Index*n:], ring, values)
	})
	for _, ring := range p.rings.Local() {
		floats.Add(products, byRing[ring.Index*n:][:n])
	}
	c.Sum(products)
	return products
}

// storage returns the function that gives each field's part of v, made when first asked for.
func (v byField) storage(size int) func(*field) []float64 {
	return func(f *field) []float64 {
		if v[f] == nil {
			v[f] = make([]float64, size)
		}
		return v[f]
	}
}

// addData adds the band's terms to r, V and the constant of chi-square.
func (b *Builder) addData(o *Observation, added *band, coupled bool) {
	k := b.like
	p, weighting, size := k.newProjector(added), added.noise.weighting(), k.layout.Len()

	// Removing the best fit first keeps a large dipole from costing precision.
	data := added.templates.Residual(templatefit.Stored(o.Fields, o.Data), added.best)
	k.addSquares(o, data, weighting(data))
	p.transform.AdjointRings(p.alm, weighting.Times(data))
	p.addTo(b.data.storage(size), o.Fields)
	if coupled {
		floats.Scale(-1, p.alm)
		p.addTo(b.crossData.storage(size), sht.Temperature)
		p.transform.AdjointRings(p.alm, weighting.Times(added.withoutTemplates(intensityOf(data), weighting)))
		p.addTo(b.crossData.storage(size), o.Fields)
	}

	for j, mixture := range added.whiten {
		part, column := o.Templates[j].Part, byField{}
		if coupled {
			part = o.Fields
		}
		p.transform.AdjointRings(p.alm, weighting.Times(added.templates.Combination(mixture)))
		p.addTo(column.storage(size), part)
		for f, entries := range column {
			f.columns, f.amplitudes = append(f.columns, entries), append(f.amplitudes, added.first+j)
		}
	}

	if b.KeepMaps && len(o.Dense) == 0 {
		p.transform.DiagonalOf(p.alm, o.Weights)
		b.addDiagonal(added, p.alm)
	}
}

// addDiagonal adds the band's term to the diagonal of F, given that of its Y^T W Y.
func (b *Builder) addDiagonal(added *band, diagonal []float64) {
	layout, size := b.like.layout, b.like.layout.Len()
	for _, r := range added.responses {
		squared := make([]float64, size)
		layout.Scale(squared, diagonal[added.fields.Index(r.field.Kind)*size:][:size], r.gain)
		layout.Scale(squared, squared, r.gain)
		floats.Add(b.diagonal.storage(size)(r.field), squared)
	}
}

// addSquares adds each Stokes map's terms of d^T W d. It sums by ring, so that the ranks do not change the rounding.
func (k *Likelihood) addSquares(o *Observation, data templatefit.Map, weigh templatefit.RingProduct) {
	count, rings := o.Fields.Count(), len(o.Rings.Grid())
	sums := make([]float64, count*rings)
	var values []float64
	for _, ring := range o.Rings.Local() {
		n := count * ring.Pixels
		if len(values) < 2*n {
			values = make([]float64, 4*n)
		}
		plain, weighted := values[:n], values[n:2*n]
		data(ring, plain)
		weigh(ring, weighted, plain)
		for i := range count {
			sums[i*rings+ring.Index] = floats.Dot(templatefit.Stokes(plain, ring, i), templatefit.Stokes(weighted, ring, i))
		}
	}
	k.team.Comm.Sum(sums)
	for i, f := range o.Fields.List() {
		k.squares[f] += floats.Sum(sums[i*rings:][:rings])
	}
}

// intensityOf returns a map of I, Q and U with Q and U set to zero.
func intensityOf(x templatefit.Map) templatefit.Map {
	return func(ring distributed.LocalRing, dst []float64) {
		x(ring, dst)
		clear(dst[ring.Pixels:])
	}
}

// withoutTemplates returns x less the templates' best fit to it.
func (b *band) withoutTemplates(x templatefit.Map, weighting templatefit.Weighting) templatefit.Map {
	fit := templatefit.Fit{Set: b.templates, Whiten: b.whiten}
	return b.templates.Residual(x, fit.Solve(fit.Products(weighting.Times(x))))
}
