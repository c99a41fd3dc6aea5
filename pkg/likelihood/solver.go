package likelihood

import (
	"math"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/kernel/vector"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// Solver solves (F + 1/C) x = b by preconditioned conjugate gradients. Spectra
// are indexed by l and positive from l = 2.
type Solver struct {
	// A solve ends when the residual's squared norm under the preconditioner is
	// below Tolerance. That norm estimates the error in the posterior's chi-square.
	Tolerance     float64
	MaxIterations int

	like      *Likelihood
	block     *denseBlock
	precision []float64
	inverse   []float64 // of the diagonal
	sums      []float64

	residual, direction, product []float64

	transforms []*distributed.Transform // by band, made when noise is first drawn
}

// NewSolver returns a solver with the diagonal preconditioner.
func (k *Likelihood) NewSolver() *Solver {
	n := k.layout.Len()
	return &Solver{
		Tolerance: 1e-8, MaxIterations: 10_000,
		like: k, precision: make([]float64, k.layout.Lmax()+1), sums: make([]float64, 1),
		inverse: make([]float64, n), residual: make([]float64, n), direction: make([]float64, n), product: make([]float64, n),
	}
}

// Wiener sets dst to the posterior mean of the sky, starting from what dst
// holds. It reports whether the solve converged.
func (s *Solver) Wiener(dst, cl []float64) bool {
	_, converged := s.Solve(dst, s.like.data, cl)
	return converged
}

// ConstrainedRealisation sets dst to a draw of the sky from its posterior,
// starting from what dst holds. It needs KeepMaps, and reports whether the solve converged.
func (s *Solver) ConstrainedRealisation(dst, cl []float64, normals Normals) bool {
	s.Perturb(s.residual, cl, normals)
	_, converged := s.Solve(dst, s.residual, cl)
	return converged
}

// Solve improves x, and returns the residual b - Q x, valid until the next call.
func (s *Solver) Solve(x, b, cl []float64) (residual []float64, converged bool) {
	s.setSpectrum(cl)
	s.multiply(x)
	floats.SubTo(s.residual, b, s.product)
	clear(s.direction)
	previous := 1.0
	for iteration := 0; ; iteration++ {
		norm := s.precondition()
		if !(norm > s.Tolerance) || iteration == s.MaxIterations {
			return s.residual, norm <= s.Tolerance
		}
		floats.AddScaledTo(s.direction, s.product, norm/previous, s.direction)
		previous = norm
		s.multiply(s.direction)
		step := norm / s.dot(s.direction, s.product)
		floats.AddScaled(x, step, s.direction)
		floats.AddScaled(s.residual, -step, s.product)
	}
}

func (s *Solver) setSpectrum(cl []float64) {
	k := s.like
	for l := lmin; l < len(s.precision); l++ {
		s.precision[l] = 1 / cl[l]
	}
	k.full.Each(func(row Row) {
		diagonal, inverse, precision := row.ByL(k.inverseNoise), row.Of(s.inverse), row.ByL(s.precision)
		if k.diagonal != nil {
			diagonal = row.Of(k.diagonal)
		}
		for i := max(0, lmin-row.M); i < row.Len; i++ {
			inverse[i] = 1 / (precision[i] + diagonal[i])
		}
	})
}

// multiply sets product = Q x.
func (s *Solver) multiply(x []float64) {
	full := s.like.full
	full.Each(func(row Row) { full.Put(row, row.Of(x)) })
	full.Apply()
	full.Each(func(row Row) {
		vector.Mul(row.Of(s.product), row.ByL(s.precision), row.Of(x))
		full.AddTo(row.Of(s.product), row)
	})
}

// precondition sets product to the preconditioned residual, and returns their dot product.
func (s *Solver) precondition() float64 {
	vector.Mul(s.product, s.inverse, s.residual)
	if s.block != nil {
		s.block.solve(s.product, s.residual)
	}
	return s.dot(s.product, s.residual)
}

func (s *Solver) dot(x, y []float64) float64 {
	s.sums[0] = floats.Dot(x, y)
	s.like.team.Comm.Sum(s.sums)
	return s.sums[0]
}

// Perturb draws dst from N(r, Q), so that Q^-1 dst is a draw of the sky. It needs KeepMaps.
func (s *Solver) Perturb(dst, cl []float64, normals Normals) {
	k := s.like
	if k.bands == nil {
		panic("likelihood: drawing noise needs Builder.KeepMaps")
	}
	sources := 1 + len(k.bands)
	for l := lmin; l < len(s.precision); l++ {
		s.precision[l] = 1 / math.Sqrt(cl[l])
	}
	k.full.Each(func(row Row) { normals(row.ID()*sources, row.Of(dst)) })
	k.layout.Scale(dst, dst, s.precision)
	floats.Add(dst, k.data)
	nuisance := k.nuisance
	for i, band := range k.bands {
		if i == len(s.transforms) {
			s.transforms = append(s.transforms, distributed.NewTransform(k.team, band.Rings, k.layout.Lmax()))
		}
		overlap := s.weightedNoise(i, func(ring int, x []float64) { normals(ring*sources+1+i, x) })
		k.layout.Scale(s.product, s.product, band.Beam)
		floats.Add(dst, s.product)
		for j, mixture := range k.fits[i].whiten { // the part of the noise that the templates absorb
			floats.AddScaled(dst, -floats.Dot(mixture, overlap), nuisance[j])
		}
		nuisance = nuisance[len(overlap):]
	}
	k.gradients += 0.5
}

// weightedNoise sets product to Y^T W times a draw of band i's noise. It returns
// the products of the weighted noise with the templates.
func (s *Solver) weightedNoise(i int, normals Normals) []float64 {
	k, start := s.like, time.Now()
	band, n := &k.bands[i], len(k.bands[i].TemplateNames)
	byRing := make([]float64, n*len(band.Rings.Grid()))
	s.transforms[i].AdjointRings(s.product, func(ring distributed.LocalRing, noise []float64) {
		normals(ring.Index, noise)
		for p, w := range ring.Of(band.Weights) {
			noise[p] *= math.Sqrt(w)
		}
		for j := range n {
			band.withTemplate(j, ring, func(template []float64) { byRing[ring.Index*n+j] = floats.Dot(template, noise) })
		}
	})
	k.elapsed += time.Since(start)
	overlap := make([]float64, n)
	for _, ring := range band.Rings.Local() {
		floats.Add(overlap, byRing[ring.Index*n:][:n])
	}
	k.team.Comm.Sum(overlap)
	return overlap
}
