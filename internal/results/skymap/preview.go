package skymap

import (
	"fmt"
	"math"
	"os"
	"path/filepath"

	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/regress"
	"github.com/hmcps/hmcps/internal/store/fits"
	"github.com/hmcps/hmcps/internal/store/mapfile"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/healpix"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// View names a preview.
type View string

// The previews of a run.
const (
	Data View = "data" // of the first band, less its templates, monopole and dipole
	Mask View = "mask" // the share of each pixel that the first band keeps
	Mean View = "mean"
	RMS  View = "rms"
)

func (v View) file() string { return filepath.Join("preview", string(v)+".fits") }

// previewNside gives about one pixel for each dot of a plot.
const previewNside = 128

// Preview is a map averaged down to the size of a plot.
type Preview struct {
	Nside  int
	Values []float64 // in RING order; NaN where masked
}

// At returns the value at colatitude theta and longitude phi.
func (p *Preview) At(theta, phi float64) float64 {
	return p.Values[healpix.RingPixel(p.Nside, theta, phi)]
}

// ReadPreview returns a preview of the run in dir. If there is none, the error
// matches fs.ErrNotExist.
func ReadPreview(dir string, view View) (*Preview, error) {
	path := filepath.Join(dir, view.file())
	if _, err := os.Stat(path); err != nil {
		return nil, err
	}
	file, err := fits.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	damaged := fmt.Errorf("%s is not a preview map of hmcps", path)
	table := file.Find("MAP")
	if table == nil || len(table.Columns) != 1 || table.Rows > healpix.Pixels(previewNside)/max(table.Columns[0].Repeat, 1) {
		return nil, damaged
	}
	if version, _ := table.Int(mapfile.VersionKey); version > mapfile.Version {
		return nil, fmt.Errorf("%s has format version %d, and this program reads up to version %d", path, version, mapfile.Version)
	}
	values, err := table.Columns[0].ReadAll()
	if err != nil {
		return nil, err
	}
	nside, whole := healpix.Nside(len(values))
	if !whole {
		return nil, damaged
	}
	for i, v := range values {
		if float32(v) == mapfile.Unseen {
			values[i] = math.NaN()
		}
	}
	return &Preview{nside, values}, nil
}

// WriteInputPreviews saves the views Data and Mask of a band. It is collective,
// and leaves the band as it is.
func WriteInputPreviews(team distributed.Team, dir string, band *observation.Band) error {
	fit, err := regress.New(team.Comm, band, regress.InverseVariance, band.Data)
	if err != nil {
		return fmt.Errorf("no preview of %s: %w", band.Name, err)
	}
	header := mapfile.Header{Column: "TEMPERATURE", Unit: "uK", CoordSys: band.CoordSys, Comment: "Data less the best-fit templates"}
	err = writePreview(team.Comm, dir, Data, header, band.Rings, func(ring distributed.LocalRing, pixels []float64) {
		copy(pixels, ring.Of(band.Data))
		fit.Subtract(ring, pixels, math.NaN())
	})
	if err != nil {
		return err
	}
	header = mapfile.Header{Column: "MASK", CoordSys: band.CoordSys, Comment: "Share of each pixel that is kept"}
	return writePreview(team.Comm, dir, Mask, header, band.Rings, func(ring distributed.LocalRing, pixels []float64) {
		regress.Uniform.Fill(pixels, ring.Of(band.Weights))
	})
}

// writePreview averages the map that fill gives ring by ring, skipping NaN.
func writePreview(c comm.Comm, dir string, view View, header mapfile.Header, rings *distributed.Rings,
	fill func(ring distributed.LocalRing, pixels []float64),
) error {
	nside := (len(rings.Grid()) + 1) / 4
	buffer := make([]float64, 4*nside)
	if nside > previewNside {
		nside = min(previewNside, nside/2) // so that every new pixel holds the centre of an old one
	}
	sum, count := make([]float64, healpix.Pixels(nside)), make([]float64, healpix.Pixels(nside))
	for _, ring := range rings.Local() {
		fill(ring, buffer[:ring.Pixels])
		theta, step := math.Atan2(ring.Sin, ring.Cos), 2*math.Pi/float64(ring.Pixels)
		for i, v := range buffer[:ring.Pixels] {
			if !math.IsNaN(v) {
				p := healpix.RingPixel(nside, theta, ring.Phi0+float64(i)*step)
				sum[p] += v
				count[p]++
			}
		}
	}
	c.Sum(sum)
	c.Sum(count)
	small := distributed.NewRings(c, sht.HEALPix(nside))
	share := make([]float32, 0, small.Len())
	for _, ring := range small.Local() {
		for p := ring.First; p < ring.First+ring.Pixels; p++ {
			mean := float32(mapfile.Unseen)
			if count[p] > 0 {
				mean = float32(sum[p] / count[p])
			}
			share = append(share, mean)
		}
	}
	return mapfile.Write(c, filepath.Join(dir, view.file()), header, small, share)
}
