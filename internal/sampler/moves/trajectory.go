package moves

import (
	"math"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/lmatrix"
	"github.com/hmcps/hmcps/pkg/sht"
)

const (
	// longestStep is the step, in units of the fastest mode's period over 2 pi, when the
	// mass is as light as it may be. Leapfrog is stable below 2.
	longestStep = 1.95
	// skyPhase is the mean phase by which a trajectory advances the modes that hold most of
	// the variance. At pi/2 they would be independent; a little more also decorrelates their squares.
	skyPhase = 0.6 * math.Pi
	// The length and the phase of a trajectory are uniform within these shares of their
	// means. Otherwise some modes would advance by a multiple of pi every time, and keep their energy.
	lengthScatter, phaseScatter = 0.2, 0.3
)

// SkyTrajectory moves the sky at a fixed spectrum, by leapfrog with a unit step and
// a mass M_l. On a Gaussian of precision Q = P + F, leapfrog conserves exactly
//
//	(a - mean)^T Q (a - mean) / 2 + p^T (M - Q/4)^-1 p / 2,
//
// so a momentum of covariance M - Q/4 makes every end point a valid draw, with no
// test. Four times that covariance is (4 M - P - Bound) + (Bound - F). The first
// term is a matrix for each l, and the level draws the second, its slack.
type SkyTrajectory struct {
	posterior  *Posterior
	parts      []Part
	masses     [][]*mass // by part and level
	integrator *integrator
	white      rowScratch
	momentum   rowScratch
}

// NewSkyTrajectory returns the move on the given levels. It reads their steps at each Move.
func (p *Posterior) NewSkyTrajectory(parts []Part) *SkyTrajectory {
	t := &SkyTrajectory{posterior: p, parts: parts, integrator: p.integrator, white: p.newRowScratch(), momentum: p.newRowScratch()}
	for _, part := range parts {
		var masses []*mass
		for _, level := range part.Levels {
			masses = append(masses, p.newMass(level.Level, part.Fields))
		}
		t.masses = append(t.masses, masses)
	}
	return t
}

// Move runs one trajectory on each level in use of each part, from the finest level down.
func (t *SkyTrajectory) Move(s *State, key rng.Key) { t.move(s, key, math.MaxInt, 1) }

// MoveBriefly runs on the full level of each part alone, with a share of its steps.
func (t *SkyTrajectory) MoveBriefly(s *State, key rng.Key, share float64) { t.move(s, key, 1, share) }

func (t *SkyTrajectory) move(s *State, key rng.Key, mostLevels int, share float64) {
	like := t.posterior.Like
	for i, part := range t.parts {
		partKey := key
		if part.Fields != sht.Temperature {
			partKey = key.For(part.Fields.String())
		}
		stale := like.Coupled() // the other part's gradient, or that of the multipoles above a level
		for j, level := range part.Levels[:min(mostLevels, len(part.Levels))] {
			if *level.Steps == 0 {
				continue
			}
			level.DrawSlack(partKey.With(j).For("slack").Normals)
			t.run(s, level.Level, share**level.Steps, t.masses[i][j], partKey.With(j))
			stale = stale || j > 0
		}
		if stale {
			like.GradientOf(part.Fields, s.Gradient, s.Sky)
		}
	}
}

// run follows a draw of the level's slack.
func (t *SkyTrajectory) run(s *State, level *likelihood.Level, meanSteps float64, m *mass, key rng.Key) {
	stream := key.Stream()
	scatter := func(share float64) float64 { return 1 - share + 2*share*stream.Float64() }
	steps := max(1, int(meanSteps*scatter(lengthScatter)+stream.Float64()))
	m.set(s.Inverse, 2*math.Sin(skyPhase*scatter(phaseScatter)/float64(2*steps)))

	whiteKey, fields := key.For("momentum"), level.Fields()
	t.integrator.begin(level, s.Sky, s.Gradient, s.Inverse, m.halfInverse, func(row *likelihood.Row, velocity rows) {
		white, twiceMomentum := t.white.of(row), t.momentum.zeros(row)
		for _, f := range fields {
			whiteKey.Normals(row.Field(f).Stream(), white.field(f))
		}
		addPartProduct(twiceMomentum, m.spread, fields, row, white)
		addResult(twiceMomentum, level, row)
		addPartProduct(velocity, m.halfInverse, fields, row, twiceMomentum)
	})
	for range steps - 1 {
		t.integrator.step(m.inverse, 1)
	}
	t.integrator.end()
}

// mass is M_l on one level. With K K^T = P + Bound, it is K diag(mu) K^T, so it is
// stable for any mu above 1/4. Its matrices are over the level's fields.
type mass struct {
	inverse, halfInverse *lmatrix.Matrix
	spread               *lmatrix.Matrix // a root of 4 M - P - Bound

	level        *likelihood.Level
	skyFraction  float64
	inverseNoise *lmatrix.Matrix
	stiffness    stiffness

	prior, noise, diagonal, work *lmatrix.Matrix
}

func (p *Posterior) newMass(level *likelihood.Level, part sht.Fields) *mass {
	m := &mass{level: level, skyFraction: p.Like.SkyFractionOf(part), stiffness: newStiffness(level)}
	for _, matrix := range []**lmatrix.Matrix{&m.inverse, &m.halfInverse, &m.spread, &m.inverseNoise, &m.prior, &m.noise, &m.diagonal, &m.work} {
		*matrix = lmatrix.New(len(level.Fields()), level.Lmax())
	}
	m.inverseNoise.Select(p.InverseNoise, level.Fields())
	return m
}

// set makes each mass as light as stability allows, unless the modes that hold
// most of its variance would then oscillate faster than the given frequency.
func (m *mass) set(precision *lmatrix.Matrix, frequency float64) {
	k := m.stiffness
	k.set(m.level, precision)
	m.work.Mul(k.InverseRoot, k.prior)
	m.prior.MulT(m.work, k.InverseRoot)
	m.work.Mul(k.InverseRoot, m.inverseNoise)
	m.noise.MulT(m.work, k.InverseRoot)

	for i := range m.diagonal.Size() {
		inverse, prior, noise := m.diagonal.Edit(i, i), m.prior.At(i, i), m.noise.Edit(i, i)
		for l := spectrum.Lmin; l < len(inverse); l++ {
			typical := typicalPrecision(prior[l], noise[l], m.skyFraction)
			inverse[l] = min(longestStep*longestStep, frequency*frequency/typical)
		}
	}
	m.work.Mul(m.diagonal, k.InverseRoot)
	m.inverse.TMul(k.InverseRoot, m.work)
	m.halfInverse.Copy(m.inverse)
	m.halfInverse.Scale(0.5)

	m.diagonal.Each(func(_, _ int, entry []float64) {
		for l := spectrum.Lmin; l < len(entry); l++ {
			entry[l] = math.Sqrt(4/entry[l] - 1)
		}
	})
	m.spread.Mul(k.Root, m.diagonal)
}

// typicalPrecision returns sum(variance) / sum(variance^2) over a multipole's modes.
// A share f of them is observed, with variance 1 / (P + t / f), and the rest have 1 / P.
func typicalPrecision(prior, inverseNoise, seen float64) float64 {
	observed := 1 / (1 + inverseNoise/(seen*prior)) // its variance over the prior's
	masked := max(0, 1-seen)
	return prior * (masked + seen*observed) / (masked + seen*observed*observed)
}
