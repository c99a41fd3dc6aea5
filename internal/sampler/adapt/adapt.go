// Package adapt is what burn-in learns about the posterior, and the settings of the
// moves that follow from it. Nothing here affects what is sampled, only how fast.
//
// No choice depends on a clock, the ranks or the threads. All that is learnt is in
// the saved.Registry, and all else is derived from that, so a chain that is
// restored goes on bit for bit. The notation is that of package moves.
package adapt

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/sampler/moves"
	"github.com/hmcps/hmcps/internal/sampler/saved"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/lmatrix"
)

// Adaptation is what every method learns. Methods that change it are collective.
type Adaptation struct {
	Posterior *moves.Posterior
	Reference *moves.Reference
	Window    Window
	// VarianceRatio is, by field and l, the posterior variance of an a_lm given the
	// spectrum, over C_l. It is 1 where the data say nothing, as inside the mask.
	VarianceRatio [][]float64
	Parts         []moves.Part
	// WantedSteps is what each level of each part would take, were there no caps.
	WantedSteps [][]float64
	// ParameterTuning is that of the model's parameters, or nil if it has none.
	ParameterTuning *ParameterTuning
	// ThoroughLmax is the band limit above which solves are spared where they can be.
	ThoroughLmax int
	// StartTolerance is the likelihood.Solver's, for a first sky that conjugate gradients draw.
	StartTolerance float64

	registry     saved.Registry
	terms        []termTuning        // one for each of the model's
	inverseNoise [][]float64         // by field and l; at the reference, with the other fields integrated out
	groups       []*likelihood.Group // by field
	skyFraction  []float64           // by field
	filter       *lmatrix.Matrix     // t G of setReference
	whitening    *moves.Whitening
	decorrelates bool    // see decorrelation.go
	weaves       float64 // 1 if a patch may be rescaled as such, and otherwise 0
}

// Scale describes one coordinate's posterior at the reference.
type Scale struct {
	// These are inverse variances: on the sky as observed, on a whole sky with
	// even noise, and at a fixed sky. Prior is the prior's part, which they leave out.
	Marginal, WholeSky, Conditional, Prior float64
	// Width is a rough standard deviation, which is finite even where the data say nothing.
	Width float64

	// The rest are set only if the coordinate is the logarithm of a bandpower.
	Logarithm     bool
	Name          spectrum.Name
	Bin           spectrum.Bin
	SignalToNoise float64
	Drop          float64 // from the reference to the low end of the posterior
}

// New returns an adaptation that has learnt nothing. Without lower levels, each part has only the full one.
func New(p *moves.Posterior, registry saved.Registry, lowerLevels bool) *Adaptation {
	a := &Adaptation{
		Posterior: p, Reference: p.NewReference(registry.Table("reference", p.Model.Len())),
		Window: newWindow(p, registry), VarianceRatio: registry.ByField("looseness", p.Fields, p.Lmax),
		registry: registry, whitening: p.NewWhitening(),
		ThoroughLmax: thoroughLmax, StartTolerance: startTolerance,
	}
	registry.Vectors["mean"] = a.Reference.Mean
	registry.Tables["mean_power"] = a.Reference.MeanPower.Storage
	for f := range p.Fields {
		a.groups = append(a.groups, p.Like.GroupOf(f))
		a.skyFraction = append(a.skyFraction, a.groups[f].SkyFraction())
		a.inverseNoise = append(a.inverseNoise, make([]float64, p.Lmax+1))
	}
	if p.Remixes() {
		registry.Vectors["filled"] = a.Reference.Filled
	}
	a.setReference(a.Reference.Theta)
	a.makeTerms()
	a.makeLevels(lowerLevels)
	a.Reference.Turned = a.joins(p.Like.Union(p.Like.Groups()...).Fields())
	return a
}

