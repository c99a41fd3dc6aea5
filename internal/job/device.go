package job

import (
	"errors"
	"fmt"

	"github.com/hmcps/hmcps/internal/device"
	"github.com/hmcps/hmcps/internal/device/cuda"
	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/method"
	"github.com/hmcps/hmcps/internal/sampler"
	"github.com/hmcps/hmcps/internal/words"
)

// CheckDevice refuses a value of --device that cannot run a configuration. It starts this rank's GPU, if one is asked for.
func CheckDevice(name string, c *config.Config) error {
	err := refusal(name, c)
	if err == nil && name == device.CUDA {
		_, err = cuda.Card()
	}
	if err != nil {
		return config.Errorf("%v", err)
	}
	return nil
}

// refusal names what a device cannot run.
func refusal(name string, c *config.Config) error {
	if err := sampler.CheckDevice(name, c.Sampler.Method); err != nil || name != device.CUDA {
		return err
	}
	for _, b := range c.Data {
		for _, noise := range []config.Noise{b.Noise, b.Polarization.Noise} {
			if matrix, _ := noise.Matrix(); matrix.Given() {
				return fmt.Errorf("%s: %w", matrix.Key, cuda.ErrDense)
			}
		}
	}
	return nil
}

// openDevice is CheckDevice for a job whose chains are laid out. It adds the device to the notes. It is collective.
func (j *job) openDevice() error {
	var err error
	if ranks, chains := j.world.Comm.Size(), len(j.chains()); j.Device == device.CUDA && ranks > chains {
		err = config.Errorf("a chain on a GPU has one rank, and there are %d for %s: start fewer ranks, or set sampler.chains to auto",
			ranks, words.Count(chains, "chain"))
	} else {
		err = CheckDevice(j.Device, j.cfg)
	}
	if err = config.Agree(j.world.Comm, err); err != nil {
		return err
	}
	if j.Device != device.CUDA {
		if cuda.Present() && refusal(device.CUDA, j.cfg) == nil {
			j.notes = append(j.notes, "note: a GPU stands unused; --device cuda would run "+method.SplitHMC+" on it")
		}
		return nil
	}
	card, err := cuda.Card()
	if err == nil {
		j.notes = append(j.notes, fmt.Sprintf("the first rank uses %v, of %d visible", card, card.Count))
	}
	return err
}

// explainFailure says what a failure of the device has cost. It must be deferred, before device.Catch is.
func explainFailure(err *error) {
	if errors.As(*err, new(device.Failure)) {
		*err = fmt.Errorf("%w; the last checkpoint is intact, and the same command goes on from it, on either device", *err)
	}
}
