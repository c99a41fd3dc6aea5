package sampler

import (
	"fmt"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/device/cpu"
	"github.com/hmcps/hmcps/internal/device/cuda"
	"github.com/hmcps/hmcps/internal/method"
	"github.com/hmcps/hmcps/pkg/likelihood"
)

// CheckDevice refuses a name that is no device's, and a method that the device cannot carry out.
func CheckDevice(name, methodName string) error {
	switch {
	case name != "" && name != device.CPU && name != device.CUDA:
		return fmt.Errorf("--device must be %s or %s, not %q", device.CPU, device.CUDA, name)
	case name == device.CUDA && methodName != method.SplitHMC:
		return fmt.Errorf("%s stays on the host, so it needs --device cpu; for a GPU, set sampler.method to %s", methodName, method.SplitHMC)
	}
	return nil
}

// New allocates a chain. Start or Restore comes next. On a GPU it first checks the card's memory and its arithmetic.
func New(like *likelihood.Likelihood, o Options) (*Sampler, error) {
	if err := CheckDevice(o.Device, o.Method); err != nil {
		return nil, err
	}
	if o.Device != device.CUDA {
		return newOn(cpu.New(like), like, o)
	}
	card, err := cuda.For(like)
	if err != nil {
		return nil, err
	}
	s, err := newOn(card, like, o)
	if err == nil {
		err = card.Prepare()
	}
	if err != nil {
		return nil, err
	}
	return s, nil
}
