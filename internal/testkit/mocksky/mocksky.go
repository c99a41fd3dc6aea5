// Package mocksky makes small observations in memory, for the tests of the
// likelihood and the samplers. They are the same on any number of ranks.
package mocksky

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/lmatrix"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// Survey describes one band.
type Survey struct {
	Grid      sht.Grid
	Fields    sht.Fields // zero means temperature
	Noise     float64    // power in I, in uK^2 sr, where the hit count is least
	Depth     float64    // the largest hit count over the least; zero means even noise
	Masked    float64    // the share of the sky in a tilted belt
	Smoothing float64    // the beam is exp(-Smoothing l(l+1))
	Offsets   []float64  // true amplitudes of the first templates of I: monopole, dipole, then a blob

	PolarisedNoise, PolarisedMasked float64 // for Q and U; zero means as for I
	Correlation                     float64 // of the noise between a pixel's Stokes values, where it is largest
	Knee                            float64 // adds isotropic noise with N_l = (Knee / l)^2 times the white power
	FollowsDepth                    bool    // that noise's map is multiplied by 1 / sqrt(hits), with the least hit count 1
}

var templateNames = []string{"monopole", "dipole_x", "dipole_y", "dipole_z", "blob"}

// FlatSpectrum returns C_l for a constant D_l.
func FlatSpectrum(lmax int, bandpower float64) []float64 {
	cl := make([]float64, lmax+1)
	for l := spectrum.Lmin; l <= lmax; l++ {
		cl[l] = bandpower / spectrum.DlFactor(l)
	}
	return cl
}

// Sky draws this rank's coefficients of T.
func Sky(team distributed.Team, key rng.Key, cl []float64) []float64 {
	return SkyOf(team, key, sht.Temperature, spectrum.Set{spectrum.TT: cl})
}

// SkyOf draws this rank's coefficients of the fields, one after another.
func SkyOf(team distributed.Team, key rng.Key, fields sht.Fields, cl spectrum.Set) []float64 {
	lmax := len(cl[spectrum.Auto(fields.List()[0])]) - 1
	layout := distributed.Modes(team.Comm, lmax)
	covariance, root := lmatrix.New(fields.Count(), lmax), lmatrix.New(fields.Count(), lmax)
	for i, a := range fields.List() {
		for j, b := range fields.List() {
			covariance.Share(i, j, cl[spectrum.NameOf(a, b)])
		}
	}
	root.Cholesky(covariance)
	return rng.Correlated(root, layout, func(j int) rng.Key { return key.For("sky").With(slices.Repeat([]int{0}, j)...) })
}

func direction(ring distributed.LocalRing, pixel int) (x, y, z float64) {
	sin, cos := math.Sincos(ring.Phi0 + 2*math.Pi*float64(pixel)/float64(ring.Pixels))
	return ring.Sin * cos, ring.Sin * sin, ring.Cos
}

func template(j int, ring distributed.LocalRing, dst []float64) {
	x, y, z := direction(ring, 0)
	sin, cos := math.Sincos(2 * math.Pi / float64(ring.Pixels))
	for i := range dst {
		dst[i] = [...]float64{1, x, y, z, 1 / (1.5 + x - z)}[j]
		x, y = x*cos-y*sin, x*sin+y*cos
	}
}

func (s Survey) fields() sht.Fields { return cmp.Or(s.Fields, sht.Temperature) }

func (s Survey) noiseAndMask(f sht.Field) (noise, masked float64) {
	if f == sht.T {
		return s.Noise, s.Masked
	}
	return cmp.Or(s.PolarisedNoise, s.Noise), cmp.Or(s.PolarisedMasked, s.Masked)
}

