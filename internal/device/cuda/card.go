package cuda

import (
	"cmp"
	_ "embed"
	"os"
	"path/filepath"
	"sync"

	"github.com/hmcps/hmcps/internal/device/cuda/driver"
)

// ptx is the kernels, which the driver compiles for its card. scripts/cuda/ptx.py writes it.
//
//go:embed kernels/all.ptx
var ptx string

// DriverVariable may name a library to load in place of NVIDIA's driver, such as the emulation.
const DriverVariable = "HMCPS_CUDA_DRIVER"

var process struct {
	sync.Mutex
	choice int
	card   *driver.Card
}

// Choose says which of the visible GPUs the process is to have, counting round them again if they are too few. It starts nothing.
func Choose(index int) {
	process.Lock()
	defer process.Unlock()
	process.choice = index
}

// Card returns the process's GPU, which the first call starts.
func Card() (card *driver.Card, err error) {
	process.Lock()
	defer process.Unlock()
	if process.card == nil {
		process.card, err = driver.Open(cmp.Or(os.Getenv(DriverVariable), "libcuda.so.1"), process.choice, ptx)
	}
	return process.card, err
}

// Present reports whether the process seems to have a GPU. It does not load the driver, which takes a second.
func Present() bool {
	if visible, set := os.LookupEnv("CUDA_VISIBLE_DEVICES"); set && (visible == "" || visible == "-1" || visible == "NoDevFiles") {
		return false
	}
	if os.Getenv(DriverVariable) != "" {
		return true
	}
	files, _ := filepath.Glob("/dev/nvidia[0-9]*") // the pattern is sound
	return len(files) > 0
}
