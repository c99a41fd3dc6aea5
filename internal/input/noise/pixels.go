package noise

import (
	"math"

	"github.com/hmcps/hmcps/internal/input/pixelcheck"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// ResidualPixels is what one band's residual shows pixel by pixel.
type ResidualPixels struct {
	I  PartPixels `json:"i"`
	QU PartPixels `json:"qu"`
}

// Of returns those of sht.Temperature or sht.Polarisation.
func (r *ResidualPixels) Of(part sht.Fields) *PartPixels {
	if part == sht.Polarisation {
		return &r.QU
	}
	return &r.I
}

// PartPixels is zero for maps that were not measured.
type PartPixels struct {
	Outliers pixelcheck.Outliers `json:"outliers"`
	// Deep are the values whose stated variance is below its geometric mean, and Shallow the rest.
	Deep    pixelcheck.Share `json:"deep"`
	Shallow pixelcheck.Share `json:"shallow"`

	Depth    []Cell      `json:"depth,omitempty"`         // by the stated rms of a pixel
	Distance []Cell      `json:"mask_distance,omitempty"` // in degrees
	Models   *Comparison `json:"noise_models,omitempty"`
	RMS      float64     `json:"rms,omitempty"` // of a pixel of the mean weight

	// ChiSquare has the templates at their best fit, so its mean, Freedom, is the number of values less theirs.
	ChiSquare float64 `json:"chi_square,omitempty"`
	Freedom   float64 `json:"freedom,omitempty"`
}

// DepthCells returns Depth, or else the two halves that earlier releases measured, which have no bounds.
func (p PartPixels) DepthCells() []Cell {
	if p.RMS > 0 || p.Deep.Values == 0 || p.Shallow.Values == 0 {
		return p.Depth
	}
	half := func(from float64, s pixelcheck.Share) Cell {
		return Cell{From: from, Value: s.ChiSquare / s.Values, Error: math.Sqrt(2 / s.Values)}
	}
	return []Cell{half(0, p.Deep), half(1, p.Shallow)}
}

// Cell is the mean square of a whitened residual where some quantity lies between From
// and To. It is 1 if the model is right, and Error is its standard deviation then.
type Cell struct {
	From  float64 `json:"from"`
	To    float64 `json:"to"`
	Value float64 `json:"value"`
	Error float64 `json:"error"`
}

// Cells returns bins as cells of l.
func Cells(bins []Bin) (cells []Cell) {
	for _, bin := range bins {
		cells = append(cells, Cell{float64(bin.Lo), float64(bin.Hi), bin.Value, bin.Error})
	}
	return cells
}

// measurePixels takes a residual as the data of o.
func measurePixels(c comm.Comm, o likelihood.Observation, part sht.Fields) (p PartPixels) {
	for _, field := range part.List() {
		m := pixelcheck.Map{Comm: c, Rings: o.Rings, Fill: func(ring distributed.LocalRing, values, variances []float64) {
			copy(values, ring.Of(o.Data[field]))
			for i, weight := range ring.Of(o.Weights.At(field, field)) {
				switch {
				case weight == 0:
					values[i] = math.NaN()
				case Diagonal(&o.Weights):
					variances[i] = 1 / weight
				default:
					variances[i] = Covariance(&o.Weights, ring.Offset+i)[field][field]
				}
			}
		}}
		outliers, _ := m.Scan()
		deep, shallow := m.SplitByDepth()
		p.Outliers.Add(outliers)
		p.Deep.Add(deep)
		p.Shallow.Add(shallow)
	}
	return p
}
