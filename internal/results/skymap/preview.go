package skymap

import (
	"fmt"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/fits"
	"github.com/hmcps/hmcps/internal/store/mapfile"
	"github.com/hmcps/hmcps/internal/templatefit"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/healpix"
	"github.com/hmcps/hmcps/pkg/likelihood"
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

// Residual is the view of a band's whitened residual, in sigmas. Bands count from 0.
func Residual(band int) View { return View(fmt.Sprint("residual_", band+1)) }

// Of returns the view Mean or RMS of a component. The CMB's name is empty.
func (v View) Of(component string) View {
	if component == "" {
		return v
	}
	return View(component) + "_" + v
}

func (v View) file() string { return filepath.Join("preview", string(v)+".fits") }

// previewNside gives about one pixel for each dot of a plot.
const previewNside = 128

// residualNside is coarser, since what is wrong with a residual is faint and wide, and stands out once the noise is averaged.
const residualNside = 32

// Preview is a map averaged down to the size of a plot.
type Preview struct {
	Nside  int
	Values []float64 // in RING order; NaN where masked
}

// At returns the value at colatitude theta and longitude phi.
func (p *Preview) At(theta, phi float64) float64 {
	return p.Values[healpix.RingPixel(p.Nside, theta, phi)]
}

// column returns the name that a column has in the view's file.
func (v View) column(c Column) string {
	switch {
	case v != Mask:
		return c.name()
	case c == I:
		return "MASK"
	}
	return c.String() + "_MASK"
}

// ReadPreview returns one column of a preview of the run in dir. If there is
// none, the error matches fs.ErrNotExist.
func ReadPreview(dir string, view View, c Column) (*Preview, error) {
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
	if table == nil {
		return nil, damaged
	}
	if version, _ := table.Int(mapfile.VersionKey); version > mapfile.Version {
		return nil, fmt.Errorf("%s has format version %d, and this program reads up to version %d", path, version, mapfile.Version)
	}
	k := slices.IndexFunc(table.Columns, func(column *fits.Column) bool { return column.Name == view.column(c) })
	if k < 0 {
		return nil, fmt.Errorf("%s has no %s: %w", path, c, fs.ErrNotExist)
	}
	if table.Rows > healpix.Pixels(previewNside)/max(table.Columns[k].Repeat, 1) {
		return nil, damaged
	}
	values, err := table.Columns[k].ReadAll()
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

// HasInputPreviews reports whether WriteInputPreviews has been done in dir.
func HasInputPreviews(dir string) bool {
	_, ofI := ReadPreview(dir, Mask, I)
	_, ofQ := ReadPreview(dir, Mask, Q)
	return ofI == nil || ofQ == nil
}

// WriteInputPreviews saves the views Data and Mask of a band. It is collective,
// and leaves the band as it is.
func WriteInputPreviews(team distributed.Team, dir string, o likelihood.Observation, g Geometry) error {
	fill, err := cleaned(team.Comm, o, templatefit.Stored(o.Fields, o.Data), math.NaN())
	if err != nil {
		return fmt.Errorf("no preview of %s: %w", o.Name, err)
	}
	header := g.plainHeader(stokes(o.Fields), "Data less the best-fit templates")
	if err := writePreview(team.Comm, dir, Data, header, o.Rings, fill); err != nil {
		return err
	}
	header = mapfile.Header{CoordSys: g.CoordSys, Comment: "Share of each pixel that is kept"}
	for _, c := range stokes(o.Fields) {
		header.Columns = append(header.Columns, Mask.column(c))
	}
	return writePreview(team.Comm, dir, Mask, header, o.Rings, func(ring distributed.LocalRing, pixels []float64) {
		for k, f := range o.Fields.List() {
			for i, w := range ring.Of(o.Weights.At(f, f)) {
				pixels[k*ring.Pixels+i] = math.Ceil(min(w, 1))
			}
		}
	})
}

// WriteResidualPreview saves the view Residual of a band, whose data are its whitened residual. A sum
// of n pixels is divided by sqrt(n), so it is a unit normal if the model is right. It is collective.
func WriteResidualPreview(c comm.Comm, dir string, o likelihood.Observation, band int, coordSys string) error {
	header := Geometry{CoordSys: coordSys, Unit: spectrum.Dimensionless}.plainHeader(stokes(o.Fields), "One sample's residual, in sigmas of the noise")
	return writeSums(c, dir, Residual(band), header, o.Rings, residualNside, math.Sqrt, func(ring distributed.LocalRing, pixels []float64) {
		templatefit.Stored(o.Fields, o.Data)(ring, pixels)
		blankMasked(o, ring, pixels, math.NaN())
	})
}

// writePreview averages the maps that fill gives.
func writePreview(c comm.Comm, dir string, view View, header mapfile.Header, rings *distributed.Rings, fill templatefit.Map) error {
	return writeSums(c, dir, view, header, rings, previewNside, func(n float64) float64 { return n }, fill)
}

// writeSums adds up the maps in pixels of at most the finest Nside, skipping NaN, and divides each sum by a
// function of its count. Q and U are added as plain numbers, which is good enough for a plot.
func writeSums(c comm.Comm, dir string, view View, header mapfile.Header, rings *distributed.Rings, finest int, divisor func(count float64) float64, fill templatefit.Map) error {
	nside, columns := nsideOf(rings), len(header.Columns)
	if nside > finest {
		nside = min(finest, nside/2) // so that every new pixel holds the centre of an old one
	}
	size := healpix.Pixels(nside)
	sum, count := make([]float64, columns*size), make([]float64, columns*size)
	for _, t := range parallel.Gather(rings.Len(), func(lo, hi int) tally { return newTally(rings.Within(lo, hi), columns, fill, nside) }) {
		for k := range t.sums {
			floats.Add(sum[k*size+t.first:][:len(t.sums[k])], t.sums[k])
			floats.Add(count[k*size+t.first:][:len(t.sums[k])], t.counts[k])
		}
	}
	c.Sum(sum)
	c.Sum(count)
	for p, n := range count {
		sum[p] /= divisor(n)
		if n == 0 {
			sum[p] = mapfile.Unseen
		}
	}
	small := distributed.NewRings(c, sht.HEALPix(nside))
	maps := newShares(small, columns)
	for _, ring := range small.Local() {
		for k := range maps {
			maps.store(k, ring, sum[k*size+ring.First:][:ring.Pixels])
		}
	}
	return mapfile.Write(c, filepath.Join(dir, view.file()), header, small, maps...)
}

// tally is the sums and counts of each column on some rings, in a stretch of the pixels of a lower Nside.
type tally struct {
	first        int
	sums, counts [][]float64
}

func newTally(rings []distributed.LocalRing, columns int, fill templatefit.Map, nside int) (t tally) {
	if len(rings) == 0 {
		return t
	}
	circleOf := func(ring distributed.LocalRing) healpix.Parallel {
		return healpix.ParallelAt(nside, math.Atan2(ring.Sin, ring.Cos))
	}
	reach := 2 * 4 * nside // a circle of latitude crosses the pixels of two rings
	t.first = max(circleOf(rings[0]).RingPixel(0)-reach, 0)
	length := min(circleOf(rings[len(rings)-1]).RingPixel(0)+reach, healpix.Pixels(nside)) - t.first
	for range columns {
		t.sums, t.counts = append(t.sums, make([]float64, length)), append(t.counts, make([]float64, length))
	}
	var targets []int // of a ring's pixels, which its columns share
	eachRing(rings, columns, fill, func(k int, ring distributed.LocalRing, pixels []float64) {
		if k == 0 {
			circle, step := circleOf(ring), 2*math.Pi/float64(ring.Pixels)
			targets = targets[:0]
			for i := range pixels {
				targets = append(targets, circle.RingPixel(ring.Phi0+float64(i)*step)-t.first)
			}
		}
		for i, v := range pixels {
			if !math.IsNaN(v) {
				t.sums[k][targets[i]] += v
				t.counts[k][targets[i]]++
			}
		}
	})
	return t
}
