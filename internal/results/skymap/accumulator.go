package skymap

import (
	"math"
	"math/bits"
	"path/filepath"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/store/mapfile"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

const (
	// The rms needs a synthesis for each sample that it takes in. It takes the
	// first few, so that a short run has one, and then every rmsStride-th.
	rmsFirstSamples = 16
	rmsStride       = 32
	// LargestRMSNside bounds the memory of the sums and of their transform.
	LargestRMSNside = 512
)

// Accumulator sums samples of the sky. Its exported fields are plain sums over
// samples, and are its whole state: save and restore them to resume on any
// number of ranks, or add them up to pool chains.
type Accumulator struct {
	Samples int         // in Sky
	Layout  *sht.Layout // of Sky
	Sky     []float64   // sum of a_lm

	Draws         int                // in First and Second
	Rings         *distributed.Rings // of First and Second
	First, Second []float64          // sums of T and T^2

	team      distributed.Team
	geometry  Geometry
	transform *distributed.Transform // onto Rings, made when first needed
}

// NewAccumulator returns empty sums.
func NewAccumulator(team distributed.Team, g Geometry) *Accumulator {
	// Pixels much finer than the band limit would cost more than the samples.
	nside := min(g.Nside, LargestRMSNside, 1<<bits.Len(uint(g.Lmax-1)))
	a := &Accumulator{
		Layout: distributed.Modes(team.Comm, g.Lmax), Rings: distributed.NewRings(team.Comm, sht.HEALPix(nside)),
		team: team, geometry: g,
	}
	a.Sky = make([]float64, a.Layout.Len())
	a.First, a.Second = make([]float64, a.Rings.Len()), make([]float64, a.Rings.Len())
	return a
}

// Add takes in one sample of the sky, in uK. It is collective.
func (a *Accumulator) Add(alm []float64) {
	floats.Add(a.Sky, alm)
	if a.Samples++; a.Samples > rmsFirstSamples && a.Samples%rmsStride != 0 {
		return
	}
	if a.transform == nil {
		a.transform = distributed.NewTransform(a.team, a.Rings, a.geometry.Lmax)
	}
	a.Draws++
	a.transform.SynthesisRings(alm, func(ring distributed.LocalRing, pixels []float64) {
		first, second := ring.Of(a.First), ring.Of(a.Second)
		for i, t := range pixels {
			first[i] += t
			second[i] += t * t
		}
	})
}

// mean returns the posterior mean of a_lm.
func (a *Accumulator) mean() []float64 {
	return floats.ScaleTo(make([]float64, len(a.Sky)), 1/float64(a.Samples), a.Sky)
}

// Write saves the mean and rms maps in dir, with their previews. It is
// collective. The mean needs one sample and the rms two; a map that cannot be
// made yet is left out.
func (a *Accumulator) Write(dir string) error {
	if a.Samples == 0 {
		return nil
	}
	rings, share := a.geometry.synthesise(a.team, a.mean())
	header := a.geometry.header("Posterior mean of the sky, without beam or pixel window",
		mapfile.Count{Key: "NSAMPLES", Value: a.Samples, Comment: "samples averaged"})
	if err := a.write(dir, meanFile, Mean, header, rings, share); err != nil || a.Draws < 2 {
		return err
	}
	share, n := make([]float32, len(a.First)), float64(a.Draws)
	for i, sum := range a.First {
		share[i] = float32(math.Sqrt(max(a.Second[i]-sum*sum/n, 0) / (n - 1)))
	}
	header = a.geometry.header("Posterior standard deviation of the sky at each pixel centre",
		mapfile.Count{Key: "NSAMPLES", Value: a.Draws, Comment: "samples used"})
	return a.write(dir, rmsFile, RMS, header, a.Rings, share)
}

func (a *Accumulator) write(dir, file string, view View, header mapfile.Header, rings *distributed.Rings, share []float32) error {
	if err := mapfile.Write(a.team.Comm, filepath.Join(dir, file), header, rings, share); err != nil {
		return err
	}
	return writePreview(a.team.Comm, dir, view, header, rings, func(ring distributed.LocalRing, pixels []float64) {
		for i := range pixels {
			pixels[i] = float64(share[ring.Offset+i])
		}
	})
}
