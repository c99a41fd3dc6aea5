package likelihood

import (
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/kernel/vector"
	"github.com/hmcps/hmcps/pkg/lmatrix"
)

// Solver solves (F + P) x = b by preconditioned conjugate gradients. The methods
// whose names end in With take P = C^-1, a matrix over all fields that is positive from
// l = 2. The others are for a likelihood of one field, and take C_l by l.
type Solver struct {
	// A solve ends when the residual's squared norm under the preconditioner is
	// below Tolerance. That norm estimates the error in the posterior's chi-square.
	Tolerance     float64
	MaxIterations int

	like    *Likelihood
	block   *denseBlock
	scalar  *lmatrix.Matrix // the P of a C_l
	root    *lmatrix.Matrix // of P
	inverse []float64       // of the diagonal
	sums    []float64

	residual, direction, product []float64

	projectors []*projector // by band, made when noise is first drawn
}

// NewSolver returns a solver with the diagonal preconditioner.
func (k *Likelihood) NewSolver() *Solver {
	n, lmax := k.Len(), k.layout.Lmax()
	return &Solver{
		Tolerance: 1e-8, MaxIterations: 10_000,
		like: k, scalar: lmatrix.New(1, lmax), root: lmatrix.New(len(k.fields), lmax), sums: make([]float64, 1),
		inverse: make([]float64, n), residual: make([]float64, n), direction: make([]float64, n), product: make([]float64, n),
	}
}

func (s *Solver) precisionOf(cl []float64) *lmatrix.Matrix {
	if len(s.like.fields) > 1 {
		panic("likelihood: several fields need a matrix for each l")
	}
	precision := s.scalar.Edit(0, 0)
	for l := lmin; l < min(len(precision), len(cl)); l++ {
		precision[l] = 1 / cl[l]
	}
	return s.scalar
}

// Wiener sets dst to the posterior mean of the sky, starting from what dst
// holds. It reports whether the solve converged.
func (s *Solver) Wiener(dst, cl []float64) bool {
	_, converged := s.Solve(dst, s.like.data, cl)
	return converged
}

// ConstrainedRealisation is ConstrainedRealisationWith for one field.
func (s *Solver) ConstrainedRealisation(dst, cl []float64, normals Normals) bool {
	return s.ConstrainedRealisationWith(dst, s.precisionOf(cl), normals)
}

// Solve is SolveWith for one field.
func (s *Solver) Solve(x, b, cl []float64) (residual []float64, converged bool) {
	return s.SolveWith(x, b, s.precisionOf(cl))
}

// Perturb is PerturbWith for one field.
func (s *Solver) Perturb(dst, cl []float64, normals Normals) {
	s.PerturbWith(dst, s.precisionOf(cl), normals)
}

// UseDenseBlock is UseDenseBlockWith for one field.
func (s *Solver) UseDenseBlock(lmax int, cl []float64) { s.UseDenseBlockWith(lmax, s.precisionOf(cl)) }

// ConstrainedRealisationWith sets dst to a draw of the sky from its posterior,
// starting from what dst holds. It needs KeepMaps, and reports whether the solve converged.
func (s *Solver) ConstrainedRealisationWith(dst []float64, precision *lmatrix.Matrix, normals Normals) bool {
	s.PerturbWith(s.residual, precision, normals)
	_, converged := s.SolveWith(dst, s.residual, precision)
	return converged
}

// SolveWith improves x, and returns the residual b - Q x, valid until the next call.
func (s *Solver) SolveWith(x, b []float64, precision *lmatrix.Matrix) (residual []float64, converged bool) {
	s.invertDiagonal(precision)
	s.multiply(x, precision)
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
		s.multiply(s.direction, precision)
		step := norm / s.dot(s.direction, s.product)
		floats.AddScaled(x, step, s.direction)
		floats.AddScaled(s.residual, -step, s.product)
	}
}

func (s *Solver) invertDiagonal(precision *lmatrix.Matrix) {
	k := s.like
	k.full.eachField(func(row Row) {
		f := row.field
		diagonal, inverse, prior := row.ByL(k.inverseNoise.At(f, f)), row.Of(s.inverse), row.ByL(precision.At(f, f))
		if k.diagonal != nil {
			diagonal = row.Of(k.diagonal)
		}
		for i := max(0, lmin-row.M); i < row.Len; i++ {
			inverse[i] = 1 / (prior[i] + diagonal[i])
		}
	})
}

// multiply sets product = Q x.
func (s *Solver) multiply(x []float64, precision *lmatrix.Matrix) {
	full := s.like.full
	full.eachField(func(row Row) { full.Put(row, row.Of(x)) })
	full.Apply()
	full.eachField(func(row Row) {
		setProduct(row.Of(s.product), precision, row, x)
		full.AddTo(row.Of(s.product), row)
	})
}

// setProduct sets dst to one row of m x.
func setProduct(dst []float64, m *lmatrix.Matrix, row Row, x []float64) {
	clear(dst)
	for f := range m.Size() {
		if entry := m.At(row.field, f); entry != nil {
			vector.MulAdd(dst, row.ByL(entry), row.Field(f).Of(x))
		}
	}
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

// PerturbWith draws dst from N(r, Q), so that Q^-1 dst is a draw of the sky (Taylor,
// Ashdown and Hobson 2008, equations 26 and 27). It needs KeepMaps.
func (s *Solver) PerturbWith(dst []float64, precision *lmatrix.Matrix, normals Normals) {
	k := s.like
	if k.diagonal == nil {
		panic("likelihood: drawing noise needs Builder.KeepMaps")
	}
	sources := 1 + len(k.bands)
	s.root.Cholesky(precision)
	k.full.eachField(func(row Row) { normals(row.Stream()*sources, row.Of(s.product)) })
	k.full.eachField(func(row Row) { setProduct(row.Of(dst), s.root, row, s.product) })
	floats.Add(dst, k.data)

	start := time.Now()
	absorbed := make([]float64, len(k.amplitudes)) // K^-1 T^T W noise: the part that the templates take up
	for i, b := range k.bands {
		if i == len(s.projectors) {
			s.projectors = append(s.projectors, k.newProjector(b))
		}
		p := s.projectors[i]
		products := p.drawNoise(k.team.Comm, func(ring int, x []float64) { normals(ring*sources+1+i, x) })
		p.addTo(func(f *field) []float64 { return k.of(f, dst) }, b.fields)
		for j, mixture := range b.whiten {
			absorbed[b.first+j] = floats.Dot(mixture, products)
		}
	}
	for _, f := range k.fields {
		for j, column := range f.columns {
			floats.AddScaled(k.of(f, dst), -absorbed[f.amplitudes[j]], column)
		}
	}
	k.elapsed += time.Since(start)
	k.gradients += 0.5
}
