package adapt

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/lmatrix"
)

// flatCurvature is that of spectrum.FlatPrior at the middle of the range.
const flatCurvature = 0.5

// parameterTuning takes what it needs from Fisher matrices.
type parameterTuning struct {
	*Adaptation
	parameters *spectrum.Parameters
}

// fit finds the most probable theta by Fisher scoring, taking guess for the
// spectrum measured on a share f_sky of the modes with even noise.
func (t parameterTuning) fit(theta []float64, guess [][]float64) {
	const (
		mostSteps, mostHalvings = 60, 20
		longestStep             = 1    // in theta, over which the Fisher matrix can be trusted
		enough                  = 1e-3 // a smaller fall of the potential ends the search
	)
	gradient, trial := make([]float64, len(theta)), make([]float64, len(theta))
	for range mostSteps {
		before, fisher := t.misfit(gradient, theta, guess, true)
		step := mat.NewVecDense(len(theta), nil)
		step.MulVec(inverse(fisher, slices.Repeat([]float64{flatCurvature}, len(theta))), mat.NewVecDense(len(theta), gradient))
		length, after := min(1, longestStep/mat.Norm(step, math.Inf(1))), math.Inf(1)
		for halvings := 0; halvings < mostHalvings && !(after < before); halvings++ {
			floats.AddScaledTo(trial, theta, -length, step.RawVector().Data)
			after, _ = t.misfit(gradient, trial, guess, false)
			length /= 2
		}
		if after < before {
			copy(theta, trial)
		}
		if !(after < before-enough) {
			return
		}
	}
}

// misfit returns -ln prior + sum (n_l f_sky / 2) [ln(C + N) + (guess + N) / (C + N)]
// over the auto-spectra, with its gradient and, if asked, its Fisher matrix.
func (t parameterTuning) misfit(gradient, theta []float64, guess [][]float64, withFisher bool) (potential float64, fisher *mat.SymDense) {
	p := t.Posterior
	cl, byC, inverseCovariance := p.NewMatrix(), p.NewMatrix(), p.NewMatrix()
	t.parameters.Spectra(cl, theta)
	for f, measured := range guess {
		seen := t.skyFraction[f]
		for l := spectrum.Lmin; l <= p.Lmax; l++ {
			weight, half := t.inverseNoise[f][l]/seen, spectrum.Modes(l)*seen/2
			total, data := 1+cl.At(f, f)[l]*weight, max(0, 1+measured[l]*weight)
			potential += half * (math.Log(total) + data/total)
			byC.Edit(f, f)[l] = half * weight / total * (1 - data/total)
			inverseCovariance.Edit(f, f)[l] = math.Sqrt(seen) * weight / total
		}
	}
	t.parameters.PullBack(gradient, theta, byC)
	potential += t.parameters.Prior(gradient, theta)
	if withFisher {
		fisher = t.parameters.Fisher(theta, inverseCovariance)
	}
	return potential, fisher
}

// inverseCovariance returns (C + N)^-1 = t G P at the reference, times the root of
// the share of the sky that a Fisher matrix is to count.
func (t parameterTuning) inverseCovariance(share float64) *lmatrix.Matrix {
	p, r := t.Posterior, t.Reference
	half, result := p.NewMatrix(), p.NewMatrix()
	t.whitening.Set(r.Spectrum, r)
	half.Mul(p.InverseNoise, t.whitening.Covariance)
	result.Mul(half, r.Inverse)
	result.Scale(math.Sqrt(share))
	return result
}

func (t parameterTuning) scales() []Scale {
	flat := slices.Repeat([]float64{flatCurvature}, t.parameters.Len())
	marginal := inverse(t.parameters.Fisher(t.Reference.Theta, t.inverseCovariance(slices.Min(t.skyFraction))), flat)
	wholeSky := inverse(t.parameters.Fisher(t.Reference.Theta, t.inverseCovariance(1)), flat)
	conditional := t.parameters.Fisher(t.Reference.Theta, t.Reference.Inverse)
	scales := make([]Scale, len(flat))
	for k := range scales {
		scales[k] = Scale{
			Marginal: 1 / marginal.At(k, k), WholeSky: 1 / wholeSky.At(k, k), Conditional: conditional.At(k, k),
			Width: math.Sqrt(marginal.At(k, k)),
		}
	}
	return scales
}

func (t parameterTuning) correlations() []float64 { return nil }

// factorise returns the Cholesky factor of a matrix plus a diagonal that makes it
// positive definite. If rounding spoils that, the factor is that of the diagonal entries alone.
func factorise(matrix *mat.SymDense, diagonal []float64) *mat.Cholesky {
	sum, own := mat.NewSymDense(len(diagonal), nil), make([]float64, len(diagonal))
	sum.CopySym(matrix)
	for k, added := range diagonal {
		own[k] = sum.At(k, k) + added
		if !(own[k] > 0) || math.IsInf(own[k], 0) {
			own[k] = 1
		}
		sum.SetSym(k, k, own[k])
	}
	var factor mat.Cholesky
	if !factor.Factorize(sum) {
		factor.Factorize(mat.NewDiagDense(len(own), own))
	}
	return &factor
}

// inverse returns that of a matrix plus a diagonal.
func inverse(matrix *mat.SymDense, diagonal []float64) *mat.SymDense {
	var result mat.SymDense
	_ = factorise(matrix, diagonal).InverseTo(&result) // a poor condition costs only speed
	return &result
}
