package model

import (
	"cmp"
	"fmt"
	"math"
	"reflect"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/emission"
	"github.com/hmcps/hmcps/internal/input/band"
	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/words"
	"github.com/hmcps/hmcps/pkg/likelihood"
)

// electronTemperature is that of free-free emission, in K, unless it is given.
const electronTemperature = 7000

// number returns a number as the model has it, or the fallback if it is not given.
func (r *builder) number(n config.Number, fallback float64) emission.Number {
	if !n.Given() {
		return emission.Number{Value: fallback}
	}
	return emission.Number{Value: n.Value, Parameter: r.Config.Model.Parameters.Index(n.Parameter) + 1}
}

// mixing is number for one that the factors depend on.
func (r *builder) mixing(n config.Number, fallback float64) emission.Number {
	number := r.number(n, fallback)
	if number.Parameter > 0 {
		r.Model.Parameters[number.Parameter-1].Mixes = true
	}
	return number
}

// buildEmission sets the Model's Emission, and tells each band its components.
func (r *builder) buildEmission(plans []*band.Plan) {
	e := &emission.Model{Components: []emission.Component{}}
	for _, c := range r.Config.Model.Foregrounds() {
		s := c.SED
		sed := emission.SED{
			Type: s.Type, Moment: s.Moment, Reference: r.mixing(s.Reference, 0), Beta: r.mixing(s.Beta, 0),
			Curvature: r.mixing(s.Curvature, 0), Temperature: r.mixing(s.Temperature, 0),
		}
		if s.Type == emission.FreeFree {
			sed.Temperature = r.mixing(s.Temperature, electronTemperature)
		}
		for _, p := range plans {
			if k := slices.IndexFunc(s.Coefficients, func(c config.Coefficient) bool { return c.Name == p.Given.Name }); k >= 0 {
				sed.Coefficients = append(sed.Coefficients, r.mixing(s.Coefficients[k].Number, 0))
			} else if s.Type == emission.Table { // the band does not see it
				sed.Coefficients = append(sed.Coefficients, emission.Number{})
			}
		}
		e.Components = append(e.Components, emission.Component{Name: c.Name, SED: sed})
	}
	for _, p := range plans {
		e.Bands = append(e.Bands, emission.Band{Passband: p.Passband, Gain: r.mixing(p.Given.Gain, 1)})
	}
	r.Model.Emission = e
	r.factors = e.AppendFactors(nil, r.Model.Typical())
	tabled := slices.ContainsFunc(e.Components, func(c emission.Component) bool { return c.SED.Type == emission.Table })
	for b, p := range plans {
		twin := b // bands with the same factors and beams share a transform
		if !tabled {
			twin = slices.IndexFunc(e.Bands, func(other emission.Band) bool { return reflect.DeepEqual(other, e.Bands[b]) })
		}
		var seen []string
		for k, name := range r.Model.Emitters() {
			if !p.Given.SeesEmitter(name) {
				continue
			}
			p.Components = append(p.Components, likelihood.Component{Name: name, Factor: 1 + e.Index(twin, k)})
			seen = append(seen, fmt.Sprintf("%s %.5g", cmp.Or(name, "CMB"), r.factors[e.Index(b, k)]))
		}
		if seen == nil {
			continue
		}
		if len(r.Model.Parameters) > 0 {
			seen[len(seen)-1] += ", at typical values of the parameters"
		}
		p.Notef("factors: %s", config.List(seen))
	}
	r.checkSeparable()
}

// checkSeparable refuses a component whose factors are a combination of those before it, since only the shapes of their spectra
// could then tell them apart. One of which nothing is sampled is no more than known noise. The parameters are taken off the
// middles of their ranges, where two SEDs might agree by chance.
func (r *builder) checkSeparable() {
	const leastOwn = 1e-7 // the share of a component's factors that the others must leave unexplained
	e, values := r.Model.Emission, r.Model.Typical()
	for k, p := range r.Model.Parameters {
		values[k] = p.Min + (p.Max-p.Min)*(0.3+0.4*math.Mod(float64(k+1)*math.Phi, 1))
	}
	factors, names := e.AppendFactors(nil, values), []string{"the CMB"}
	column := func(k int) []float64 {
		own := make([]float64, len(e.Bands))
		for b := range own { // each band counts alike, however bright the sky is in it
			if r.Config.Data[b].SeesEmitter(r.Model.Emitters()[k]) {
				own[b] = factors[e.Index(b, k)] / floats.Norm(factors[e.Index(b, 0):e.Index(b+1, 0)], 2)
			}
		}
		return own
	}
	basis := [][]float64{column(0)}
	for k, c := range r.Config.Model.Foregrounds() {
		own := column(k + 1)
		size := floats.Norm(own, 2)
		for _, earlier := range basis {
			floats.AddScaled(own, -floats.Dot(own, earlier)/floats.Dot(earlier, earlier), earlier)
		}
		switch {
		case !(size > 0) || math.IsInf(size, 0):
			r.Failf(c.Key()+".sed", "gives %s no finite factor other than zero in any band; check its numbers, and the bands' frequencies", c.Name)
			return
		case c.Known():
		case floats.Norm(own, 2) > leastOwn*size:
			basis, names = append(basis, own), append(names, c.Name)
		case len(basis) >= len(e.Bands):
			r.Failf(c.Key(), "the bands cannot tell %s from %s: that takes %d frequencies, and there are only %d. Add a band, or remove %s",
				c.Name, words.And(names), len(basis)+1, len(e.Bands), c.Key())
		default:
			r.Failf(c.Key(), "the bands cannot tell %s from %s, since its factors are a combination of theirs. Check its sed and the bands' frequencies, or remove %s",
				c.Name, words.And(names), c.Key())
		}
	}
}
