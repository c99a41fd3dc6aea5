package adapt

import (
	"math"

	"github.com/hmcps/hmcps/internal/spectrum"
)

const (
	// mostOverRelaxation bounds the anticorrelation of the draw given the sky. Nearer
	// to 1, the distance from the centre would take too long to change.
	mostOverRelaxation = 0.8
	// widestLogarithm caps the width of ln D where noise hides the bandpower. A flat prior gives about that.
	widestLogarithm = 1.3
	// priorReach is how far above an inverse-gamma prior's mode a noisy first guess may lie.
	priorReach = 10
)

// bandpowerTuning treats each diagonal coordinate of a block as a temperature bandpower of its own.
type bandpowerTuning struct {
	slot
	bandpowers *spectrum.Bandpowers
}

func (bandpowerTuning) effort() float64  { return effort }
func (bandpowerTuning) suitsPatch() bool { return true }

func (bandpowerTuning) slowRescaleNote() string {
	return "The mask or the uneven noise ties neighbouring multipoles together where noise dominates, " +
		"so their move needs many short steps. Wider bins (model.bins) would make it faster."
}

// eachRow visits every row of every bin.
func (b bandpowerTuning) eachRow(visit func(c *spectrum.Cell, i int)) {
	cells := b.bandpowers.Cells()
	for n := range cells {
		for i := range cells[n].Rows {
			visit(&cells[n], i)
		}
	}
}

// fit leaves the fields uncorrelated.
func (b bandpowerTuning) fit(theta []float64, guess [][]float64) {
	b.eachRow(func(c *spectrum.Cell, i int) {
		f, signal := c.Rows[i], 0.0
		for l := c.Bin.Lo; l <= c.Bin.Hi; l++ {
			signal += spectrum.Modes(l) * b.inverseNoise[f][l] * max(0, guess[f][l])
		}
		response := max(b.plainBin(c).response(i), spectrum.LeastInverseNoise/spectrum.DlFactor(c.Bin.Hi))
		// Where noise dominates, the posterior reaches up to the noise's own scatter.
		bandpower := max(signal, math.Sqrt(2*float64(c.Bin.Modes())*b.skyFraction[f])) / response
		prior := c.Block.Prior
		scale, shape := prior.Scale[c.Block.Fields[i]], -prior.Power-float64(len(c.Rows))
		if scale > 0 && shape > 0 {
			bandpower = min(bandpower, max(signal/response, priorReach*scale/shape))
		}
		theta[c.Index(i, i)] = math.Log(max(bandpower, scale/c.Block.Shape(c.Bin, i)))
	})
}

func (b bandpowerTuning) scales() []Scale {
	scales, cells := make([]Scale, b.bandpowers.Len()), b.bandpowers.Cells()
	for n := range cells {
		b.plainBin(&cells[n]).setScales(scales)
	}
	return scales
}

// setScales takes the usual estimates (Taylor, Ashdown and Hobson 2008, equation 29). With
// s = D / (D + N), the information is n f_sky s_i^2 / 2 on theta_i, and n f_sky s_i s_j d_j / d_i on L_ij.
func (b bin) setScales(scales []Scale) {
	n, ratios := float64(b.Bin.Modes()), make([]float64, len(b.axes))
	for i, row := range b.axes {
		ratios[i] = b.signalToNoise(i)
		information := func(j int, seen float64) float64 {
			return n * seen * ratios[i] / (seen + ratios[i]) * ratios[j] / (seen + ratios[j])
		}
		own := Scale{
			Marginal: information(i, row.seen) / 2, WholeSky: information(i, 1) / 2, Conditional: n / 2,
			Prior:     row.priorScale / b.variance(i),
			Logarithm: true, Name: b.Block.Name(i, i), Bin: b.Bin, SignalToNoise: ratios[i],
		}
		own.Width = 1 / math.Sqrt(1+own.Marginal)
		own.Drop = 2 * min(widestLogarithm, 1/math.Sqrt(own.Marginal))
		scales[b.Index(i, i)] = own
		for j, column := range b.axes[:i] {
			ratio, seen := b.variance(j)/b.variance(i), min(row.seen, column.seen)
			cross := Scale{
				Marginal: information(j, seen) * ratio, WholeSky: information(j, 1) * ratio,
				Conditional: n * ratio * math.Exp(own.Drop), // at its stiffest
				Prior:       2 * column.priorScale / b.variance(i),
			}
			cross.Width = 1 / math.Sqrt(cross.Marginal+cross.Prior+ratio)
			scales[b.Index(i, j)] = cross
		}
	}
}

// correlations cancels the correlation between iterations that the free modes cause.
// With a variance ratio v, the posterior of theta is (1 - v)^-2 times wider in variance than its conditional.
func (b bandpowerTuning) correlations() []float64 {
	var ratios [][]float64
	for _, table := range b.VarianceRatio {
		ratios = append(ratios, smooth(table))
	}
	correlations := make([]float64, b.bandpowers.Len())
	b.eachRow(func(c *spectrum.Cell, i int) {
		fixed := func(j int) float64 { return max(0, 1-ratios[c.Rows[j]][(c.Bin.Lo+c.Bin.Hi)/2]) }
		for j := range i + 1 {
			correlations[c.Index(i, j)] = -min(mostOverRelaxation, 1/(fixed(i)*fixed(j))-1)
		}
	})
	return correlations
}
