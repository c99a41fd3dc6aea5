package replica

import (
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/input/band"
	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/model"
	"github.com/hmcps/hmcps/internal/input/noise"
	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/templatefit"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/lmatrix"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
	"gonum.org/v1/gonum/floats"
)

// Observer observes skies of its own drawing through a survey. Its methods are collective, and may be called from several goroutines.
type Observer struct {
	survey *observation.Survey
	noise  []bandNoise
}

// NewObserver takes each band's noise as the data have it.
func NewObserver(survey *observation.Survey) *Observer {
	o := &Observer{survey: survey}
	for i := range survey.Bands {
		o.noise = append(o.noise, noiseOf(survey.Draft(i, 0)))
	}
	return o
}

// Sky is one draw of all the components.
type Sky struct {
	noise.Sky
	observer *Observer
	team     distributed.Team
	seed     uint64
	cl       spectrum.Set
}

// Key returns that of the sky which has this seed.
func Key(seed uint64) rng.Key { return rng.Seed(seed).For("replica") }

// Draw returns the sky of a seed, with a = chol(C_l) z.
func (o *Observer) Draw(team distributed.Team, seed uint64, truth Truth) (*Sky, error) {
	sky := o.survey.Model
	fields, layout := sky.Fields(), distributed.Modes(team.Comm, sky.Lmax)
	cl, root := lmatrix.New(len(fields), sky.Lmax), lmatrix.New(len(fields), sky.Lmax)
	for name, values := range truth.Cl {
		a, b := name.Fields()
		i, j := slices.Index(fields, a), slices.Index(fields, b)
		const inside = 1 - 1e-10 // in case two fields are perfectly correlated
		floats.ScaleTo(cl.Edit(i, j), map[bool]float64{true: 1, false: inside}[i == j], values)
		copy(cl.Edit(j, i), cl.At(i, j))
	}
	if !root.Cholesky(cl) {
		return nil, config.Errorf("the true spectra are those of no sky: a cross-spectrum is too large for its auto-spectra, or one of those is negative")
	}
	alm := rng.Correlated(root, layout, func(j int) rng.Key { return Key(seed).For("sky").With(j) })
	s := &Sky{Sky: noise.Sky{Fields: fields, Alm: alm}, observer: o, team: team, seed: seed, cl: truth.Cl}
	if sky.Emission != nil {
		s.Factors = sky.Emission.AppendFactors(nil, truth.Parameters)
	}
	return s, nil
}

// Band returns a band, counted from 0, as it is analysed. Its maps are made at the Nside of its files, and then
// treated as the data are: noise that comes from half maps is estimated afresh, and the band is degraded and gets its floor.
func (s *Sky) Band(index int) (*band.Band, error) {
	survey, key := s.observer.survey, Key(s.seed).For("noise").With(index)
	d, own := survey.Draft(index, s.seed), s.observer.noise[index]
	top := survey.Model.Lmax
	if d.Plan.Degrade != nil {
		top = max(top, 3*d.Nside-1)
	}
	transform := distributed.NewTransformOf(s.team, d.Rings, top, d.Fields)
	own.draw(d.Data, transform, key)
	add(d.Data, d.Fields, transform, s.beamed(d, transform.Layout()), [3][]float64{})

	estimated := d.Estimate.Fields() != 0
	if estimated {
		own.draw(d.Difference, transform, key.For("half-difference"))
	}
	d.ClearDropped()
	if estimated {
		if err := survey.EstimateNoise(d); err != nil {
			return nil, err
		}
	}
	for _, part := range d.Fields.Parts() {
		if d.Matrix[part] != nil { // the matrix holds the floor, and so does a draw from it
			d.Plan.NoiseOf[part].FloorRMS = 0
		}
	}
	return survey.Treat(d)
}

// beamed returns the coefficients that a band sees. Above the model's band limit, which only a band that is to be
// degraded reaches, the sky goes on as a typical one does.
func (s *Sky) beamed(d *band.Draft, layout *sht.Layout) []float64 {
	n := layout.Len()
	lmax, alm := s.observer.survey.Model.Lmax, make([]float64, d.Fields.Count()*n)
	own := distributed.Modes(s.team.Comm, lmax)
	for k, f := range d.Fields.List() {
		if layout.Lmax() > lmax {
			gaussian(alm[k*n:][:n], layout, s.continued(d, f, layout.Lmax()), Key(s.seed).For("beyond").For(d.Tracer).With(int(f)))
		}
		seen := s.SeenBy(d.Observation(), f, own)
		own.Scale(seen, seen, d.Transfer[f])
		layout.Copy(alm[k*n:], own, seen)
	}
	return alm
}

// continued returns b_l^2 C_l of what one of a band's maps sees, up to some l above the model's limit.
func (s *Sky) continued(d *band.Draft, f sht.Field, top int) []float64 {
	lmax, components := s.observer.survey.Model.Lmax, d.Components
	if components == nil {
		components = []likelihood.Component{{}}
	}
	cl := make([]float64, lmax+1)
	for _, c := range components {
		factor := c.FactorIn(s.Factors)
		floats.AddScaled(cl, factor*factor, s.cl[spectrum.FieldIn(c.Name, f).Auto()])
	}
	seen := model.Input{Model: spectrum.Description{Lmax: lmax, Reference: spectrum.Set{spectrum.Auto(f): cl}}}
	return seen.BeamedSky(d.Transfer[f], f, top)
}

// gaussian sets coefficients with a given C_l, which is zero beyond its end.
func gaussian(alm []float64, layout *sht.Layout, cl []float64, key rng.Key) {
	root := make([]float64, layout.Lmax()+1)
	for l := spectrum.Lmin; l < min(len(cl), len(root)); l++ {
		root[l] = math.Sqrt(max(cl[l], 0))
	}
	key.Alm(alm, layout)
	layout.Scale(alm, alm, root)
}

// add adds the synthesis of some coefficients to those of the maps that are not nil, times the pattern of any part that has one.
func add(maps [3][]float64, fields sht.Fields, transform *distributed.Transform, alm []float64, patterns [3][]float64) {
	transform.SynthesisRings(alm, func(ring distributed.LocalRing, pixels []float64) {
		for k, f := range fields.List() {
			own := templatefit.Stokes(pixels, ring, k)
			if pattern := patterns[f.Part().First()]; pattern != nil {
				floats.Mul(own, ring.Of(pattern))
			}
			if maps[f] != nil {
				floats.Add(ring.Of(maps[f]), own)
			}
		}
	})
}
