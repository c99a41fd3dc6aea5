package export

import (
	"fmt"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/internal/store/fits"
	"github.com/hmcps/hmcps/pkg/sht"
)

// writeCommander writes sigma_l, scaled like D_l, as Commander's Blackwell-Rao
// code reads it: an image with axes l, spectrum, chain and sample, whose plane
// before the first sample holds the length of each chain. With polarisation there
// are six spectra, the upper triangle by rows, and those of an absent field are zero.
func writeCommander(w *fits.Writer, run *chain.Run) {
	names := []spectrum.Name{spectrum.TT, spectrum.TE, spectrum.TB, spectrum.EE, spectrum.EB, spectrum.BB}
	if run.Manifest.Model.MapsOf("") == sht.Temperature {
		names = names[:1]
	}
	chains := slices.DeleteFunc(slices.Clone(run.Chains), func(c chain.Chain) bool { return len(c.Samples) == 0 })
	width, longest := run.Manifest.Model.Lmax+1, 0
	for _, c := range chains {
		longest = max(longest, len(c.Samples))
	}
	plane := width * len(names)
	image := make([]float32, plane*len(chains)*(longest+1))
	for k, c := range chains {
		image[k*plane] = float32(len(c.Samples))
		for i, s := range c.Samples {
			for n, name := range names {
				row := image[((i+1)*len(chains)+k)*plane+n*width:]
				for l, sigma := range s.Sigma[name] {
					row[l] = float32(spectrum.DlFactor(l) * sigma)
				}
			}
		}
	}
	_ = w.WriteImage([]int{width, len(names), len(chains), longest + 1}, image)
	_ = w.SetKey("LMAX", width-1, "highest multipole")
	_ = w.SetKey("NUMSAMP", longest, "samples in the longest chain")
	_ = w.SetKey("NUMCHAIN", len(chains), "chains")
	_ = w.SetKey("NUMSPEC", len(names), "spectra: "+strings.Trim(fmt.Sprint(names), "[]"))
}
