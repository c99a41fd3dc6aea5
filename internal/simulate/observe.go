package simulate

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/pick"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

func (o Options) key() rng.Key { return rng.Seed(o.Seed).For("simulation") }

// keyOf returns the key of a field's random numbers. T keeps the key itself, so
// that I is the same with and without Q and U.
func keyOf(key rng.Key, f sht.Field) rng.Key {
	if f == sht.T {
		return key
	}
	return key.For(f.String())
}

func newMaps(rings *distributed.Rings, count int) [][]float32 {
	maps := make([][]float32, count)
	for k := range maps {
		maps[k] = make([]float32, rings.Len())
	}
	return maps
}

// observer makes this rank's share of a simulation's maps. Its methods are collective.
type observer struct {
	*Simulation
	team       distributed.Team
	rings      *distributed.Rings
	hits       []float32
	layout     *sht.Layout
	transforms map[sht.Fields]*distributed.Transform
}

func (s *Simulation) newObserver(team distributed.Team, rings *distributed.Rings) *observer {
	return &observer{s, team, rings, hitCounts(rings, s.Contrast), distributed.Modes(team.Comm, s.Lmax), map[sht.Fields]*distributed.Transform{}}
}

func (o *observer) transform(fields sht.Fields) *distributed.Transform {
	if o.transforms[fields] == nil {
		o.transforms[fields] = distributed.NewTransformOf(o.team, o.rings, o.Lmax, fields)
	}
	return o.transforms[fields]
}

// field returns the k-th of a vector of several.
func (o *observer) field(alm []float64, k int) []float64 {
	return alm[k*o.layout.Len():][:o.layout.Len()]
}

// draw returns Gaussian coefficients of the fields of some options, with the given spectra.
func (o *observer) draw(of Options, key rng.Key, cl spectrum.Set) []float64 {
	root, _ := of.root(cl) // New has checked the spectra
	return rng.Correlated(root, o.layout, func(j int) rng.Key { return keyOf(key, of.Fields.List()[j]) })
}

// sky returns the a_lm of each field, and the CMB's spectra sigma_l.
func (o *observer) sky() (sky map[spectrum.Field][]float64, sigma spectrum.Set) {
	cmb := o.draw(o.Options, o.key().For("sky"), o.cl)
	sky, sigma = map[spectrum.Field][]float64{}, spectrum.NewSet(o.Lmax, pick.Where(o.cl.Names(), spectrum.Name.OfCMB)...)
	for k, f := range spectrum.CMBFields(o.Fields) {
		sky[f] = o.field(cmb, k)
	}
	for _, name := range sigma.Names() {
		a, b := name.Fields()
		o.layout.SumByL(sigma[name], sky[a], sky[b])
		o.team.Comm.Sum(sigma[name])
		for l := range sigma[name] {
			sigma[name][l] /= spectrum.Modes(l)
		}
	}
	o.addComponents(sky)
	return sky, sigma
}

// seen returns what a band sees of the sky, through its factors and its beam.
func (o *observer) seen(b band, sky map[spectrum.Field][]float64) []float64 {
	alm, beam := make([]float64, b.Fields.Count()*o.layout.Len()), b.transfer()
	for k, m := range b.Fields.List() {
		for c, name := range b.sees {
			floats.AddScaled(o.field(alm, k), b.factors[c], sky[spectrum.FieldIn(name, m)])
		}
		o.layout.Scale(o.field(alm, k), o.field(alm, k), beam[m])
	}
	return alm
}

// noisy returns the Stokes maps of a sky, which may be nil, plus the named draw of the noise.
func (o *observer) noisy(b band, sky []float64, draw string) [][]float32 {
	key := b.key.For(draw)
	alm := o.draw(b.Options, key.For("isotropic"), b.noiseSpectra())
	if sky != nil {
		floats.Add(alm, sky)
	}
	maps := newMaps(o.rings, b.Fields.Count())
	o.transform(b.Fields).SynthesisRings(alm, func(ring distributed.LocalRing, pixels []float64) {
		for i := 0; i < ring.Pixels && sky != nil; i++ { // both are zero if the first map is not I
			pixels[i] += b.Monopole + b.Dipole*solarDipole.cosTo(ring.Ring, i)
		}
		if !b.counts {
			b.addWhiteNoise(pixels, key, ring, o.hits)
		}
		for k := range maps {
			for i := range ring.Pixels {
				maps[k][ring.Offset+i] = float32(pixels[k*ring.Pixels+i])
			}
		}
	})
	if b.counts {
		o.drawCounts(b, maps[0], key)
	}
	if cl := b.kneeSpectra(); cl != nil {
		o.transform(b.Fields).SynthesisRings(o.draw(b.Options, key.For("knee"), cl), func(ring distributed.LocalRing, pixels []float64) {
			for k, f := range b.Fields.List() {
				for i := range ring.Pixels {
					rms := b.sigma0(f.Part()) / math.Sqrt(float64(o.hits[ring.Offset+i]))
					maps[k][ring.Offset+i] += float32(rms * pixels[k*ring.Pixels+i])
				}
			}
		})
	}
	return maps
}

// halves returns two maps with independent noise whose mean is whole, which they
// overwrite. Their half-difference is a second draw of the noise.
func (o *observer) halves(b band, whole [][]float32) (first, second [][]float32) {
	difference := o.noisy(b, nil, "half-difference")
	for k := range whole {
		for i, d := range difference[k] {
			whole[k][i], difference[k][i] = whole[k][i]+d, whole[k][i]-d
		}
	}
	return whole, difference
}
