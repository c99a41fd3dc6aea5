package moves

import (
	"math"

	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/lmatrix"
)

// longestStep is the step, in units of the fastest mode's period over 2 pi, when the
// mass is as light as it may be. Leapfrog is stable below 2.
const longestStep = 1.95

// mass is M_l = (P + Bound + E) / 4 on one level, which is stable for any positive
// excess E. Its matrices are over the level's fields.
type mass struct {
	matrix  *lmatrix.Matrix
	factors lmatrix.Factored
	spread  *lmatrix.Matrix // a root of E

	level       *likelihood.Level
	skyFraction []float64 // by field of the level
	stiffness   stiffness

	directions, prior, noise, work, more *lmatrix.Matrix
}

func (p *Posterior) newMass(level *likelihood.Level) *mass {
	m := &mass{level: level, stiffness: newStiffness(level)}
	for _, f := range level.Fields() {
		m.skyFraction = append(m.skyFraction, p.Like.GroupOf(f).SkyFraction())
	}
	for _, matrix := range []**lmatrix.Matrix{&m.matrix, &m.spread, &m.directions, &m.prior, &m.noise, &m.work, &m.more} {
		*matrix = lmatrix.New(len(level.Fields()), level.Lmax())
	}
	m.factors = lmatrix.NewFactored(len(level.Fields()), level.Lmax())
	return m
}

// setExcess makes each mass, at the given spectrum, as light as stability allows, unless the modes that hold most of its
// variance would then oscillate faster than the given frequency. With K K^T = P + Bound, and the
// eigenvectors V of K^-1 P K^-T, the excess is K V diag(4 / step^2 - 1) V^T K^T.
func (m *mass) setExcess(s *Spectrum, frequency float64) {
	k := m.stiffness
	k.set(m.level, s.Inverse)
	m.work.Mul(k.InverseRoot, k.prior)
	m.prior.MulT(m.work, k.InverseRoot)
	m.directions.Eigenvectors(m.prior)
	m.more.TMul(m.directions, k.InverseRoot)
	m.noise.Select(s.InverseNoise, m.level.Fields())
	m.work.Mul(m.more, m.noise)
	m.noise.MulT(m.work, m.more)
	m.more.Clear()
	for i := range m.more.Size() {
		root, prior, noise := m.more.Edit(i, i), m.prior.At(i, i), m.noise.Edit(i, i)
		for l := spectrum.Lmin; l < len(root); l++ {
			typical := typicalPrecision(max(prior[l], math.SmallestNonzeroFloat32), max(noise[l], 0), m.seen(i, l))
			root[l] = math.Sqrt(4/min(longestStep*longestStep, frequency*frequency/typical) - 1)
		}
	}
	m.work.Mul(m.directions, m.more)
	m.more.MulT(m.work, m.directions)
	m.spread.Mul(k.Root, m.more)
}

// seen returns the sky fraction of the i-th direction: that of each field, weighted by its share in the direction.
func (m *mass) seen(i, l int) float64 {
	seen := m.skyFraction[0]
	for f, own := range m.skyFraction {
		share := m.directions.Value(f, i, l)
		seen += share * share * (own - m.skyFraction[0])
	}
	return seen
}

// set completes the mass, for the P that the trajectory will feel.
func (m *mass) set(precision *lmatrix.Matrix) {
	m.matrix.Select(precision, m.level.Fields())
	m.matrix.AddScaled(1, m.level.BoundMatrix())
	m.matrix.AddMulT(m.spread, m.spread)
	m.matrix.Scale(0.25)
	m.factors.Factor(m.matrix)
}

// typicalPrecision returns sum(variance) / sum(variance^2) over a multipole's modes.
// A share f of them is observed, with variance 1 / (P + t / f), and the rest have 1 / P.
func typicalPrecision(prior, inverseNoise, seen float64) float64 {
	observed := 1 / (1 + inverseNoise/(seen*prior)) // its variance over the prior's
	masked := max(0, 1-seen)
	return prior * (masked + seen*observed) / (masked + seen*observed*observed)
}
