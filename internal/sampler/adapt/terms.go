package adapt

import (
	"slices"

	"github.com/hmcps/hmcps/internal/sampler/moves"
	"github.com/hmcps/hmcps/internal/spectrum"
)

// termTuning is the part of adaptation that depends on the kind of a model's term. Its lists are by the term's own coordinates.
type termTuning interface {
	// fit sets theta from a rough auto-spectrum of each of the sky's fields, which noise may have made negative.
	fit(theta []float64, guess [][]float64)
	scales() []Scale
	correlations() []float64
	// effort returns the steps that it wants of the full level, for each unit of sqrt(stiffness * variance).
	effort() float64
	// renewal returns the least share of the momentum that it wants given up in each iteration, on the level of a band limit.
	renewal(limit int) float64
	// withoutPersistence returns the factor on the steps that it wants if no momentum can be kept.
	withoutPersistence() float64
	// suitsPatch reports whether its Gaussianiser has coordinates for a woven rescaling.
	suitsPatch() bool
	// slowRescaleNote says in plain words why it may make the rescaling take many steps.
	slowRescaleNote() string
	newGaussianiser() Gaussianiser
}

// slot is what the tuning of any term begins with.
type slot struct {
	*Adaptation
	Term spectrum.Slot
}

// reference returns the term's coordinates at the reference.
func (s slot) reference() []float64 { return s.Term.Of(s.Reference.Theta) }

// makeTerms is the one place that pairs each kind of term with its tuning.
func (a *Adaptation) makeTerms() {
	for _, s := range a.Posterior.Model {
		switch term := s.Term.(type) {
		case *spectrum.Bandpowers:
			a.terms = append(a.terms, bandpowerTuning{slot{a, s}, term})
		case *spectrum.Parameters:
			a.ParameterTuning = newParameterTuning(slot{a, s}, term)
			a.terms = append(a.terms, a.ParameterTuning)
		default:
			panic("adapt: no tuning for " + s.Kind())
		}
	}
}

func (a *Adaptation) fit(theta []float64, guess [][]float64) {
	for i, term := range a.terms {
		term.fit(a.Posterior.Model[i].Of(theta), guess)
	}
}

// Scales describes each coordinate.
func (a *Adaptation) Scales() (scales []Scale) {
	for _, term := range a.terms {
		scales = append(scales, term.scales()...)
	}
	return scales
}

// Correlations returns the over-relaxation that suits each coordinate's draw given the sky.
func (a *Adaptation) Correlations() (correlations []float64) {
	for _, term := range a.terms {
		correlations = append(correlations, term.correlations()...)
	}
	return correlations
}

// SlowRescaleNotes says why the rescaling may take many steps, and what would help.
func (a *Adaptation) SlowRescaleNotes() (notes []string) {
	for _, term := range a.terms {
		notes = append(notes, term.slowRescaleNote())
	}
	return notes
}

// mostOn returns the largest demand among the terms that give the spectrum of some field of a level.
func (a *Adaptation) mostOn(level moves.Level, demand func(termTuning) float64) (most float64) {
	for i, term := range a.terms {
		if slices.ContainsFunc(a.Posterior.Model[i].Rows(), func(f int) bool { return slices.Contains(level.Fields(), f) }) {
			most = max(most, demand(term))
		}
	}
	return most
}

// joinedMaps is moves.Coordinates for a model, from those of its terms. x holds theirs one after another.
type joinedMaps struct {
	model  spectrum.Model
	maps   []moves.Coordinates
	firsts []int // of each term in x, and then the length of x
	moving []int
}

func joinMaps(model spectrum.Model, gaussianisers []Gaussianiser) *joinedMaps {
	j := &joinedMaps{model: model, firsts: []int{0}}
	for i, g := range gaussianisers {
		own := g.Coordinates()
		for _, k := range own.Moving() {
			j.moving = append(j.moving, model[i].First+k)
		}
		j.maps, j.firsts = append(j.maps, own), append(j.firsts, len(j.moving))
	}
	return j
}

func (j *joinedMaps) of(i int, x []float64) []float64 { return x[j.firsts[i]:j.firsts[i+1]] }

func (j *joinedMaps) Moving() []int { return j.moving }

func (j *joinedMaps) Map(theta, x []float64) (logJacobian float64) {
	for i, own := range j.maps {
		logJacobian += own.Map(j.model[i].Of(theta), j.of(i, x))
	}
	return logJacobian
}

func (j *joinedMaps) Invert(x, theta []float64) {
	for i, own := range j.maps {
		own.Invert(j.of(i, x), j.model[i].Of(theta))
	}
}

func (j *joinedMaps) PullBack(byX, byTheta, x, theta []float64) {
	for i, own := range j.maps {
		own.PullBack(j.of(i, byX), j.model[i].Of(byTheta), j.of(i, x), j.model[i].Of(theta))
	}
}
