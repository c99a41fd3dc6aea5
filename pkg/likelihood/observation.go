package likelihood

import (
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// Observation is this rank's share of one band, with any of the Stokes maps.
// Arrays of three are indexed by sht.Field, and are nil outside Fields.
type Observation struct {
	Name    string
	Rings   *distributed.Rings
	Fields  sht.Fields
	Data    [3][]float64 // I, Q and U: finite everywhere, in the unit of the sky
	Weights sht.Weights
	Beam    [3][]float64 // of T, E and B, from l = 0 to lmax or beyond, with the pixel window

	Templates []Template
}

// Template is a map of unknown amplitude, such as the monopole or a foreground.
type Template struct {
	Name string
	Part sht.Fields // sht.Temperature for a map of I, or sht.Polarisation for one of Q and U
	// Fill sets dst to the finite values on one ring, those of Q before those of U.
	// It is called from several goroutines at once.
	Fill func(ring distributed.LocalRing, dst []float64)
}