// setReference moves the reference, and finds what each field would measure there by itself. With all the others integrated
// out as independent noise, its inverse noise is (t G)_ff / G_ff, for G^-1 = t + diag(1 / C_ff).
func (a *Adaptation) setReference(theta []float64) {
	p, r := a.Posterior, a.Reference
	copy(r.Theta, theta)
	r.Update()
	precision, covariance := p.NewMatrix(), lmatrix.NewFactored(p.Fields, p.Lmax)
	precision.Copy(r.InverseNoise)
	for f := range p.Fields {
		for l := spectrum.Lmin; l <= p.Lmax; l++ {
			precision.Edit(f, f)[l] += 1 / r.Cl.Value(f, f, l)
		}
	}
	covariance.Factor(precision)
	precision.Mul(r.InverseNoise, covariance.Inverse)
	a.filter = precision
	for f, t := range a.inverseNoise {
		for l := spectrum.Lmin; l <= p.Lmax; l++ {
			if t[l] = 0; precision.Value(f, f, l) > 0 {
				t[l] = precision.Value(f, f, l) / covariance.Inverse.Value(f, f, l)
			}
		}
	}
}

// Restore derives what follows from the saved tuning.
func (a *Adaptation) Restore() {
	a.setReference(a.Reference.Theta)
	a.PlanLevels()
}

// InverseNoise returns t_l of one field.
func (a *Adaptation) InverseNoise(field int) []float64 { return a.inverseNoise[field] }

// Observe adds a state, as measured, to the window.
func (a *Adaptation) Observe(s *moves.State, m moves.Measurement) {
	w := a.Window
	*w.Count++
	for k, theta := range s.Theta {
		shift := theta - a.Reference.Theta[k]
		w.shifts[k] += shift
		w.squares[k] += shift * shift
	}
	scatter := m.Scatter()
	for f, sums := range w.varianceRatio {
		squares, cl := scatter.At(f, f), s.Cl.At(f, f)
		for l := spectrum.Lmin; l < len(sums); l++ {
			sums[l] += squares[l] / cl[l] / spectrum.Modes(l)
		}
	}
}

// Revise moves the reference to the middle of the window's samples, and plans the levels for it.
// It overwrites the vector scratch.
func (a *Adaptation) Revise(scratch *device.Vector) {
	w := a.Window
	for f, ratios := range a.VarianceRatio {
		for l, sum := range w.varianceRatio[f] {
			ratios[l] = min(1, max(0, sum / *w.Count))
		}
	}
	theta := floats.AddScaledTo(make([]float64, len(w.shifts)), a.Reference.Theta, 1 / *w.Count, w.shifts)
	a.moveReference(theta, scratch)
}

// moveReference sets the reference, and brings the levels and the Wiener mean into line with it.
func (a *Adaptation) moveReference(theta []float64, scratch *device.Vector) {
	p, r := a.Posterior, a.Reference
	a.carryReference(theta)
	// A level just under the full one costs nearly as much, and finds little left to do.
	worthwhile := func(lmax int) bool { return lmax == p.Lmax || lmax <= max(p.Lmax/2, a.ThoroughLmax) }
	p.ApproachWienerMean(r.Mean, scratch, r.Spectrum, a.partsWith(worthwhile))
	r.FollowMean()
}

// carryReference sets the reference and the levels, and changes the mean as it would on a whole sky with even noise.
func (a *Adaptation) carryReference(theta []float64) {
	p, r := a.Posterior, a.Reference
	next := p.NewSpectrum(theta)
	next.Update()
	a.whitening.Set(next, r)
	l := p.List()
	l.Set(r.Mean, r.Centre(l, a.whitening))
	l.Run()
	a.setReference(theta)
	a.PlanLevels()
}

// partsWith returns the parts with only some of their levels.
func (a *Adaptation) partsWith(keep func(lmax int) bool) []moves.Part {
	parts := slices.Clone(a.Parts)
	for i := range parts {
		parts[i].Levels = slices.DeleteFunc(slices.Clone(parts[i].Levels), func(v moves.Level) bool { return !keep(v.Lmax()) })
	}
	return parts
}

// smooth returns the mean of a table over the modes within about 6% of each l.
func smooth(table []float64) []float64 {
	result := make([]float64, len(table))
	for l := spectrum.Lmin; l < len(table); l++ {
		var sum, weight float64
		for near := max(spectrum.Lmin, l-1-l/16); near <= min(len(table)-1, l+1+l/16); near++ {
			sum += spectrum.Modes(near) * table[near]
			weight += spectrum.Modes(near)
		}
		result[l] = sum / weight
	}
	return result
}
