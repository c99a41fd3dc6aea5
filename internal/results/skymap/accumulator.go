package skymap

import (
	"math"
	"math/bits"
	"path/filepath"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/store/mapfile"
	"github.com/hmcps/hmcps/pkg/healpix"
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

// rmsNside avoids pixels much finer than the band limit, which would cost more
// than the samples.
func (g Geometry) rmsNside() int { return min(g.Nside, LargestRMSNside, 1<<bits.Len(uint(g.Lmax-1))) }

// MemoryEstimate returns the bytes that an Accumulator holds while it sums, over all ranks.
func MemoryEstimate(g Geometry) float64 {
	nside, components := g.rmsNside(), len(Components(g.Fields))
	sky := 8 * g.Fields.Count() * (g.Lmax + 1) * (g.Lmax + 1)
	phases := 16 * 4 * nside * (g.Lmax + 1) * min(components, 3) // of a scalar and a spin-2 transform
	return float64(sky + 2*8*components*healpix.Pixels(nside) + phases)
}

// Accumulator sums samples of the sky. Its whole state is plain sums, so it
// resumes on any number of ranks, and chains are pooled by adding them.
type Accumulator struct {
	Samples int // in sky

	layout *sht.Layout
	sky    []float64 // sum of a_lm, one field after another

	draws         int // in first and second
	rings         *distributed.Rings
	first, second [][]float64 // for each component, the sums of the map and of its square

	team        distributed.Team
	geometry    Geometry
	synthesiser *synthesiser // onto rings
}

// NewAccumulator returns empty sums.
func NewAccumulator(team distributed.Team, g Geometry) *Accumulator {
	a := &Accumulator{
		layout: distributed.Modes(team.Comm, g.Lmax), rings: distributed.NewRings(team.Comm, sht.HEALPix(g.rmsNside())),
		team: team, geometry: g,
	}
	a.sky, a.synthesiser = make([]float64, g.Fields.Count()*a.layout.Len()), newSynthesiser(team, a.rings, g)
	for range Components(g.Fields) {
		a.first, a.second = append(a.first, make([]float64, a.rings.Len())), append(a.second, make([]float64, a.rings.Len()))
	}
	return a
}

// Add takes in one sample of the sky, in uK. It is collective.
func (a *Accumulator) Add(sky []float64) {
	floats.Add(a.sky, sky[:len(a.sky)])
	if a.Samples++; a.Samples > rmsFirstSamples && a.Samples%rmsStride != 0 {
		return
	}
	a.draws++
	a.synthesiser.all(sky, func(k int, ring distributed.LocalRing, pixels []float64) {
		first, second := ring.Of(a.first[k]), ring.Of(a.second[k])
		for i, v := range pixels {
			first[i] += v
			second[i] += v * v
		}
	})
}

// mean returns the posterior mean of a_lm.
func (a *Accumulator) mean() []float64 {
	return floats.ScaleTo(make([]float64, len(a.sky)), 1/float64(a.Samples), a.sky)
}

// field returns one field of a vector of the sky.
func (a *Accumulator) field(sky []float64, f sht.Field) []float64 {
	return sky[a.geometry.Fields.Index(f)*a.layout.Len():][:a.layout.Len()]
}

// Write saves the mean and rms maps in dir, with their previews. It is
// collective. The mean needs one sample and the rms two; a map that cannot be
// made yet is left out.
func (a *Accumulator) Write(dir string) error {
	if a.Samples == 0 {
		return nil
	}
	g, components := a.geometry, Components(a.geometry.Fields)
	rings := distributed.NewRings(a.team.Comm, sht.HEALPix(g.Nside))
	maps := newShares(rings, len(components))
	newSynthesiser(a.team, rings, g).all(a.mean(), maps.store)
	header := g.header(components, "Posterior mean of the sky, without beam or pixel window",
		mapfile.Count{Key: "NSAMPLES", Value: a.Samples, Comment: "samples averaged"})
	if err := a.write(dir, meanFile, Mean, header, rings, maps); err != nil || a.draws < 2 {
		return err
	}
	maps, n := newShares(a.rings, len(components)), float64(a.draws)
	for k, rms := range maps {
		for i, sum := range a.first[k] {
			rms[i] = float32(math.Sqrt(max(a.second[k][i]-sum*sum/n, 0) / (n - 1)))
		}
	}
	header = g.header(components, "Posterior standard deviation of the sky at each pixel centre",
		mapfile.Count{Key: "NSAMPLES", Value: a.draws, Comment: "samples used"})
	return a.write(dir, rmsFile, RMS, header, a.rings, maps)
}

func (a *Accumulator) write(dir, file string, view View, header mapfile.Header, rings *distributed.Rings, maps shares) error {
	if err := mapfile.Write(a.team.Comm, filepath.Join(dir, file), header, rings, maps...); err != nil {
		return err
	}
	return writePreview(a.team.Comm, dir, view, header, rings, func(ring distributed.LocalRing, pixels []float64) {
		for i := range pixels {
			pixels[i] = float64(maps[i/ring.Pixels][ring.Offset+i%ring.Pixels])
		}
	})
}
