// Package skymap makes the maps of a run: the posterior mean and rms of the sky,
// each band's residual, single realisations, and small previews for plots. They
// are HEALPix FITS files in RING order and uK. No rank holds a whole map.
package skymap

import (
	"fmt"
	"path/filepath"

	"github.com/hmcps/hmcps/internal/store/mapfile"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

const (
	meanFile = "sky_mean.fits"
	rmsFile  = "sky_rms.fits"
)

// Patterns match every file that the package writes in a run's folder.
var Patterns = []string{
	meanFile, rmsFile, "residual_[1-9]*.fits", "realisations/sky_[1-9]*_*.fits",
	Data.file(), Mask.file(), Mean.file(), RMS.file(),
}

// Geometry describes the maps of the sky.
type Geometry struct {
	Nside    int
	Lmax     int
	CoordSys string // empty if the data do not say
}

func (g Geometry) header(comment string, counts ...mapfile.Count) mapfile.Header {
	counts = append(counts, mapfile.Count{Key: "MAX-LPOL", Value: g.Lmax, Comment: "band limit of the sky"})
	return mapfile.Header{Column: "TEMPERATURE", Unit: "uK", CoordSys: g.CoordSys, Comment: comment, Counts: counts}
}

// synthesise returns this rank's share of the map of alm.
func (g Geometry) synthesise(team distributed.Team, alm []float64) (*distributed.Rings, []float32) {
	rings := distributed.NewRings(team.Comm, sht.HEALPix(g.Nside))
	share := make([]float32, rings.Len())
	distributed.NewTransform(team, rings, g.Lmax).SynthesisRings(alm, func(ring distributed.LocalRing, pixels []float64) {
		store(share, ring, pixels)
	})
	return rings, share
}

func store(share []float32, ring distributed.LocalRing, pixels []float64) {
	for i, t := range pixels {
		share[ring.Offset+i] = float32(t)
	}
}

// WriteRealisation saves one sample of the sky, which is a constrained
// realisation. Chains and samples count from 1. It is collective.
func WriteRealisation(team distributed.Team, dir string, g Geometry, chain, sample int, alm []float64) error {
	rings, share := g.synthesise(team, alm)
	header := g.header("One sample of the sky, without beam or pixel window",
		mapfile.Count{Key: "CHAIN", Value: chain}, mapfile.Count{Key: "SAMPLE", Value: sample, Comment: "row of the chain file"})
	path := filepath.Join(dir, "realisations", fmt.Sprintf("sky_%d_%06d.fits", chain, sample))
	return mapfile.Write(team.Comm, path, header, rings, share)
}
