package check

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/spectrum"
)

// Swamped returns a warning if multipoles that the data do not constrain would make up most of the sampled and rms maps of the CMB.
// Under the noise, a bandpower of n modes is sampled at about sqrt(2 / n) N_l, and the beam makes N_l soar.
func Swamped(in *observation.Inputs) (warnings []string) {
	const faint = 0.1 // S/N at which the data end
	o := in.Config.Output
	top := min(cmp.Or(o.MapsLmax, in.Model.Lmax), in.Model.Lmax)
	if maps := in.Model.MapsOf(""); maps == 0 || !o.Maps && o.RealizationsEvery == 0 {
		return nil
	}
	f := in.Model.MapsOf("").First()
	cl, _ := in.ExpectedCl(f)
	t, end := in.InverseNoise[spectrum.Auto(f)], 0
	for l := spectrum.Lmin; l <= top; l++ {
		if cl(l)*t[l] > faint {
			end = l
		}
	}
	var sky, unconstrained float64
	for l := spectrum.Lmin; l <= end; l++ {
		sky += spectrum.Modes(l) * cl(l)
	}
	for _, block := range in.Model.Blocks {
		for _, bin := range block.Bins {
			for l := max(bin.Lo, end+1); l <= min(bin.Hi, top) && slices.Contains(block.Names(), spectrum.Auto(f)); l++ {
				unconstrained += spectrum.Modes(l) * math.Sqrt(2/float64(bin.Modes())) / max(t[l], spectrum.LeastInverseNoise)
			}
		}
	}
	if end == 0 || unconstrained < sky {
		return nil
	}
	return []string{fmt.Sprintf("the data say almost nothing of the sky above l = %d, so its samples there are as loud as the noise allows, and "+
		"will swamp the maps of the sky. The spectra are not affected. To cut the maps there, set output.maps_lmax to %[1]d", end)}
}
