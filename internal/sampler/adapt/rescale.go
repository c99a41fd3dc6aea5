package adapt

import (
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/sampler/moves"
	"github.com/hmcps/hmcps/pkg/hmc"
)

// Gaussianiser learns coordinates in which the posterior of one term is nearly a unit normal.
type Gaussianiser interface {
	// Observe adds a state of burn-in to the window.
	Observe(s *moves.State)
	// Revise follows Adaptation.Start or Revise, and begins the next window.
	Revise()
	// Coordinates returns the maps as of the last revision.
	Coordinates() moves.Coordinates
}

// These were chosen by timing the cases of docs/explanation/samplers.md.
const (
	// rescalePhase is the phase by which a trajectory advances the spectrum.
	rescalePhase      = 0.6 * math.Pi
	rescaleAcceptance = 0.85
	firstRescaleStep  = 0.7
	// The curvature is measured beside a squared distance of unitWeight at the map's own, which is 1.
	unitWeight = 3
	// It is kept between these. On a patch the spill of a wide bin may be far less than the map expects.
	leastCurvature, mostCurvature = 0.1, 100
	// MostRescaleSteps bounds the length of a trajectory.
	MostRescaleSteps = 24
)

// RescaleTuning chooses the coordinates, masses and step of a moves.Rescale.
type RescaleTuning struct {
	Tuner hmc.Tuner

	adaptation    *Adaptation
	gaussianisers []Gaussianiser // by term
	move          *moves.Rescale
	moving        []int

	curvature []float64 // of the potential in each x, by coordinate
	// The sums over burn-in's steps of the change in gradient times that in x, and of
	// the square of the latter. Their ratio is the curvature.
	work, distance      []float64
	lastX, lastGradient []float64
}

// NewRescaleTuning returns the tuning of a move.
func (a *Adaptation) NewRescaleTuning(move *moves.Rescale) *RescaleTuning {
	n := a.Posterior.Model.Len()
	t := &RescaleTuning{
		adaptation: a, move: move, curvature: a.registry.Table("curvature", n),
		work: a.registry.Table("window_work", n), distance: a.registry.Table("window_distance", n),
		lastX: make([]float64, n), lastGradient: make([]float64, n),
	}
	for _, term := range a.terms {
		t.gaussianisers = append(t.gaussianisers, term.newGaussianiser())
	}
	a.registry.Tuner(&t.Tuner)
	// A chain that was saved without this has its tuning for the plain move, and goes on with that.
	a.registry.Scalars["weaves"], a.registry.Optional["weaves"] = &a.weaves, true
	return t
}

// Moving returns the number of coordinates that the move changes. With none, it is not made.
func (t *RescaleTuning) Moving() int { return len(t.moving) }

// Learn calls a function that makes the move at the tuner's Step. It learns from the result, and returns it.
func (t *RescaleTuning) Learn(s *moves.State, move func() hmc.Result) hmc.Result {
	for _, g := range t.gaussianisers {
		g.Observe(s)
	}
	t.move.Trace = t.trace
	t.move.SetPlunge(plunge(len(t.moving)))
	result := move()
	t.move.Trace = nil
	t.move.SetPlunge(0)
	target := rescaleAcceptance
	if t.adaptation.Woven() {
		target = wovenAcceptance
	}
	t.Tuner.Update(result.Acceptance, target, 2*math.Sin(rescalePhase/2))
	return result
}

// plunge is a fall of the potential that shows the chain to be still on its way in: in the bulk, n coordinates
// change it by about sqrt(n). On a large map a first spectrum that is 10% off may lie 30 widths out. The Metropolis
// test would hold it there, and shrink the step for nothing.
func plunge(coordinates int) float64 { return 10 + 5*math.Sqrt(float64(coordinates)) }

func (t *RescaleTuning) trace(x, gradient []float64, start bool) {
	for i := 0; !start && i < len(x); i++ {
		moved := x[i] - t.lastX[i]
		t.work[t.moving[i]] += (gradient[i] - t.lastGradient[i]) * moved
		t.distance[t.moving[i]] += moved * moved
	}
	copy(t.lastX, x)
	copy(t.lastGradient, gradient)
}

// Revise follows Adaptation.Start or Revise.
func (t *RescaleTuning) Revise() {
	const mostTrust = 30 // iterations; the maps change less as windows grow, so the step is trusted more
	a := t.adaptation
	count := *a.Window.Count
	if count == 0 && !slices.ContainsFunc(a.terms, func(t termTuning) bool { return !t.suitsPatch() }) {
		a.weaves = 1
	}
	for k := range t.curvature {
		measured := (t.work[k] + unitWeight) / (t.distance[k] + unitWeight)
		t.curvature[k] = min(mostCurvature, max(leastCurvature, measured))
	}
	clear(t.work)
	clear(t.distance)
	for _, g := range t.gaussianisers {
		g.Revise()
	}
	if count == 0 {
		t.Tuner.Restart(firstRescaleStep)
		return
	}
	t.Tuner.Restart(t.Tuner.Final())
	t.Tuner.Count = min(count, mostTrust) / 2
}

// Apply gives the move its coordinates and masses.
func (t *RescaleTuning) Apply() {
	coordinates := t.adaptation.decorrelate(func() moves.Coordinates { return joinMaps(t.adaptation.Posterior.Model, t.gaussianisers) })
	t.moving = coordinates.Moving()
	t.move.Choose(coordinates, t.curvature)
	if t.adaptation.Woven() {
		t.move.Assume(t.adaptation.noiseFactors())
	}
}

// RescaleSteps returns the mean length of a trajectory. A step advances a unit normal's phase by 2 asin(step / 2).
func RescaleSteps(step float64) float64 {
	return min(MostRescaleSteps, max(1, rescalePhase/(2*math.Asin(step/2))))
}
