package blackwellrao

import (
	"math"

	"gonum.org/v1/gonum/floats"
)

// Where noise dominates, each conditional is far narrower than the posterior:
// the Blackwell-Rao curve is ragged, and falls to nothing past the last sample.
// Its quantiles do not suffer, but a peak or a likelihood does. For those it is
// blended with a fit of the form that is exact on the full sky with even noise,
//
//	ln L = -a ln z - (a - c) (1/z - 1),    z = (D + N) / (median + N),
//
// giving the curve at each point the weight that its Monte Carlo error earns.
// With more samples the fit fades out.

// misfit is how far, in ln L, the fitted form is expected to be from the truth.
const misfit = 0.03

// fit is the form above.
type fit struct{ median, noise, a, c float64 }

// terms returns what a and c multiply. Near the median they are quadratic and
// linear in D, so that the two are told apart even when D is far below N.
func (f fit) terms(theta float64) (quadratic, linear float64) {
	excess := (math.Exp(theta) - f.median) / (f.median + f.noise) // z - 1
	z := (math.Exp(theta) + f.noise) / (f.median + f.noise)
	return excess/z - math.Log(z), -excess / z
}

func (f fit) logLikelihood(theta float64) float64 {
	quadratic, linear := f.terms(theta)
	return f.a*quadratic + f.c*linear
}

// smoothed returns the blend. noise is the expected N, fsky the share of the
// sky that is seen and ess the effective number of skies.
func (m mixture) smoothed(noise, fsky, ess float64) density {
	f := m.bestFit(noise, fsky, ess)
	logFit := func(i int) float64 { return f.logLikelihood(m.theta(i)) + m.logPrior(m.theta(i)) }
	floor := logFit(floats.MaxIdx(m.p)) - negligible
	reach := func(edge, direction int) int {
		const stride = 8
		i := edge
		for logFit(i) > floor && math.Abs(m.theta(i)-m.theta(edge)) < farthest {
			i += stride * direction
		}
		return i
	}
	lo, hi := reach(0, -1), reach(len(m.p)-1, 1)
	p := make([]float64, hi-lo+1)
	for i := range p {
		p[i] = logFit(lo + i)
	}
	p = newDensity(m.theta(lo), m.step, exponentiate(p)).p
	for i, fitted := range p {
		// The relative variance of a kernel estimate is 1 / (samples under the kernel).
		under := ess * fitted * 2 * math.SqrtPi * m.width()
		weight, estimate := 1-1/(1+under*misfit*misfit), 0.0
		if j := lo + i; j >= 0 && j < len(m.p) {
			estimate = m.p[j]
		}
		p[i] = max(fitted+weight*(estimate-fitted), 1e-300)
	}
	return newDensity(m.theta(lo), m.step, p)
}

// bestFit tries N around its expected value, which uneven noise and the mask shift.
func (m mixture) bestFit(noise, fsky, ess float64) fit {
	median := math.Exp(m.quantile(0.5))
	if !positive(noise) {
		noise = median
	}
	noise = min(max(noise, 1e-9*median), 1e4*median)
	// A few samples cannot be allowed to make the tail much heavier than the
	// modes that are seen would, nor the posterior improper.
	leastA := max(m.halfModes*fsky/10, m.priorSlope()+min(m.shape, 0.25))
	best, bestCost := fit{median, noise, m.halfModes, 0}, math.Inf(1)
	for _, factor := range []float64{0.5, 1, 2, 4, 8} {
		problem := m.fitProblem(fit{median: median, noise: factor * noise})
		cost := problem.solve(leastA)
		if cost += math.Pow(math.Log(factor), 2) / (2 * ess); cost < bestCost && problem.c < problem.a {
			best, bestCost = problem.fit, cost
		}
	}
	return best
}

// fitProblem finds a and c by maximum likelihood, which is convex in them.
type fitProblem struct {
	fit
	quadratic, linear, logPrior []float64 // on a coarse grid
	wantQuadratic, wantLinear   float64   // their Blackwell-Rao means
	weights                     []float64
}

func (m mixture) fitProblem(f fit) *fitProblem {
	p := &fitProblem{fit: f}
	stride := max(1, int((m.quantile(0.84)-m.quantile(0.16))/(20*m.step)))
	square := 0.0
	for i, density := range m.p {
		quadratic, linear := f.terms(m.theta(i))
		p.wantQuadratic += m.step * density * quadratic
		p.wantLinear += m.step * density * linear
		square += m.step * density * linear * linear
		if i%stride == 0 {
			p.quadratic, p.linear = append(p.quadratic, quadratic), append(p.linear, linear)
			p.logPrior = append(p.logPrior, m.logPrior(m.theta(i)))
		}
	}
	p.weights = make([]float64, len(p.linear))
	p.a = 1 / (square - p.wantLinear*p.wantLinear)
	p.c = p.a * p.wantLinear
	return p
}

// cost returns minus the mean of the fit's ln density, up to a constant, and
// leaves the fit's probabilities in weights.
func (p *fitProblem) cost(a, c float64) float64 {
	for i := range p.weights {
		p.weights[i] = a*p.quadratic[i] + c*p.linear[i] + p.logPrior[i]
	}
	top := floats.Max(p.weights)
	sum := floats.Sum(exponentiate(p.weights))
	floats.Scale(1/sum, p.weights)
	return top + math.Log(sum) - a*p.wantQuadratic - c*p.wantLinear
}

func (p *fitProblem) solve(leastA float64) float64 {
	cost := p.newton(true)
	if !(p.a >= leastA) {
		p.a, p.c = leastA, 0
		cost = p.newton(false)
	}
	return cost
}

// newton takes damped Newton steps in c, and in a too if it is free.
func (p *fitProblem) newton(freeA bool) float64 {
	cost := p.cost(p.a, p.c)
	for range 30 {
		meanQ, meanL := floats.Dot(p.weights, p.quadratic), floats.Dot(p.weights, p.linear)
		var qq, ql, ll float64
		for i, w := range p.weights {
			q, l := p.quadratic[i]-meanQ, p.linear[i]-meanL
			qq, ql, ll = qq+w*q*q, ql+w*q*l, ll+w*l*l
		}
		gapQ, gapL := p.wantQuadratic-meanQ, p.wantLinear-meanL
		stepA, stepC := 0.0, gapL/ll
		if determinant := qq*ll - ql*ql; freeA {
			stepA, stepC = (ll*gapQ-ql*gapL)/determinant, (qq*gapL-ql*gapQ)/determinant
		}
		if !(stepA*gapQ+stepC*gapL > 1e-9) {
			break
		}
		next := p.cost(p.a+stepA, p.c+stepC)
		for halvings := 0; !(next < cost); halvings++ {
			if halvings == 20 {
				return cost
			}
			stepA, stepC = stepA/2, stepC/2
			next = p.cost(p.a+stepA, p.c+stepC)
		}
		p.a, p.c, cost = p.a+stepA, p.c+stepC, next
	}
	return cost
}
