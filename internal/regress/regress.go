// Package regress fits a band's templates to a map by least squares, pixel by
// pixel. Its functions are collective, and ignore the pixels that are masked.
package regress

import (
	"errors"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// Weighting gives the weight U of a kept pixel from its inverse noise variance.
type Weighting func(inverseVariance float64) float64

// The weightings in use. InverseVariance is that of the likelihood.
var (
	Uniform         Weighting = func(float64) float64 { return 1 }
	InverseVariance Weighting = func(w float64) float64 { return w }
	Variance        Weighting = func(w float64) float64 { return 1 / w }
)

// Fill sets dst to the weights of the given pixels, and to zero where masked.
func (u Weighting) Fill(dst, inverseVariance []float64) {
	for i, w := range inverseVariance {
		if dst[i] = 0; w > 0 {
			dst[i] = u(w)
		}
	}
}

// eachRing shows visit the templates T and the products U T on each ring.
func eachRing(band *observation.Band, u Weighting, visit func(ring distributed.LocalRing, plain, weighted [][]float64)) {
	n, longest := len(band.TemplateNames), 4*band.Nside
	buffer := make([]float64, (2*n+1)*longest)
	plain, weighted := make([][]float64, n), make([][]float64, n)
	for _, ring := range band.Rings.Local() {
		part := func(i int) []float64 { return buffer[i*longest:][:ring.Pixels] }
		u.Fill(part(2*n), ring.Of(band.Weights))
		for j := range n {
			plain[j] = part(j)
			band.Template(j, ring, plain[j])
			weighted[j] = floats.MulTo(part(n+j), plain[j], part(2*n))
		}
		visit(ring, plain, weighted)
	}
}

// Gram returns T^T U T. The band must have a template.
func Gram(c comm.Comm, band *observation.Band, u Weighting) *mat.Dense {
	n := len(band.TemplateNames)
	gram := make([]float64, n*n)
	eachRing(band, u, func(_ distributed.LocalRing, plain, weighted [][]float64) {
		for k := range gram {
			gram[k] += floats.Dot(plain[k/n], weighted[k%n])
		}
	})
	c.Sum(gram)
	return mat.NewDense(n, n, gram)
}

// Fit is the templates' best fit to a map.
type Fit struct {
	// InverseGram is the inverse of T^T U T, or nil if there are no templates.
	InverseGram *mat.Dense

	band       *observation.Band
	amplitudes []float64
	template   []float64
}

// New fits the templates to the map of which pixels is this rank's share.
func New(c comm.Comm, band *observation.Band, u Weighting, pixels []float64) (*Fit, error) {
	n := len(band.TemplateNames)
	if n == 0 {
		return &Fit{band: band}, nil
	}
	// Templates come in any unit, so invert the matrix of correlations.
	gram, correlation, inverse := Gram(c, band, u), new(mat.Dense), new(mat.Dense)
	scale := func(i, j int, v float64) float64 { return v / math.Sqrt(gram.At(i, i)*gram.At(j, j)) }
	correlation.Apply(scale, gram)
	if inverse.Inverse(correlation) != nil {
		return nil, errors.New("the templates cannot be told apart outside the mask")
	}
	inverse.Apply(scale, inverse)

	projections, amplitudes := make([]float64, n), make([]float64, n)
	eachRing(band, u, func(ring distributed.LocalRing, _, weighted [][]float64) {
		for j, t := range weighted {
			projections[j] += floats.Dot(t, ring.Of(pixels))
		}
	})
	c.Sum(projections)
	for j := range amplitudes {
		amplitudes[j] = floats.Dot(inverse.RawRowView(j), projections)
	}
	return &Fit{inverse, band, amplitudes, make([]float64, 4*band.Nside)}, nil
}

// Subtract removes the fit from the pixels of one ring, and sets the masked ones
// to blank. It is not collective.
func (f *Fit) Subtract(ring distributed.LocalRing, pixels []float64, blank float64) {
	for j, amplitude := range f.amplitudes {
		f.band.Template(j, ring, f.template[:ring.Pixels])
		floats.AddScaled(pixels, -amplitude, f.template[:ring.Pixels])
	}
	for i, w := range ring.Of(f.band.Weights) {
		if w == 0 {
			pixels[i] = blank
		}
	}
}
