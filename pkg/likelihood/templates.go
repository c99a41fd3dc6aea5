package likelihood

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/kernel/vector"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// templateFit is the weighted least-squares fit of one band's templates.
type templateFit struct {
	pixels, area, totalWeight float64 // over the unmasked pixels

	best []float64
	// whiten is K^-1. Its rows mix the templates into maps that are orthonormal under W.
	whiten [][]float64
}

// independence is the least share of a template's weighted power that the
// others must leave unexplained. Rounding grows as its inverse.
const independence = 1e-10

func fitTemplates(c comm.Comm, band Band) (*templateFit, error) {
	var err error
	if n := band.Rings.Len(); len(band.Data) != n || len(band.Weights) != n {
		err = fmt.Errorf("%d data and %d weights on rings of %d pixels", len(band.Data), len(band.Weights), n)
	}
	if err = comm.Agree(c, err); err != nil {
		return nil, err
	}
	n := len(band.TemplateNames)
	sums := make([]float64, n*n+n+4)
	gram, overlap, totals := sums[:n*n], sums[n*n:n*n+n], sums[n*n+n:]
	maps := make([][]float64, n)
	var weighted []float64
	for _, ring := range band.Rings.Local() {
		weights, data := ring.Of(band.Weights), ring.Of(band.Data)
		seen := 0.0
		for i, w := range weights {
			if w > 0 {
				seen++
			}
			if !(w >= 0) || math.IsNaN(w*data[i]*0) {
				totals[3]++
			}
		}
		floats.Add(totals[:3], []float64{seen, seen * ring.Area, floats.Sum(weights)})
		weighted = resize(weighted, ring.Pixels)
		for j := range maps {
			maps[j] = resize(maps[j], ring.Pixels)
			band.Template(j, ring, maps[j])
			vector.Mul(weighted, weights, maps[j])
			vector.Project(weighted, maps[:j+1], 0, gram[j*n:])
			overlap[j] += floats.Dot(weighted, data)
		}
	}
	c.Sum(sums)
	switch {
	case totals[3] > 0:
		return nil, fmt.Errorf("%.0f pixels have a negative weight, or a weight or value that is not finite", totals[3])
	case totals[0] == 0:
		return nil, errors.New("every pixel is masked")
	}
	fit := &templateFit{pixels: totals[0], area: totals[1], totalWeight: totals[2], best: make([]float64, n)}
	if fit.whiten, err = orthonormalise(gram, band.TemplateNames); err != nil {
		return nil, err
	}
	for _, mixture := range fit.whiten {
		floats.AddScaled(fit.best, floats.Dot(mixture, overlap), mixture)
	}
	return fit, nil
}

func resize(x []float64, n int) []float64 { return slices.Grow(x[:0], n)[:n] }

// orthonormalise is Gram-Schmidt on the templates, given the lower triangle of
// their products. Going one at a time tells which is degenerate, and with which.
func orthonormalise(gram []float64, names []string) ([][]float64, error) {
	n := len(names)
	var rows [][]float64
	for j, name := range names {
		products, power := gram[j*n:(j+1)*n], gram[j*n+j]
		if !(power > 0) || math.IsInf(power, 0) {
			return nil, fmt.Errorf("template %q is zero on every unmasked pixel, or is not finite", name)
		}
		row, left := make([]float64, n), power
		row[j] = 1
		for _, earlier := range rows {
			shared := floats.Dot(earlier, products)
			floats.AddScaled(row, -shared, earlier)
			left -= shared * shared
		}
		if left < independence*power {
			var partners []string
			for i := range j {
				if row[i]*row[i]*gram[i*n+i] > 1e-6*power {
					partners = append(partners, fmt.Sprintf("%q", names[i]))
				}
			}
			return nil, fmt.Errorf("template %q is degenerate with %s on the unmasked pixels: leave one of them out",
				name, strings.Join(partners, ", "))
		}
		floats.Scale(1/math.Sqrt(left), row)
		rows = append(rows, row)
	}
	return rows, nil
}

var ringBuffers = sync.Pool{New: func() any { return new([]float64) }}

// withTemplate shows use the values of template j on a ring.
func (band *Band) withTemplate(j int, ring distributed.LocalRing, use func([]float64)) {
	buffer := ringBuffers.Get().(*[]float64)
	defer ringBuffers.Put(buffer)
	*buffer = resize(*buffer, ring.Pixels)
	band.Template(j, ring, *buffer)
	use(*buffer)
}

// combine sets one ring's pixels to the sum of the templates times their amplitudes.
func (band *Band) combine(pixels []float64, ring distributed.LocalRing, amplitudes []float64) {
	clear(pixels)
	for j, amplitude := range amplitudes {
		if amplitude != 0 {
			band.withTemplate(j, ring, func(template []float64) { floats.AddScaled(pixels, amplitude, template) })
		}
	}
}

// Amplitude names a marginalised amplitude.
type Amplitude struct {
	Band string
	Name string // of the template
}

// Amplitudes lists the marginalised amplitudes, band by band.
func (k *Likelihood) Amplitudes() []Amplitude { return k.amplitudes }

// DrawAmplitudes turns x, which holds the same unit normals on every rank, into
// a draw of the amplitudes given the sky. Zeros give the best fit.
func (k *Likelihood) DrawAmplitudes(x, alm []float64) {
	if len(k.nuisance) == 0 {
		return
	}
	white := k.full.projections
	clear(white)
	vector.Project(alm, k.nuisance, 0, white)
	k.team.Comm.Sum(white)
	floats.SubTo(white, x, white)
	for _, fit := range k.fits {
		n := copy(x, fit.best)
		for j, mixture := range fit.whiten {
			floats.AddScaled(x[:n], white[j], mixture)
		}
		x, white = x[n:], white[n:]
	}
}
