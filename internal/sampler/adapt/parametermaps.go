package adapt

import (
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/hmcps/hmcps/internal/sampler/moves"
	"github.com/hmcps/hmcps/internal/spectrum"
)

const (
	// uniformVariance is that of u when it is uniform between 0 and 1.
	uniformVariance = 1.0 / 12
	// fisherSamples is the weight of the Fisher matrix's variance beside the window's, in samples.
	fisherSamples = 10
)

// parameterGaussianiser fits each parameter's map to a normal density cut to its
// range, with the mean and variance seen in burn-in. Far from the range's ends that
// map is linear in the parameter, so it keeps degeneracies straight. At an end, as
// for r, it turns the pile-up into a unit normal. A Fisher matrix then undoes the correlations.
type parameterGaussianiser struct {
	parameterTuning
	mean, variance []float64 // of each u, which runs from 0 to 1 over the range
	sums, squares  []float64 // of u - mean, over the window
}

func (t parameterTuning) newGaussianiser() Gaussianiser {
	table := func(name string) []float64 { return t.registry.Table(name, t.parameters.Len()) }
	return &parameterGaussianiser{
		parameterTuning: t, mean: table("parameter_mean"), variance: table("parameter_variance"),
		sums: table("window_parameters"), squares: table("window_parameter_squares"),
	}
}

// Observe implements Gaussianiser.
func (g *parameterGaussianiser) Observe(s *moves.State) {
	for k, theta := range s.Theta {
		shift := spectrum.Logistic(theta) - g.mean[k]
		g.sums[k] += shift
		g.squares[k] += shift * shift
	}
}

// slopes returns du/dtheta at the reference.
func (g *parameterGaussianiser) slopes() []float64 {
	slopes := make([]float64, len(g.mean))
	for k, theta := range g.Reference.Theta {
		slopes[k] = math.Exp(-spectrum.FlatPrior(theta))
	}
	return slopes
}

// Revise implements Gaussianiser.
func (g *parameterGaussianiser) Revise() {
	slopes, count := g.slopes(), *g.Window.Count
	ranges := make([]float64, len(slopes)) // the information in knowing them
	for k, slope := range slopes {
		ranges[k] = slope * slope / uniformVariance
	}
	covariance := inverse(g.observed(), ranges)
	for k, slope := range slopes {
		expected := covariance.At(k, k) * slope * slope
		if count == 0 {
			g.mean[k], g.variance[k] = spectrum.Logistic(g.Reference.Theta[k]), expected
			continue
		}
		shift := g.sums[k] / count
		g.mean[k] += shift
		g.variance[k] = (max(0, g.squares[k]-count*shift*shift) + fisherSamples*expected) / (count + fisherSamples)
	}
	clear(g.sums)
	clear(g.squares)
}

// Coordinates implements Gaussianiser. In the maps' normal scores, the curvature is
// the whole sky's Fisher matrix, plus as much as holds each score's variance to 1.
func (g *parameterGaussianiser) Coordinates() moves.Coordinates {
	const tiny = 1e-3 // of a score's information; it keeps a degenerate matrix invertible
	n := len(g.mean)
	m := &parameterMaps{scores: make([]float64, n)}
	slopes, added := g.slopes(), make([]float64, n)
	for k := range n {
		mean := min(max(g.mean[k], 1e-12), 1-1e-12)
		fitted := cutNormalMap(mean, math.Sqrt(g.variance[k]))
		median, logSlope, _ := fitted.at(0)
		slopes[k] = math.Exp(logSlope-spectrum.FlatPrior(median)) / slopes[k] // so as to go from the reference by way of u
		added[k] = tiny
		m.moving, m.maps = append(m.moving, k), append(m.maps, fitted)
	}
	curvature := g.wholeSky()
	for j := range n {
		for k := range j + 1 {
			curvature.SetSym(j, k, curvature.At(j, k)*slopes[j]*slopes[k])
		}
	}
	covariance := inverse(curvature, added)
	for k := range n {
		added[k] = max(tiny, 1-1/covariance.At(k, k))
	}
	var root, inverseRoot mat.TriDense
	factorise(curvature, added).UTo(&root)
	_ = inverseRoot.InverseTri(&root) // it reports only a poor condition, which a dozen rows bear
	for k := range n {
		m.toX, m.toScores = append(m.toX, mat.Row(nil, k, &root)), append(m.toScores, mat.Row(nil, k, &inverseRoot))
	}
	return m
}

// cutNormalMap returns the map of theta for the density exp(a s - b s^2), b >= 0, of
// s = (u - mean) / deviation between u = 0 and 1. Newton's method finds the a and b
// that give s a mean of 0 and a variance of 1, or as near as an exponential comes.
func cutNormalMap(mean, deviation float64) *gaussianMap {
	const points, reach, rounds = 400, 12, 30
	deviation = min(deviation, math.Sqrt(uniformVariance), mean, 1-mean)
	lo, hi := max(-reach, -mean/deviation), min(reach, (1-mean)/deviation)
	a, b := 0.0, 0.5
	for range rounds {
		var moments [5]float64
		for i := range points {
			s := lo + (hi-lo)*(float64(i)+0.5)/points
			term := math.Exp(a*s - b*s*s)
			for power := range moments {
				moments[power] += term
				term *= s
			}
		}
		floats.Scale(1/moments[0], moments[:])
		first, second := moments[1], moments[2]
		own, cross, squared := second-first*first, moments[3]-first*second, moments[4]-second*second
		change := ((second-1)*own - first*cross) / (own*squared - cross*cross)
		change = max(-b, change, -0.1)
		a += min(1, max(-1, (cross*change-first)/own))
		b += change
	}
	potential := func(theta float64) float64 {
		s := (spectrum.Logistic(theta) - mean) / deviation
		return b*s*s - a*s + spectrum.FlatPrior(theta)
	}
	return newGaussianMap(potential, math.Log(mean/(1-mean)), deviation/(mean*(1-mean)))
}

// parameterMaps is moves.Coordinates for parameters. A matrix takes x to normal
// scores, and each parameter's map takes its score to theta.
type parameterMaps struct {
	moving        []int
	maps          []*gaussianMap
	toScores, toX [][]float64
	scores        []float64
}

func (m *parameterMaps) Moving() []int { return m.moving }

// Map leaves out the matrix's determinant, which is a constant.
func (m *parameterMaps) Map(theta, x []float64) (logJacobian float64) {
	for k, own := range m.maps {
		value, logSlope, _ := own.at(floats.Dot(m.toScores[k], x))
		theta[k] = value
		logJacobian += logSlope
	}
	return logJacobian
}

func (m *parameterMaps) Invert(x, theta []float64) {
	for k, own := range m.maps {
		m.scores[k] = own.inverse(theta[k])
	}
	for k, row := range m.toX {
		x[k] = floats.Dot(row, m.scores)
	}
}

func (m *parameterMaps) PullBack(byX, byTheta, x, _ []float64) {
	clear(byX)
	for k, own := range m.maps {
		_, logSlope, bend := own.at(floats.Dot(m.toScores[k], x))
		floats.AddScaled(byX, byTheta[k]*math.Exp(logSlope)-bend, m.toScores[k])
	}
}
