package model

import (
	"maps"
	"slices"

	"github.com/hmcps/hmcps/internal/input/band"
	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/pick"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/words"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"gonum.org/v1/gonum/floats"
)

// Tracers returns those of a configuration.
func Tracers(c *config.Config) (tracers []spectrum.Tracer) {
	for _, t := range c.Model.Tracers() {
		tracers = append(tracers, spectrum.Tracer{Name: t.Name, Maps: t.Maps(), Unit: c.UnitOf(&config.Band{Sees: []string{t.Name}})})
	}
	return tracers
}

// assignComponents says which components each band sees, if any lists them. The emitters have their factors already.
func (r *builder) assignComponents(plans []*band.Plan) {
	m := &r.Config.Model
	if m.Unseen != nil {
		r.Warnf("no band sees %s, so the model lacks %s; a band names what it sees in its key sees", words.And(m.Unseen), map[bool]string{true: "it", false: "them"}[len(m.Unseen) == 1])
	}
	if !slices.ContainsFunc(plans, func(p *band.Plan) bool { return p.Given.Sees != nil }) {
		return
	}
	for _, p := range plans {
		seen := pick.Where(r.Model.Emitters(), p.Given.SeesEmitter)
		if p.Tracer != "" {
			seen, p.Components = []string{p.Tracer}, []likelihood.Component{{Name: p.Tracer}}
		}
		p.Order, r.Model.Sees = r.Model.Components(), append(r.Model.Sees, seen)
	}
}

// holdAtZero gives the Reference the B modes that are.
func (r *builder) holdAtZero() {
	for _, f := range pick.Where(r.Model.Fields(), r.Config.Model.IsZero) {
		zero := spectrum.NewSet(r.Model.Lmax, f.Auto())
		maps.Copy(zero, r.Model.Reference)
		r.Model.Reference = zero
	}
}

// setPriorNoise gives each matching prior its N: the harmonic mean over a bin's modes of each field's noise, as D_l, where its sky is seen.
func (r *builder) setPriorNoise(bands []band.Info, inverseNoise spectrum.Set) {
	for k, block := range r.Model.Blocks {
		if block.Bins == nil || !r.Model.HasTracer(block.Fields...) || !r.Config.Model.PriorOf(block, block.Fields[0]).Matching {
			continue
		}
		for _, f := range block.Fields {
			var seen, noise []float64
			for _, b := range r.bandsOf(f, bands) {
				seen = append(seen, b.FSkyOf(f.Kind().Part()))
			}
			for _, bin := range block.Bins {
				sum := 0.0
				for l := bin.Lo; l <= bin.Hi; l++ {
					sum += spectrum.Modes(l) * max(inverseNoise[f.Auto()][l], spectrum.LeastInverseNoise) / spectrum.DlFactor(l)
				}
				noise = append(noise, float64(float32(floats.Max(seen)*float64(bin.Modes())/sum))) // rounded, so that it does not depend on the machine
			}
			r.Model.Blocks[k].Prior.Noise = append(r.Model.Blocks[k].Prior.Noise, noise)
		}
	}
}

// bandsOf returns those that see a field.
func (in *Input) bandsOf(f spectrum.Field, bands []band.Info) (seeing []band.Info) {
	for i, b := range bands {
		if in.Model.BandSees(i, f.Component()) {
			seeing = append(seeing, b)
		}
	}
	return seeing
}

// SeenBy returns the input as far as it describes what a band sees, with that in the place of the CMB. A tracer has no usual
// level, so it counts as a dimensionless sky, whatever its unit.
func (in *Input) SeenBy(b band.Info) *Input {
	if b.Tracer == "" {
		return in
	}
	if in.ofTracer[b.Tracer] == nil {
		own := &Input{Model: spectrum.Description{Lmax: in.Model.Lmax, Unit: spectrum.Dimensionless, Reference: spectrum.Set{}}}
		for _, m := range b.Fields.List() {
			if cl := in.Model.Reference[spectrum.FieldIn(b.Tracer, m).Auto()]; cl != nil && in.Model.Reference[spectrum.FieldIn(b.Tracer, b.Fields.First()).Auto()] != nil {
				own.Model.Reference[spectrum.Auto(m)] = cl
			}
		}
		in.ofTracer[b.Tracer] = own
	}
	return in.ofTracer[b.Tracer]
}
