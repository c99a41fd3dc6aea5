package chisquare

import (
	"testing"

	"github.com/hmcps/hmcps/internal/spectrum"
)

func TestALargeBlockNearZeroIsAllowedItsDeficit(t *testing.T) {
	deficit := func(others int, signalToNoise float64) float64 {
		f := Field{Fsky: 0.35}
		for lo := 1; lo < 128; lo += 16 {
			f.Bandpowers = append(f.Bandpowers, Bandpower{Bin: spectrum.Bin{Lo: max(lo, 2), Hi: lo + 15}, SignalToNoise: signalToNoise, Others: others})
		}
		return priorDeficit(128, f)(0, 128)
	}
	if faint, alone, bright := deficit(5, 0.1), deficit(0, 0.1), deficit(5, 10); faint < 1.5*alone || bright != 0 {
		t.Errorf("a faint block is allowed %.0f, one field %.0f, and a bright block %.0f", faint, alone, bright)
	}
}
