package sampler

import (
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/method"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/testkit/cudatest"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/comm/commtest"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// relativeDistance takes each value by its own size, but none as less than a millionth of the largest.
func relativeDistance(got, want []float64) (largest float64) {
	least := 1e-6 * floats.Norm(want, math.Inf(1))
	for i, x := range want {
		if got[i] != x {
			largest = max(largest, math.Abs(got[i]-x)/max(math.Abs(x), least))
		}
	}
	return largest
}

// The chain starts on the GPU, goes to the CPU in burn-in, and comes back for its samples.
func TestAChainOnTheGPUIsTheCPUsToRounding(t *testing.T) {
	const burnIn, leg, tolerance = 10, 4, 1e-6
	cudatest.Driver(t)
	eachProblem(t, func(t *testing.T, p problem, name string) {
		if name != method.SplitHMC {
			return
		}
		like, onCPU := p.like(alone), p.options(name, burnIn)
		onGPU := onCPU
		onGPU.Device = device.CUDA
		resumed := func(from *Sampler, o Options) *Sampler {
			s := must(New(like, o))
			return must(s, s.Restore(from.State()))
		}
		first := started(like, onGPU)
		got := run(first, leg)
		second := resumed(first, onCPU)
		got = append(got, run(second, leg)...)
		third := resumed(second, onGPU)
		got = append(got, run(third, leg)...)

		plain, worst := started(like, onCPU), 0.0
		for i, want := range run(plain, len(got)) {
			worst = max(worst, relativeDistance(flatten(got[i]), flatten(want)), math.Abs(got[i].Gradients/want.Gradients-1))
		}
		worst = max(worst, floats.Distance(third.Sky(), plain.Sky(), 2)/floats.Norm(plain.Sky(), 2))
		if t.Logf("the chains differ by %.1e", worst); !(worst < tolerance) {
			t.Error("that is more than rounding")
		}
		if again := resumed(third, onGPU); !reflect.DeepEqual(run(again, 1), run(third, 1)) || !reflect.DeepEqual(again.Hanson(), third.Hanson()) {
			t.Error("a resumed chain does not repeat bit for bit")
		}
	})
}

// Some problems have fields of noise after the sky's. The sum starts from what a checkpoint would give it.
func TestTheSkyIsSummedOnTheCPUAndTheGPU(t *testing.T) {
	for _, on := range []string{device.CPU, device.CUDA} {
		t.Run(on, func(t *testing.T) {
			if on == device.CUDA {
				cudatest.Driver(t)
			}
			eachProblem(t, func(t *testing.T, p problem, name string) {
				if name != method.SplitHMC {
					return
				}
				o := p.options(name, 0)
				o.Device = on
				s := must(New(p.like(alone), o))
				floats.AddConst(1, s.SkySum())
				want := slices.Clone(s.SkySum())
				for k := range 3 {
					sky := s.state.Sky.Edit()
					rng.Seed(1).Normals(k, sky)
					floats.Add(want, sky[:len(s.Sky())])
					s.AddSky()
				}
				if !slices.Equal(s.SkySum(), want) {
					t.Error("the sum is wrong")
				}
			})
		})
	}
}

func TestWhatAGPUCannotRunIsNamed(t *testing.T) {
	cudatest.Driver(t)
	refuses := func(team distributed.Team, methodName, name, want string) {
		o := twoBandProblem.options(methodName, 1)
		o.Device = name
		if _, err := New(twoBands(team), o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("the error is %v, and lacks %q", err, want)
		}
	}
	refuses(alone, method.Gibbs, device.CUDA, "gibbs stays on the host")
	refuses(alone, method.SplitHMC, "gpu", "must be cpu or cuda")
	commtest.Run(2, func(c comm.Comm) { refuses(distributed.Team{Comm: c}, method.SplitHMC, device.CUDA, "has one rank") })
}
