package cuda

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/device/cuda/driver"
	"github.com/hmcps/hmcps/internal/testkit/cudatest"
	"github.com/hmcps/hmcps/internal/testkit/testenv"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
)

// These tests break an emulated card, or its kernels.

func wantError(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) || strings.Contains(err.Error(), "\n") {
		t.Errorf("the error is %v, and should be one line with %q", err, text)
	}
}

func failureOf(d *Device, w work) (err error) {
	defer device.Catch(&err)
	w(device.NewSpace(d, d.like))
	return nil
}

func kernelFiles(t *testing.T) fs.FS {
	return os.DirFS(filepath.Join(testenv.Root(t), "internal/device/cuda/kernels"))
}

func TestTheEmulationCatchesTheLossOfAnyBarrier(t *testing.T) {
	library, found := cudatest.Emulation(t, "checked"), 0
	scalar := observe(130, 4, band{stokes: sht.Temperature, templates: 1})
	coupled := observe(20, 4, fullMatrix)
	for _, name := range must(fs.Glob(kernelFiles(t), "*.cuh")) {
		for i, line := range strings.Split(string(must(fs.ReadFile(kernelFiles(t), name))), "\n") {
			if !strings.Contains(line, "__sync") {
				continue
			}
			found++
			place := fmt.Sprint(name, ":", i+1)
			t.Run(place, func(t *testing.T) {
				card, tuning := must(emulated(t, library, "WITHOUT_BARRIER", place)), with(true, 2)
				tuning.sharedBytes = 0 // so that a block takes several sequences in turn
				for _, like := range []*likelihood.Likelihood{coupled, scalar} {
					d := tuned(card, like, tuning)
					if err := failureOf(d, product(d.full)); err != nil {
						wantError(t, err, ", in thread ")
						return
					} else if disagreement(d, product(d.full)) > 1e-6 {
						return
					}
				}
				t.Error("all seems well")
			})
		}
	}
	if found < 10 {
		t.Errorf("only %d barriers were found", found)
	}
}

