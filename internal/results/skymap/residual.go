package skymap

import (
	"fmt"
	"path/filepath"

	"github.com/hmcps/hmcps/internal/input/noise"
	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/internal/store/mapfile"
	"github.com/hmcps/hmcps/internal/templatefit"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// cleaned returns some maps of a band less their best-fit templates, and blank where they
// are masked. It is collective.
func cleaned(c comm.Comm, o likelihood.Observation, data templatefit.Map, blank float64) (templatefit.Map, error) {
	fit, err := templatefit.NewSet(c, o.Rings, o.Fields, o.Templates).NewFit(templatefit.PixelWeights(o.Fields, o.Weights))
	if err != nil {
		return nil, err
	}
	residual := fit.Residual(data, fit.Amplitudes(data))
	return func(ring distributed.LocalRing, pixels []float64) {
		residual(ring, pixels)
		blankMasked(o, ring, pixels, blank)
	}, nil
}

func blankMasked(o likelihood.Observation, ring distributed.LocalRing, pixels []float64, blank float64) {
	for k, f := range o.Fields.List() {
		for i, w := range ring.Of(o.Weights.At(f, f)) {
			if w == 0 {
				pixels[k*ring.Pixels+i] = blank
			}
		}
	}
}

// WriteResidual saves the posterior mean of a band's noise: the data less the
// beamed mean sky and the templates. Each component's mean is taken times that of its factor, which leaves
// out their covariance. Bands count from 0. It is collective, leaves the band as it is, and does nothing before the first sample.
func (a *Accumulator) WriteResidual(dir string, o likelihood.Observation, index int) error {
	if a.Samples == 0 {
		return nil
	}
	g, fields, n := a.geometry, o.Fields.List(), a.layout.Len()
	mean, beamed := noise.Sky{Fields: g.skyFields(), Alm: a.mean(a.sky()), Factors: a.mean(a.factors)}, make([]float64, len(fields)*n)
	for k, f := range fields {
		a.layout.Scale(beamed[k*n:][:n], mean.SeenBy(o, f, a.layout), o.Beam[f])
	}
	g.Unit, g.Cut = g.UnitOf(o), 0
	maps := newShares(o.Rings, len(fields)) // the sky, until the residual takes its place
	newSynthesiser(a.team, o.Rings, g).stokes(o.Fields, beamed, maps.store)
	// The amplitudes' mean given a sky is linear in it, so this fit is their posterior mean.
	fill, err := cleaned(a.team.Comm, o, func(ring distributed.LocalRing, pixels []float64) {
		for k, f := range fields {
			for i, d := range ring.Of(o.Data[f]) {
				pixels[k*ring.Pixels+i] = d - float64(maps[k][ring.Offset+i])
			}
		}
	}, mapfile.Unseen)
	if err != nil {
		return fmt.Errorf("no residual map for %s: %w", o.Name, err)
	}
	parallel.Spans(o.Rings.Len(), func(lo, hi int) { eachRing(o.Rings.Within(lo, hi), len(fields), fill, maps.store) })
	header := g.header(stokes(o.Fields), "Data less the posterior mean of the beamed sky and the templates",
		mapfile.Count{Key: "BAND", Value: index + 1})
	return mapfile.Write(a.team.Comm, filepath.Join(dir, fmt.Sprintf("residual_%d.fits", index+1)), header, o.Rings, maps...)
}

// eachRing shows visit each column on each ring, in turn.
func eachRing(rings []distributed.LocalRing, columns int, fill templatefit.Map, visit ringVisitor) {
	fill.Visit(rings, columns, func(ring distributed.LocalRing, values []float64) {
		for k := range columns {
			visit(k, ring, templatefit.Stokes(values, ring, k))
		}
	})
}

func nsideOf(rings *distributed.Rings) int { return (len(rings.Grid()) + 1) / 4 }
