package check

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/input/band"
	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

const (
	// smallSky is the f_sky below which bins are proposed.
	smallSky = 0.3
	// widthOverMedian turns the median multipole of a mask's power into a width of bins. A disc of
	// radius R has half its power below 1.68 / R, and tells apart multipoles that differ by pi / R.
	widthOverMedian = math.Pi / 1.68
	// A bin of p fields should hold spareModes + modesPerField p observed modes. With fewer, a flat
	// prior leaves its posterior a tail that reaches over orders of magnitude.
	spareModes, modesPerField = 8, 4
	// tolerated is the share of that width, and of those modes, from which the user's own bins pass.
	tolerated = 0.6
)

// patch is the sky that the maps of I, or those of Q and U, cover.
type patch struct {
	fraction float64
	width    float64 // the least difference of multipoles that it resolves; zero unless the sky is small
}

// Proposal is a value for model.bins that suits a small sky.
type Proposal struct {
	// Edges has each sampled block under the name of its first spectrum. A block whose bins suit its sky keeps them.
	Edges map[spectrum.Name][]int
	// Value is the same in YAML, for the configuration or for --set.
	Value string
	// Text gives the reason, and the line to paste.
	Text string
}

// ProposeBins returns nil unless some bins are finer than the mask resolves. It is collective, and takes the maps from in.
func ProposeBins(team distributed.Team, in *observation.Inputs) (*Proposal, error) {
	if in.Parametric != nil {
		return nil, nil
	}
	patches, err := measurePatches(team, in)
	if err != nil {
		return nil, err
	}
	return propose(in.Model.Blocks, patches, in.Config), nil
}

// measurePatches takes each field of the CMB and the tracers from the band that sees most of it.
func measurePatches(team distributed.Team, in *observation.Inputs) (map[spectrum.Field]patch, error) {
	patches := map[spectrum.Field]patch{}
	var band *band.Band
	held := -1
	for _, f := range in.Model.Fields() {
		if f.Kind() == sht.B || f.Component() != "" && !in.Model.IsTracer(f) {
			continue
		}
		part, widest := f.Kind().Part(), widestBand(in, f)
		p := patch{fraction: in.Bands[widest].FSkyOf(part)}
		if p.fraction < smallSky {
			if held != widest {
				var err error
				if band, err = in.ReadBand(team.Comm, widest); err != nil {
					return nil, err
				}
				held = widest
			}
			weights := band.Weights.II
			if part != sht.Temperature {
				weights = band.Weights.QQ
			}
			// A disc has 1% of its power above this. Structure finer than the sky's own modes blurs nothing.
			top := min(in.Model.Lmax, int(32/math.Sqrt(p.fraction)))
			p.width = widthOverMedian * medianMultipole(maskPower(team, band.Rings, weights, top))
		}
		for _, m := range part.List() {
			patches[spectrum.FieldIn(f.Component(), m)] = p
		}
	}
	return patches, nil
}

// maskPower returns the sums over m of a_lm^2, up to a factor, for a map that is 1 where there is weight.
func maskPower(team distributed.Team, rings *distributed.Rings, weights []float64, lmax int) []float64 {
	transform := distributed.NewTransform(team, rings, lmax)
	alm, power := make([]float64, transform.Layout().Len()), make([]float64, lmax+1)
	transform.AdjointRings(alm, func(ring distributed.LocalRing, pixels []float64) {
		for i, weight := range ring.Of(weights) {
			if pixels[i] = 0; weight > 0 {
				pixels[i] = 1
			}
		}
	})
	transform.Layout().SumByL(power, alm, alm)
	team.Comm.Sum(power)
	return power
}

// medianMultipole returns the wavenumber below which half the power lies. The modes of l fill the annulus from l to l + 1.
func medianMultipole(power []float64) float64 {
	left, l := floats.Sum(power)/2, 0
	for ; power[l] < left; l++ {
		left -= power[l]
	}
	return math.Sqrt(float64(l*l) + spectrum.Modes(l)*left/power[l])
}

