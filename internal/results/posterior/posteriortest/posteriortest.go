// Package posteriortest makes runs whose posterior is known in closed form: the
// full sky with even noise, where each bin is independent of the others.
package posteriortest

import (
	"errors"
	"math"
	"math/rand/v2"
	"sort"

	"gonum.org/v1/gonum/stat/distuv"

	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
)

// Level is the true D_l at every multipole, in uK^2.
const Level = 1000.0

// Sky is a simulated observation.
type Sky struct {
	Spectrum spectrum.Scalar
	noise    []float64 // of each bin, as D_l
	observed []float64 // signal and noise together
	below    [][]float64
	theta    [][2]float64 // the start and step of each grid
}

// Observe draws the data. The signal-to-noise ratio of each mode is that of the
// first multipole of its bin. The data do not depend on the prior.
func Observe(seed uint64, spec spectrum.Scalar, signalToNoise func(l int) float64) *Sky {
	s, source := &Sky{Spectrum: spec}, rand.NewPCG(seed, 0)
	for b, bin := range spec.Bins {
		n, noise := float64(bin.Modes()), Level/signalToNoise(bin.Lo)
		s.noise = append(s.noise, noise)
		s.observed = append(s.observed, (Level+noise)*distuv.ChiSquared{K: n, Src: source}.Rand()/n)
		s.tabulate(b)
	}
	return s
}

// LogLikelihood returns the exact ln L of bin b, up to a constant.
func (s *Sky) LogLikelihood(b int, dl float64) float64 {
	total := (dl + s.noise[b]) / s.observed[b]
	return -float64(s.Spectrum.Bins[b].Modes()) / 2 * (math.Log(total) + 1/total - 1)
}

// Peak returns the D_l of greatest likelihood in bin b.
func (s *Sky) Peak(b int) float64 { return max(s.observed[b]-s.noise[b], 0) }

func (s *Sky) tabulate(b int) {
	const points = 3000
	reach := 12 / math.Sqrt(float64(s.Spectrum.Bins[b].Modes())/2)
	hi := math.Log(max(s.observed[b], s.noise[b]+Level)*math.Exp(reach) - s.noise[b])
	lo := math.Log(max(s.observed[b]*math.Exp(-reach)-s.noise[b], 1e-5*min(Level, s.observed[b])))
	step, prior := (hi-lo)/points, s.Spectrum.Prior
	below := make([]float64, points+1)
	for i := range points {
		dl := math.Exp(lo + step*(float64(i)+0.5))
		below[i+1] = below[i] + math.Exp(s.LogLikelihood(b, dl)+(prior.Power+1)*math.Log(dl)-prior.Scale/dl)
	}
	s.below, s.theta = append(s.below, below), append(s.theta, [2]float64{lo, step})
}

// Quantile returns the exact posterior quantile of D_l in bin b.
func (s *Sky) Quantile(b int, q float64) float64 {
	below := s.below[b]
	q *= below[len(below)-1]
	i := max(sort.SearchFloat64s(below, q)-1, 0)
	return math.Exp(s.theta[b][0] + s.theta[b][1]*(float64(i)+(q-below[i])/(below[i+1]-below[i])))
}

// Run returns chains of the given lengths. The normal scores of successive
// samples have correlation rho.
func (s *Sky) Run(seed uint64, rho float64, lengths ...int) *chain.Run {
	spec := s.Spectrum
	pixels := 3 * spec.Lmax * spec.Lmax
	run := &chain.Run{Manifest: chain.Manifest{
		Program: "test", Method: "split-hmc", Seed: seed, Samples: lengths[0], Chains: len(lengths), Model: spec.Description(),
		Bands: []chain.Band{{Name: "map", Nside: spec.Lmax / 2, Pixels: pixels, Fsky: 1, Templates: []string{"monopole"}}},
		Fsky:  1, InverseNoise: spectrum.ByField{make([]float64, spec.Lmax+1)}, ExpectedChiSquare: float64(pixels),
	}}
	for b, bin := range spec.Bins {
		for l := bin.Lo; l <= bin.Hi; l++ {
			run.Manifest.InverseNoise[0][l] = spectrum.DlFactor(l) / s.noise[b]
		}
	}
	for k, n := range lengths {
		random := rand.New(rand.NewPCG(seed, uint64(k+1)))
		c, scores := chain.Chain{Number: k + 1}, make([]float64, len(spec.Bins))
		for i := range n {
			sample := chain.Sample{
				Cl: spectrum.NewSet(spec.Lmax, spectrum.TT), Sigma: spectrum.NewSet(spec.Lmax, spectrum.TT), Gradients: 12, Acceptance: 0.8, Seconds: 0.01,
				Potential: random.NormFloat64(), Amplitudes: []float64{30 + 2*random.NormFloat64()},
				ChiSquare: float64(pixels) + math.Sqrt(float64(pixels))*random.NormFloat64(),
			}
			memory := rho * float64(min(i, 1))
			for b := range scores {
				scores[b] = memory*scores[b] + math.Sqrt(1-memory*memory)*random.NormFloat64()
				s.draw(&sample, b, s.Quantile(b, distuv.UnitNormal.CDF(scores[b])), random)
			}
			c.Samples = append(c.Samples, sample)
		}
		run.Chains = append(run.Chains, c)
	}
	return run
}

// draw fills in bin b, with a sky drawn given dl: its power is a non-central
// chi-square about the Wiener-filtered data.
func (s *Sky) draw(sample *chain.Sample, b int, dl float64, random *rand.Rand) {
	bin := s.Spectrum.Bins[b]
	n, wiener := float64(bin.Modes()), dl/(dl+s.noise[b])
	along := wiener*math.Sqrt(n*s.observed[b]) + math.Sqrt(wiener*s.noise[b])*random.NormFloat64()
	realised := (along*along + wiener*s.noise[b]*distuv.ChiSquared{K: n - 1, Src: random}.Rand()) / n
	for l := bin.Lo; l <= bin.Hi; l++ {
		sample.Cl[0][l], sample.Sigma[0][l] = dl/spectrum.DlFactor(l), realised/spectrum.DlFactor(l)
	}
}

// Save writes a run to dir as the program would.
func Save(dir string, run *chain.Run) error {
	err := chain.WriteManifest(dir, run.Manifest)
	for _, c := range run.Chains {
		w, failure := chain.Create(dir, c.Number, run.Manifest.Shape())
		if failure != nil {
			return failure
		}
		for i := range c.Samples {
			if err = errors.Join(err, w.Append(&c.Samples[i])); i%100 == 0 {
				err = errors.Join(err, w.Flush())
			}
		}
		err = errors.Join(err, w.Close(), chain.WriteStatus(dir, c.Number, c.Status))
	}
	return err
}
