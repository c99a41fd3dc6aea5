package adapt

import (
	"math"

	"gonum.org/v1/gonum/mathext"
	"gonum.org/v1/gonum/stat/distuv"
)

// cutNormal maps a unit normal x to a normal law cut to 0 < u < 1, by equal quantiles:
//
//	Phi(s) = (1 - Phi(x)) Phi(a) + Phi(x) Phi(b),   u = mean + deviation s,
//
// where a and b are the values of s at u = 0 and 1.
type cutNormal struct {
	mean, deviation float64
	a, b, mass      float64 // mass is Phi(b) - Phi(a)
}

var normalCDF, normalDensity = distuv.UnitNormal.CDF, distuv.UnitNormal.Prob

// normalMass returns Phi(hi) - Phi(lo), from the tail in which that loses no precision.
func normalMass(lo, hi float64) float64 {
	if lo+hi > 0 {
		return normalCDF(-lo) - normalCDF(-hi)
	}
	return normalCDF(hi) - normalCDF(lo)
}

// normalScore returns the s with the given shares below and above it, from the smaller. It is NaN if rounding has spoilt them.
func normalScore(below, above float64) float64 {
	switch {
	case !(min(below, above) >= 0 && min(below, above) <= 1):
		return math.NaN()
	case below < above:
		return mathext.NormalQuantile(below)
	}
	return -mathext.NormalQuantile(above)
}

func newCutNormal(mean, deviation float64) cutNormal {
	a, b := -mean/deviation, (1-mean)/deviation
	return cutNormal{mean, deviation, a, b, normalMass(a, b)}
}

// cutPoint is u and ln du/dx, with their derivatives in x and in the mean.
type cutPoint struct {
	u, uByX, uByMean                      float64
	logSlope, logSlopeByX, logSlopeByMean float64
}

func (c cutNormal) at(x float64) cutPoint {
	below, above := normalCDF(x), normalCDF(-x)
	s := normalScore(above*normalCDF(c.a)+below*normalCDF(c.b), above*normalCDF(-c.a)+below*normalCDF(-c.b))
	atA, atB := normalDensity(c.a), normalDensity(c.b)
	sByX := normalDensity(x) * c.mass / normalDensity(s)
	sByMean := -(above*atA + below*atB) / (c.deviation * normalDensity(s))
	return cutPoint{
		u: c.mean + c.deviation*s, uByX: c.deviation * sByX, uByMean: 1 + c.deviation*sByMean,
		logSlope: math.Log(c.deviation * sByX), logSlopeByX: s*sByX - x, logSlopeByMean: s*sByMean + (atA-atB)/(c.deviation*c.mass),
	}
}

// inverse returns the x that maps to u.
func (c cutNormal) inverse(u float64) float64 {
	s := (u - c.mean) / c.deviation
	return normalScore(normalMass(c.a, s)/c.mass, normalMass(s, c.b)/c.mass)
}