func TestTheEmulationCatchesAWrongIndex(t *testing.T) {
	cudatest.Driver(t)
	dir := t.TempDir()
	if err := os.CopyFS(dir, kernelFiles(t)); err != nil {
		t.Fatal(err)
	}
	for _, edit := range [][3]string{
		{"vectors.cuh", "if (i >= a.count) return;", "if (i > a.count) return;"},                            // past the end of a vector
		{"legendre.cuh", "steps = shared + warp * 32;", "steps = shared + warp * (FIELDS == 2 ? 33 : 32);"}, // past the end of shared memory
		{"rings.cuh", "(2 * side * length + i) * LANES", "(side * length + i) * LANES"},                     // within bounds
		{"meridians.cuh", "(threadIdx.x + 1) * n - 1", "n - 1 + 0 * threadIdx.x"},                           // two threads write one point
		{"rings.cuh", "w.tables[f * (f + 3) / 2] + first;", "w.tables[f * (f + 3) / 2] + r.weights;"},       // only the values tell
	} {
		path := filepath.Join(dir, edit[0])
		source := string(must(os.ReadFile(path)))
		if strings.Count(source, edit[1]) != 1 {
			t.Fatalf("%s does not have %q once", edit[0], edit[1])
		}
		if err := os.WriteFile(path, []byte(strings.Replace(source, edit[1], edit[2], 1)), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	library := cudatest.Emulation(t, "checked", dir)
	broken := func(b band, meridians bool) *Device {
		return tuned(must(emulated(t, library)), observe(12, 4, b), with(meridians, 1))
	}
	d := broken(temperature, false)
	wantError(t, failureOf(d, sums(d.like)), "out of bounds, in thread 169 of block (0, 0) of accumulate")
	d = broken(band{stokes: sht.Polarisation}, false)
	wantError(t, failureOf(d, product(d.full)), "out of bounds, in thread 125 of block (0, 0) of project_2_1")
	d = broken(temperature, true)
	wantError(t, failureOf(d, product(d.full)), "two threads race for a word, in thread 1 of block (0, 0) of from_nodes")
	d = broken(temperature, false)
	if difference := disagreement(d, slack(d.full)); difference < 0.1 {
		t.Errorf("the slack differs from the CPU's by only %.1e", difference)
	}
	wantError(t, broken(temperature, false).Prepare(), "the operator on GPU 0 (emulated on the CPU) differs from the CPU's by")
}

func TestAnEmulatedCardThatCannotServeSaysWhy(t *testing.T) {
	library := cudatest.Emulation(t, "plain")
	for _, c := range [][3]string{
		{"CARDS", "0", "no GPU is visible"},
		{"CAPABILITY", "61", "has compute capability 6.1, and 7.0 or later is needed"},
		{"DRIVER", "11040", "release 525 or later is needed (this one is for CUDA 11.4)"},
	} {
		t.Run(c[0], func(t *testing.T) {
			_, err := emulated(t, library, c[0], c[1])
			wantError(t, err, c[2])
		})
	}
	t.Run("memory", func(t *testing.T) {
		card := must(emulated(t, library, "MEMORY", "100000"))
		d := must(New(card, observe(40, 4, temperature)))
		if wantError(t, d.Prepare(), "lower model.lmax"); must(card.Memory()).Held != 0 {
			t.Error("memory was allocated before the refusal")
		}
		wantError(t, failureOf(d, product(d.full)), "has no memory for")
	})
	t.Run("in mid-run", func(t *testing.T) {
		d := must(New(must(emulated(t, library, "LAUNCHES", "30")), observe(12, 4, temperature)))
		if err := d.Prepare(); err != nil {
			t.Fatal(err)
		}
		wantError(t, failureOf(d, trajectory(d.like, d.full)), "GPU 0 (emulated on the CPU) failed: unspecified launch failure (CUDA error 719)")
	})
}

func TestAFullEmulatedCardFreesWhatCannotBeReached(t *testing.T) {
	const bytes = 1 << 20
	library := cudatest.Emulation(t, "plain")
	before := must(must(emulated(t, library)).Memory())
	card := must(emulated(t, library, "MEMORY", fmt.Sprint(before.Total-before.Free+2*bytes)))
	kept := must(card.Allocate(bytes))
	for range 3 {
		if b, err := card.Allocate(bytes); err != nil || b.Address == kept.Address {
			t.Fatalf("the buffer is %v beside %v, with the error %v", b, kept, err)
		}
	}
}

func TestEmulatedCardsAreDealtToRanksInTurn(t *testing.T) {
	library := cudatest.Emulation(t, "plain")
	t.Setenv("HMCPS_EMULATED_CARDS", "3")
	for rank, want := range []int{0, 1, 2, 0} {
		if card := must(driver.Open(library, rank, ptx)); card.Index != want || card.Count != 3 {
			t.Errorf("rank %d has GPU %d of %d", rank, card.Index, card.Count)
		}
	}
}

func TestAnEmulatedCardWithLittleSharedMemoryWorks(t *testing.T) {
	card := must(emulated(t, cudatest.Emulation(t, "plain"), "SHARED_BYTES", "10240"))
	d := must(New(card, observe(300, 4, temperature)))
	if agree(t, "the product", d, 1e-11, product(d.full)); d.scratch[forPoints].Bytes == 0 {
		t.Error("the rings fitted in shared memory")
	}
}

func TestAMissingDriverIsNamed(t *testing.T) {
	_, err := driver.Open("libnosuchdriver.so.1", 0, ptx)
	wantError(t, err, "NVIDIA's driver was not found (")
	if runtime.GOOS == "linux" {
		_, err = driver.Open("libm.so.6", 0, ptx)
		wantError(t, err, "NVIDIA's driver is too old: release 525 or later is needed (it lacks cuInit)")
	}
}
