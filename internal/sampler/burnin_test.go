package sampler

import (
	"math"
	"reflect"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/device/cpu"
	"github.com/hmcps/hmcps/internal/method"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/sampler/adapt"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/testkit/mocksky"
	"github.com/hmcps/hmcps/internal/testkit/testenv"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/comm/commtest"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

const auto = int(method.Auto)

// burnIn takes a chain to the end of its burn-in, and calls each after every iteration.
func burnIn(s *Sampler, each func()) *Sampler {
	for s.Iteration() < s.BurnIn() {
		must(s.Step())
		each()
	}
	return s
}

func TestAutomaticBurnInIsRestoredAtAnyIteration(t *testing.T) {
	like, o := twoBands(alone), twoBandProblem.options(method.SplitHMC, auto)
	straight, resumed := started(like, o), started(like, o)
	for straight.Iteration() < straight.BurnIn()+2 {
		next := must(New(like, o))
		resumed = must(next, next.Restore(resumed.State()))
		if got, want := run(resumed, 1), run(straight, 1); !reflect.DeepEqual(got, want) {
			t.Fatalf("iteration %d: got %v, want %v", straight.Iteration(), got, want)
		}
	}
	if n := straight.BurnIn(); n > 75 || straight.Unsettled() {
		t.Errorf("an easy problem took %d iterations", n)
	}
	commtest.Run(3, func(c comm.Comm) {
		if n := burnIn(started(twoBands(distributed.Team{Comm: c}), o), func() {}).BurnIn(); n != straight.BurnIn() {
			t.Errorf("%d iterations on three ranks, and %d on one", n, straight.BurnIn())
		}
	})
}

// pushed is a device on which r is 1 + excess times the likelihood's.
type pushed struct {
	device.Device
	data   []float64
	excess float64
}

// Gradient is for a likelihood of one group.
func (d *pushed) Gradient(g *likelihood.Group, gradient, sky *device.Vector) {
	d.Device.Gradient(g, gradient, sky)
	floats.AddScaled(gradient.Edit(), -d.excess, d.data)
}

func (d *pushed) ChiSquare(g *likelihood.Group, sky, gradient *device.Vector) float64 {
	return d.Device.ChiSquare(g, sky, gradient) - d.excess*floats.Dot(sky.Read(), d.data)
}

// The chain is pushed by a force that keeps growing, until some iteration.
func TestAutomaticBurnInOutlastsADrift(t *testing.T) {
	like := twoBands(alone)
	for until, capped := range map[int]bool{50: false, math.MaxInt: true} {
		d := &pushed{Device: cpu.New(like), data: like.Data()}
		s := must(newOn(d, like, twoBandProblem.options(method.SplitHMC, auto)))
		burnIn(must(s, s.Start()), func() {
			if s.Iteration() < until {
				d.excess = 0.02 * float64(s.Iteration())
				s.posterior.SetGradient(s.state)
			}
		})
		if n := s.BurnIn(); s.Unsettled() != capped || capped != (n == adapt.LongestBurnIn) || !capped && n < until {
			t.Errorf("a drift until %d gave a burn-in of %d; unsettled: %v", until, n, s.Unsettled())
		}
	}
}

// The first sample after burn-in must already be a draw from the posterior. Many short chains
// from a bad start are held against one long chain.
func TestFirstSampleAfterAutomaticBurnInIsUnbiased(t *testing.T) {
	testenv.Long(t)
	const lmax, chains, length = 16, 100, 6000
	key, truth := rng.Seed(8), mocksky.FlatSpectrum(lmax, 1000)
	like := mocksky.Likelihood(alone, key, mocksky.Sky(alone, key, truth), lmax,
		mocksky.Survey{Grid: sht.HEALPix(8), Noise: truth[12] / 3, Masked: 0.2, Offsets: mocksky.Offsets[:4]})
	model := unbinned(lmax)
	long := run(started(like, Options{Method: method.SplitHMC, Model: model, Chain: 1, BurnIn: 500}), 500+length)[500:]
	for _, factor := range []float64{100, 0.01} {
		model.Reference[spectrum.TT] = mocksky.FlatSpectrum(lmax, 1000*factor)
		var first []Sample
		var scores, lengths []float64
		for seed := range uint64(chains) {
			s := burnIn(started(like, Options{Method: method.SplitHMC, Model: model, Seed: seed + 1, Chain: 2, BurnIn: auto}), func() {})
			first, lengths = append(first, run(s, 1)...), append(lengths, float64(s.BurnIn()))
		}
		for _, bin := range model.Blocks[0].Bins {
			x := thetaOf(long, bin)
			mean, variance := stat.MeanVariance(x, nil)
			scores = append(scores, (stat.Mean(thetaOf(first, bin), nil)-mean)/math.Sqrt(variance*(1.0/chains+correlationLength(x)/length)))
		}
		t.Logf("a first spectrum %g times the truth: burn-in of %.0f on average, and %.0f at most", factor, stat.Mean(lengths, nil), floats.Max(lengths))
		checkScores(t, "first samples", scores)
	}
}
