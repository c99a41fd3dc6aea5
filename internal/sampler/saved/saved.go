// Package saved names the storage that makes up a chain's state, so that a
// checkpoint can hold it. The names are part of the checkpoint format.
package saved

import (
	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/pkg/hmc"
)

// Registry holds views of the state, by name.
type Registry struct {
	Scalars map[string]*float64
	Tables  map[string][]float64 // the same on every rank
	Vectors map[string]*device.Vector
	// Optional marks the names that older checkpoints lack. Restoring one leaves them as they were made.
	Optional map[string]bool
}

// WindowPrefix opens the name of each table of sums over a window of burn-in. Chains that pool their burn-in add these up.
const WindowPrefix = "window_"

// NewRegistry returns an empty registry.
func NewRegistry() Registry {
	return Registry{
		Scalars: map[string]*float64{}, Tables: map[string][]float64{},
		Vectors: map[string]*device.Vector{}, Optional: map[string]bool{},
	}
}

// Table returns n zeros that are saved under a name.
func (r Registry) Table(name string, n int) []float64 {
	r.Tables[name] = make([]float64, n)
	return r.Tables[name]
}

// ByField returns a table by l for each field, saved together under a name.
func (r Registry) ByField(name string, fields, lmax int) [][]float64 {
	flat, tables := r.Table(name, fields*(lmax+1)), make([][]float64, fields)
	for f := range tables {
		tables[f] = flat[f*(lmax+1):][:lmax+1]
	}
	return tables
}

// Tuner saves the one step size tuner that a method has.
func (r Registry) Tuner(t *hmc.Tuner) {
	r.Scalars["tuner_step"] = &t.LogStep
	r.Scalars["tuner_average"] = &t.Average
	r.Scalars["tuner_count"] = &t.Count
}

// Step returns the tuner's two logarithms of the step size.
func (r Registry) Step() []*float64 {
	return []*float64{r.Scalars["tuner_step"], r.Scalars["tuner_average"]}
}
