package likelihood_test

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/testkit/mocksky"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

const lmax = 8

var (
	alone    = distributed.Team{Comm: comm.Self()}
	whole    = sht.FullLayout(lmax)
	key      = rng.Seed(1)
	spectrum = mocksky.FlatSpectrum(lmax, 1000)
	// The first two share a beam and differ in Nside. The first has a 3 mK dipole.
	surveys = []mocksky.Survey{
		{Grid: sht.HEALPix(4), Noise: 30, Depth: 10, Masked: 0.3, Smoothing: 0.01, Offsets: []float64{50, 3000, 0, -400, 80}},
		{Grid: sht.HEALPix(3), Noise: 60, Masked: 0.1, Smoothing: 0.01, Offsets: []float64{-20}},
		{Grid: sht.HEALPix(5), Noise: 90, Depth: 3, Masked: 0.4, Smoothing: 0.002},
	}
)

func build(team distributed.Team) *likelihood.Likelihood {
	return mocksky.Likelihood(team, key, mocksky.Sky(team, key, spectrum), lmax, surveys...)
}

// dense is the same problem as matrices over the pixels of all bands, each pixel scaled to unit noise.
type dense struct {
	response, templates *mat.Dense
	data                *mat.VecDense
	pixels              int // unmasked
}

func newDense() dense {
	var response, templates, data []float64
	const amplitudes = 6
	d, first := dense{}, 0
	for b, survey := range surveys {
		band := survey.Observe(alone, key.With(b), mocksky.Sky(alone, key, spectrum), lmax)
		for _, ring := range band.Rings.Local() {
			values := make([]float64, ring.Pixels)
			for i, w := range ring.Of(band.Weights) {
				if w == 0 {
					continue
				}
				d.pixels++
				data = append(data, math.Sqrt(w)*ring.Of(band.Data)[i])
				for _, row := range whole.Rows() {
					for l := row.M; l <= lmax; l++ {
						y := harmonic(l, row, ring.Cos, ring.Phi0+2*math.Pi*float64(i)/float64(ring.Pixels))
						response = append(response, math.Sqrt(w)*band.Beam[l]*y)
					}
				}
				entries := make([]float64, amplitudes)
				for j := range band.TemplateNames {
					band.Template(j, ring, values)
					entries[first+j] = math.Sqrt(w) * values[i]
				}
				templates = append(templates, entries...)
			}
		}
		first += len(band.TemplateNames)
	}
	d.response, d.templates = mat.NewDense(d.pixels, whole.Len(), response), mat.NewDense(d.pixels, amplitudes, templates)
	d.data = mat.NewVecDense(d.pixels, data)
	return d
}

// harmonic is the real spherical harmonic from Rodrigues' formula, or zero below l = 2.
func harmonic(l int, row sht.Row, cos, phi float64) float64 {
	if l < 2 {
		return 0
	}
	m, factorial := row.M, func(n int) float64 { return math.Gamma(float64(n + 1)) }
	var sum float64
	for k := 0; 2*k <= l-m; k++ {
		sum += math.Pow(-1, float64(k+m)) * factorial(2*l-2*k) / (factorial(k) * factorial(l-k) * factorial(l-m-2*k)) *
			math.Pow(cos, float64(l-m-2*k))
	}
	sum *= math.Pow(1-cos*cos, float64(m)/2) / math.Pow(2, float64(l)) *
		math.Sqrt(float64(2*l+1)/(4*math.Pi)*factorial(l-m)/factorial(l+m))
	switch {
	case m == 0:
		return sum
	case row.Imag:
		return -math.Sqrt2 * sum * math.Sin(float64(m)*phi)
	}
	return math.Sqrt2 * sum * math.Cos(float64(m)*phi)
}

func product(factors ...mat.Matrix) *mat.Dense {
	var result mat.Dense
	result.Product(factors...)
	return &result
}

func solve(t *testing.T, a, b mat.Matrix) *mat.Dense {
	t.Helper()
	var x mat.Dense
	if err := x.Solve(a, b); err != nil {
		t.Fatal(err)
	}
	return &x
}

// project removes the least-squares fit of the templates from each column.
func (d dense) project(t *testing.T, x mat.Matrix) *mat.Dense {
	t.Helper()
	fit := product(d.templates, solve(t, d.templates, x))
	fit.Sub(x, fit)
	return fit
}

func (d dense) residual(alm []float64) *mat.Dense {
	r := product(d.response, mat.NewVecDense(len(alm), alm))
	r.Sub(d.data, r)
	return r
}

func (d dense) fisher(t *testing.T) *mat.Dense {
	t.Helper()
	return product(d.response.T(), d.project(t, d.response))
}

// diagonal returns the matrix with table[l] for each coefficient.
func diagonal(table []float64) *mat.DiagDense {
	var entries []float64
	for _, row := range whole.Rows() {
		entries = append(entries, table[row.M:]...)
	}
	return mat.NewDiagDense(len(entries), entries)
}

func (d dense) precision(t *testing.T, below2 float64) *mat.Dense {
	t.Helper()
	inverse := []float64{below2, below2}
	for _, cl := range spectrum[2:] {
		inverse = append(inverse, 1/cl)
	}
	q := d.fisher(t)
	q.Add(q, diagonal(inverse))
	return q
}

// share returns a rank's part of a whole vector.
func share(layout *sht.Layout, x []float64) []float64 {
	part := make([]float64, layout.Len())
	layout.Copy(part, whole, x)
	return part
}

func checkClose(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if len(want) == 0 {
		return
	}
	if miss := floats.Distance(got, want, 2) / floats.Norm(want, 2); !(miss <= tolerance) {
		t.Errorf("%s differs by %.2g", what, miss)
	}
}

// covariance finds that of a draw which is linear in its normals, by setting one normal at a time.
func covariance(draw func(likelihood.Normals) []float64) *mat.Dense {
	lengths := map[int]int{}
	mean := draw(func(stream int, x []float64) {
		if _, used := lengths[stream]; used {
			panic("a stream was used twice")
		}
		lengths[stream] = len(x)
		clear(x)
	})
	total := mat.NewDense(len(mean), len(mean), nil)
	for chosen, length := range lengths {
		for i := range length {
			column := draw(func(stream int, x []float64) {
				if clear(x); stream == chosen {
					x[i] = 1
				}
			})
			floats.Sub(column, mean)
			v := mat.NewVecDense(len(column), column)
			total.RankOne(total, 1, v, v)
		}
	}
	return total
}
