package likelihood_test

import (
	"fmt"
	"log"

	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// The Wiener filter halves a mode whose signal and noise have the same power.
func ExampleSolver_Wiener() {
	team := distributed.Team{Comm: comm.Self()}
	rings := distributed.NewRings(team.Comm, sht.GaussLegendre(4, 8))
	band := likelihood.Band{
		Name: "toy", Rings: rings, Beam: []float64{1, 1, 1, 1},
		Data: make([]float64, rings.Len()), Weights: make([]float64, rings.Len()),
	}
	transform := distributed.NewTransform(team, rings, 3)
	sky := make([]float64, transform.Layout().Len())
	sky[2] = 10 // l = 2, m = 0
	transform.Synthesis(band.Data, sky)
	for _, ring := range rings.Local() {
		for i := range ring.Pixels {
			ring.Of(band.Weights)[i] = ring.Area // unit noise power
		}
	}

	builder := likelihood.NewBuilder(team, 3)
	if err := builder.Add(band); err != nil {
		log.Fatal(err)
	}
	mean := make([]float64, len(sky))
	converged := builder.Build().NewSolver().Wiener(mean, []float64{0, 0, 1, 1})
	fmt.Printf("%.3f %v\n", mean[2], converged)
	// Output: 5.000 true
}
