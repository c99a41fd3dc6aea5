package hmc

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"pgregory.net/rapid"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/comm/commtest"
)

// banana has x0 and x1 - x0^2 / 2 as independent unit normals.
func banana(g, x []float64) float64 {
	off := x[1] - x[0]*x[0]/2
	g[0], g[1] = x[0]*(1-off), off
	return (x[0]*x[0] + off*off) / 2
}

func gaussian(g, x []float64) float64 {
	copy(g, x)
	return floats.Dot(x, x) / 2
}

func pointAt(target Target, x []float64) *Point {
	p := NewPoint(len(x))
	copy(p.Position, x)
	p.Potential = target(p.Gradient, x)
	return p
}

// fly maps position and momentum along a trajectory on the banana, and returns the energy error too.
func fly(state []float64, step float64, steps int) (end []float64, energyError float64) {
	s, p := New(banana, 2), pointAt(banana, state[:2])
	s.InverseMass[1] = 2
	copy(s.momentum, state[2:])
	before := p.Potential + s.kinetic()
	s.leapfrog(p, step, steps)
	return slices.Concat(p.Position, s.momentum), p.Potential + s.kinetic() - before
}

func TestLeapfrogIsReversibleAndKeepsVolume(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		start := rapid.SliceOfN(rapid.Float64Range(-1, 1), 4, 4).Draw(t, "start")
		step, steps := rapid.Float64Range(0.01, 0.2).Draw(t, "step"), rapid.IntRange(0, 12).Draw(t, "steps")
		end, _ := fly(start, step, steps)
		if back, _ := fly(end, -step, steps); !floats.EqualApprox(back, start, 1e-11) {
			t.Fatalf("came back to %v", back)
		}
		jacobian := mat.NewDense(4, 4, nil)
		for i := range start {
			moved := slices.Clone(start)
			moved[i] += 1e-7
			column, _ := fly(moved, step, steps)
			floats.Sub(column, end)
			jacobian.SetCol(i, floats.ScaleTo(column, 1e7, column))
		}
		if volume := mat.Det(jacobian); math.Abs(volume-1) > 1e-4 {
			t.Fatalf("volume %g", volume)
		}
	})
}

func TestEnergyErrorIsSecondOrder(t *testing.T) {
	_, coarse := fly([]float64{0.5, -1, 1, 0.3}, 0.02, 50)
	_, fine := fly([]float64{0.5, -1, 1, 0.3}, 0.01, 100)
	if math.Abs(coarse/fine-4) > 0.05 {
		t.Errorf("errors %g and %g", coarse, fine)
	}
}

func TestMatchedMomentaConserveEnergyOnAGaussian(t *testing.T) {
	stream, x := rng.Seed(1).Stream(), make([]float64, 1000)
	stream.Normals(x)
	s := New(gaussian, len(x))
	s.Matched = true
	result := s.Transition(pointAt(gaussian, x), Trajectory{Step: 1.7, Steps: 3, Normals: stream.Normals})
	if math.Abs(result.EnergyError) > 1e-9 {
		t.Errorf("energy error %g", result.EnergyError)
	}
}

func TestTransitionKeepsExactDrawsExact(t *testing.T) {
	const draws = 100_000
	for _, matched := range []bool{false, true} {
		stream, s := rng.Seed(2).Stream(), New(banana, 2)
		s.Matched, s.InverseMass[1] = matched, 1.5
		squares, moves := make([]float64, draws), 0
		for i := range squares {
			x := stream.NormFloat64()
			p := pointAt(banana, []float64{x, x*x/2 + stream.NormFloat64()})
			if s.Transition(p, Trajectory{Step: 0.8, Steps: 2, Normals: stream.Normals, Uniform: stream.Float64()}).Accepted {
				moves++
			}
			squares[i] = 2 * p.Potential
		}
		mean, variance := stat.MeanVariance(squares, nil) // of chi-square with 2 degrees of freedom
		if math.Abs(mean-2) > 4*math.Sqrt(4.0/draws) || math.Abs(variance-4) > 4*math.Sqrt(128.0/draws) || moves < draws/2 {
			t.Errorf("matched %v: mean %g, variance %g, %d moves", matched, mean, variance, moves)
		}
	}
}

