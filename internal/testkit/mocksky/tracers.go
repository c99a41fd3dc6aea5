package mocksky

import (
	"slices"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/lmatrix"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// tracers is a density on a patch, and a shear that is correlated with it. The bands come in the other order.
func tracers(lmax int, block func(...spectrum.Field) spectrum.Block, wide Survey) Experiment {
	density, shear := wide, wide
	density.Masked, density.Offsets = 0.72, Offsets[:1]
	shear.Fields, shear.Noise, shear.Offsets = sht.Polarisation, 8, nil
	model := spectrum.Description{
		Lmax: lmax, Blocks: []spectrum.Block{block("g", "s_E"), block("s_B")}, Sees: [][]string{{"s"}, {"g"}},
		Tracers: []spectrum.Tracer{{Name: "g", Maps: sht.Temperature}, {Name: "s", Maps: sht.Polarisation}},
	}
	return Experiment{model, []Survey{shear, density}}
}

// ObserveTracers returns a sky of the model's fields, which must all be tracers', and the likelihood of its surveys' maps.
func (e Experiment) ObserveTracers(team distributed.Team, key rng.Key, cl spectrum.Set) (sky []float64, like *likelihood.Likelihood) {
	fields, layout := e.Model.Fields(), distributed.Modes(team.Comm, e.Model.Lmax)
	n := layout.Len()
	covariance, root := lmatrix.New(len(fields), e.Model.Lmax), lmatrix.New(len(fields), e.Model.Lmax)
	for i, a := range fields {
		for j, b := range fields[:i+1] {
			covariance.Share(i, j, cl[spectrum.Pair(b, a)])
		}
	}
	root.Cholesky(covariance)
	sky = rng.Correlated(root, layout, func(j int) rng.Key { return key.For("sky").With(j) })
	return sky, build(team, e.Model.Lmax, e.Surveys, func(band int) likelihood.Observation {
		name, maps := e.Model.Sees[band][0], e.Surveys[band].fields()
		first := slices.Index(fields, spectrum.FieldIn(name, maps.First()))
		o := e.Surveys[band].Observation(team, key.With(band), sky[first*n:][:maps.Count()*n], e.Model.Lmax)
		o.Components, o.Order = []likelihood.Component{{Name: name}}, e.Model.Components()
		return o
	})
}
