package distributed

import "github.com/hmcps/hmcps/pkg/sht"

func needTemperature(fields sht.Fields) {
	if fields != sht.Temperature {
		panic("distributed: spin 2 is not there yet")
	}
}

// NewTransformOf plans transforms of the given fields.
func NewTransformOf(team Team, rings *Rings, lmax int, fields sht.Fields) *Transform {
	needTemperature(fields)
	return NewTransform(team, rings, lmax)
}

// DiagonalOf sets dst to the diagonal of Y^T W Y for all fields.
func (t *Transform) DiagonalOf(dst []float64, w sht.Weights) { t.Diagonal(dst, w.II) }

// HarmonicWeights is what Weighted needs of the pixel weights.
type HarmonicWeights struct {
	layout *sht.Layout
	wlm    []float64
}

// NewHarmonicWeights finds what operators up to lmax need. It is collective.
func NewHarmonicWeights(team Team, rings *Rings, lmax int, fields sht.Fields, w sht.Weights) *HarmonicWeights {
	t := NewTransformOf(team, rings, 2*lmax, fields)
	h := &HarmonicWeights{t.Layout(), make([]float64, t.Layout().Len())}
	t.Adjoint(h.wlm, w.II)
	return h
}

// Add adds other's weights, which may come from another grid.
func (h *HarmonicWeights) Add(other *HarmonicWeights) {
	checkLen(other.wlm, len(h.wlm))
	for i, x := range other.wlm {
		h.wlm[i] += x
	}
}

// Truncate keeps only what operators up to lmax need.
func (h *HarmonicWeights) Truncate(lmax int) {
	if 2*lmax < h.layout.Lmax() {
		layout := sht.NewLayout(2*lmax, h.layout.Orders())
		wlm := make([]float64, layout.Len())
		layout.Copy(wlm, h.layout, h.wlm)
		h.layout, h.wlm = layout, wlm
	}
}

// Coupled reports whether IQ or IU is not zero on any rank.
func (h *HarmonicWeights) Coupled() bool { return false }

// NewWeightedOf plans A up to lmax, for h's fields.
func NewWeightedOf(team Team, lmax int, h *HarmonicWeights) *Weighted {
	return NewWeighted(team, lmax, h.wlm, h.layout)
}

// ApplyTo applies one diagonal block of A.
func (w *Weighted) ApplyTo(part sht.Fields, dst, alm []float64) {
	needTemperature(part)
	w.Apply(dst, alm)
}

// BoundOf is Bound for one diagonal block of A.
func (w *Weighted) BoundOf(part sht.Fields) float64 {
	needTemperature(part)
	return w.Bound()
}

// ComplementOf is Complement for one diagonal block of A.
func (w *Weighted) ComplementOf(part sht.Fields, dst []float64, normals func(stream int, x []float64)) {
	needTemperature(part)
	w.Complement(dst, normals)
}

// FlopsOf is Flops for one diagonal block of A.
func (w *Weighted) FlopsOf(part sht.Fields) float64 {
	needTemperature(part)
	return w.Flops()
}

// MemoryEstimateOf is MemoryEstimate for the given fields.
func MemoryEstimateOf(lmax int, fields sht.Fields) float64 {
	return float64(fields.Count()) * MemoryEstimate(lmax)
}

// LoadsOf is Loads for the given fields.
func LoadsOf(lmax, ranks int, fields sht.Fields) []Load {
	loads, n := Loads(lmax, ranks), float64(fields.Count())
	for i, l := range loads {
		loads[i] = Load{n * l.LegendreFlops, n * l.MeridianFlops, n * l.RingFlops, n * l.BytesSent, l.Messages, n * l.Memory}
	}
	return loads
}