// resolves reports whether a bin of so many fields has a share of the width and of the modes that it needs.
func (p patch) resolves(bin spectrum.Bin, fields int, share float64) bool {
	return float64(bin.Hi-bin.Lo+1) >= math.Round(share*p.width) &&
		p.fraction*float64(bin.Modes()) >= share*float64(spareModes+modesPerField*fields)
}

// bins covers lo to hi with the finest bins that the patch resolves, but like MASTER's no finer than l / 8 or 25.
func (p patch) bins(lo, hi, fields int) (bins []spectrum.Bin) {
	for lo <= hi {
		bin := spectrum.Bin{Lo: lo, Hi: min(hi, lo+max(0, min(lo/8, 25)-1))}
		for bin.Hi < hi && !p.resolves(bin, fields, 1) {
			bin.Hi++
		}
		if !p.resolves(spectrum.Bin{Lo: bin.Hi + 1, Hi: hi}, fields, 1) {
			bin.Hi = hi
		}
		bins, lo = append(bins, bin), bin.Hi+1
	}
	return bins
}

func describe(block spectrum.Block) string {
	if block.OfCMB() {
		return config.List(block.Names())
	}
	return config.List(block.Fields)
}

func propose(blocks []spectrum.Block, patches map[spectrum.Field]patch, cfg *config.Config) *Proposal {
	proposal := &Proposal{Edges: map[spectrum.Name][]int{}}
	var reasons, values, named []string
	var widest []int
	for _, block := range blocks {
		bins, fields := block.Bins, len(block.Fields)
		if _, measured := patches[block.Fields[0]]; len(bins) == 0 || !measured { // a foreground follows model.bins, unless it has its own
			continue
		}
		p := patch{fraction: 1} // the worse of a block's parts
		for _, f := range block.Fields {
			p = patch{min(p.fraction, patches[f].fraction), max(p.width, patches[f].width)}
		}
		lo, hi := bins[0].Lo, bins[len(bins)-1].Hi
		tooFine := func(b spectrum.Bin) bool { return !p.resolves(b, fields, tolerated) }
		changed := p.width > 0 && len(bins) > 1 && slices.ContainsFunc(bins, tooFine)
		if changed {
			bins = p.bins(lo, hi, fields)
			reasons = append(reasons, fmt.Sprintf("  %s: %.2g%% of the sky, in a shape that resolves about %.0f multipoles\n",
				describe(block), 100*p.fraction, p.width))
		}
		var edges []int
		for _, bin := range bins {
			edges = append(edges, bin.Lo)
		}
		edges = append(edges, hi+1)
		name, value := block.Names()[0], "["+config.List(edges)+"]"
		if !changed && !cfg.Model.Bins.Of(block.Names()...).Set() {
			value = "1"
		}
		proposal.Edges[name] = edges
		if values = append(values, value); name.OfCMB() {
			named = append(named, fmt.Sprintf("%v: %s", name, value))
		} else if widest == nil || len(edges) < len(widest) { // the tracers share the default
			widest = edges
		}
	}
	if widest != nil {
		if value := "[" + config.List(widest) + "]"; named == nil {
			values = []string{value}
		} else {
			named = append(named, "default: "+value)
		}
	}
	if reasons == nil {
		return nil
	}
	if proposal.Value = values[0]; len(slices.Compact(values)) > 1 {
		proposal.Value = "{" + strings.Join(named, ", ") + "}"
	}
	remove := ""
	if cfg.Report.Bins.Set() {
		remove = ", and remove report.bins"
	}
	proposal.Text = fmt.Sprintf("some bandpowers are too narrow for so small a sky, and would converge slowly or not at all.\n%s"+
		"Put this line under \"model:\", in place of any bins there%s:\n\n  bins: %s", strings.Join(reasons, ""), remove, proposal.Value)
	return proposal
}
