package noise

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/hmcps/hmcps/internal/spectrum"
)

// curve fits a smooth spectrum to a measured one:
//
//	S_l = exp(p_0) + exp(s(ln l)),
//
// where s is linear between knots, and p_1, p_2, ... are its values there. The
// slope of s may wander like a random walk in ln l, so white noise plus a power
// law costs nothing, and a bend must be asked for by the data.
type curve struct {
	measured []float64 // by l from 0, in units of its mean
	modes    []float64 // the degrees of freedom of each l
	unit     float64
	knots    []int
	along    []float64 // how far each l lies from one knot to the next, in ln l
}

// wanderings are the rms changes of slope over one e-fold of l that are tried.
// The first is all but a power law, and the last can follow a Gaussian beam.
var wanderings = []float64{0.05, 0.3, 2, 12}

// parameterSpread is the sd of a weak prior on each parameter. It only keeps the
// fit finite when one of the two terms is absent.
const parameterSpread = 30

// fitCurve returns the curve with the highest evidence. Each wandering is tried with knots
// throughout, and with a second term that stops at lmax, as it does in a map that was
// made to that band limit.
func fitCurve(measured []float64, lmax int, skyFraction float64) (smooth []float64) {
	top := len(measured) - 1
	c := &curve{measured: slices.Clone(measured), modes: make([]float64, top+1)}
	for l := spectrum.Lmin; l <= top; l++ {
		c.modes[l] = float64(2*l+1) * skyFraction
	}
	c.unit = floats.Dot(c.modes, measured) / floats.Sum(c.modes)
	floats.Scale(1/c.unit, c.measured)

	best := math.Inf(-1)
	for _, end := range slices.Compact([]int{top, max(lmax, spectrum.Lmin+1)}) {
		c.placeKnots(end)
		for _, wandering := range wanderings {
			if p, evidence := c.fit(c.prior(wandering)); evidence > best || smooth == nil {
				best, smooth = evidence, c.values(p, nil)
			}
		}
	}
	floats.Scale(c.unit, smooth)
	return smooth
}

// placeKnots spaces them evenly in ln l, and at high l evenly in l.
func (c *curve) placeKnots(end int) {
	c.knots, c.along = nil, make([]float64, end+1)
	for lo := spectrum.Lmin; lo < end; {
		hi := min(lo+max(min(lo*2/5, end/12), 1), end)
		for l := lo + 1; l <= hi; l++ {
			c.along[l] = math.Log(float64(l)/float64(lo)) / math.Log(float64(hi)/float64(lo))
		}
		c.knots, lo = append(c.knots, lo), hi
	}
	c.knots = append(c.knots, end)
}

// values returns S_l, and shows each l's derivatives of ln S_l to visit, if there is one.
func (c *curve) values(p []float64, visit func(l int, s float64, which [3]int, slopes [3]float64)) []float64 {
	values, white, k := make([]float64, len(c.measured)), math.Exp(p[0]), 1
	for l := spectrum.Lmin; l < len(values); l++ {
		var red, t float64
		if l < len(c.along) {
			if l > c.knots[k] {
				k++
			}
			t = c.along[l]
			red = math.Exp((1-t)*p[k] + t*p[k+1])
		}
		s := white + red
		values[l] = s
		if visit != nil {
			visit(l, s, [3]int{0, k, k + 1}, [3]float64{white / s, (1 - t) * red / s, t * red / s})
		}
	}
	return values
}

// misfit is minus ln of the likelihood of independent chi-square estimates.
func (c *curve) misfit(values []float64) (sum float64) {
	for l := spectrum.Lmin; l < len(values); l++ {
		sum += c.modes[l] / 2 * (c.measured[l]/values[l] + math.Log(values[l]))
	}
	return sum
}

// prior returns the precision matrix of the parameters.
func (c *curve) prior(wandering float64) *mat.SymDense {
	n := len(c.knots) + 1
	precision := mat.NewSymDense(n, nil)
	for i := range n {
		precision.SetSym(i, i, 1.0/(parameterSpread*parameterSpread))
	}
	for k := 1; k < len(c.knots)-1; k++ {
		before := math.Log(float64(c.knots[k]) / float64(c.knots[k-1]))
		after := math.Log(float64(c.knots[k+1]) / float64(c.knots[k]))
		bend := make([]float64, n) // the change of slope at the knot
		bend[k], bend[k+1], bend[k+2] = 1/before, -1/before-1/after, 1/after
		precision.SymRankOne(precision, 2/(wandering*wandering*(before+after)), mat.NewVecDense(n, bend))
	}
	return precision
}

// fit finds the most probable parameters by Fisher scoring, and ln of the
// evidence by Laplace's approximation.
func (c *curve) fit(prior *mat.SymDense) (p []float64, evidence float64) {
	const (
		mostSteps   = 200
		longestStep = 2    // in any parameter
		closeEnough = 1e-4 // the square of the distance to the peak, in standard deviations
	)
	n := prior.SymmetricDim()
	cost := func(p []float64) float64 {
		v := mat.NewVecDense(n, p)
		return c.misfit(c.values(p, nil)) + mat.Inner(v, prior, v)/2
	}
	p = c.firstGuess()
	var factor, priorFactor mat.Cholesky
	for range mostSteps {
		gradient, fisher := mat.NewVecDense(n, nil), mat.NewSymDense(n, nil)
		gradient.MulVec(prior, mat.NewVecDense(n, p))
		fisher.CopySym(prior)
		c.values(p, func(l int, s float64, which [3]int, slopes [3]float64) {
			for a, i := range which {
				gradient.SetVec(i, gradient.AtVec(i)+c.modes[l]/2*(1-c.measured[l]/s)*slopes[a])
				for b, j := range which[:a+1] {
					fisher.SetSym(i, j, fisher.At(i, j)+c.modes[l]/2*slopes[a]*slopes[b])
				}
			}
		})
		step := mat.NewVecDense(n, nil)
		if !factor.Factorize(fisher) || factor.SolveVecTo(step, gradient) != nil {
			return p, math.Inf(-1)
		}
		if mat.Dot(step, gradient) < closeEnough {
			break
		}
		direction, now := step.RawVector().Data, cost(p)
		for length := min(1, longestStep/floats.Norm(direction, math.Inf(1))); length > 1e-6; length /= 2 {
			if trial := floats.AddScaledTo(make([]float64, n), p, -length, direction); cost(trial) <= now {
				p = trial
				break
			}
		}
	}
	if !priorFactor.Factorize(prior) {
		return p, math.Inf(-1)
	}
	return p, (priorFactor.LogDet()-factor.LogDet())/2 - cost(p)
}

// firstGuess takes the mean about each knot, and half the least of them as white.
func (c *curve) firstGuess() []float64 {
	levels := make([]float64, len(c.knots))
	for k := range c.knots {
		lo, hi := c.knots[max(k-1, 0)], c.knots[min(k+1, len(c.knots)-1)]
		levels[k] = max(floats.Sum(c.measured[lo:hi+1])/float64(hi-lo+1), 1e-12)
	}
	white := slices.Min(levels) / 2
	p := []float64{math.Log(white)}
	for _, level := range levels {
		p = append(p, math.Log(level-white))
	}
	return p
}
