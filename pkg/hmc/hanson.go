package hmc

// Hanson accumulates the convergence test of Hanson (2001) for each parameter:
//
//	R = sum (x - mean)^3 dU/dx / (3 sum (x - mean)^2).
//
// Integration by parts shows that R tends to 1. A chain that has seen only the
// middle of its target gives less. The fields are all its state.
type Hanson struct {
	// Origin is subtracted from positions, to save precision. Any point in the
	// bulk of the target serves, if it stays the same from the first Add.
	Origin []float64
	// Sums are those of x, x^2, g, g x, g x^2 and g x^3, for gradient g.
	Sums [6][]float64
}

// NewHanson returns an empty accumulator. It keeps origin, and does not copy it.
func NewHanson(origin []float64) *Hanson {
	h := &Hanson{Origin: origin}
	for i := range h.Sums {
		h.Sums[i] = make([]float64, len(origin))
	}
	return h
}

// Add takes one sample of the parameters from number first onwards. Calls for
// different parameters may run at once.
func (h *Hanson) Add(first int, position, gradient []float64) {
	part := func(x []float64) []float64 { return x[first:][:len(position)] }
	origin, x1, x2 := part(h.Origin), part(h.Sums[0]), part(h.Sums[1])
	g0, g1, g2, g3 := part(h.Sums[2]), part(h.Sums[3]), part(h.Sums[4]), part(h.Sums[5])
	for i, g := range gradient[:len(position)] {
		x := position[i] - origin[i]
		square := x * x
		x1[i] += x
		x2[i] += square
		g0[i] += g
		g1[i] += g * x
		g2[i] += g * square
		g3[i] += g * x * square
	}
}

// Ratios returns R after a number of samples, and zero for a parameter that has not moved.
func (h *Hanson) Ratios(samples int) []float64 {
	ratios := make([]float64, len(h.Origin))
	for i := range ratios {
		mean, squares := h.Sums[0][i]/float64(samples), h.Sums[1][i]
		if spread := squares - mean*h.Sums[0][i]; spread > 1e-10*squares {
			cubes := h.Sums[5][i] - mean*(3*h.Sums[4][i]-mean*(3*h.Sums[3][i]-mean*h.Sums[2][i]))
			ratios[i] = cubes / (3 * spread)
		}
	}
	return ratios
}
