package noise

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
)

// Sky is the a_lm of every component, and the factors with which the bands see them.
type Sky struct {
	Fields  []spectrum.Field
	Alm     []float64 // of those fields in turn. In a sample, each band's correlated noise follows
	Factors []float64 // of the model's Emission, or nil if it has none
}

// SeenBy returns the coefficients that one of a band's maps sees before its beam: the sum of each component times its factor.
func (s Sky) SeenBy(o likelihood.Observation, m sht.Field, layout *sht.Layout) []float64 {
	components, n := o.Components, layout.Len()
	if components == nil {
		components = []likelihood.Component{{}}
	}
	seen := make([]float64, n)
	for _, c := range components {
		floats.AddScaled(seen, c.FactorIn(s.Factors), s.Alm[slices.Index(s.Fields, spectrum.FieldIn(c.Name, m))*n:][:n])
	}
	return seen
}
