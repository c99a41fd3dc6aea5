package test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/bench"
	"github.com/hmcps/hmcps/internal/device/cuda"
	"github.com/hmcps/hmcps/internal/testkit/cudatest"
	"github.com/hmcps/hmcps/internal/testkit/testenv"
)

func briefJob(t *testing.T) job { return newJob(t, "sampler.burn_in=10", "sampler.samples=12") }

func (j job) onGPU() job { return j.with("--device", "cuda") }

// emulated gives the job a GPU with settings such as "CARDS=2", whatever the machine has.
func (j job) emulated(settings ...string) job {
	j.env = []string{cuda.DriverVariable + "=" + cudatest.Emulation(j.t, "plain")}
	for _, setting := range settings {
		j.env = append(j.env, "HMCPS_EMULATED_"+setting)
	}
	return j
}

func TestAKilledRunOnTheGPUEndsBitIdentical(t *testing.T) {
	cudatest.Driver(t)
	j := briefJob(t).onGPU()
	for _, goal := range []int{3, 13} {
		p := j.set(forever, "output.checkpoint_every=0s").start(0)
		p.await("progress", func() bool { return j.status(1).Iterations >= goal })
		p.signal(0, syscall.SIGKILL)
		p.wait()
	}
	j = j.samples(j.status(1).Samples + 5)
	wantSame(j.finish(0, "resuming", "the first rank uses GPU 0"), j.twin().finish(0), 1)
}

func TestACheckpointMovesBetweenTheCPUAndTheGPU(t *testing.T) {
	cudatest.Driver(t)
	j := briefJob(t)
	j.samples(4).onGPU().finish(0)
	j.samples(8).finish(0, "resuming at sample 4", "note: a GPU stands unused; --device cuda")
	j.onGPU().finish(0, "resuming at sample 8")
	wantClose(t, j.chain(1), j.twin().finish(0).chain(1), 1e-8)
}

func TestAFailureOfTheGPULosesNoCheckpoint(t *testing.T) {
	j := briefJob(t).onGPU().emulated()
	j.emulated("LAUNCHES=3000").set(forever, "output.checkpoint_every=0s").start(0).
		expect(1, "GPU 0 (emulated on the CPU) failed: unspecified launch failure (CUDA error 719); the last checkpoint is intact")
	if j.status(1).Iterations == 0 {
		t.Fatal("the card failed before the first iteration")
	}
	j = j.samples(j.status(1).Samples + 5)
	wantSame(j.finish(0, "resuming"), j.twin().finish(0), 1)
}

func TestEachRankTakesAGPUForItsChains(t *testing.T) {
	j := briefJob(t).set("sampler.chains=3").onGPU().emulated("CARDS=2")
	wantSame(j.finish(2, "of 2 visible"), j.twin().finish(0), 3)
	j.twin().set("sampler.chains=1").start(2).expect(2, "a chain on a GPU has one rank, and there are 2 for 1 chain")
}

func TestAGPUThatCannotServeGivesOneMessage(t *testing.T) {
	j := briefJob(t).onGPU()
	j.env = []string{cuda.DriverVariable + "=libnosuchdriver.so.1"}
	j.start(0).expect(2, "NVIDIA's driver was not found")
	j.set("sampler.method=gibbs").start(0).expect(2, "gibbs stays on the host, so it needs --device cpu")
	j.with("--device", "gpu").start(0).expect(2, `--device must be cpu or cuda, not "gpu"`)
	if j.has("run.json") {
		t.Error("a refused job wrote to its folder")
	}
	j.emulated("CAPABILITY=60").start(0).expect(2, "has compute capability 6.0, and 7.0 or later is needed")
	j.emulated("MEMORY=1000000").start(0).expect(1, "the chain needs", "lower model.lmax")
}

func TestDenseNoiseIsRefusedOnTheGPU(t *testing.T) {
	jobOf(t, testenv.Shared(t, "cases/tau-dense/config.yaml")).onGPU().start(0).expect(2, "covariance_matrix: a dense noise matrix stays on the host")
}

func TestCheckAndBenchUseTheGPU(t *testing.T) {
	j := briefJob(t).emulated("MEMORY=1000000")
	start(t, 0, j.env, "check", j.config, "--device", "cuda").expect(1, "the chain needs")

	output := start(t, 0, nil, strings.Fields("bench --device cuda --nside 4 --lmax 10 --fields TEB --covariance --bands 2 --iterations 1 --burn-in 1 --duration 0s --json")...).expect(0)
	var result bench.Result
	must(t, json.Unmarshal([]byte(output), &result))
	if c := result.Card; c.Name == "" || !(c.Difference > 0 && c.Difference < 1e-13) || c.Bytes == 0 || c.GradientSeconds == 0 ||
		result.Iteration.Gradients == 0 || result.Iteration.OperatorSeconds != 0 || result.Bands.UnrelatedSeconds == 0 {
		t.Errorf("the result is %+v", result)
	}
}

func TestAnEnsembleOnTheGPUIsTheCPUs(t *testing.T) {
	cudatest.Driver(t)
	config := newJob(t).config
	pulls := func(device string, texts ...string) (values []float64) {
		out := filepath.Join(t.TempDir(), "out")
		start(t, 0, nil, "ensemble", config, "--simulate", "2", "--out", out, "--threads", "1", "--device", device,
			"--set", "sampler.burn_in=4", "--set", "sampler.samples=10", "--set", "sampler.target_ess=0").expect(0, texts...)
		text, err := os.ReadFile(filepath.Join(out, "ensemble.json"))
		must(t, err)
		var found struct {
			Quantities []struct {
				Pull float64 `json:"rms_pull"`
			}
		}
		must(t, json.Unmarshal(text, &found))
		for _, q := range found.Quantities {
			values = append(values, q.Pull)
		}
		return values
	}
	if got, want := pulls("cuda", "run on a GPU"), pulls("cpu"); floats.Sum(want) == 0 || !floats.EqualApprox(got, want, 1e-5) {
		t.Errorf("the pulls are %v, and on the CPU %v", got, want)
	}
}
