package noise

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/templatefit"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// SubtractTemplates takes the best fit of an observation's templates from its
// data, and returns their amplitudes.
func SubtractTemplates(c comm.Comm, o likelihood.Observation) ([]float64, error) {
	fit, err := templatefit.NewSet(c, o.Rings, o.Fields, o.Templates).NewFit(templatefit.PixelWeights(o.Fields, o.Weights))
	if err != nil {
		return nil, err
	}
	amplitudes := fit.Amplitudes(templatefit.Stored(o.Fields, o.Data))
	AddTemplates(c, o, -1, amplitudes)
	return amplitudes, nil
}

// AddTemplates adds factor times the templates, at these amplitudes, to the data.
func AddTemplates(c comm.Comm, o likelihood.Observation, factor float64, amplitudes []float64) {
	combination := templatefit.NewSet(c, o.Rings, o.Fields, o.Templates).Combination(amplitudes)
	parallel.Spans(o.Rings.Len(), func(lo, hi int) {
		combination.Visit(o.Rings.Within(lo, hi), o.Fields.Count(), func(ring distributed.LocalRing, values []float64) { addRing(o, ring, factor, values) })
	})
}

// addRing adds factor times one ring's values to the data.
func addRing(o likelihood.Observation, ring distributed.LocalRing, factor float64, values []float64) {
	for i, field := range o.Fields.List() {
		floats.AddScaled(ring.Of(o.Data[field]), factor, templatefit.Stokes(values, ring, i))
	}
}

// highestMeasured returns the band limit of a pseudo-spectrum: well above lmax,
// but no higher than the pixels resolve, unless lmax is.
func highestMeasured(rings *distributed.Rings, lmax int) int {
	return max(min(3*nsideOf(rings)-1, lmax+max(lmax/2, 32)), lmax)
}

func nsideOf(rings *distributed.Rings) int { return (len(rings.Grid()) + 1) / 4 }

// pseudoModes returns a_lm = A Y^T x up to top, with A the area of a pixel.
func pseudoModes(team distributed.Team, rings *distributed.Rings, part sht.Fields, top int, x templatefit.Map) (layout *sht.Layout, byField spectrum.ByMap) {
	transform := distributed.NewTransformOf(team, rings, top, part)
	layout = transform.Layout()
	alm := make([]float64, part.Count()*layout.Len())
	transform.AdjointRings(alm, x)
	floats.Scale(rings.Grid()[0].Area, alm)
	for i, field := range part.List() {
		byField[field] = alm[i*layout.Len():][:layout.Len()]
	}
	return layout, byField
}

// sumByL returns the sums over m of a_lm b_lm, over all ranks.
func sumByL(c comm.Comm, layout *sht.Layout, a, b []float64) []float64 {
	sums := make([]float64, layout.Lmax()+1)
	layout.SumByL(sums, a, b)
	c.Sum(sums)
	return sums
}

// pseudoPower returns the sums over m of the squares of pseudoModes.
func pseudoPower(team distributed.Team, rings *distributed.Rings, part sht.Fields, top int, x templatefit.Map) (sums spectrum.ByMap) {
	layout, alm := pseudoModes(team, rings, part, top, x)
	for _, field := range part.List() {
		sums[field] = sumByL(team.Comm, layout, alm[field], alm[field])
	}
	return sums
}

// integralOfSquare returns A sum x^2 for each field of a part. It is the sum of
// a_lm^2 over as many modes as there are pixels. E and B share it evenly.
func integralOfSquare(c comm.Comm, o likelihood.Observation, part sht.Fields) float64 {
	sum := []float64{0}
	for _, field := range part.List() {
		sum[0] += floats.Dot(o.Data[field], o.Data[field])
	}
	c.Sum(sum)
	return sum[0] * o.Rings.Grid()[0].Area / float64(part.Count())
}

// modesIn counts the a_lm from l = lo to hi.
func modesIn(lo, hi int) float64 { return float64((hi+1)*(hi+1) - lo*lo) }

// binWidth is that of a bin of a measured spectrum, over its first l.
const binWidth = 1.0 / 8

// ranges returns bins from l = 2 to top that widen with l, one of which starts just above lmax.
func ranges(top, lmax int, skyFraction, relativeWidth float64) (bins []spectrum.Bin) {
	narrowest := int(math.Ceil(3 / math.Sqrt(skyFraction))) // the mask couples closer multipoles
	for lo := spectrum.Lmin; lo <= top; {
		end := top
		if lo <= lmax {
			end = min(lmax, top)
		}
		width := max(narrowest, int(float64(lo)*relativeWidth))
		hi := lo + width - 1
		if hi+width/2 >= end {
			hi = end
		}
		bins, lo = append(bins, spectrum.Bin{Lo: lo, Hi: hi}), hi+1
	}
	return bins
}

// binned averages sums over m. The errors are those of a Gaussian field of the expected
// spectrum, seen on a share of the sky.
func binned(sums []float64, lmax int, skyFraction float64, expected func(l int) float64) (bins []Bin) {
	for _, bin := range ranges(len(sums)-1, lmax, skyFraction, binWidth) {
		variance := 0.0
		for l := bin.Lo; l <= bin.Hi; l++ {
			variance += 2 * float64(2*l+1) * expected(l) * expected(l) / skyFraction
		}
		modes := modesIn(bin.Lo, bin.Hi)
		bins = append(bins, Bin{Lo: bin.Lo, Hi: bin.Hi, Value: floats.Sum(sums[bin.Lo:bin.Hi+1]) / modes, Error: math.Sqrt(variance) / modes})
	}
	return bins
}
