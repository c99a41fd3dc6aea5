package posterior

import (
	"errors"
	"fmt"
	"math"
	"runtime"

	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
)

// ErrNoSamples matches the error for a run that has kept no sample yet.
var ErrNoSamples = errors.New("there are no samples yet: burn-in has not ended")

// pool is the samples of all chains, end to end.
type pool struct {
	samples []*chain.Sample
	lengths []int // of each chain
}

func newPool(run *chain.Run) pool {
	var p pool
	for _, c := range run.Chains {
		for i := range c.Samples {
			p.samples = append(p.samples, &c.Samples[i])
		}
		p.lengths = append(p.lengths, len(c.Samples))
	}
	return p
}

func (p pool) column(value func(*chain.Sample) float64) []float64 {
	values := make([]float64, len(p.samples))
	for i, s := range p.samples {
		values[i] = value(s)
	}
	return values
}

// theta returns ln D of a bin, for each sample.
func (p pool) theta(bin spectrum.Bin) []float64 {
	factor := spectrum.DlFactor(bin.Lo)
	return p.column(func(s *chain.Sample) float64 { return math.Log(factor * s.Cl[0][bin.Lo]) })
}

// realised returns the bandpower of each sampled sky: the mean over the bin's
// modes of l(l+1) |a_lm|^2 / 2 pi. Given the sky, D depends on nothing else.
func (p pool) realised(bin spectrum.Bin) []float64 {
	weights := make([]float64, bin.Hi-bin.Lo+1)
	for i := range weights {
		l := bin.Lo + i
		weights[i] = float64(2*l+1) * spectrum.DlFactor(l) / float64(bin.Modes())
	}
	return p.column(func(s *chain.Sample) (sum float64) {
		for i, w := range weights {
			sum += w * s.Sigma[0][bin.Lo+i]
		}
		return sum
	})
}

// checkValues refuses a chain whose sampled spectra are not positive and finite.
// No sampler writes one, so it has been damaged.
func checkValues(run *chain.Run) error {
	bins := run.Manifest.Model.Scalar().Bins
	for _, c := range run.Chains {
		for i, s := range c.Samples {
			for l := bins[0].Lo; l <= bins[len(bins)-1].Hi; l++ {
				if !usable(s.Cl[0][l]) || !usable(s.Sigma[0][l]) {
					return fmt.Errorf("%s is damaged: sample %d has C_l = %g and sigma_l = %g at l = %d",
						chain.SamplesName(c.Number), i+1, s.Cl[0][l], s.Sigma[0][l], l)
				}
			}
		}
	}
	return nil
}

func usable(power float64) bool { return power > 0 && power <= math.MaxFloat64 }

// forEach calls do(0) to do(n-1) on all processors.
func forEach(n int, do func(i int)) {
	parallel.NewLoop(runtime.GOMAXPROCS(0)).Run(n, func(_, i int) { do(i) })
}
