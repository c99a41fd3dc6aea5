package noise

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
)

const (
	depthLevels = 255 // so that a byte holds a pixel's level, or masked
	masked      = depthLevels
	// evenDepth is the ratio of the greatest variance to the least, up to which the noise counts as even.
	evenDepth = 1.1
)

// pixelVariance returns the stated variance of one part of a pixel, or 0 if it is masked.
func pixelVariance(w *sht.Weights, part sht.Fields, i int) float64 {
	if part == sht.Temperature && w.IQ == nil && w.IU == nil {
		if w.II[i] == 0 {
			return 0
		}
		return 1 / w.II[i]
	}
	return Covariance(w, i).Variance(part)
}

// depthMap sorts the kept pixels of one part into levels of their variance, evenly spaced in its logarithm.
type depthMap struct {
	level       []uint8   // of each of this rank's pixels
	count       []float64 // of the pixels in each level, over all ranks
	least, most float64   // variance
}

func newDepthMap(c comm.Comm, o likelihood.Observation, part sht.Fields) *depthMap {
	extremes := []float64{math.Inf(-1), 0} // minus the least, and the most
	parallel.Max(extremes, o.Rings.Len(), func(extremes []float64, lo, hi int) {
		for i := lo; i < hi; i++ {
			if v := pixelVariance(&o.Weights, part, i); v > 0 {
				extremes[0], extremes[1] = max(extremes[0], -v), max(extremes[1], v)
			}
		}
	})
	c.Max(extremes)
	d := &depthMap{level: make([]uint8, o.Rings.Len()), count: make([]float64, depthLevels), least: -extremes[0], most: extremes[1]}
	perLog := depthLevels / math.Log(d.most/d.least)
	parallel.Sum(d.count, len(d.level), func(count []float64, lo, hi int) {
		for i := lo; i < hi; i++ {
			v := pixelVariance(&o.Weights, part, i)
			if v == 0 {
				d.level[i] = masked
				continue
			}
			if d.most > d.least {
				d.level[i] = uint8(min(perLog*math.Log(v/d.least), depthLevels-1))
			}
			count[d.level[i]]++
		}
	})
	c.Sum(d.count)
	return d
}

func (d *depthMap) even() bool { return d.most <= evenDepth*d.least }

func (d *depthMap) pixels() float64 { return floats.Sum(d.count) }

// meanOf returns that of a function of the variance, over the kept pixels.
func (d *depthMap) meanOf(f func(variance float64) float64) (mean float64) {
	for level, count := range d.count {
		mean += count * f(d.variance(float64(level)+0.5))
	}
	return mean / d.pixels()
}

// variance returns that at the lower edge of a level, or at a place between two edges.
func (d *depthMap) variance(level float64) float64 {
	return d.least * math.Pow(d.most/d.least, level/depthLevels)
}

// classes joins the levels into at most n classes of about as many pixels, the deepest
// first. It returns the class of each level, and their number.
func (d *depthMap) classes(n int) (class [depthLevels]int, found int) {
	below, total, last := 0.0, d.pixels(), -1
	for level, count := range d.count {
		if share := int(float64(n) * (below + count/2) / total); count > 0 && share != last {
			found, last = found+1, share
		}
		class[level], below = found-1, below+count
	}
	return class, found
}

// cells returns the mean square of a whitened part in each class of depth, which
// is bounded by its rms. Even noise has none.
func (d *depthMap) cells(c comm.Comm, o likelihood.Observation, part sht.Fields) []Cell {
	const mostClasses = 6
	class, n := d.classes(mostClasses)
	if n < 2 || d.even() {
		return nil
	}
	cells := meanSquares(c, o, part, n, func(i int) int {
		if d.level[i] == masked {
			return -1
		}
		return class[d.level[i]]
	})
	for level, count := range d.count {
		if cell := &cells[class[level]]; count > 0 {
			if cell.To = math.Sqrt(d.variance(float64(level + 1))); cell.From == 0 {
				cell.From = math.Sqrt(d.variance(float64(level)))
			}
		}
	}
	return cells
}

// meanSquares returns that of a whitened part in each of n classes of pixels. A negative class is left out.
func meanSquares(c comm.Comm, o likelihood.Observation, part sht.Fields, n int, classOf func(i int) int) []Cell {
	sums := make([]float64, 2*n)
	squares, values := sums[:n], sums[n:]
	for _, field := range part.List() {
		parallel.Sum(sums, o.Rings.Len(), func(sums []float64, lo, hi int) {
			squares, values := sums[:n], sums[n:]
			for i, x := range o.Data[field][lo:hi] {
				if k := classOf(lo + i); k >= 0 {
					squares[k] += x * x
					values[k]++
				}
			}
		})
	}
	c.Sum(sums)
	cells := make([]Cell, n)
	for k := range cells {
		if values[k] > 0 {
			cells[k] = Cell{Value: squares[k] / values[k], Error: math.Sqrt(2 / values[k])}
		}
	}
	return cells
}
