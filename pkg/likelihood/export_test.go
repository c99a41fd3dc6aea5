package likelihood

// Operators returns the number of weighted operators behind one gradient.
func (k *Likelihood) Operators() int { return len(k.full.blocks) }
