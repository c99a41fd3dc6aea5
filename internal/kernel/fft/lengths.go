package fft

import "math"

// passCost is the rough number of cycles that a pass spends on one element.
var passCost = [...]float64{2: 4, 3: 5.6, 4: 5.3, 5: 7.5, 7: 10, 11: 14.5, 13: 17.5}

// factor returns the passes of a length, with large radices first: the outer
// passes run outside the first-level cache, so they should be few.
func factor(length int) (radices []int, ok bool) {
	if length < 4 || length%4 != 0 {
		return nil, false
	}
	length /= 4
	for _, radix := range []int{13, 11, 7, 5, 4, 3, 2} {
		for ; length%radix == 0; length /= radix {
			radices = append(radices, radix)
		}
	}
	return radices, length == 1
}

// Supports reports whether length is a multiple of 4 with no prime factor above 13.
func Supports(length int) bool {
	_, ok := factor(length)
	return ok
}

// Cost returns the rough number of cycles in Forward, or +Inf if the length is
// not supported.
func Cost(length int) float64 {
	radices, ok := factor(length)
	if !ok {
		return math.Inf(1)
	}
	cost := passCost[4]
	for _, radix := range radices {
		cost += passCost[radix]
	}
	return cost * float64(length)
}

// GoodLength returns the cheapest supported length that is at least least,
// counting extra cycles for each element beside the transform.
func GoodLength(least int, extra float64) int {
	best, bestCost := 0, math.Inf(1)
	for n := max(4, (least+3)/4*4); best == 0 || n <= least+least/4; n += 4 {
		if cost := Cost(n) + extra*float64(n); cost < bestCost {
			best, bestCost = n, cost
		}
	}
	return best
}

// Flops returns the customary operation count of Forward, 5 n log2 n a lane.
func Flops(length int) float64 { return lanes * 5 * float64(length) * math.Log2(float64(length)) }
