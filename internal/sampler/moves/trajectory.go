package moves

import (
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/rng"
)

const (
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
// test. With 4 M = P + Bound + E, four times that covariance is E + (Bound - F). The
// excess E is a matrix for each l, and the level draws the second term, its slack.
//
// If E is that of the reference, the momentum's law does not depend on the spectrum.
// It may then outlive the other moves, and be renewed only in part (Horowitz 1991).
// Modes that take many iterations to cross their range then do so in one sweep, not by a random walk.
type SkyTrajectory struct {
	posterior *Posterior
	reference *Reference
	parts     []Part
	motions   [][]*motion // by part and level
	byGroup   [][]*motion // the same, with the parts of a group merged from the finest level down
}

// motion is what a trajectory keeps for one level.
type motion struct {
	*Level
	*mass
	Momentum
	part  Part
	depth int // of the level in its part
}

// Momentum is 2 p at the end of a level's last trajectory.
type Momentum struct {
	Values *device.Vector
	// ForSteps is the level's Steps when the values were set, or zero. Their law depends on it, so they are of no use for another.
	ForSteps *float64
}

// NewSkyTrajectory returns the move on the given levels. It reads their settings at each Move.
// Forget must follow any change in the reference, or in the mixing.
func (p *Posterior) NewSkyTrajectory(parts []Part, reference *Reference) *SkyTrajectory {
	t := &SkyTrajectory{posterior: p, reference: reference, parts: parts}
	for _, part := range parts {
		var motions []*motion
		for j := range part.Levels {
			level := &part.Levels[j]
			momentum := Momentum{p.NewVectorOn(level.Level), new(float64)}
			motions = append(motions, &motion{level, p.newMass(level.Level), momentum, part, j})
		}
		t.motions = append(t.motions, motions)
	}
	t.byGroup = mergeParts(parts, t.motions)
	return t
}

// mergeParts returns the motions of each group, from the finest level down. The parts of a group are neighbours.
func mergeParts(parts []Part, byPart [][]*motion) (byGroup [][]*motion) {
	for i, motions := range byPart {
		if i == 0 || parts[i].Group != parts[i-1].Group {
			byGroup = append(byGroup, nil)
		}
		last := len(byGroup) - 1
		byGroup[last] = append(byGroup[last], motions...)
	}
	for _, motions := range byGroup {
		slices.SortStableFunc(motions, func(a, b *motion) int { return a.depth - b.depth })
	}
	return byGroup
}

// Momentum returns the storage of one level's momentum, which is part of a chain's state.
func (t *SkyTrajectory) Momentum(part, level int) Momentum { return t.motions[part][level].Momentum }

// Forget makes the next momenta wholly new.
func (t *SkyTrajectory) Forget() {
	for _, motions := range t.motions {
		for _, m := range motions {
			*m.ForSteps = 0
		}
	}
}

// Move runs one trajectory on each level in use. A level leaves the gradient stale above its band limit, so the
// parts of a group go down their levels together, and one product with F renews it.
func (t *SkyTrajectory) Move(s *State, key rng.Key) { t.moveAll(s, key, false) }

func keyOf(part Part, key rng.Key) rng.Key {
	if part.String() == "T" {
		return key
	}
	return key.For(part.String())
}

// moveAll leaves out the levels that Weave has moved, if it has.
func (t *SkyTrajectory) moveAll(s *State, key rng.Key, woven bool) {
	p := t.posterior
	p.Remix(s.Spectrum)
	for _, motions := range t.byGroup {
		stale := false // the other groups' gradient, or that of the multipoles above a level unless the residuals give it
		for _, m := range motions {
			if woven && m.depth == 0 && !m.part.Strong() || *m.Steps == 0 {
				continue
			}
			t.run(s, m, keyOf(m.part, key).With(m.depth))
			stale = p.Like.Coupled() || m.depth > 0 && !p.Remixes()
		}
		if stale {
			p.Gradient(motions[0].part.Group, s.Gradient, s.Sky)
		}
	}
	if p.Remixes() {
		p.SetGradient(s)
	}
}

// run makes a whole trajectory on one level.
func (t *SkyTrajectory) run(s *State, m *motion, key rng.Key) {
	stream := key.Stream()
	scatter := func(share float64) float64 { return 1 - share + 2*share*stream.Float64() }
	steps := max(1, int(*m.Steps*scatter(lengthScatter)+stream.Float64()))
	if m.Persistence == 0 {
		m.setExcess(s.Spectrum, 2*math.Sin(skyPhase*scatter(phaseScatter)/float64(2*steps)))
	}
	t.posterior.change(s, m.Level, &key, func(s *State) { t.launch(s, m, key, steps) })
}

// launch renews the momentum, and takes some steps. A level without persistence has its excess set.
func (t *SkyTrajectory) launch(s *State, m *motion, key rng.Key, steps int) {
	if m.Persistence > 0 {
		m.setExcess(t.reference.Spectrum, 2*math.Sin(skyPhase/(2**m.Steps)))
	}
	kept := 0.0
	if *m.ForSteps == *m.Steps {
		kept = m.Persistence
	}
	l := t.posterior.On(m.Level.Level)
	fresh := l.Slack(key.For("slack"))
	l.Add(fresh, device.Times(m.spread, l.Normals(key.For("momentum"))))
	l.Mix(m.Values, kept, fresh.By(math.Sqrt(1-kept*kept)))
	m.leapfrog(l, s, steps)
}

// leapfrog ends a list with some steps from the level's momentum, and runs it. The
// first kick and the last are half ones. Between them, the momentum's storage holds the velocity M^-1 p.
func (m *motion) leapfrog(l *device.List, s *State, steps int) {
	m.set(s.Inverse)
	v, inverse := m.Values, m.factors.Inverse
	l.Set(v, l.Sum(device.Times(inverse, m.Values).By(0.5)))
	s.leap(l, v, 1, 0.5, inverse)
	l.Repeat(steps-1, func() { s.leap(l, v, 1, 1, inverse) })
	if *m.ForSteps = 0; m.Persistence > 0 {
		l.Set(m.Values, l.Sum(s.force(l).By(-1), device.Times(m.matrix, v).By(2)))
		*m.ForSteps = *m.Steps
	}
	l.Run()
}
