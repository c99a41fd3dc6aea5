package skymap

import (
	"fmt"
	"path/filepath"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/regress"
	"github.com/hmcps/hmcps/internal/store/mapfile"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// WriteResidual saves the posterior mean of a band's noise: the data less the
// beamed mean sky and the templates. Bands count from 0. It is collective,
// overwrites band.Data, and does nothing before the first sample.
func (a *Accumulator) WriteResidual(dir string, band *observation.Band, index int) error {
	if a.Samples == 0 {
		return nil
	}
	beamed := a.mean()
	a.Layout.Scale(beamed, beamed, band.Beam)
	distributed.NewTransform(a.team, band.Rings, a.geometry.Lmax).SynthesisRings(beamed,
		func(ring distributed.LocalRing, sky []float64) { floats.Sub(ring.Of(band.Data), sky) })
	// The amplitudes' mean given a sky is linear in it, so this fit is their posterior mean.
	fit, err := regress.New(a.team.Comm, band, regress.InverseVariance, band.Data)
	if err != nil {
		return fmt.Errorf("no residual map for %s: %w", band.Name, err)
	}
	share := make([]float32, len(band.Data))
	for _, ring := range band.Rings.Local() {
		fit.Subtract(ring, ring.Of(band.Data), mapfile.Unseen)
		store(share, ring, ring.Of(band.Data))
	}
	header := a.geometry.header("Data less the posterior mean of the beamed sky and the templates",
		mapfile.Count{Key: "BAND", Value: index + 1})
	header.CoordSys = band.CoordSys
	return mapfile.Write(a.team.Comm, filepath.Join(dir, fmt.Sprintf("residual_%d.fits", index+1)), header, band.Rings, share)
}
