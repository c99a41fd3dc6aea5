package simulate

import (
	"math"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// direction is a point of the sphere, in Galactic coordinates.
type direction struct{ z, sin, phi float64 }

func galactic(longitude, latitude float64) direction {
	z, sin := math.Sincos(radians(latitude))
	return direction{z, sin, radians(longitude)}
}

var (
	eclipticPole = galactic(96.384, 29.811)
	solarDipole  = galactic(264.021, 48.253)
)

func longitude(ring sht.Ring, pixel int) float64 {
	return ring.Phi0 + 2*math.Pi*float64(pixel)/float64(ring.Pixels)
}

// cosTo returns the cosine of the angle to a pixel.
func (d direction) cosTo(ring sht.Ring, pixel int) float64 {
	return d.z*ring.Cos + d.sin*ring.Sin*math.Cos(longitude(ring, pixel)-d.phi)
}

// typicalHits is the harmonic mean of the hit counts.
const typicalHits = 1000

// hitCounts imitates a satellite that scans in great circles through the
// ecliptic poles: hits go as 1 / sqrt(1 - k sin^2 latitude), with k just below 1.
func hitCounts(rings *distributed.Rings, contrast float64) []float32 {
	k := 1 - 1/(contrast*contrast)
	meanInverse := 1.0
	if k > 0 {
		meanInverse = (1/contrast + math.Asin(math.Sqrt(k))/math.Sqrt(k)) / 2
	}
	hits := make([]float32, rings.Len())
	for _, ring := range rings.Local() {
		for i := range ring.Pixels {
			x := eclipticPole.cosTo(ring.Ring, i)
			hits[ring.Offset+i] = float32(typicalHits * meanInverse / math.Sqrt(1-k*min(x*x, 1)))
		}
	}
	return hits
}

// heightLevels is the resolution with which the Galactic cut is placed.
const heightLevels = 1 << 16

// height says how far a pixel is from a warped Galactic plane that bulges
// towards the centre, from 0 to heightLevels - 1.
func height(ring sht.Ring, pixel int) int {
	phi := longitude(ring, pixel)
	bulge := (1 + math.Cos(phi)) / 2
	h := math.Abs(ring.Cos-0.02*math.Sin(phi+1)) / (1 + 1.5*bulge*bulge*bulge*bulge)
	return min(int(h/1.02*heightLevels), heightLevels-1)
}

// makeMask cuts the point sources, and then as much of the Galaxy as leaves the
// share of the sky asked for. It returns this rank's pixels and the share kept.
func makeMask(c comm.Comm, rings *distributed.Rings, fsky float64, holes int) (mask []float32, kept float64) {
	mask = make([]float32, rings.Len())
	for i := range mask {
		mask[i] = 1
	}
	if fsky == 1 {
		return mask, 1
	}
	cutHoles(mask, rings, holes)
	count := make([]float64, heightLevels)
	for _, ring := range rings.Local() {
		for i := range ring.Pixels {
			count[height(ring.Ring, i)] += float64(mask[ring.Offset+i])
		}
	}
	c.Sum(count)
	lowest, pixels := heightLevels, float64(rings.Grid().Pixels())
	for lowest > 0 && kept < fsky*pixels {
		lowest--
		kept += count[lowest]
	}
	for _, ring := range rings.Local() {
		for i := range ring.Pixels {
			if height(ring.Ring, i) < lowest {
				mask[ring.Offset+i] = 0
			}
		}
	}
	return mask, kept / pixels
}

// cutHoles masks discs of WMAP's radius, 0.6 degrees, or of about a pixel if
// that is larger.
func cutHoles(mask []float32, rings *distributed.Rings, holes int) {
	edge := math.Cos(max(radians(0.6), 0.6*math.Sqrt(rings.Grid()[0].Area)))
	places := rng.Seed(0).For("simulated sources").Stream()
	for range holes {
		z := 2*places.Float64() - 1
		source := direction{z, math.Sqrt(1 - z*z), 2 * math.Pi * places.Float64()}
		for _, ring := range rings.Local() {
			cosHalfWidth := (edge - source.z*ring.Cos) / (source.sin * ring.Sin)
			if cosHalfWidth > 1 {
				continue
			}
			halfWidth, perRadian := math.Acos(max(cosHalfWidth, -1)), float64(ring.Pixels)/(2*math.Pi)
			centre := source.phi - ring.Phi0 + 2*math.Pi // kept positive for the remainder below
			for i := int(math.Ceil((centre - halfWidth) * perRadian)); float64(i) <= (centre+halfWidth)*perRadian; i++ {
				mask[ring.Offset+i%ring.Pixels] = 0
			}
		}
	}
}
