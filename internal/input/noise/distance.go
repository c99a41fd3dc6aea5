package noise

import (
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// reaches are the distances from the mask, in sides of a pixel, that bound the classes of pixels.
var reaches = []float64{2, 4, 8, 16, 32, 64}

// distanceCells returns the mean square of a whitened part by distance from its
// mask, in degrees. A mask that leaves only one class gives none.
func distanceCells(c comm.Comm, o likelihood.Observation, part sht.Fields, isMasked func(i int) bool) []Cell {
	side := math.Sqrt(o.Rings.Grid()[0].Area)
	class := distanceClasses(c, o.Rings, isMasked)
	cells := meanSquares(c, o, part, len(reaches)+1, func(i int) int {
		if isMasked(i) {
			return -1
		}
		return int(class[i])
	})
	cells[len(reaches)].To = 180
	for k, reach := range reaches {
		cells[k].To = min(reach*side*180/math.Pi, 180)
		cells[k+1].From = cells[k].To
	}
	if cells = slices.DeleteFunc(cells, func(cell Cell) bool { return cell.Error == 0 }); len(cells) < 2 {
		return nil
	}
	return cells
}

// distanceClasses returns, for each of this rank's pixels, how many of the reaches fall short of the mask.
//
// The mask is a list of arcs along rings. A point on a ring at colatitude a lies within
// d of one at colatitude b if their longitudes differ by less than w, where
// cos w = (cos d - cos a cos b) / (sin a sin b). So each arc covers its own longitudes and w more.
func distanceClasses(c comm.Comm, rings *distributed.Rings, isMasked func(i int) bool) []uint8 {
	grid, arcs, class := rings.Grid(), gatherArcs(c, rings, isMasked), make([]uint8, rings.Len())
	parallel.Spans(rings.Len(), func(lo, hi int) {
		for _, ring := range rings.Within(lo, hi) {
			steps := make([]int, ring.Pixels+1) // in the number of arcs that cover a pixel
			for _, reach := range reaches {
				angle := reach * math.Sqrt(grid[0].Area)
				cosReach := math.Cos(angle)
				if angle >= math.Pi {
					cosReach = -2 // so that rounding cannot lose the antipode
				}
				for _, direction := range []int{-1, 1} {
					for j := ring.Index + max(direction, 0); j >= 0 && j < len(grid); j += direction {
						cosWidth := (cosReach - ring.Cos*grid[j].Cos) / (ring.Sin * grid[j].Sin)
						if cosWidth > 1 {
							break
						}
						cover(steps, ring.Ring, grid[j], arcs[j], math.Acos(max(cosWidth, -1)))
					}
				}
				covering := 0 // those of the shorter reaches are still counted, and lie within these
				for i, step := range steps[:ring.Pixels] {
					if covering += step; covering == 0 {
						class[ring.Offset+i]++
					}
				}
			}
		}
	})
	return class
}

// cover adds to a ring's steps the arcs of another ring, each widened at both ends.
func cover(steps []int, ring, other sht.Ring, arcs []float64, width float64) {
	n, perRadian := ring.Pixels, float64(ring.Pixels)/(2*math.Pi)
	scale, shift := float64(n)/float64(other.Pixels), (other.Phi0-ring.Phi0)*perRadian+float64(n)
	for k := 0; k < len(arcs); k += 2 {
		first := int(math.Ceil(arcs[k]*scale + shift - width*perRadian))
		length := min(int(arcs[k+1]*scale+shift+width*perRadian)-first+1, n)
		first = (first + n) % n
		steps[first]++
		steps[min(first+length, n)]--
		if over := first + length - n; over > 0 {
			steps[0]++
			steps[over]--
		}
	}
}

// gatherArcs gives every rank the first and last pixel of each run of masked ones, ring by ring.
func gatherArcs(c comm.Comm, rings *distributed.Rings, isMasked func(i int) bool) [][]float64 {
	arcs, lengths := make([][]float64, len(rings.Grid())), make([]float64, len(rings.Grid()))
	parallel.Spans(rings.Len(), func(lo, hi int) {
		for _, ring := range rings.Within(lo, hi) {
			var own []float64
			for i := range ring.Pixels {
				switch {
				case !isMasked(ring.Offset + i):
				case i > 0 && isMasked(ring.Offset+i-1):
					own[len(own)-1]++
				default:
					own = append(own, float64(i), float64(i))
				}
			}
			arcs[ring.Index], lengths[ring.Index] = own, float64(len(own))
		}
	})
	c.Sum(lengths)
	var all []float64
	for j, own := range arcs {
		all = append(append(all, own...), make([]float64, int(lengths[j])-len(own))...)
	}
	c.Sum(all)
	for j, length := range lengths {
		arcs[j], all = all[:int(length)], all[int(length):]
	}
	return arcs
}
