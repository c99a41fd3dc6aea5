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
	nside, bytes, most := g.rmsNside(), 0, 0
	for _, c := range g.components() {
		columns := len(Columns(c.Fields))
		bytes, most = bytes+8*c.Fields.Count()*(g.Lmax+1)*(g.Lmax+1)+2*8*columns*healpix.Pixels(nside), max(most, columns)
	}
	return float64(bytes + 16*4*nside*(g.Lmax+1)*min(most, 3)) // with the phases of a scalar and a spin-2 transform
}

// Chain holds the a_lm of a sample, in uK and one field after another, and their sum over samples. They may lie on a GPU.
type Chain interface {
	Sky() []float64
	AddSky()
	SkySum() []float64 // which the caller may change
}

// Accumulator sums samples of the sky. Its whole state is plain sums, so it
// resumes on any number of ranks, and chains are pooled by adding them. The zero value writes nothing.
type Accumulator struct {
	Samples int // in the sum of the sky

	chain   Chain // nil if it only pools checkpoints
	layout  *sht.Layout
	pooled  []float64 // sum of a_lm, if no chain holds it
	factors []float64 // sum of those of the Emission, if there is one

	draws         int // in first and second
	rings         *distributed.Rings
	first, second [][]float64 // for each column of each component in turn, the sums of the map and of its square

	team        distributed.Team
	geometry    Geometry
	synthesiser *synthesiser // onto rings
}

// NewAccumulator returns empty sums for a chain. With none, it takes in only checkpoints.
func NewAccumulator(team distributed.Team, g Geometry, chain Chain) *Accumulator {
	a := &Accumulator{
		chain: chain, layout: distributed.Modes(team.Comm, g.Lmax), rings: distributed.NewRings(team.Comm, sht.HEALPix(g.rmsNside())),
		team: team, geometry: g,
	}
	a.synthesiser = newSynthesiser(team, a.rings, g)
	if chain == nil {
		a.pooled = make([]float64, len(g.skyFields())*a.layout.Len())
	}
	if g.Emission != nil {
		a.factors = make([]float64, g.Emission.Index(len(g.Emission.Bands), 0))
	}
	for _, c := range g.components() {
		for range Columns(c.Fields) {
			a.first, a.second = append(a.first, make([]float64, a.rings.Len())), append(a.second, make([]float64, a.rings.Len()))
		}
	}
	return a
}

// Add takes in the chain's present sky, and the values of its parameters. It is collective.
func (a *Accumulator) Add(parameters []float64) {
	a.chain.AddSky()
	if e := a.geometry.Emission; e != nil {
		floats.Add(a.factors, e.AppendFactors(nil, parameters))
	}
	if a.Samples++; a.draws >= rmsFirstSamples && a.Samples%rmsStride != 0 {
		return
	}
	a.draws++
	for _, c := range a.geometry.components() {
		firsts, seconds := a.pixelSums(c)
		a.synthesiser.all(c.Fields, c.of(a.chain.Sky(), a.layout), func(k int, ring distributed.LocalRing, pixels []float64) {
			first, second := ring.Of(firsts[k]), ring.Of(seconds[k])
			for i, v := range pixels {
				first[i] += v
				second[i] += v * v
			}
		})
	}
}

// sky returns the sum of a_lm.
func (a *Accumulator) sky() []float64 {
	if a.chain == nil {
		return a.pooled
	}
	return a.chain.SkySum()
}

// mean returns the posterior mean of what a sum holds.
func (a *Accumulator) mean(sum []float64) []float64 {
	return floats.ScaleTo(make([]float64, len(sum)), 1/float64(a.Samples), sum)
}

// pixelSums returns first and second of a component.
func (a *Accumulator) pixelSums(c component) (first, second [][]float64) {
	n := len(Columns(c.Fields))
	return a.first[c.firstColumn:][:n], a.second[c.firstColumn:][:n]
}

// Write saves each component's mean and rms maps in dir, with their previews. It is
// collective. The mean needs one sample and the rms two; a map that cannot be
// made yet is left out.
func (a *Accumulator) Write(dir string) error {
	if a.Samples == 0 {
		return nil
	}
	for _, c := range a.geometry.components() {
		if err := a.writeComponent(dir, c); err != nil {
			return err
		}
	}
	return nil
}

func (a *Accumulator) writeComponent(dir string, c component) error {
	name, g, columns := c.name, c.Geometry, Columns(c.Fields)
	rings := distributed.NewRings(a.team.Comm, sht.HEALPix(g.Nside))
	maps := newShares(rings, len(columns))
	newSynthesiser(a.team, rings, g).all(g.Fields, a.mean(c.of(a.sky(), a.layout)), maps.store)
	header := g.header(columns, "Posterior mean of "+c.subject()+", without beam or pixel window",
		mapfile.Count{Key: "NSAMPLES", Value: a.Samples, Comment: "samples averaged"})
	if err := a.write(dir, name, Mean, header, rings, maps); err != nil || a.draws < 2 {
		return err
	}
	maps, n := newShares(a.rings, len(columns)), float64(a.draws)
	first, second := a.pixelSums(c)
	for k, rms := range maps {
		for i, sum := range first[k] {
			rms[i] = float32(math.Sqrt(max(second[k][i]-sum*sum/n, 0) / (n - 1)))
		}
	}
	header = g.header(columns, "Posterior standard deviation of "+c.subject()+" at each pixel centre",
		mapfile.Count{Key: "NSAMPLES", Value: a.draws, Comment: "samples used"})
	return a.write(dir, name, RMS, header, a.rings, maps)
}

func (a *Accumulator) write(dir, component string, view View, header mapfile.Header, rings *distributed.Rings, maps shares) error {
	if err := mapfile.Write(a.team.Comm, filepath.Join(dir, mapFile(component, view)), header, rings, maps...); err != nil {
		return err
	}
	return writePreview(a.team.Comm, dir, view.Of(component), header, rings, func(ring distributed.LocalRing, pixels []float64) {
		for i := range pixels {
			pixels[i] = float64(maps[i/ring.Pixels][ring.Offset+i%ring.Pixels])
		}
	})
}
