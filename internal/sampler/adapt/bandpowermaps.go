package adapt

import (
	"math"

	"github.com/hmcps/hmcps/internal/sampler/moves"
	"github.com/hmcps/hmcps/internal/spectrum"
)

// noiseMatters is the signal-to-noise ratio below which a bandpower joins the
// rescaling move. Above it the draw given the sky does as well, at no cost.
const noiseMatters = 20

// bandpowerGaussianiser fits each theta_i's map to the posterior that it would have on a whole sky
// with even noise, whose data have the power that the reference predicts. It learns through the reference alone.
type bandpowerGaussianiser struct{ bandpowerTuning }

func (b bandpowerTuning) newGaussianiser() Gaussianiser { return &bandpowerGaussianiser{b} }

func (*bandpowerGaussianiser) Observe(*moves.State) {}
func (*bandpowerGaussianiser) Revise()              {}

// wholeSky returns the potential of theta_i with the row's and the column's L
// integrated out. For a signal-to-noise ratio s_l it is the prior's, plus
//
//	sum_l (n_l / 2) [ln(1 + s_l) + (s_l,reference - s_l) / (1 + s_l)],
//
// less the logarithm of the width of each L: sqrt((1 + s_i) (1 + s_j) / d_j) for L_ij.
func (b bin) wholeSky(i int) func(theta float64) float64 {
	row, reference := b.axes[i], b.variance(i)
	response, later := b.response(i)/float64(b.Bin.Modes()), float64(len(b.Rows)-1-i)
	return func(theta float64) float64 {
		bandpower, potential := math.Exp(theta), b.PriorOf(i, theta, row.priorScale)
		for l := b.Bin.Lo; l <= b.Bin.Hi; l++ {
			perBandpower := row.inverseNoise[l] / spectrum.DlFactor(l)
			ratio := bandpower * perBandpower
			potential += spectrum.Modes(l) / 2 * (math.Log1p(ratio) + (reference*perBandpower-ratio)/(1+ratio))
		}
		if len(b.Rows) > 1 {
			potential += (later*theta - (later+float64(i))*math.Log1p(bandpower*response)) / 2
		}
		if b.Block.Prior.Noise != nil {
			potential += float64(len(b.Rows)) * math.Log1p(bandpower*response/row.seen)
		}
		return potential
	}
}

// Coordinates implements Gaussianiser.
func (g *bandpowerGaussianiser) Coordinates() moves.Coordinates {
	var m bandpowerMaps
	var crosses []int
	var turns []*spectrum.Turn
	scales := make([]Scale, g.bandpowers.Len())
	add := func(b bin, whole bool) {
		b.setScales(scales)
		for i := range b.axes {
			k := b.Index(i, i)
			logarithm := g.newLogarithmMap(b, i, scales[k], whole)
			if logarithm == nil {
				continue
			}
			m.logarithms, m.moving = append(m.logarithms, logarithm), append(m.moving, k)
			for j := range i {
				crosses = append(crosses, b.Index(i, j))
				m.regressions = append(m.regressions, b.newRegressionMap(i, j, scales[b.Index(i, j)]))
			}
		}
	}
	for _, cells := range g.bandpowers.Blocks() {
		if !g.joins(cells[0].Rows) {
			for n := range cells {
				add(g.plainBin(&cells[n]), false)
			}
			continue
		}
		bins, turn := g.turnBins(cells)
		for _, b := range bins {
			add(b, true)
		}
		turns = append(turns, turn)
	}
	m.moving = append(m.moving, crosses...)
	return &turned{&m, turns, make([]float64, len(scales))}
}

// newLogarithmMap returns that of row i, or nil if the row need not move. In a bin that moves whole, each does.
func (g *bandpowerGaussianiser) newLogarithmMap(b bin, i int, scale Scale, whole bool) logarithmMap {
	centre := b.reference[b.Index(i, i)]
	switch {
	case b.axes[i].patch:
		return newEvenMap(b.patchCurvature(i), centre, scale.Width)
	case !whole && scale.WholeSky > leastRivalInformation && g.hasRival(b.Rows[i], (b.Bin.Lo+b.Bin.Hi)/2):
		return linearMap{centre - math.Log(scale.WholeSky)/2}
	case whole || scale.SignalToNoise < noiseMatters:
		return newGaussianMap(b.wholeSky(i), centre, 1/math.Sqrt(1+scale.Marginal/b.axes[i].seen))
	}
	return nil
}

