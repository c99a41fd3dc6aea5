package moves

import "github.com/hmcps/hmcps/pkg/lmatrix"

// Reference is a spectrum in the bulk of the posterior, with an approximate Wiener
// mean for it. Burn-in sets it. Its errors cost only speed.
type Reference struct {
	*Spectrum
	Mean      []float64
	MeanPower Power

	posterior *Posterior
	precision *lmatrix.Matrix // P + t
}

// NewReference returns a reference that keeps theta, with a mean of zero. Update comes next.
func (p *Posterior) NewReference(theta []float64) *Reference {
	return &Reference{Spectrum: p.NewSpectrum(theta), Mean: p.NewVector(), MeanPower: p.NewPower(), posterior: p, precision: p.NewMatrix()}
}

// Update follows a change of Theta. It leaves the mean as it is.
func (r *Reference) Update() {
	r.Spectrum.Update()
	r.precision.Copy(r.Inverse)
	r.precision.AddScaled(1, r.posterior.InverseNoise)
}

// Whitening is the posterior of the sky given C, were the sky whole and the noise even:
//
//	a = M mean + S z,   S S^T = G = (P + t)^-1,   M = G G_reference^-1,
//
// with z unit normal and S lower-triangular. On any sky this defines z.
type Whitening struct {
	Covariance *lmatrix.Matrix // G
	MeanGain   *lmatrix.Matrix // M

	root, inverseRoot *lmatrix.Matrix // S and S^-1
	precision         *lmatrix.Matrix
	factors           lmatrix.Factored
}

// NewWhitening returns room for one.
func (p *Posterior) NewWhitening() *Whitening {
	w := &Whitening{
		MeanGain: p.NewMatrix(), root: p.NewMatrix(), inverseRoot: p.NewMatrix(),
		precision: p.NewMatrix(), factors: lmatrix.NewFactored(p.Fields, p.Lmax),
	}
	w.Covariance = w.factors.Inverse
	return w
}

// Set makes w that of a spectrum. It reports false if rounding has made G singular.
func (w *Whitening) Set(s *Spectrum, r *Reference) bool {
	w.precision.Copy(s.Inverse)
	w.precision.AddScaled(1, r.posterior.InverseNoise)
	invertible := w.factors.Factor(w.precision)
	positive := w.root.Cholesky(w.Covariance)
	w.inverseRoot.InvertLower(w.root)
	w.MeanGain.Mul(w.Covariance, r.precision)
	return invertible && positive
}

// overlaps are sums over m of products of the sky a, its gradient g and the reference's mean m.
type overlaps struct{ aa, am, ga, gm *lmatrix.Matrix }

// whitenedGradient finds dU/dtheta at fixed z, with the Jacobian det S of a in z
// and without the prior of theta.
type whitenedGradient struct {
	posterior       *Posterior
	onMean, onRest  *lmatrix.Matrix
	byP, work, more *lmatrix.Matrix
}

func (p *Posterior) newWhitenedGradient() *whitenedGradient {
	return &whitenedGradient{p, p.NewMatrix(), p.NewMatrix(), p.NewMatrix(), p.NewMatrix(), p.NewMatrix()}
}

// find sets gradient. With u = g + P a, mu = M mean and sums over m understood,
//
//	-dU/dP = sym[G u mu^T + S Phi(S^T u (a - mu)^T S^-T) S^T] - a a^T / 2 + n (C - G) / 2,
//
// and dU/dC = -P (dU/dP) P. The terms are the motion of the mean, that of S z, the
// sky's prior, and the two determinants. Phi takes the lower triangle and halves
// its diagonal, as in the derivative of a Cholesky factor (Murray 2016, arXiv:1602.07527).
func (d *whitenedGradient) find(gradient []float64, s *Spectrum, w *Whitening, sums overlaps) {
	d.work.Copy(sums.gm)
	d.work.AddMul(s.Inverse, sums.am)
	d.onMean.MulT(d.work, w.MeanGain)
	d.onRest.Copy(sums.ga)
	d.onRest.AddMul(s.Inverse, sums.aa)
	d.onRest.AddScaled(-1, d.onMean)

	d.work.TMul(w.root, d.onRest)
	d.more.MulT(d.work, w.inverseRoot)
	d.more.Each(func(i, j int, entry []float64) {
		for l := range entry {
			switch {
			case i == j:
				entry[l] /= 2
			case i < j:
				entry[l] = 0
			}
		}
	})
	d.work.Mul(w.root, d.more)

	d.byP.Copy(s.Cl)
	d.byP.AddScaled(-1, w.Covariance)
	d.byP.ScaleByL(d.posterior.modes)
	d.byP.AddScaled(-1, sums.aa)
	d.byP.Scale(0.5)
	d.byP.AddMulT(d.work, w.root)
	d.byP.AddMul(w.Covariance, d.onMean)
	d.byP.Symmetrise()

	d.work.Mul(s.Inverse, d.byP)
	d.more.Mul(d.work, s.Inverse)
	d.posterior.Model.PullBack(gradient, s.Theta, d.more)
}
