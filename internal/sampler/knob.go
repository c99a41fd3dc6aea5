package sampler

import (
	"os"
	"strconv"
)

func knob(name string, value float64) float64 {
	if x, err := strconv.ParseFloat(os.Getenv("KNOB_"+name), 64); err == nil {
		return x
	}
	return value
}
