package cuda

import "math"

// tuning is choices that change the speed, and the results only by rounding. BenchmarkProduct tries others, and the usual ones suit an H200.
type tuning struct {
	// directLimit is the highest band limit at which the Legendre stage reaches all rings. Above it that stage
	// takes half of them and the meridian stage gives the rest, which is less arithmetic but two more launches.
	directLimit int
	// ringsEach returns the ring pairs that a thread of the Legendre stage carries: 1, 2, 4 or, for spin 0, 8.
	// More share the cost of loads and of the adjoint's sums, but leave fewer warps to fill the card.
	ringsEach func(lmax, spin int) int
	// batchBytes limits the phases of operators that share launches. Large ones fill the card by themselves.
	batchBytes int
	// denseBytes limits the matrices of a level, which should stay in the card's cache. Without them, an iteration on planck-commander takes twice as long.
	denseBytes int
	// teams is the most warps that share the sums of some coefficients.
	teams int
	// unrolled is the rounds of a long loop that make one graph.
	unrolled int
	// stagedBytes is the most of a launch's sums and terms that each block copies to shared memory.
	stagedBytes int
	// sharedBytes limits the shared memory of a block, if the card does not. Longer sequences lie in global memory.
	sharedBytes int
	// leastSine, if it is below the first ring's, decides in its place which orders take Wigner's recurrence.
	leastSine float64
}

var usualTuning = tuning{
	directLimit: 400,
	ringsEach: func(lmax, spin int) int {
		switch {
		case lmax <= 200:
			return 1
		case lmax <= 900:
			return 2
		case spin > 0:
			return 4
		}
		return 8
	},
	batchBytes: 256 << 20, denseBytes: 48 << 20, teams: 16, unrolled: 16,
	stagedBytes: 32 << 10, sharedBytes: math.MaxInt, leastSine: 1,
}
