package marginal

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"
)

// cut returns samples of a unit normal about mean, above zero.
func cut(mean float64, n int) (x []float64) {
	for random := rand.New(rand.NewPCG(1, 0)); len(x) < n; {
		if v := mean + random.NormFloat64(); v > 0 {
			x = append(x, v)
		}
	}
	return x
}

// The estimate at the edge has a Monte Carlo error of about 1%.
func TestTheDensityIsRightUpToTheEdge(t *testing.T) {
	for _, mean := range []float64{0, 1.6, 2.4, 6} {
		s, normal := New(cut(mean, 400000), math.NaN(), 0, 50), distuv.Normal{Mu: mean, Sigma: 1}
		x, density := s.Density()
		for i := range x {
			if want := normal.Prob(x[i]) / normal.Survival(0); math.Abs(density[i]-want) > 0.05*normal.Prob(max(mean, 0))/normal.Survival(0) {
				t.Fatalf("mean %g: the density at %g is %.4f, want %.4f", mean, x[i], density[i], want)
			}
		}
		if lower, upper := s.Edges(); lower != (mean < 1.96) || upper {
			t.Errorf("mean %g: the edges are %v and %v", mean, lower, upper)
		}
	}
}

// The contour of a Gaussian that holds a share s has the area -2 pi ln(1 - s) sqrt(1 - rho^2).
func TestContoursHaveTheAreaOfAGaussians(t *testing.T) {
	for _, rho := range []float64{0, -0.95} {
		random, x, y := rand.New(rand.NewPCG(2, 0)), make([]float64, 10000), make([]float64, 10000)
		for i := range x {
			x[i] = random.NormFloat64()
			y[i] = rho*x[i] + math.Sqrt(1-rho*rho)*random.NormFloat64()
		}
		p := NewPair(x, y, New(x, 1e4, -9, 9), New(y, 1e4, -9, 9))
		for _, share := range []float64{0.68, 0.95} {
			area := 0.0
			for _, density := range p.Density.RawMatrix().Data {
				if density >= p.Level(share) {
					area += (p.X[1] - p.X[0]) * (p.Y[1] - p.Y[0])
				}
			}
			if want := -2 * math.Pi * math.Log(1-share) * math.Sqrt(1-rho*rho); math.Abs(area/want-1) > 0.07 {
				t.Errorf("rho %g, share %g: area %.3f, want %.3f", rho, share, area, want)
			}
		}
	}
}
