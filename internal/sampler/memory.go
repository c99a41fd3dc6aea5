package sampler

import (
	"github.com/hmcps/hmcps/internal/method"
	"github.com/hmcps/hmcps/internal/sampler/adapt"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// Size is what the memory of a chain depends on.
type Size struct {
	Lmax        int
	Fields      sht.Fields
	Components  int // beside the CMB, each with those fields
	NoiseFields int // of correlated noise, over all bands
	Operators   int
	Shapes      int // their tables, which those whose weights are in proportion share
	Amplitudes  int
}

// MemoryEstimate returns the bytes that one chain and its likelihood hold while
// sampling, over all its ranks. Methods that keep maps need those besides.
func MemoryEstimate(name string, size Size) float64 {
	const (
		wholeVectors    = 4 // the sky, its gradient, the mean, and a move's own
		solverVectors   = 7 // more for the methods that solve
		hansonSums      = 6
		operatorVectors = 3 // an operator's buffer and data, and the weights of the lower levels
		mixingVectors   = 8 // more for each operator if there are components: 7 as measured, and the state's residuals
	)
	maps := size.Fields.Count()
	sky, whole, limits := maps*(1+size.Components), wholeVectors, adapt.BandLimits(size.Lmax)
	if name != method.SplitHMC {
		whole, limits = wholeVectors+solverVectors, limits[:1]
	}
	operators, momenta := 0.0, 0.0
	for _, limit := range limits {
		operators += distributed.MemoryEstimateOf(limit, size.Fields)
		if name == method.SplitHMC {
			momenta += 8 * float64((sky+size.NoiseFields)*(limit+1)*(limit+1))
		}
	}
	vectors := whole*(sky+size.NoiseFields) + hansonSums*sky + operatorVectors*size.Operators*maps + size.Amplitudes
	if size.Components > 0 {
		vectors += mixingVectors * size.Operators * maps
	}
	return float64(size.Shapes)*operators + momenta + 8*float64(vectors)*float64(size.Lmax+1)*float64(size.Lmax+1)
}
