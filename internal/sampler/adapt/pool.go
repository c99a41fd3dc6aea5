package adapt

import (
	"maps"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/internal/sampler/saved"
)

// Chains that pool their burn-in stop at the end of each window, and each gives its lesson: its sums over
// the window, and its step. All then revise from the sum of the lessons, and so have one tuning. They exchange
// no state, so their starts stay as far apart as they were drawn. They meet once more at the end, to average the step.

// Pool makes this the burn-in of one of so many chains that pool. It comes before the first iteration, and before any restoring.
func (b *BurnIn) Pool(chains int) {
	b.pooled, b.chains = true, float64(chains)
	b.last = float64(thirdEnd(b.chains))
	scalars := b.adaptation.registry.Scalars
	scalars["pool_chains"], scalars["pool_waiting"], scalars["pool_window_begun"] = &b.chains, &b.waiting, &b.begun
}

// Waiting reports whether Learn must come before the next iteration.
func (b *BurnIn) Waiting() bool { return b.waiting != 0 }

// lesson returns the places of a lesson's values after the first, which counts the chains. Those of the step are averaged.
func (b *BurnIn) lesson() (step, sums []*float64) {
	r := b.adaptation.registry
	tables := [][]float64{b.halfSquares, b.meanSquares}
	for _, name := range slices.Sorted(maps.Keys(r.Tables)) {
		if strings.HasPrefix(name, saved.WindowPrefix) {
			tables = append(tables, r.Tables[name])
		}
	}
	for _, table := range tables {
		for i := range table {
			sums = append(sums, &table[i])
		}
	}
	return r.Step(), append(sums, b.adaptation.Window.Count)
}

// Lesson returns that of a chain that is Waiting.
func (b *BurnIn) Lesson() []float64 {
	b.squareMeans()
	step, sums := b.lesson()
	values := []float64{1}
	for _, place := range append(step, sums...) {
		values = append(values, *place)
	}
	return values
}

// Learn takes the sum of the lessons that the chains gave after so many iterations. It reports whether the tuning is to be revised.
func (b *BurnIn) Learn(iterations int, total []float64) (revise bool) {
	revise = iterations < b.Length()
	step, sums := b.lesson()
	for i, place := range step {
		*place = total[1+i] / total[0]
	}
	if b.waiting = 0; !revise {
		return false
	}
	for i, place := range sums {
		*place = total[1+len(step)+i]
	}
	if b.chains = total[0]; b.fixed < 0 {
		b.endWindow(iterations)
		b.begun = float64(iterations)
	}
	return true
}
