package sampler

// Pool has the chain pool its burn-in with others, so many in all. It follows New.
func (s *Sampler) Pool(chains int) { s.burnIn.Pool(chains) }

// Lesson returns what a chain that pools has learnt, if it has come to a meeting of the chains. Learn must then come before the next Step.
func (s *Sampler) Lesson() []float64 {
	if !s.burnIn.Waiting() {
		return nil
	}
	return s.burnIn.Lesson()
}

// Learn takes the sum of the chains' lessons. It returns its work, in full gradients.
func (s *Sampler) Learn(total []float64) (gradients float64) {
	s.posterior.Like.TakeGradients()
	if s.burnIn.Learn(s.Iteration(), total) {
		s.adaptation.Reference.Claim()
		s.revise()
	}
	return s.posterior.Like.TakeGradients()
}

// revise sets the tuning from the window that has just ended, and begins the next.
func (s *Sampler) revise() {
	s.peaks.atFirst(func() {
		s.adaptation.Revise(s.state.Gradient)
		s.scheme.revise()
		s.scheme.apply()
	})
	s.adaptation.Window.Clear()
	s.posterior.SetGradient(s.state) // which also sheds the rounding of the start's large changes
}