func TestDivergencesAreRejected(t *testing.T) {
	for _, bad := range []float64{math.NaN(), math.Inf(1), math.Inf(-1), 1e9} {
		s, p := New(func(_, _ []float64) float64 { return bad }, 1), NewPoint(1)
		result := s.Transition(p, Trajectory{Step: 1, Steps: 3, Normals: func(x []float64) { x[0] = 1 }})
		if result != (Result{Divergent: true, EnergyError: MaxEnergyError}) || p.Position[0] != 0 {
			t.Errorf("potential %g: %+v at %v", bad, result, p.Position)
		}
	}
}

// One step from rest, with twice the mass that suits, takes x to 3/4 of itself and raises the energy.
func TestPlungeAcceptsOnlyALongFall(t *testing.T) {
	for _, c := range []struct {
		x, plunge float64
		accepted  bool
	}{{30, 0, false}, {30, 20, true}, {5, 20, false}} {
		s, p := New(gaussian, 1), pointAt(gaussian, []float64{c.x})
		s.Matched, s.Plunge, s.InverseMass[0] = true, c.plunge, 0.5
		result := s.Transition(p, Trajectory{Step: 1, Steps: 1, Normals: func(x []float64) { x[0] = 0 }, Uniform: 0.999})
		if result.Accepted != c.accepted || (p.Position[0] == c.x) == c.accepted || !(result.EnergyError > 0) {
			t.Errorf("%+v: %+v at %v", c, result, p.Position)
		}
	}
}

func TestSpreadParametersGiveTheSameTransition(t *testing.T) {
	x, normals := []float64{0.3, -1, 2, 0.5}, []float64{1, 0.2, -0.7, 1.4}
	trajectory := Trajectory{Step: 0.9, Steps: 4, Normals: func(p []float64) { copy(p, normals) }}
	want := New(gaussian, 4).Transition(pointAt(gaussian, x), trajectory)
	commtest.Run(3, func(c comm.Comm) {
		target := func(g, x []float64) float64 {
			copy(g, x)
			own := []float64{x[1] * x[1]}
			c.Sum(own)
			return (x[0]*x[0] + own[0]) / 2
		}
		s, mine := New(target, 2), trajectory
		s.Sum, s.Shared = c.Sum, 1
		mine.Normals = func(p []float64) { p[0], p[1] = normals[0], normals[1+c.Rank()] }
		got := s.Transition(pointAt(target, []float64{x[0], x[1+c.Rank()]}), mine)
		if math.Abs(got.EnergyError-want.EnergyError) > 1e-13 {
			t.Errorf("got %+v, want %+v", got, want)
		}
	})
}

func TestTunerFindsTheStep(t *testing.T) {
	for _, start := range []float64{0.01, 5} {
		var tuner Tuner
		tuner.Restart(start)
		for range 400 {
			tuner.Update(math.Exp(-tuner.Step()*tuner.Step()), 0.8, 10)
		}
		if want := math.Sqrt(-math.Log(0.8)); math.Abs(tuner.Final()/want-1) > 0.15 {
			t.Errorf("from %g: step %g, want %g", start, tuner.Final(), want)
		}
	}
}

func TestHanson(t *testing.T) {
	const samples = 200_000
	stream, h := rng.Seed(3).Stream(), NewHanson([]float64{2, 0, 0})
	for range samples {
		x := []float64{stream.NormFloat64(), stream.NormFloat64() / 2, 0.7} // good, too narrow, and stuck
		h.Add(0, x[:1], x[:1])
		h.Add(1, x[1:], x[1:])
	}
	if got := h.Ratios(samples); !floats.EqualApprox(got, []float64{1, 0.25, 0}, 0.02) {
		t.Errorf("got %v", got)
	}
}
