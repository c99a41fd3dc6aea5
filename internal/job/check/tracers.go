package check

import (
	"fmt"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/spectrum"
)

// describeTracers gives the noise of each tracer as D_l, where its sky is seen.
func describeTracers(out *strings.Builder, in *observation.Inputs) {
	if in.Model.Tracers == nil {
		return
	}
	lmax := in.Model.Lmax
	shown := slices.Compact([]int{max(lmax/8, spectrum.Lmin), max(lmax/2, spectrum.Lmin), lmax})
	fmt.Fprintf(out, "\nNoise of the named fields as D_l, where they are seen:\n%26s %7s", "", "f_sky")
	for _, l := range shown {
		fmt.Fprintf(out, " %10s", fmt.Sprint("l = ", l))
	}
	for _, t := range in.Model.Tracers {
		f := t.Fields()[0]
		seen := in.Bands[widestBand(in, f)].FSky
		fmt.Fprintf(out, "\n%26s %7.3f", t.Name, seen)
		for _, l := range shown {
			fmt.Fprintf(out, " %10.3g", seen*spectrum.DlFactor(l)/in.InverseNoise[f.Auto()][l])
		}
	}
	fmt.Fprintln(out)
}

// widestBand returns the band that sees most of a field.
func widestBand(in *observation.Inputs, f spectrum.Field) (widest int) {
	most := 0.0
	for i, info := range in.Bands {
		if seen := info.FSkyOf(f.Kind().Part()); in.Model.BandSees(i, f.Component()) && seen > most {
			widest, most = i, seen
		}
	}
	return widest
}
