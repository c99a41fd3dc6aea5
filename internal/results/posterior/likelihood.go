package posterior

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/spectrum"
)

// Likelihood is the Blackwell-Rao likelihood of a range of parameters, with the
// chain's prior divided out. Parameters that were sampled but lie outside the
// range are marginalised under that prior.
type Likelihood struct {
	// JointLmax is the highest l at which the joint form converged, starting
	// from the lowest that was sampled. It is 0 if it converged nowhere.
	JointLmax int
	// Converged is the verdict on the chains.
	Converged bool

	bins        []spectrum.Bin
	window      []float64 // by l: a bandpower is the sum of window times C_l
	curves      []curve
	correlation [][]float64
	terms       []jointTerm // of the first bins only
}

// Span returns the multipoles that the likelihood covers.
func (l *Likelihood) Span() spectrum.Bin {
	return spectrum.Bin{Lo: l.bins[0].Lo, Hi: l.bins[len(l.bins)-1].Hi}
}

// Range returns the likelihood of the parameters that lie wholly in lmin to lmax.
func (l *Likelihood) Range(lmin, lmax int) (*Likelihood, error) {
	first, end := within(l.bins, lmin, lmax)
	if first >= end {
		return nil, fmt.Errorf("the range of l holds no whole parameter: the run sampled l = %s in %s",
			Label(l.Span()), Count(len(l.bins), "bin"))
	}
	part := *l
	part.bins, part.curves, part.correlation = l.bins[first:end], l.curves[first:end], l.correlation[first:end]
	part.terms = l.terms[min(first, len(l.terms)):min(end, len(l.terms))]
	return &part, nil
}

// within returns the indices of the bins that lie wholly in lmin to lmax.
func within(bins []spectrum.Bin, lmin, lmax int) (first, end int) {
	for first < len(bins) && bins[first].Lo < lmin {
		first++
	}
	end = first
	for end < len(bins) && bins[end].Hi <= lmax {
		end++
	}
	return first, end
}

// Bandpowers returns the value of each parameter for a spectrum, given as C_l
// in uK^2 from l = 0.
func (l *Likelihood) Bandpowers(cl []float64) ([]float64, error) {
	if need := l.Span().Hi; len(cl) <= need {
		return nil, fmt.Errorf("the spectrum ends at l = %d, and the likelihood needs it to l = %d", len(cl)-1, need)
	}
	dl := make([]float64, len(l.bins))
	for b, bin := range l.bins {
		dl[b] = floats.Dot(l.window[bin.Lo:bin.Hi+1], cl[bin.Lo:bin.Hi+1])
		if !usable(dl[b]) {
			return nil, fmt.Errorf("the spectrum has D_l = %g at l = %s, and it must be positive", dl[b], Label(bin))
		}
	}
	return dl, nil
}

// Gaussianised returns ln L of a spectrum, and the parameters at which the
// spectrum lies so far out that ln L is an extrapolation.
func (l *Likelihood) Gaussianised(cl []float64) (logL float64, outside []spectrum.Bin, err error) {
	theta, err := l.Bandpowers(cl)
	if err != nil {
		return 0, nil, err
	}
	for b, dl := range theta {
		theta[b] = math.Log(dl)
	}
	g, err := newGaussianised(l.curves, l.correlation)
	if err != nil {
		return 0, nil, err
	}
	logL, scores := g.logL(theta)
	for b, score := range scores {
		if math.Abs(score) >= TableSigmas {
			outside = append(outside, l.bins[b])
		}
	}
	return logL, outside, nil
}

// Joint returns ln L of a spectrum by the joint estimator.
func (l *Likelihood) Joint(cl []float64) (JointValue, error) {
	if len(l.terms) < len(l.bins) {
		return JointValue{}, fmt.Errorf("the joint form is kept for the first %d parameters only, and l = %s is past them: "+
			"lower the range or use the Gaussianised form", jointParameters, Label(l.bins[len(l.terms)]))
	}
	dl, err := l.Bandpowers(cl)
	if err != nil {
		return JointValue{}, err
	}
	var sum jointSum
	for b, term := range l.terms {
		sum.add(term, dl[b])
	}
	return sum.value(), nil
}

// fillWindow sets the weights that turn C_l into the bandpower of a bin. The
// model is flat in D_l there, so each multipole counts by the information it
// holds about that level: (2l + 1) / (D + its noise)^2.
func fillWindow(window []float64, bin spectrum.Bin, dl float64, noise func(l int) float64) {
	weights := window[bin.Lo : bin.Hi+1]
	for i := range weights {
		l, share := bin.Lo+i, 1.0
		if n := noise(l); n > 0 {
			share = max(dl/(dl+n), 1e-100)
		}
		weights[i] = float64(2*l+1) * share * share
	}
	sum := floats.Sum(weights)
	for i := range weights {
		weights[i] *= spectrum.DlFactor(bin.Lo+i) / sum
	}
}
