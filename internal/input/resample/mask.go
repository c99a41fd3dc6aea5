// Package resample brings masks and maps to another HEALPix resolution.
// docs/how-to/noise.md tells of their use. Every function is collective.
package resample

import (
	"math"

	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/healpix"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// bitsPerWord is how many pixels of a mask travel in one float64, whose sums are exact.
const bitsPerWord = 52

// Mask carries a mask from one grid to another. A pixel is kept only if all the
// pixels of the mask that it overlaps are kept. kept tells of this rank's share of
// from, and drop is called, perhaps more than once, for the pixels of its share of to.
//
// Overlaps are found on a third grid whose pixels lie each within one pixel of both.
// If that would be over four times finer than either, a grid four times finer
// stands for it, and an overlap thinner than its pixels may be missed.
func Mask(c comm.Comm, from *distributed.Rings, kept func(i int) bool, to *distributed.Rings, drop func(i int)) {
	words := make([]float64, from.Grid().Pixels()/bitsPerWord+1)
	for _, ring := range from.Local() {
		for j := range ring.Pixels {
			if pixel := ring.First + j; !kept(ring.Offset + j) {
				words[pixel/bitsPerWord] += float64(uint64(1) << (pixel % bitsPerWord))
			}
		}
	}
	c.Sum(words)

	source, target := nsideOf(from), nsideOf(to)
	finer := max(source, target)
	common := finer
	for common < 4*finer && common%min(source, target) != 0 {
		common += finer
	}
	fine, step := sht.HEALPix(common), (common+target-1)/target
	for _, ring := range to.Local() {
		// A pixel reaches from the ring above its own to the ring below.
		middle := (ring.Index+1)*common/target - 1
		for _, fineRing := range fine[max(middle-step+1, 0):min(middle+step+min(common%target, 1), len(fine))] {
			theta := math.Atan2(fineRing.Sin, fineRing.Cos)
			for j := range fineRing.Pixels {
				phi, pixel := fineRing.Phi0+2*math.Pi*float64(j)/float64(fineRing.Pixels), fineRing.First+j
				if common != source {
					pixel = healpix.RingPixel(source, theta, phi)
				}
				if uint64(words[pixel/bitsPerWord])>>(pixel%bitsPerWord)&1 == 0 {
					continue
				}
				if place := healpix.RingPixel(target, theta, phi) - ring.First; place >= 0 && place < ring.Pixels {
					drop(ring.Offset + place)
				}
			}
		}
	}
}

func nsideOf(rings *distributed.Rings) int { return (len(rings.Grid()) + 1) / 4 }
