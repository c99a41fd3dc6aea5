package moves

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/lmatrix"
)

// Whitening is the posterior of the sky given theta, were the sky whole and the noise even:
//
//	a = M mean + R h + S z,   S S^T = G = (P + t)^-1,   M = H H_reference^-1,   H = (P + t')^-1,
//
// with z unit normal and t' = t. On any sky, and for any t and t', this defines z. The term in the reference's
// filled data h has R = H (U - U_reference)^T. S is lower-triangular in a basis B, which is the fields themselves unless they are Shared or Turned.
//
// If they are, a bright direction is far larger inside the mask than G expects. When C changes, it should carry the faint
// directions along, as the prior has it. When t changes, it should not. So B = V T, for the reference's V and the
// upper-triangular T that makes B B^T = (P + t_reference)^-1.
type Whitening struct {
	Covariance *lmatrix.Matrix // G
	MeanGain   *lmatrix.Matrix // M

	posterior         *Posterior
	filledGain        *lmatrix.Matrix // R, or nil
	root, inverseRoot *lmatrix.Matrix // S and S^-1
	triangle          *lmatrix.Matrix // B^-1 S
	inverseTriangle   *lmatrix.Matrix
	basis, dual       *lmatrix.Matrix // B and B^-1
	turn              *lmatrix.Matrix // T^-T, or nil
	work, more        *lmatrix.Matrix
	change            *lmatrix.Matrix // of U^T
	rest, mean        *filter         // G and H, which are one unless they assume different noise
}

// filter is (P + t)^-1, as the Inverse of its factors.
type filter struct {
	scales []float64 // of each field's inverse noise
	lmatrix.Factored
}

// NewWhitening returns room for one.
func (p *Posterior) NewWhitening() *Whitening {
	w := &Whitening{posterior: p, basis: p.identity, dual: p.identity}
	for _, m := range []**lmatrix.Matrix{&w.MeanGain, &w.root, &w.inverseRoot, &w.triangle, &w.inverseTriangle, &w.work, &w.more} {
		*m = p.NewMatrix()
	}
	if p.Remixes() {
		w.filledGain, w.change = p.NewResponse(), p.NewResponse()
	}
	w.rest = &filter{slices.Repeat([]float64{1}, p.Fields), lmatrix.NewFactored(p.Fields, p.Lmax)}
	w.mean, w.Covariance = w.rest, w.rest.Inverse
	return w
}

// assume sets t' and t to the inverse noise, with each field's scaled by a factor.
func (w *Whitening) assume(forMean, forRest []float64) {
	w.rest.scales = forRest
	w.mean = &filter{forMean, lmatrix.NewFactored(w.posterior.Fields, w.posterior.Lmax)}
}

// precision returns the inverse of a filter. The next call overwrites it.
func (w *Whitening) precision(ofP, ofT *Spectrum, f *filter) *lmatrix.Matrix {
	w.work.Copy(ofP.Inverse)
	ofT.InverseNoise.Each(func(i, j int, entry []float64) {
		floats.AddScaled(w.work.Edit(i, j), math.Sqrt(f.scales[i]*f.scales[j]), entry)
	})
	return w.work
}

// Set makes w that of a spectrum. It reports false if rounding has made G or H singular.
func (w *Whitening) Set(s *Spectrum, r *Reference) bool {
	invertible := w.rest.Factor(w.precision(s, s, w.rest))
	if w.mean != w.rest {
		invertible = w.mean.Factor(w.precision(s, s, w.mean)) && invertible
	}
	w.MeanGain.Mul(w.mean.Inverse, w.precision(r.Spectrum, r.Spectrum, w.mean))
	if w.filledGain != nil {
		w.change.Copy(s.Response)
		w.change.AddScaled(-1, r.Response)
		w.filledGain.Mul(w.mean.Inverse, w.change)
	}
	if r.basis != nil {
		invertible = w.turnBasis(s, r) && invertible
	}
	w.work.Mul(w.dual, w.Covariance)
	w.more.MulT(w.work, w.dual)
	positive := w.triangle.Cholesky(w.more)
	w.root.Mul(w.basis, w.triangle)
	w.inverseTriangle.InvertLower(w.triangle)
	w.inverseRoot.Mul(w.inverseTriangle, w.dual)
	return invertible && positive
}

// turnBasis sets B. T^-T is the Cholesky factor of V^T (P + t_reference) V.
func (w *Whitening) turnBasis(s *Spectrum, r *Reference) bool {
	if p := w.posterior; w.turn == nil {
		w.turn, w.basis, w.dual = p.NewMatrix(), p.NewMatrix(), p.NewMatrix()
	}
	w.more.Mul(w.precision(s, r.Spectrum, w.rest), r.basis)
	w.work.TMul(r.basis, w.more)
	positive := w.turn.Cholesky(w.work)
	w.work.InvertLower(w.turn)
	w.basis.MulT(r.basis, w.work)
	w.dual.TMul(w.turn, r.dual)
	return positive
}

// logVolume returns ln det S, up to a constant.
func (w *Whitening) logVolume() float64 {
	if w.turn == nil {
		return spectrum.LogVolume(w.triangle)
	}
	return spectrum.LogVolume(w.triangle) - spectrum.LogVolume(w.turn)
}

// carry takes a sky from one Whitening to another at a fixed z:
//
//	a' = keep a + shift mean + fill h,   keep = S' S^-1,   shift = M' - keep M,   fill = R' - keep R.
type carry struct{ keep, shift, fill *lmatrix.Matrix }

func (p *Posterior) newCarry() carry { return carry{p.NewMatrix(), p.NewMatrix(), p.NewResponse()} }

func (c carry) set(from, to *Whitening) {
	c.keep.Mul(to.root, from.inverseRoot)
	difference := func(dst, before, after *lmatrix.Matrix) {
		dst.Mul(c.keep, before)
		dst.Scale(-1)
		dst.AddScaled(1, after)
	}
	if difference(c.shift, from.MeanGain, to.MeanGain); to.filledGain != nil {
		difference(c.fill, from.filledGain, to.filledGain)
	}
}

// moved returns a', as a temporary of the list.
func (c carry) moved(l *device.List, sky *device.Vector, r *Reference) *device.Vector {
	return l.Sum(device.Times(c.keep, sky), device.Times(c.shift, r.Mean), r.timesFilled(c.fill))
}
