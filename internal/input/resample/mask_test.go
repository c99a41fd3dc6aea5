package resample

import (
	"math"
	"slices"
	"testing"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/comm/commtest"
	"github.com/hmcps/hmcps/pkg/healpix"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// whole gathers a map from its shares.
func whole(c comm.Comm, rings *distributed.Rings, share []float64) []float64 {
	all := make([]float64, rings.Grid().Pixels())
	for _, ring := range rings.Local() {
		copy(all[ring.First:], ring.Of(share))
	}
	c.Sum(all)
	return all
}

// carried returns 1 for each pixel at the target's Nside that the holes take.
func carried(c comm.Comm, source, target int, holes []int) []float64 {
	from, to := distributed.NewRings(c, sht.HEALPix(source)), distributed.NewRings(c, sht.HEALPix(target))
	var pixels []int
	for _, ring := range from.Local() {
		for j := range ring.Pixels {
			pixels = append(pixels, ring.First+j)
		}
	}
	dropped := make([]float64, to.Len())
	Mask(c, from, func(i int) bool { return !slices.Contains(holes, pixels[i]) }, to, func(i int) { dropped[i] = 1 })
	return whole(c, to, dropped)
}

func someHoles(nside int) []int {
	stream, holes := rng.Seed(1).With(nside).Stream(), []int{0, healpix.Pixels(nside) - 1}
	for range 4 * nside {
		holes = append(holes, stream.Between(0, healpix.Pixels(nside)-1))
	}
	return holes
}

func TestMaskFollowsTheNestedHierarchy(t *testing.T) {
	for _, pair := range [][2]int{{32, 8}, {32, 16}, {16, 16}, {8, 32}, {1, 4}, {8, 1}} {
		source, target := pair[0], pair[1]
		holes, want := someHoles(source), make([]float64, healpix.Pixels(target))
		for _, hole := range holes {
			first := healpix.RingToNest(source, hole) * target * target / (source * source)
			for child := range max(target*target/(source*source), 1) {
				want[healpix.NestToRing(target, first+child)] = 1
			}
		}
		for _, ranks := range []int{1, 2, 3, 7} {
			commtest.Run(ranks, func(c comm.Comm) {
				if !slices.Equal(carried(c, source, target, holes), want) {
					t.Errorf("Nside %d to %d is wrong on %d ranks", source, target, ranks)
				}
			})
		}
	}
}

// Random directions find the overlaps of any two grids.
func TestMaskAtAnyNsideDropsWhatOverlaps(t *testing.T) {
	for pair, mostLeft := range map[[2]int]float64{{12, 8}: 0, {6, 9}: 0, {12, 4}: 0, {7, 10}: 0.03, {11, 5}: 0.03} {
		source, target := pair[0], pair[1]
		holes, stream := someHoles(source), rng.Seed(2).Stream()
		dropped, overlaps := carried(comm.Self(), source, target, holes), make([]float64, healpix.Pixels(target))
		var inHoles, left float64
		for range 300000 {
			theta, phi := math.Acos(2*stream.Float64()-1), 2*math.Pi*stream.Float64()
			if slices.Contains(holes, healpix.RingPixel(source, theta, phi)) {
				pixel := healpix.RingPixel(target, theta, phi)
				overlaps[pixel] = 1
				inHoles, left = inHoles+1, left+1-dropped[pixel]
			}
		}
		for pixel := range dropped {
			if dropped[pixel] > overlaps[pixel] {
				t.Errorf("Nside %d to %d drops pixel %d, which touches no hole", source, target, pixel)
			}
		}
		if left > mostLeft*inHoles {
			t.Errorf("Nside %d to %d keeps %g of the holes' area", source, target, left/inHoles)
		}
	}
}
