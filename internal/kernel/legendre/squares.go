package legendre

// Squares sets scalar_l to the sum over ring pairs of a weight times P_l^2, and
// pair_l to the same with the mean of f_l^2 over both helicities. Each has its own
// weights, one for each lane, and is nil if the stage lacks it. o is scratch space.
func (s *Stage) Squares(scalar, pair []float64, o *Order, m int, scalarWeights, pairWeights []float64) {
	s.prepare(o, m, false)
	if s.spins.Scalar {
		s.squares(&o.scalar, scalarWeights)
		var above, before float64 // the share of p_(k-1), and its weighted square
		for k := range len(o.mix) / 3 {
			below, scale := o.mix[3*k], o.mix[3*k+1]
			square, cross, odd := s.coefs[4*k], s.coefs[4*k+1], s.coefs[4*k+2]
			scalar[2*k] = below*below*square + 2*below*above*cross + above*above*before
			if 2*k+1 < len(scalar) {
				scalar[2*k+1] = scale * scale * odd
			}
			above, before = o.mix[3*k+2], square
		}
	}
	clear(pair)
	for i := range o.wigner {
		s.squares(&o.wigner[i], pairWeights)
		for k, scale := range o.scales {
			pair[len(pair)-len(o.scales)+k] += scale * scale * s.coefs[4*k] / 2
		}
	}
}

// squares leaves the totals of kernel.Set.Squares in s.coefs.
func (s *Stage) squares(r *recurrence, weights []float64) {
	s.sweep(r, 1, func(sums, state, steps []float64, first, width int) {
		for i := range width {
			s.set.Squares(sums, state[i*pair:][:pair], r.at(first+i, 1), steps, weights[(first+i)*lanes:][:lanes])
		}
	})
}
