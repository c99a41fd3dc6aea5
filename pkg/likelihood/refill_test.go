package likelihood_test

import (
	"math"
	"slices"
	"testing"

	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/comm/commtest"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

func TestRefillGivesTheLikelihoodOfTheNewData(t *testing.T) {
	eachScene(t, func(t *testing.T, s *scene) {
		if s.mixed { // it has no Observations
			return
		}
		change := func(b *band) {
			for f, values := range b.Data {
				b.Data[f] = slices.Clone(values)
				for p := range values {
					b.Data[f][p] = values[p]*math.Cos(float64(p)) + 0.3*values[p/2]
				}
			}
		}
		exact := s.reference(change)
		sky := anySky(exact)
		best, _ := exact.Amplitudes(sky)
		commtest.Run(2, func(c comm.Comm) {
			like := s.build(distributed.Team{Comm: c})
			err := like.Refill(len(s.bands()), func(i int) (likelihood.Observation, error) {
				b := s.bands()[i]
				change(&b)
				return b.observation(c), nil
			})
			if err != nil {
				t.Error(err)
			}
			alm, gradient, amplitudes := share(like, sky), make([]float64, like.Len()), make([]float64, len(like.Amplitudes()))
			like.Gradient(gradient, alm)
			like.DrawAmplitudes(amplitudes, alm)
			checkClose(t, "gradient", gradient, share(like, exact.Gradient(sky)), 1e-9)
			checkClose(t, "chi-square", []float64{like.ChiSquare(alm, gradient)}, []float64{exact.ChiSquare(sky)}, 1e-9)
			checkClose(t, "amplitudes", amplitudes, best, 1e-9)
		})
	})
}
