package adapt

import (
	"fmt"
	"math"
	"math/bits"

	"github.com/hmcps/hmcps/internal/sampler/moves"
	"github.com/hmcps/hmcps/internal/spectrum"
)

// Automatic burn-in revises the tuning at the end of each window. It makes its last revision after the
// first window, from the third on, that has settled; or else after the first that reaches latestEnd.
const (
	firstWindow, latestEnd = 4, 508
	// A window is as long as all before it, and firstWindow more, so they end after 4, 12, 28, 60, ... iterations.
	// K chains that pool divide that length by sqrt(K), within these limits.
	shortestWindow, mostShortening = 8, 3
	// The step alone is then tuned for a quarter as long again, within these limits. K chains divide that by K.
	shortestTail, longestTail, shortestPooledTail = 12, 50, 6
)

// A window of n iterations has settled if it is within these. With a correlation length c, the means of two
// stretches differ by about 2 sqrt(c / n) of the posterior's width. So they ask that the chain has stopped
// drifting, and that the window holds several c.
const (
	// mostSpectrumDrift bounds the rms over theta of the move from the window before, in widths.
	// The mean of K chains is known better, and its bound is less by sqrt(K), down to leastSpectrumDrift.
	mostSpectrumDrift, leastSpectrumDrift = 1.0, 0.7
	// mostSpread bounds the variance between the means of chains that pool, over that within each. It passes
	// once the window is about c long, and so the chains have forgotten how far apart they started.
	mostSpread = 1.5
	// mostDrift bounds the move between the window's halves, of chi-square and of the sky's power in each
	// octave. These see a drift that is small in each multipole, and one in the few at low l. A steady drift
	// gives 3.5, and one that decays passes if it falls by e in a fifth of the window.
	mostDrift = 2.0
	// mostStepChange bounds the change from the window before in the mean logarithm of the step size.
	mostStepChange = 0.3
	// leastAcceptance is the least mean acceptance. All methods aim at 0.8 or more.
	leastAcceptance = 0.65
)

// The traces that a BurnIn follows. Those of the sky's power come last.
const (
	acceptanceTrace = iota
	stepTrace
	chiSquareTrace
	powerTraces
)

// Outcome is what an iteration says of the tuning.
type Outcome struct{ ChiSquare, Acceptance, StepSize float64 }

// BurnIn says when the tuning is revised, and when it is frozen.
type BurnIn struct {
	// Unrest says why the window that has just ended had not settled, if that was asked.
	Unrest string

	adaptation *Adaptation
	fixed      int     // its length, or negative if it is automatic
	pooled     bool    // with other chains
	chains     float64 // whose sums the last window had
	waiting    float64 // 1 from the end of a window until Learn

	// The rest serve automatic burn-in.
	last    float64 // the iteration of the last revision, should the chain have settled by then
	capped  float64 // 1 if it had not settled by latestEnd
	begun   float64 // the iterations before this window; kept only if pooled
	values  []float64
	earlier []float64 // each trace's mean in the window before
	// These are sums over the window, of each trace less that mean.
	shifts, squares []float64
	firstHalf       []float64 // shifts, half way through the window
	// These are sums over the chains: of the squared mean of each trace over the two halves, and of theta's.
	halfSquares, meanSquares []float64
}

// NewBurnIn returns a burn-in of the given length, or an automatic one if that is negative.
func (a *Adaptation) NewBurnIn(length int) *BurnIn {
	b := &BurnIn{adaptation: a, fixed: length, chains: 1, last: float64(thirdEnd(1))}
	if length < 0 {
		r, n := a.registry, powerTraces+a.Posterior.SkyFields*(octave(a.Posterior.Lmax)+1)
		r.Scalars["burn_in_last_revision"], r.Scalars["burn_in_capped"] = &b.last, &b.capped
		b.values, b.earlier = make([]float64, n), r.Table("burn_in_traces", n)
		b.shifts, b.squares = r.Table("window_traces", n), r.Table("window_trace_squares", n)
		b.firstHalf = r.Table("window_first_half", n)
		b.halfSquares, b.meanSquares = make([]float64, n), make([]float64, a.Posterior.Model.Len())
	}
	return b
}

// octave numbers the ranges l = 2 to 7, 8 to 15, 16 to 31 and so on, from 0.
func octave(l int) int { return max(0, bits.Len(uint(l))-3) }

// ShortestBurnIn and LongestBurnIn bound the length of an automatic burn-in of one chain.
var ShortestBurnIn, LongestBurnIn = withTail(thirdEnd(1), 1), withTail(latestEnd, 1)

// nextEnd returns the end of the window that follows so many iterations. Its length is even.
func nextEnd(iterations int, chains float64) int {
	if iterations == 0 {
		return firstWindow
	}
	length := float64(iterations+firstWindow) / min(math.Sqrt(chains), mostShortening)
	return iterations + max(shortestWindow, 2*int(math.Round(length/2)))
}

func thirdEnd(chains float64) int { return nextEnd(nextEnd(firstWindow, chains), chains) }

func withTail(last int, chains float64) int {
	return last + max(min(max(last/4, shortestTail), longestTail)/int(chains), shortestPooledTail)
}

// Length returns the number of iterations. While an automatic burn-in goes on, this is the least that it may take.
func (b *BurnIn) Length() int {
	if b.fixed >= 0 {
		return b.fixed
	}
	return withTail(int(b.last), b.chains)
}

// Capped reports whether an automatic burn-in had to end without having settled.
func (b *BurnIn) Capped() bool { return b.capped != 0 }

