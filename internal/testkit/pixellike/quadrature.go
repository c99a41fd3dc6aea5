package pixellike

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/combin"

	"github.com/hmcps/hmcps/internal/spectrum"
)

// negligible is how far ln P falls from its peak before the grid may leave a point out.
const negligible = 12

// Quadrature returns the marginals of a density within a box, by the midpoint
// rule with the given number of cells on each axis. A first grid, half as fine,
// finds the part of the box that matters. With 40 cells the probabilities are
// right to about 0.005, and the error falls as the square of the width.
func Quadrature(logDensity func(x []float64) float64, lo, hi []float64, cells int) []Marginal {
	lo, hi = slices.Clone(lo), slices.Clone(hi)
	for axis, mass := range cellMasses(logDensity, lo, hi, cells/2) {
		first, last, least := 0, len(mass)-1, floats.Max(mass)*math.Exp(-negligible)
		for first < last && mass[first+1] < least && mass[first] < least {
			first++
		}
		for first < last && mass[last-1] < least && mass[last] < least {
			last--
		}
		width := (hi[axis] - lo[axis]) / float64(len(mass))
		lo[axis], hi[axis] = lo[axis]+float64(first)*width, lo[axis]+float64(last+1)*width
	}
	marginals := make([]Marginal, len(lo))
	for axis, mass := range cellMasses(logDensity, lo, hi, cells) {
		below := floats.CumSum(make([]float64, cells), mass)
		for i, level := range Levels {
			cell, _ := slices.BinarySearch(below, level)
			place := float64(cell+1) - (below[cell]-level)/mass[cell]
			marginals[axis].Quantiles[i] = lo[axis] + place*(hi[axis]-lo[axis])/float64(cells)
		}
	}
	return marginals
}

// cellMasses returns the probability of each cell of each axis.
func cellMasses(logDensity func(x []float64) float64, lo, hi []float64, cells int) [][]float64 {
	points := combin.Cartesian(slices.Repeat([]int{cells}, len(lo)))
	logs, x := make([]float64, len(points)), make([]float64, len(lo))
	for i, point := range points {
		for axis, cell := range point {
			x[axis] = lo[axis] + (float64(cell)+0.5)*(hi[axis]-lo[axis])/float64(cells)
		}
		logs[i] = logDensity(x)
	}
	total, masses := floats.LogSumExp(logs), make([][]float64, len(lo))
	for axis := range masses {
		masses[axis] = make([]float64, cells)
		for i, point := range points {
			masses[axis][point[axis]] += math.Exp(logs[i] - total)
		}
	}
	return masses
}

// Parameters returns the posterior of each of a model's few parameters, by Quadrature.
func (k *Likelihood) Parameters(model spectrum.Description, cells int) []Marginal {
	var lo, hi []float64
	for _, parameter := range model.Parameters {
		lo, hi = append(lo, parameter.Min), append(hi, parameter.Max)
	}
	cl := spectrum.NewSet(k.Lmax, model.Names()...)
	logLikelihood := k.LogLikelihood(cl, spectrum.Lmin, k.Lmax)
	return Quadrature(func(values []float64) float64 {
		model.Theory.Spectra(cl, values)
		sum := logLikelihood(cl)
		for i, parameter := range model.Parameters {
			if parameter.SD > 0 {
				z := (values[i] - parameter.Mean) / parameter.SD
				sum -= z * z / 2
			}
		}
		return sum
	}, lo, hi, cells)
}
