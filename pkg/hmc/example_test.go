package hmc_test

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/hmcps/hmcps/pkg/hmc"
)

// The logarithm of a gamma variate of shape 3, whose mean is 3.
func Example() {
	target := func(gradient, x []float64) float64 {
		gradient[0] = math.Exp(x[0]) - 3
		return math.Exp(x[0]) - 3*x[0]
	}
	sampler, point, test := hmc.New(target, 1), hmc.NewPoint(1), hmc.NewHanson([]float64{1})
	point.Potential = target(point.Gradient, point.Position)
	random := rand.New(rand.NewPCG(1, 2))
	move := func(step float64) hmc.Result {
		return sampler.Transition(point, hmc.Trajectory{
			Step: step, Steps: 1 + random.IntN(4), Uniform: random.Float64(),
			Normals: func(x []float64) { x[0] = random.NormFloat64() },
		})
	}

	var tuner hmc.Tuner
	tuner.Restart(0.1)
	for range 300 {
		tuner.Update(move(tuner.Step()).Acceptance, 0.9, math.Inf(1))
	}
	const samples = 200_000
	var mean float64
	for range samples {
		move(tuner.Final())
		test.Add(0, point.Position, point.Gradient)
		mean += math.Exp(point.Position[0]) / samples
	}
	fmt.Printf("mean %.1f, R %.1f\n", mean, test.Ratios(samples)[0])
	// Output: mean 3.0, R 1.0
}
