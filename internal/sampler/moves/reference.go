package moves

import (
	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/pkg/lmatrix"
)

// Reference is a spectrum in the bulk of the posterior, with an approximate Wiener
// mean for it. Burn-in sets it. Its errors cost only speed.
type Reference struct {
	*Spectrum
	Mean      *device.Vector
	MeanPower Power
	// Filled is h = w U mean - e: each map's weighted data, with its mask filled by the mean. It is nil unless the posterior Remixes.
	Filled *device.Vector

	// Turned asks for the basis of signal to noise even if no fields are Shared.
	Turned bool

	shared      bool
	basis, dual *lmatrix.Matrix // V and V^-1; nil unless the fields are Shared or Turned
}

// NewReference returns a reference that keeps theta, with a mean of zero. Update comes next.
func (p *Posterior) NewReference(theta []float64) *Reference {
	r := &Reference{Spectrum: p.NewSpectrum(theta), Mean: p.NewVector(), MeanPower: p.NewPower()}
	if p.Remixes() {
		r.Filled = p.NewVectorOfMaps(p.Like.Maps())
	}
	return r
}

// Update follows a change of Theta, and gives the likelihood its mixing and its strong bands.
//
// Where components share a map or are Turned, it also finds the basis V = K E, for K K^T = C and the eigenvectors E of K^T t K. Those are the
// directions of signal to noise, faintest first.
func (r *Reference) Update() bool {
	p, sound := r.posterior, r.Spectrum.Update()
	r.claim(true)
	r.InverseNoise.Each(func(i, j int, _ []float64) { r.shared = r.shared || j < i && i < p.SkyFields })
	if r.shared || r.Turned {
		ratio, directions := p.NewMatrix(), p.NewMatrix()
		directions.Mul(r.InverseNoise, r.Root)
		ratio.TMul(r.Root, directions)
		directions.Eigenvectors(ratio)
		r.basis, r.dual = p.NewMatrix(), p.NewMatrix()
		r.basis.Mul(r.Root, directions)
		r.dual.TMul(directions, r.InverseRoot)
	}
	return sound
}

// Shared reports whether some map sees several of the sky's fields.
func (r *Reference) Shared() bool { return r.shared }

// Claim gives the likelihood the strong bands of this reference, if another chain has given it others.
func (r *Reference) Claim() { r.claim(false) }

func (r *Reference) claim(changed bool) {
	p := r.posterior
	if changed {
		p.Remix(r.Spectrum)
	}
	for _, group := range p.Like.Groups() {
		if rotation := group.Rotation(); rotation != nil && (changed || !rotation.Follows(r.Cl)) {
			p.Remix(r.Spectrum)
			rotation.Align(r.Cl)
		}
	}
}

// FollowMean follows a change of the Mean. It is collective.
func (r *Reference) FollowMean() {
	p := r.posterior
	if r.MeanPower.Measure(r.Mean); !p.Remixes() {
		return
	}
	residuals, weighted := p.FindResiduals(r.Spectrum, r.Mean), lmatrix.NewRectangular(p.Like.Maps(), p.Fields, p.Lmax)
	weighted.TMul(r.Weighted, p.identity)
	l := p.List()
	l.Set(r.Filled, residuals.By(-1), device.Times(weighted, r.Mean))
	l.Run()
}

// timesFilled returns m h, or nothing if there is no h.
func (r *Reference) timesFilled(m *lmatrix.Matrix) device.Term {
	if r.Filled == nil {
		return r.Mean.By(0)
	}
	return device.Times(m, r.Filled)
}

// Centre returns the mean of the sky under a Whitening, as a temporary of the list.
func (r *Reference) Centre(l *device.List, w *Whitening) *device.Vector {
	return l.Sum(device.Times(w.MeanGain, r.Mean), r.timesFilled(w.filledGain))
}