// Observe follows Adaptation.Observe in each iteration of burn-in, given the number that have been made.
// It reports whether the tuning is to be revised now. A chain that pools is left Waiting instead.
func (b *BurnIn) Observe(iterations int, m moves.Measurement, o Outcome) (revise bool) {
	ends := EndsWindow(iterations, b.fixed)
	if b.Unrest = ""; b.fixed < 0 && iterations <= int(b.last) {
		begun, end := b.window(iterations)
		if b.follow(m, o); 2*iterations == begun+end {
			copy(b.firstHalf, b.shifts)
		}
		ends = iterations == end
	}
	if b.pooled {
		if ends || iterations == b.Length() {
			b.waiting = 1
		}
		return false
	}
	if ends && b.fixed < 0 {
		b.squareMeans()
		b.endWindow(iterations)
	}
	return ends
}

// window returns the iterations before the one that holds a given iteration, and those at its end.
func (b *BurnIn) window(iteration int) (begun, end int) {
	for begun = int(b.begun); ; begun = end {
		if end = nextEnd(begun, b.chains); end >= iteration {
			return begun, end
		}
	}
}

// squareMeans sets this chain's terms of halfSquares and meanSquares.
func (b *BurnIn) squareMeans() {
	w := b.adaptation.Window
	for i := range b.halfSquares {
		first, second := b.halves(i)
		b.halfSquares[i] = (first*first + second*second) / 2
	}
	for k := range b.meanSquares {
		b.meanSquares[k] = w.meanShift(k) * w.meanShift(k)
	}
}

// halves returns the means of a trace over the two halves of the window.
func (b *BurnIn) halves(i int) (first, second float64) {
	n := *b.adaptation.Window.Count / 2
	return b.firstHalf[i] / n, (b.shifts[i] - b.firstHalf[i]) / n
}

// follow adds an iteration to the traces.
func (b *BurnIn) follow(m moves.Measurement, o Outcome) {
	p := b.adaptation.Posterior
	clear(b.values)
	b.values[acceptanceTrace], b.values[chiSquareTrace] = o.Acceptance, o.ChiSquare
	if o.StepSize > 0 {
		b.values[stepTrace] = math.Log(o.StepSize)
	}
	for f := range p.SkyFields {
		sums, power := b.values[powerTraces+f*(octave(p.Lmax)+1):], m.Power().At(f, f)
		for l := spectrum.Lmin; l <= p.Lmax; l++ {
			sums[octave(l)] += math.Log(power[l])
		}
	}
	for i, value := range b.values {
		shift := value - b.earlier[i]
		b.shifts[i] += shift
		b.squares[i] += shift * shift
	}
}

// endWindow grants another window if one is needed, and begins the next.
func (b *BurnIn) endWindow(iterations int) {
	next := float64(nextEnd(iterations, b.chains))
	if iterations < int(b.last) {
		b.last = max(next, float64(thirdEnd(b.chains)))
	} else if b.Unrest = b.unrest(); b.Unrest != "" && iterations < latestEnd {
		b.last = next
	} else if b.Unrest != "" {
		b.capped = 1
	}
	for i, sum := range b.shifts {
		b.earlier[i] += sum / *b.adaptation.Window.Count
	}
	clear(b.shifts)
	clear(b.squares)
}

// unrest returns the first sign that the window has not settled, if there is one. The reference is still the mean of theta in the one before.
func (b *BurnIn) unrest() string {
	w := b.adaptation.Window
	n := *w.Count
	if acceptance := b.earlier[acceptanceTrace] + b.shifts[acceptanceTrace]/n; acceptance < leastAcceptance {
		return fmt.Sprintf("only %.0f%% of proposals are accepted", 100*acceptance)
	}
	if change := b.shifts[stepTrace] / n; math.Abs(change) > mostStepChange {
		return fmt.Sprintf("the step has changed by a factor of %.2g", math.Exp(change))
	}
	// What has not moved gives an infinite ratio, or NaN, and fails.
	for i := chiSquareTrace; i < len(b.shifts); i++ {
		first, second := b.halves(i)
		variance := b.squares[i]/n - b.halfSquares[i]/b.chains
		if !(math.Abs(second-first)/math.Sqrt(variance) <= mostDrift) {
			return b.traceName(i) + " still drifts"
		}
	}
	var drift, spread float64
	for k, meanSquare := range b.meanSquares {
		share, moved := 1/float64(len(b.meanSquares)), w.meanShift(k)*w.meanShift(k)
		between := meanSquare/b.chains - moved
		drift += share * moved / w.variance(k)
		spread += share * between / (w.variance(k) - between) * b.chains / max(b.chains-1, 1)
	}
	kinds := b.adaptation.Posterior.Model.Kinds()
	if drift = math.Sqrt(drift); !(drift <= max(mostSpectrumDrift/math.Sqrt(b.chains), leastSpectrumDrift)) {
		return fmt.Sprintf("the %s have moved by %.2g posterior widths", kinds, drift)
	}
	if !(spread <= mostSpread) {
		return fmt.Sprintf("the chains' %s still differ", kinds)
	}
	return ""
}

func (b *BurnIn) traceName(i int) string {
	if i == chiSquareTrace {
		return "chi-square"
	}
	p := b.adaptation.Posterior
	f, k := (i-powerTraces)/(octave(p.Lmax)+1), (i-powerTraces)%(octave(p.Lmax)+1)
	lo := 4 << k
	if k == 0 {
		lo = spectrum.Lmin
	}
	return fmt.Sprintf("the sky's %v at l = %d to %d", p.Name(f, f), lo, min(8<<k-1, p.Lmax))
}
