package spectrum

import "sync"

// Shared returns the description with a Theory that serves several goroutines, one at a time.
func (d Description) Shared() Description {
	if d.Theory != nil {
		d.Theory = &sharedTheory{theory: d.Theory}
	}
	return d
}

type sharedTheory struct {
	turn   sync.Mutex
	theory Theory
}

func (t *sharedTheory) Spectra(dst Set, values []float64) {
	t.turn.Lock()
	defer t.turn.Unlock()
	t.theory.Spectra(dst, values)
}

func (t *sharedTheory) PullBack(gradient, values []float64, weights Set) {
	t.turn.Lock()
	defer t.turn.Unlock()
	t.theory.PullBack(gradient, values, weights)
}
