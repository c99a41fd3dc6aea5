package layout

import "math"

// Chains are held against a target at lengths that follow from their samples alone.
// A job that resumes finds the same lengths again, and so ends where an undisturbed one does.
const (
	// From one check to the next the chains grow by a third of what they seem to lack, since the
	// least of many ESS is noisy and mostly too low; but within these shares of their length.
	boldness, leastGrowth, mostGrowth = 1.0 / 3, 0.03, 0.25
	// The verdict's other tests change slowly and give no forecast. After failing them the chains grow by this share.
	verdictGrowth = 0.1
	// mostShortfall stands for any larger one, and for that of chains too short to judge.
	mostShortfall = 100
)

// FirstGoal returns the samples that each chain takes before the first check, if it may have so many at most. A target of zero is none.
func FirstGoal(target, chains, most int) int {
	if target == 0 {
		return most
	}
	return min(most, max(target/chains, FewestSamples))
}

// Shortfall is roughly the factor by which chains must grow, and at least 1.
type Shortfall float64

// NewShortfall rounds a factor, so that a chain's last bits do not move the checks.
func NewShortfall(factor float64) Shortfall {
	if !(factor < mostShortfall) {
		return mostShortfall
	}
	return Shortfall(max(1, math.Ceil(64*factor)/64))
}

// NextGoal returns the length of the next check, after one at n samples.
func (s Shortfall) NextGoal(n int) int {
	growth := min(max(boldness*float64(s-1), leastGrowth), mostGrowth)
	if s == 1 {
		growth = verdictGrowth
	}
	return n + int(math.Ceil(growth*float64(n)))
}

// Forecast returns the likely final length, after a check at n samples. The least of many ESS grows
// faster than a short chain does, so the shortfall is an overestimate.
func (s Shortfall) Forecast(n int) int {
	const power = 0.7
	return int(float64(n) * math.Pow(float64(s), power))
}
