package fft

import (
	"math"
	"sync"

	"github.com/hmcps/hmcps/internal/kernel"
)

// passCost is the rough number of cycles that a pass spends on one element.
var passCost = [...]float64{2: 4, 3: 5.6, 4: 5.3, 5: 8.5, 6: 7.3, 7: 11, 8: 8.5, 11: 17, 12: 9, 13: 19.5}

// factor returns the cheapest passes of a length, and their cost for one element, which is +Inf if there are none.
// Large radices come first: the outer passes run outside the first-level cache, so they should be few.
func factor(length int) (radices []int, cost float64) {
	if !Supports(length) {
		return nil, math.Inf(1)
	}
	return cheapest(length/4, kernel.MaxRadix)
}

func cheapest(length, largest int) (radices []int, cost float64) {
	if length == 1 {
		return nil, 0
	}
	cost = math.Inf(1)
	for _, radix := range kernel.Radices {
		if radix > largest || length%radix != 0 {
			continue
		}
		if rest, restCost := cheapest(length/radix, radix); passCost[radix]+restCost < cost {
			radices, cost = append([]int{radix}, rest...), passCost[radix]+restCost
		}
	}
	return radices, cost
}

// Supports reports whether length is a multiple of 4 with no prime factor above 13.
func Supports(length int) bool {
	if length < 4 || length%4 != 0 {
		return false
	}
	for _, radix := range kernel.Radices {
		for length%radix == 0 {
			length /= radix
		}
	}
	return length == 1
}

// Cost returns the rough number of cycles in Forward, or +Inf if the length is
// not supported.
func Cost(length int) float64 {
	cost, known := costs.Load(length)
	if !known {
		_, each := factor(length)
		cost = (passCost[4] + each) * float64(length)
		costs.Store(length, cost)
	}
	return cost.(float64)
}

// costs spares the search for factors, since every ring of a large map asks about the same few lengths.
var costs sync.Map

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