// Observation returns this rank's share of noisy maps of a sky that has the survey's fields.
func (s Survey) Observation(team distributed.Team, key rng.Key, sky []float64, lmax int) likelihood.Observation {
	rings, fields := distributed.NewRings(team.Comm, s.Grid), s.fields()
	o := likelihood.Observation{Name: "mock", Rings: rings, Fields: fields}
	transform := distributed.NewTransformOf(team, rings, lmax, fields)
	layout, seen, maps := transform.Layout(), make([]float64, len(sky)), make([]float64, fields.Count()*rings.Len())
	red := seen
	if s.FollowsDepth {
		red = make([]float64, len(sky))
	}
	for i, f := range fields.List() {
		o.Data[f], o.Beam[f] = maps[i*rings.Len():][:rings.Len()], make([]float64, lmax+1)
		for l := range o.Beam[f] {
			o.Beam[f][l] = math.Exp(-s.Smoothing * float64(l*(l+1)))
		}
		layout.Scale(seen[i*layout.Len():][:layout.Len()], sky[i*layout.Len():][:layout.Len()], o.Beam[f])
		if s.Knee > 0 {
			white, _ := s.noiseAndMask(f)
			o.NoiseSpectrum[f] = make([]float64, lmax+1)
			for l := spectrum.Lmin; l <= lmax; l++ {
				o.NoiseSpectrum[f][l] = white * math.Pow(s.Knee/float64(l), 2)
			}
			floats.Add(red[i*layout.Len():][:layout.Len()], Sky(team, key.For("knee").With(i), o.NoiseSpectrum[f]))
		}
	}
	if transform.Synthesis(maps, seen); s.FollowsDepth {
		pattern, redMaps := s.pattern(rings), make([]float64, len(maps))
		transform.Synthesis(redMaps, red)
		for i, f := range fields.List() {
			own := redMaps[i*rings.Len():][:rings.Len()]
			floats.Add(o.Data[f], floats.MulTo(own, own, pattern))
			o.NoisePattern[f] = pattern
		}
	}
	for j, amplitude := range s.Offsets {
		fill := func(ring distributed.LocalRing, dst []float64) { template(j, ring, dst) }
		o.Templates = append(o.Templates, likelihood.Template{Name: templateNames[j], Part: sht.Temperature, Fill: fill})
		for _, ring := range rings.Local() {
			values := make([]float64, ring.Pixels)
			fill(ring, values)
			floats.AddScaled(ring.Of(o.Data[sht.T]), amplitude, values)
		}
	}
	s.addPixelNoise(&o, key.For("noise"))
	return o
}

// addPixelNoise sets each pixel's weights to K K^T, for a lower-triangular K with zero
// rows and columns where masked, and adds the noise K^-T z.
func (s Survey) addPixelNoise(o *likelihood.Observation, key rng.Key) {
	fields := o.Fields.List()
	w := &o.Weights
	entries := [3][3]*[]float64{{&w.II}, {&w.IQ, &w.QQ}, {&w.IU, &w.QU, &w.UU}}
	for i, a := range fields {
		for _, b := range fields[:i+1] {
			if a == b || s.Correlation != 0 {
				*entries[a][b] = make([]float64, o.Rings.Len())
			}
		}
	}
	for _, ring := range o.Rings.Local() {
		normals := make([]float64, len(fields)*ring.Pixels)
		key.Normals(ring.Index, normals)
		for p := range ring.Pixels {
			root := s.pixelRoot(ring, p)
			var noise [3]float64
			for i, a := range slices.Backward(fields) {
				data := &ring.Of(o.Data[a])[p]
				if root[a][a] == 0 {
					*data = 0
					continue
				}
				noise[a] = (normals[i*ring.Pixels+p] - root[1][a]*noise[1] - root[2][a]*noise[2]) / root[a][a]
				*data += noise[a]
				for _, b := range fields[:i+1] {
					if entry := *entries[a][b]; entry != nil {
						ring.Of(entry)[p] = floats.Dot(root[a][:], root[b][:])
					}
				}
			}
		}
	}
}

func (s Survey) hits(ring distributed.LocalRing, p int) float64 {
	_, y, z := direction(ring, p)
	toPole := 0.6*y + 0.8*z
	return math.Pow(max(1, s.Depth), toPole*toPole)
}

func (s Survey) pattern(rings *distributed.Rings) []float64 {
	pattern := make([]float64, rings.Len())
	for _, ring := range rings.Local() {
		for p := range ring.Pixels {
			ring.Of(pattern)[p] = 1 / math.Sqrt(s.hits(ring, p))
		}
	}
	return pattern
}

func (s Survey) pixelRoot(ring distributed.LocalRing, p int) (root [3][3]float64) {
	x, y, z := direction(ring, p)
	for _, a := range s.fields().List() {
		noise, masked := s.noiseAndMask(a)
		if math.Abs(0.28*x+0.96*z) < masked {
			continue
		}
		root[a][a] = math.Sqrt(ring.Area / noise * s.hits(ring, p))
		for b := range a {
			if root[b][b] > 0 {
				root[a][b] = s.Correlation * [...]float64{x, y, z}[a+b-1] * root[a][a]
			}
		}
	}
	return root
}

// Likelihood returns the likelihood of the surveys' maps of one sky. It keeps the maps if it can.
func Likelihood(team distributed.Team, key rng.Key, sky []float64, lmax int, surveys ...Survey) *likelihood.Likelihood {
	return build(team, lmax, surveys, func(band int) likelihood.Observation {
		return surveys[band].Observation(team, key.With(band), sky, lmax)
	})
}

func build(team distributed.Team, lmax int, surveys []Survey, observe func(band int) likelihood.Observation) *likelihood.Likelihood {
	builder := likelihood.NewBuilder(team, lmax)
	builder.KeepMaps = !slices.ContainsFunc(surveys, func(s Survey) bool { return s.FollowsDepth })
	for band := range surveys {
		if err := builder.AddObservation(observe(band)); err != nil {
			panic(err)
		}
	}
	return builder.Build()
}
