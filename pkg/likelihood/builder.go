package likelihood

import (
	"fmt"
	"math"
	"runtime/debug"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/kernel/vector"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// lmin is the lowest multipole of the sky.
const lmin = 2

// Band is this rank's share of one temperature map.
type Band struct {
	Name    string
	Rings   *distributed.Rings
	Data    []float64 // finite everywhere, in the unit of the sky
	Weights []float64 // inverse noise variance of each pixel; zero where masked
	Beam    []float64 // transfer function from l = 0 to lmax or beyond, with the pixel window

	// Templates are maps of unknown amplitude, such as the monopole and dipole.
	// Template fills dst with the finite values of template j on one ring. It is
	// called from several goroutines at once.
	TemplateNames []string
	Template      func(j int, ring distributed.LocalRing, dst []float64)
}

// Builder gathers bands one at a time, so that only one need be in memory.
type Builder struct {
	// KeepMaps makes the likelihood keep each band's Weights and Template, which
	// a constrained realisation needs. Set it before the first Add.
	KeepMaps bool

	like *Likelihood
	wide *sht.Layout // of the weights' coefficients, up to 2 lmax
}

// NewBuilder starts a likelihood for a sky of band limit lmax.
func NewBuilder(team distributed.Team, lmax int) *Builder {
	layout := distributed.Modes(team.Comm, lmax)
	return &Builder{
		wide: distributed.Modes(team.Comm, 2*lmax),
		like: &Likelihood{
			team: team, layout: layout,
			data: make([]float64, layout.Len()), inverseNoise: make([]float64, lmax+1),
		},
	}
}

// Add takes in a band, and leaves its maps unchanged. It is collective. All
// ranks get the same error, after which the builder is as it was.
func (b *Builder) Add(band Band) error {
	k := b.like
	lmax := k.layout.Lmax()
	if len(band.Beam) <= lmax {
		return fmt.Errorf("%s: the beam ends at l = %d, below lmax = %d", band.Name, len(band.Beam)-1, lmax)
	}
	fit, err := fitTemplates(k.team.Comm, band)
	if err != nil {
		return fmt.Errorf("%s: %w", band.Name, err)
	}
	beam := slices.Clone(band.Beam[:lmax+1])
	clear(beam[:min(lmin, lmax+1)])

	// The two transforms hold large buffers, so each is gone before the next is made.
	b.addWeights(band, beam)
	b.release()
	b.addData(band, beam, fit)
	b.release()

	for l, gain := range beam {
		k.inverseNoise[l] += gain * gain * fit.totalWeight / (4 * math.Pi)
	}
	k.freedom += fit.pixels - float64(len(band.TemplateNames))
	k.skyFraction = max(k.skyFraction, fit.area/(4*math.Pi))
	for _, name := range band.TemplateNames {
		k.amplitudes = append(k.amplitudes, Amplitude{band.Name, name})
	}
	k.fits = append(k.fits, fit)
	if b.KeepMaps {
		band.Data, band.Beam = nil, beam
		k.bands = append(k.bands, band)
	}
	return nil
}

// release returns dropped buffers to the system, if they are large enough to matter.
func (b *Builder) release() {
	if b.like.layout.Lmax() >= 512 {
		debug.FreeOSMemory()
	}
}

// addWeights adds the band's weights to the channel with its beam.
func (b *Builder) addWeights(band Band, beam []float64) {
	k := b.like
	wlm := make([]float64, b.wide.Len())
	distributed.NewTransform(k.team, band.Rings, b.wide.Lmax()).Adjoint(wlm, band.Weights)
	for _, c := range k.channels {
		if slices.Equal(c.beam, beam) {
			floats.Add(c.weights, wlm)
			return
		}
	}
	k.channels = append(k.channels, &channel{beam: beam, weights: wlm, layout: b.wide})
}

// addData adds the band's terms to r, V and the constant of chi-square.
func (b *Builder) addData(band Band, beam []float64, fit *templateFit) {
	k := b.like
	transform := distributed.NewTransform(k.team, band.Rings, k.layout.Lmax())
	observe := func(alm []float64, fill func(distributed.LocalRing, []float64)) []float64 {
		transform.AdjointRings(alm, func(ring distributed.LocalRing, pixels []float64) {
			fill(ring, pixels)
			vector.Mul(pixels, pixels, ring.Of(band.Weights))
		})
		k.layout.Scale(alm, alm, beam)
		return alm
	}

	// Removing the best fit first keeps a large dipole from costing precision.
	squares := make([]float64, len(band.Rings.Grid()))
	floats.Add(k.data, observe(make([]float64, k.layout.Len()), func(ring distributed.LocalRing, pixels []float64) {
		band.combine(pixels, ring, fit.best)
		floats.SubTo(pixels, ring.Of(band.Data), pixels)
		var sum float64
		for i, w := range ring.Of(band.Weights) {
			sum += w * pixels[i] * pixels[i]
		}
		squares[ring.Index] = sum
	}))
	k.team.Comm.Sum(squares)
	k.constant += floats.Sum(squares)

	for j, alm := range vector.Block(len(fit.whiten), k.layout.Len()) {
		k.nuisance = append(k.nuisance, observe(alm, func(ring distributed.LocalRing, pixels []float64) {
			band.combine(pixels, ring, fit.whiten[j])
		}))
	}
	if b.KeepMaps {
		if k.diagonal == nil {
			k.diagonal = make([]float64, k.layout.Len())
		}
		diagonal := make([]float64, k.layout.Len())
		transform.Diagonal(diagonal, band.Weights)
		k.layout.Scale(diagonal, diagonal, beam)
		k.layout.Scale(diagonal, diagonal, beam)
		floats.Add(k.diagonal, diagonal)
	}
}

// Build returns the likelihood of the bands added, and ends the builder's use.
// It is collective. Drop the maps first: the operators are as large as they are.
func (b *Builder) Build() *Likelihood {
	k := b.like
	if len(k.channels) == 0 {
		panic("likelihood: Build before any band was added")
	}
	b.release()
	for _, c := range k.channels {
		c.buffer = make([]float64, k.layout.Len())
	}
	k.full = k.newLevel(k.layout.Lmax())
	for _, c := range k.channels { // lower levels need only half the band limit
		kept := make([]float64, k.layout.Len())
		k.layout.Copy(kept, c.layout, c.weights)
		c.weights, c.layout = kept, k.layout
	}
	b.release()
	b.like = nil
	return k
}
