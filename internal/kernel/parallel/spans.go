package parallel

import (
	"slices"

	"gonum.org/v1/gonum/floats"
)

// A pass over a map is cut into spans of pixels. They depend on its length alone, so the threads do not change the rounding.
const shortestSpan, mostSpans = 1 << 14, 64

// Gather calls do on all the Threads, for spans from lo to hi - 1 that cover 0 to n - 1. It returns the results in order.
func Gather[T any](n int, do func(lo, hi int) T) []T {
	results := make([]T, min(max(n/shortestSpan, 1), mostSpans))
	ForEach(len(results), func(i int) { results[i] = do(i*n/len(results), (i+1)*n/len(results)) })
	return results
}

// Spans is a Gather with no results.
func Spans(n int, do func(lo, hi int)) {
	Gather(n, func(lo, hi int) (none struct{}) {
		do(lo, hi)
		return none
	})
}

// Count adds up what count finds in each span.
func Count[N ~int | ~uint64](n int, count func(lo, hi int) N) (total N) {
	for _, own := range Gather(n, count) {
		total += own
	}
	return total
}

// Sum gives each span zeros to add to, and adds them all to the totals.
func Sum(totals []float64, n int, add func(sums []float64, lo, hi int)) {
	for _, sums := range onCopies(make([]float64, len(totals)), n, add) {
		floats.Add(totals, sums)
	}
}

// Max gives each span a copy of the greatest values to raise, and keeps the greatest of each.
func Max(greatest []float64, n int, raise func(greatest []float64, lo, hi int)) {
	for _, own := range onCopies(greatest, n, raise) {
		for i, x := range own {
			greatest[i] = max(greatest[i], x)
		}
	}
}

func onCopies(start []float64, n int, change func(own []float64, lo, hi int)) [][]float64 {
	return Gather(n, func(lo, hi int) []float64 {
		own := slices.Clone(start)
		change(own, lo, hi)
		return own
	})
}