// regressionMap gives L_ij, whose width follows the diagonal coordinates. With u = 1 + S/N,
//
//	L_ij = sqrt(u_j / d_j) (centre + width sqrt(u_i) x).
//
// So x is the scaled residual of the regression where field j is well measured,
// and that of an entry of D's Cholesky factor where noise hides it. A field on a patch counts as hidden.
type regressionMap struct {
	row, column                 int     // the coordinates theta_i and theta_j
	rowResponse, columnResponse float64 // their S/N for d = 1
	centre, width               float64
}

func (b bin) newRegressionMap(i, j int, scale Scale) regressionMap {
	n := float64(b.Bin.Modes())
	m := regressionMap{row: b.Index(i, i), column: b.Index(j, j), rowResponse: b.response(i) / n, columnResponse: b.response(j) / n}
	bounded := b.variance(j) / b.variance(i) // L_ij^2 d_j adds to D_ii, which the data bound too
	curvature := scale.WholeSky + scale.Prior + bounded/2
	if b.axes[i].patch {
		m.rowResponse = 0
		curvature = 2*scale.Marginal + spill*b.response(i)*b.variance(j) + scale.Prior + bounded/2
	}
	if b.axes[j].patch {
		m.columnResponse = 0
	}
	outer, inner := m.factors(b.reference)
	m.centre = b.reference[b.Index(i, j)] / outer.value
	m.width = 1 / math.Sqrt(curvature) / (outer.value * inner.value)
	return m
}

// factor is a function of one theta, with the derivative of its logarithm.
type factor struct{ value, logSlope float64 }

// factors returns sqrt(u_j / d_j) and sqrt(u_i).
func (m regressionMap) factors(theta []float64) (outer, inner factor) {
	variance, ratio := math.Exp(theta[m.column]), math.Exp(theta[m.row])*m.rowResponse
	outer = factor{math.Sqrt(1/variance + m.columnResponse), -0.5 / (1 + variance*m.columnResponse)}
	inner = factor{math.Sqrt(1 + ratio), 0.5 * ratio / (1 + ratio)}
	return outer, inner
}

// logarithmMap is a rising map from x to the logarithm theta of a bandpower.
type logarithmMap interface {
	// at returns theta, ln dtheta/dx, and the derivative of that in x.
	at(x float64) (theta, logSlope, bend float64)
	inverse(theta float64) float64
}

// bandpowerMaps is moves.Coordinates for bandpowers. x holds the logarithms, and then the regressions.
type bandpowerMaps struct {
	moving      []int
	logarithms  []logarithmMap
	regressions []regressionMap
}

func (m *bandpowerMaps) Moving() []int { return m.moving }

func (m *bandpowerMaps) Map(theta, x []float64) (logJacobian float64) {
	for i, logarithm := range m.logarithms {
		value, logSlope, _ := logarithm.at(x[i])
		theta[m.moving[i]] = value
		logJacobian += logSlope
	}
	for n, r := range m.regressions {
		i := len(m.logarithms) + n
		outer, inner := r.factors(theta)
		theta[m.moving[i]] = outer.value * (r.centre + r.width*inner.value*x[i])
		logJacobian += math.Log(outer.value * r.width * inner.value)
	}
	return logJacobian
}

func (m *bandpowerMaps) Invert(x, theta []float64) {
	for i, logarithm := range m.logarithms {
		x[i] = logarithm.inverse(theta[m.moving[i]])
	}
	for n, r := range m.regressions {
		i := len(m.logarithms) + n
		outer, inner := r.factors(theta)
		x[i] = (theta[m.moving[i]]/outer.value - r.centre) / (r.width * inner.value)
	}
}

func (m *bandpowerMaps) PullBack(byX, byTheta, x, theta []float64) {
	for n, r := range m.regressions {
		i := len(m.logarithms) + n
		outer, inner := r.factors(theta)
		force := byTheta[m.moving[i]]
		byX[i] = force * outer.value * r.width * inner.value
		byTheta[r.column] += outer.logSlope * (force*theta[m.moving[i]] - 1)
		byTheta[r.row] += inner.logSlope * (byX[i]*x[i] - 1)
	}
	for i, logarithm := range m.logarithms {
		_, logSlope, bend := logarithm.at(x[i])
		byX[i] = byTheta[m.moving[i]]*math.Exp(logSlope) - bend
	}
}
