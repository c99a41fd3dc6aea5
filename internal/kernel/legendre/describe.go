package legendre

import "github.com/hmcps/hmcps/internal/kernel"

// Recurrence is one of an order's recurrences, for a device that finds its own seeds. It starts from
//
//	p_0 = Start sin^m                                          for the scalar one,
//	p_0 = Start sin^|m - 2| ((1 - Helicity cos) / 2)^min(m, 2)    for one of Wigner's.
type Recurrence struct {
	Helicity int // zero for the scalar one
	Start    float64
	Steps    []float64 // a and b of each step
	// Shares has Width numbers for each step, and may end early. They are those of kernel.Set.MixIn
	// for spin 0, those of BandIn for spin 2, and half the scale for one of Wigner's.
	Shares []float64
	Width  int
}

// Count returns how many recurrences Describe would, and the steps of each.
func Count(m, lmax, spin int, least float64) (recurrences, steps int) {
	if spin == 0 || rides(m, lmax, least) {
		return 1, stepCount(m, lmax+spin)
	}
	return len(helicities), wignerSteps(m, lmax, spin)
}

// Describe returns the recurrences of order m, for spin 0 or 2, on rings whose least sine is given.
func Describe(m, lmax, spin int, least float64) []Recurrence {
	var o Order
	o.m = m
	switch {
	case spin == 0:
		start := o.tabulate(lmax)
		return []Recurrence{{0, start, o.scalar.steps, o.mix, 3}}
	case rides(m, lmax, least):
		start := o.tabulate(lmax + reach)
		o.tabulateBand(lmax)
		return []Recurrence{{0, start, o.scalar.steps, o.band, kernel.Shares}}
	}
	o.tabulateWigner(lmax, spin)
	for k := range o.scales {
		o.scales[k] /= 2
	}
	var both []Recurrence
	for i, h := range helicities {
		both = append(both, Recurrence{int(h), wignerStart(m, spin, h), o.wigner[i].steps, o.scales, 1})
	}
	return both
}
