package spectrum

// Shape returns the shape of the inverse-gamma law of a bin's bandpower given the
// sky, for the i-th field of the block conditional on the fields before it.
//
// Given the sky, the p x p bandpower D of a bin of n modes is inverse-Wishart:
//
//	p(D) ~ det(D)^(Power - n/2) exp(-tr(Rate D^-1)),
//	Rate = diag(Scale) + sum over the bin of (2l + 1) DlFactor(l) sigma_l / 2.
//
// Write D = L diag(d) L^T and Rate = L' diag(r) L'^T, with L and L' unit lower
// triangular. Then d_i = r_i / Gamma(Shape(bin, i)), independently. Each
// auto-spectrum alone is Rate_ff / Gamma(Shape(bin, 0)). For temperature this is
// the inverse-gamma law of Wandelt et al. (2004).
func (b Block) Shape(bin Bin, i int) float64 {
	modes := bin.Modes()
	if b.Prior.Noise != nil { // given its modes too, which add to the Rate
		modes += 2 * len(b.Fields)
	}
	return float64(modes)/2 - b.Prior.Power - float64(len(b.Fields)) + float64(i)/2
}

// Rate returns the entry of that Rate matrix for one spectrum, given the sky's sigma_l of it.
func (b Block) Rate(bin Bin, name Name, sigma []float64) float64 {
	return rate(bin, b.Prior.ScaleOf(name), sigma, Modes)
}

// SetScale sets that of a field. Zero is left out, so that a prior without scales has one form.
func (p *Prior) SetScale(f Field, scale float64) {
	if scale == 0 {
		return
	}
	if p.Scale == nil {
		p.Scale = map[Field]float64{}
	}
	p.Scale[f] = scale
}

// ScaleOf returns the entry of diag(Scale) for a spectrum.
func (p Prior) ScaleOf(name Name) float64 {
	if a, b := name.Fields(); a == b {
		return p.Scale[a]
	}
	return 0
}

// rate is Rate for a table that weight(l) turns into (2l + 1) sigma_l.
func rate(bin Bin, scale float64, table []float64, weight func(l int) float64) float64 {
	rate := scale
	for l := bin.Lo; l <= bin.Hi; l++ {
		rate += weight(l) * table[l] * DlFactor(l) / 2
	}
	return rate
}
