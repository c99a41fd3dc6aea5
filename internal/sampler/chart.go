package sampler

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"
)

const (
	chartEdge    = 4.0
	chartSpacing = 0.25
	chartKnots   = int(2*chartEdge/chartSpacing) + 1
)

// chart is a rising map from x to theta under which a given density of theta is
// nearly the unit normal in x. The logarithm of its slope is linear between knots
// and constant beyond them, so the map, its inverse and its Jacobian are exact
// however rough the fit.
type chart struct{ theta, logSlope [chartKnots]float64 }

func knotPosition(i int) float64 { return float64(i)*chartSpacing - chartEdge }

// newChart fits a chart to the density exp(-potential), given a point in its bulk and a rough width.
func newChart(potential func(theta float64) float64, centre, width float64) *chart {
	const points, depth, span = 160, 13, 40
	lowest := potential(centre)
	end := func(direction float64) float64 {
		distance := width
		for ; distance < span; distance *= 1.25 {
			value := potential(centre + direction*distance)
			if lowest = min(lowest, value); value > lowest+depth {
				break
			}
		}
		return centre + direction*distance
	}
	grid := floats.Span(make([]float64, points), end(-1), end(1))
	spacing := grid[1] - grid[0]
	below := make([]float64, points) // the cumulative density
	for i := 1; i < points; i++ {
		below[i] = below[i-1] + spacing*math.Exp(lowest-potential(grid[i]-spacing/2))
	}
	total := below[points-1]

	c := new(chart)
	for k := range chartKnots {
		x := knotPosition(k)
		share := total * distuv.UnitNormal.CDF(x)
		i, _ := slices.BinarySearch(below, share)
		i = min(max(i, 1), points-1)
		c.theta[k] = grid[i] - spacing*(below[i]-share)/(below[i]-below[i-1])
		c.logSlope[k] = distuv.UnitNormal.LogProb(x) + potential(c.theta[k]) - lowest + math.Log(total)
		if !(math.Abs(c.logSlope[k]) < span) { // the grid has missed the density
			return straightChart(centre, width)
		}
	}
	c.integrate()
	return c
}

func straightChart(centre, width float64) *chart {
	c := new(chart)
	for k := range chartKnots {
		c.theta[k], c.logSlope[k] = centre+width*knotPosition(k), math.Log(width)
	}
	return c
}

// integrate makes the knots agree with the slopes, outwards from the median.
func (c *chart) integrate() {
	rise := func(k int) float64 { return math.Exp(c.logSlope[k]) * growth(c.bend(k), chartSpacing) }
	for k := chartKnots / 2; k < chartKnots-1; k++ {
		c.theta[k+1] = c.theta[k] + rise(k)
	}
	for k := chartKnots/2 - 1; k >= 0; k-- {
		c.theta[k] = c.theta[k+1] - rise(k)
	}
}

// bend is the derivative of logSlope above knot k.
func (c *chart) bend(k int) float64 {
	if k < 0 || k >= chartKnots-1 {
		return 0
	}
	return (c.logSlope[k+1] - c.logSlope[k]) / chartSpacing
}

// growth is the integral of exp(bend u) from 0 to length.
func growth(bend, length float64) float64 {
	if bend == 0 {
		return length
	}
	return math.Expm1(bend*length) / bend
}

// at returns theta, ln dtheta/dx, and the derivative of that in x.
func (c *chart) at(x float64) (theta, logSlope, bend float64) {
	k := -1
	if x >= -chartEdge {
		k = int((min(x, chartEdge) + chartEdge) / chartSpacing)
	}
	bend, k = c.bend(k), max(k, 0)
	length := x - knotPosition(k)
	return c.theta[k] + math.Exp(c.logSlope[k])*growth(bend, length), c.logSlope[k] + bend*length, bend
}

// inverse returns the x that maps to theta.
func (c *chart) inverse(theta float64) float64 {
	above, _ := slices.BinarySearch(c.theta[:], theta)
	bend, k := c.bend(above-1), max(above-1, 0)
	length := (theta - c.theta[k]) * math.Exp(-c.logSlope[k])
	if bend != 0 {
		length = math.Log1p(bend*length) / bend
	}
	return knotPosition(k) + length
}
