package noise

import (
	"math"

	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
)

const (
	highestOrder = 8 // of the differences; a stencil spans 2 order + 1 rings
	// Neighbouring stencils overlap. This many for each order are worth about
	// sixty independent ones, which fix a variance to 20%.
	stencilsPerOrder = 100
	mostStrips       = 8
	stripRings       = 64
)

// PixelScale is what a map holds at the smallest scale that its pixels resolve.
type PixelScale struct {
	RMS    float64 // that of white noise with the same power there, which is the most that the map can hold
	Stated float64 // the rms that the weights give, over the same pixels
	// Falling says that the power is still dropping steeply towards that scale.
	// White noise would have levelled it off.
	Falling bool
}

// Smoothed reports whether the map shows none of the white noise that its
// weights state: the power is falling, and it is either too low to hold that
// noise, or so far above it that the noise is a mere token.
func (p PixelScale) Smoothed() bool {
	ratio := p.RMS * p.RMS / (p.Stated * p.Stated)
	return p.Falling && (ratio < 0.5 || ratio > 25)
}

// MeasurePixelScale looks at one part of a HEALPix map. It fails if the mask
// leaves too little of the equatorial belt.
//
// In that belt the pixels form a regular lattice. Differences of order k along
// both of its axes pass the chequerboard pattern, at l above 3.5 Nside, and damp
// a wave of angular step x by sin(x / 2)^2k. They use kept pixels only, so the mask
// leaks nothing. White noise of variance v gives them the variance binomial(2k, k)^2 v.
func MeasurePixelScale(c comm.Comm, o likelihood.Observation, part sht.Fields) (scale PixelScale, ok bool) {
	nside := (len(o.Rings.Grid()) + 1) / 4
	belt := 2*nside + 1
	strips := min(max(belt/stripRings, 1), mostStrips)
	height := min(belt/strips, 2*stripRings)
	var sums [highestOrder + 1]differenceSums
	for s := range strips {
		first := nside - 1 + s*belt/strips
		for _, field := range part.List() {
			values, variances := gatherStrip(c, o, field, first, height)
			whiteGain := 1.0
			for order := 1; order <= highestOrder && len(values) > 2; order++ {
				values = combineNeighbours(values, o.Rings.Grid()[first:], 1, -1)
				variances = combineNeighbours(variances, o.Rings.Grid()[first:], 0.25, 0.25)
				whiteGain *= math.Pow(4-2/float64(order), 2)
				sums[order].add(values, variances, whiteGain)
			}
		}
	}
	for order := highestOrder; order > 1; order-- {
		if fine, coarse := sums[order], sums[order/2]; fine.count >= stencilsPerOrder*float64(order) {
			return PixelScale{
				RMS:     math.Sqrt(fine.variance()),
				Stated:  math.Sqrt(fine.count / fine.weight),
				Falling: fine.variance() <= coarse.variance()/2,
			}, true
		}
	}
	return PixelScale{}, false
}

// differenceSums averages squared differences, weighted by the stated noise.
type differenceSums struct{ count, weight, squares float64 }

func (s *differenceSums) add(values, variances [][]float64, whiteGain float64) {
	for r, row := range values {
		for j, x := range row {
			if !math.IsNaN(x) {
				s.count++
				s.weight += 1 / variances[r][j]
				s.squares += x * x / (whiteGain * variances[r][j])
			}
		}
	}
}

func (s differenceSums) variance() float64 { return s.squares / s.weight }

// gatherStrip gives every rank some rings of the belt. Masked values are NaN.
func gatherStrip(c comm.Comm, o likelihood.Observation, field sht.Field, first, height int) (values, variances [][]float64) {
	width := o.Rings.Grid()[first].Pixels
	flat := make([]float64, 2*height*width)
	for r := range height {
		values = append(values, flat[r*width:(r+1)*width])
		variances = append(variances, flat[(height+r)*width:(height+r+1)*width])
	}
	parallel.ForEach(len(o.Rings.Local()), func(i int) {
		ring := o.Rings.Local()[i]
		r := ring.Index - first
		if r < 0 || r >= height {
			return
		}
		for j, x := range ring.Of(o.Data[field]) {
			values[r][j], variances[r][j] = x, Covariance(&o.Weights, ring.Offset+j)[field][field]
			if variances[r][j] == 0 {
				values[r][j] = math.NaN()
			}
		}
	})
	c.Sum(flat)
	return values, variances
}

// combineNeighbours replaces each pixel by a sum over the diamond that hangs
// from it: along times itself and the pixel two rings south, plus across times
// the two between them. The last two rows are lost.
func combineNeighbours(rows [][]float64, grid sht.Grid, along, across float64) [][]float64 {
	for r, row := range rows[:len(rows)-2] {
		west := len(row) - 1 // the south-western neighbour
		if grid[r].Phi0 > 0 {
			west = 0
		}
		for j := range row {
			east := west + 1
			if east == len(row) {
				east = 0
			}
			row[j], west = along*(row[j]+rows[r+2][j])+across*(rows[r+1][west]+rows[r+1][east]), east
		}
	}
	return rows[:len(rows)-2]
}
