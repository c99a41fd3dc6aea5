package spectrum

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/pkg/lmatrix"
)

// Parameters is the model in which a theory gives C_l. A parameter's coordinate
// has no walls: theta = ln(u / (1 - u)), where u runs from 0 to 1 over its range.
type Parameters struct {
	description      Description
	names            []Name
	values           []float64
	spectra, weights Set
}

func newParameters(d Description) *Parameters {
	names := d.Names()
	return &Parameters{
		description: d, names: names, values: make([]float64, len(d.Parameters)),
		spectra: NewSet(d.Lmax, names...), weights: NewSet(d.Lmax, names...),
	}
}

// List returns the parameters. The caller must not change them.
func (m *Parameters) List() []Parameter { return m.description.Parameters }

// Len implements Model.
func (m *Parameters) Len() int { return len(m.values) }

// Logistic returns the u of a coordinate theta.
func Logistic(theta float64) float64 { return 1 / (1 + math.Exp(-theta)) }

// Logit is the inverse of Logistic.
func Logit(u float64) float64 { return math.Log(u / (1 - u)) }

// FlatPrior returns -ln(du/dtheta), the potential of a parameter that is uniform over its range.
func FlatPrior(theta float64) float64 {
	return math.Abs(theta) + 2*math.Log1p(math.Exp(-math.Abs(theta)))
}

// Slope returns the derivative of the parameter's value in its coordinate.
func (p Parameter) Slope(theta float64) float64 {
	return (p.Max - p.Min) * Logistic(theta) * Logistic(-theta)
}

// Values implements Model.
func (m *Parameters) Values(theta []float64) []float64 {
	for k, p := range m.List() {
		m.values[k] = min(p.Min+(p.Max-p.Min)*Logistic(theta[k]), p.Max)
	}
	return m.values
}

// Spectra implements Model.
func (m *Parameters) Spectra(cl *lmatrix.Matrix, theta []float64) {
	m.description.Theory.Spectra(m.spectra, m.Values(theta))
	m.description.setDefinite(cl, m.names, m.spectra)
}

// PullBack implements Model.
func (m *Parameters) PullBack(gradient, theta []float64, g *lmatrix.Matrix) {
	fields := m.description.Fields()
	for _, name := range m.names {
		a, b := name.Fields()
		weights := m.weights[name]
		clear(weights)
		copy(weights, g.At(fields.Index(a), fields.Index(b)))
		if name.Cross() { // it stands twice in the matrix
			floats.Scale(2*crossShrinkage, weights)
		}
	}
	m.description.Theory.PullBack(gradient[:m.Len()], m.Values(theta), m.weights)
	for k, p := range m.List() {
		gradient[k] *= p.Slope(theta[k])
	}
}

// Prior implements Model.
func (m *Parameters) Prior(gradient, theta []float64) (potential float64) {
	values := m.Values(theta)
	for k, p := range m.List() {
		potential += FlatPrior(theta[k])
		gradient[k] += math.Tanh(theta[k] / 2)
		if p.SD > 0 {
			score := (values[k] - p.Mean) / p.SD
			potential += score * score / 2
			gradient[k] += score / p.SD * p.Slope(theta[k])
		}
	}
	return potential
}

// Distance implements Model. Near either end of a range, theta is the logarithm of the gap.
func (m *Parameters) Distance(a, b []float64) float64 {
	return floats.Distance(a[:m.Len()], b[:m.Len()], math.Inf(1))
}
