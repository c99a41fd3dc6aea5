package sampler

import (
	"fmt"
	"maps"
	"slices"

	"github.com/hmcps/hmcps/pkg/hmc"
)

// State is all that a chain needs to go on. Its names and lengths depend on the
// method and the model alone.
type State struct {
	Replicated map[string][]float64 // the same on every rank
	Alm        map[string][]float64 // each is one or more fields in the likelihood's layout
}

// registry names the storage that makes up a chain's state.
type registry struct {
	scalars     map[string]*float64
	tables, alm map[string][]float64
}

func newRegistry() registry {
	return registry{map[string]*float64{}, map[string][]float64{}, map[string][]float64{}}
}

func (r registry) table(name string, n int) []float64 {
	r.tables[name] = make([]float64, n)
	return r.tables[name]
}

func (r registry) tuner(t *hmc.Tuner) {
	r.scalars["tuner_step"], r.scalars["tuner_average"], r.scalars["tuner_count"] = &t.LogStep, &t.Average, &t.Count
}

// State returns the state, mostly as views of the chain's own storage. They are valid until the next Step.
func (s *Sampler) State() State {
	saved := s.chain.saved
	state := State{Replicated: maps.Clone(saved.tables), Alm: maps.Clone(saved.alm)}
	for name, value := range saved.scalars {
		state.Replicated[name] = []float64{*value}
	}
	return state
}

// Restore sets the state, which may be what State returned, filled in place. On
// the same ranks and threads the chain then goes on bit for bit as it would have.
func (s *Sampler) Restore(state State) error {
	c, own := s.chain, s.State()
	if err := copyNamed(own.Replicated, state.Replicated); err != nil {
		return err
	}
	if err := copyNamed(own.Alm, state.Alm); err != nil {
		return err
	}
	for name, value := range c.saved.scalars {
		*value = own.Replicated[name][0]
	}
	c.setSpectrum()
	c.expand(c.referenceCl, c.reference)
	s.method.derive()
	return nil
}

func copyNamed(dst, src map[string][]float64) error {
	for _, name := range slices.Sorted(maps.Keys(dst)) {
		values, ok := src[name]
		if !ok || len(values) != len(dst[name]) {
			return fmt.Errorf("the saved state has %d values of %q where this sampler needs %d: "+
				"it comes from another method, model or version", len(values), name, len(dst[name]))
		}
		copy(dst[name], values)
	}
	return nil
}
