package mocksky

import (
	"math"
	"math/rand/v2"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat/distmat"

	"github.com/hmcps/hmcps/internal/method"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// Experiment is a model with a proper prior, and the bands that observe it.
type Experiment struct {
	Model   spectrum.Description
	Surveys []Survey
}

// Suits reports whether a method can sample the experiment.
func (e Experiment) Suits(name string) bool {
	return name == method.SplitHMC || e.Model.Emission == nil && e.Model.Tracers == nil
}

// World is a spectrum from an experiment's prior, a sky from it, and data of that
// sky. The first two are thus an exact draw from the posterior.
type World struct {
	Theta  []float64 // the model's coordinates
	Values []float64 // its parameters, if it has any
	Cl     spectrum.Set
	Sky    []float64 // with the fields of correlated noise
	Like   *likelihood.Likelihood
}

// Offsets are true amplitudes for all five templates.
var Offsets = []float64{40, 3000, -100, 0, 60}

// Experiments returns a small one of each kind, by name. Each has masks, uneven
// noise, and a signal that falls through the noise.
func Experiments() map[string]Experiment {
	const lmax, shape = 10, 3
	bins := append(spectrum.Unbinned(2, 6), spectrum.Bin{Lo: 7, Hi: 8}, spectrum.Bin{Lo: 9, Hi: 10})
	block := func(fields ...spectrum.Field) spectrum.Block {
		b := spectrum.Block{Fields: fields, Bins: bins, Prior: spectrum.Prior{Power: -shape - float64(len(fields))}}
		for _, f := range fields {
			b.Prior.SetScale(f, [...]float64{2000, 200, 40}[f.Kind()])
		}
		return b
	}
	model := func(blocks ...spectrum.Block) spectrum.Description {
		return spectrum.Description{Lmax: lmax, Blocks: blocks}
	}
	temperature := Survey{Grid: sht.HEALPix(5), Noise: 40, Depth: 5, Masked: 0.3, Smoothing: 0.015, Offsets: Offsets}
	polarised := temperature
	polarised.Fields, polarised.PolarisedNoise, polarised.PolarisedMasked = sht.AllFields, 8, 0.35
	tied := polarised
	tied.Correlation = 0.5
	patch := tied
	patch.Noise, patch.Masked, patch.PolarisedNoise, patch.PolarisedMasked = 10, 0.75, 2, 0.8
	red, redder := temperature, temperature
	red.Knee, redder.Knee, redder.Smoothing, redder.Offsets = 4, 8, 0.008, nil
	stokesQU := polarised
	stokesQU.Fields, stokesQU.Offsets, stokesQU.Knee = sht.Polarisation, nil, 3

	theory := model(spectrum.Block{Fields: []spectrum.Field{spectrum.T, spectrum.E}}, spectrum.Block{Fields: []spectrum.Field{spectrum.B}})
	theory.Theory = PowerLaw{}
	theory.Parameters = []spectrum.Parameter{
		{Name: "amplitude", Min: 0.2, Max: 3, Mean: 1, SD: 0.5}, {Name: "tilt", Min: -1, Max: 1}, {Name: "r", Min: 0, Max: 1},
	}
	both := theory
	both.Blocks = []spectrum.Block{theory.Blocks[0], block(spectrum.B)}
	return map[string]Experiment{
		"temperature":      {model(block(spectrum.T)), []Survey{temperature}},
		"TE and B":         {model(block(spectrum.T, spectrum.E), block(spectrum.B)), []Survey{polarised}},
		"six spectra":      {model(block(spectrum.T, spectrum.E, spectrum.B)), []Survey{tied}},
		"correlated noise": {model(block(spectrum.T)), []Survey{red, redder}},
		"Q and U":          {model(block(spectrum.E), block(spectrum.B)), []Survey{stokesQU}},
		"patch":            {model(block(spectrum.T, spectrum.E), block(spectrum.B)), []Survey{patch}},
		"parameters":       {theory, []Survey{tied}},
		"two terms":        {both, []Survey{tied}},
		"tracers":          tracers(lmax, block, temperature),
		"dust":             dustOverBModes(lmax),
		"dust bandpowers":  dustOverTemperature(model(block(spectrum.T), block(dust)), temperature),
	}
}

// PowerLaw is a spectrum.Theory of an amplitude A, a tilt n and a ratio r. With s = A (l / 6)^n,
//
//	D^TT = 1000 s,   D^TE = 150 s,   D^EE = 100 s + 20 r,   D^BB = 1 + 20 r.
type PowerLaw struct{}

var (
	scalarShape = map[spectrum.Name]float64{spectrum.TT: 1000, spectrum.TE: 150, spectrum.EE: 100}
	tensorShape = map[spectrum.Name]float64{spectrum.EE: 20, spectrum.BB: 20}
	lensedShape = map[spectrum.Name]float64{spectrum.BB: 1}
)

// Spectra implements spectrum.Theory.
func (PowerLaw) Spectra(dst spectrum.Set, values []float64) {
	for name, cl := range dst {
		for l := spectrum.Lmin; l < len(cl); l++ {
			s := values[0] * math.Pow(float64(l)/6, values[1])
			cl[l] = (scalarShape[name]*s + tensorShape[name]*values[2] + lensedShape[name]) / spectrum.DlFactor(l)
		}
	}
}

// PullBack implements spectrum.Theory.
func (PowerLaw) PullBack(gradient, values []float64, weights spectrum.Set) {
	clear(gradient)
	for _, name := range spectrum.CMBNames {
		table := weights[name]
		for l := spectrum.Lmin; l < len(table); l++ {
			pivoted := float64(l) / 6
			perAmplitude := scalarShape[name] * math.Pow(pivoted, values[1])
			for k, slope := range [...]float64{perAmplitude, perAmplitude * values[0] * math.Log(pivoted), tensorShape[name]} {
				gradient[k] += slope * table[l] / spectrum.DlFactor(l)
			}
		}
	}
}

// Draw makes a world.
func (e Experiment) Draw(team distributed.Team, key rng.Key) World {
	stream := key.Stream()
	w := World{Cl: spectrum.NewSet(e.Model.Lmax, e.Model.Names()...)}
	for _, p := range e.Model.Parameters {
		value := math.NaN()
		for !(value > p.Min && value < p.Max) {
			value = p.Min + (p.Max-p.Min)*stream.Float64()
			if p.SD > 0 {
				value = p.Mean + p.SD*stream.NormFloat64()
			}
		}
		w.Values, w.Theta = append(w.Values, value), append(w.Theta, math.Log((value-p.Min)/(p.Max-value)))
	}
	if w.Values != nil {
		e.Model.Theory.Spectra(w.Cl, w.Values)
	}
	for _, block := range e.Model.Blocks {
		for _, bin := range block.Bins {
			w.drawBandpower(block, bin, &stream)
		}
	}
	switch {
	case e.Model.Tracers != nil:
		w.Sky, w.Like = e.ObserveTracers(team, key, w.Cl)
	case e.Model.Emission != nil:
		w.Sky = SkyOf(team, key, e.Model.Maps(), w.Cl)
		e.addDust(&w, team, key)
	default:
		w.Sky = SkyOf(team, key, e.Model.Maps(), w.Cl)
		w.Like = Likelihood(team, key, w.Sky, e.Model.Lmax, e.Surveys...)
	}
	noiseFields := w.Like.Fields()[len(e.Model.Fields()):]
	for band, survey := range e.Surveys {
		for i := 0; survey.Knee > 0 && i < survey.fields().Count(); i++ {
			w.Sky = append(w.Sky, Sky(team, key.With(band).For("knee").With(i), noiseFields[0].Spectrum)...)
			noiseFields = noiseFields[1:]
		}
	}
	return w
}

// drawBandpower uses gonum's Wishart law: under a spectrum.Prior, D^-1 has it with
// the scale (2 Scale)^-1 and -2 Power - p - 1 degrees of freedom.
func (w *World) drawBandpower(block spectrum.Block, bin spectrum.Bin, source rand.Source) {
	p := len(block.Fields)
	scale := mat.NewSymDense(p, nil)
	for i, f := range block.Fields {
		scale.SetSym(i, i, 0.5/block.Prior.Scale[f])
	}
	law, _ := distmat.NewWishart(scale, -2*block.Prior.Power-float64(p+1), source)
	var factor mat.Cholesky
	var bandpower mat.SymDense
	var root mat.TriDense
	law.RandCholTo(&factor)
	if err := factor.InverseTo(&bandpower); err != nil {
		panic(err)
	}
	factor.Factorize(&bandpower)
	factor.LTo(&root)
	for i := range block.Fields {
		for j := range i + 1 {
			for l := bin.Lo; l <= bin.Hi; l++ {
				w.Cl[block.Name(i, j)][l] = bandpower.At(i, j) / spectrum.DlFactor(l)
			}
			if j < i {
				w.Theta = append(w.Theta, root.At(i, j)/root.At(j, j))
			}
		}
		w.Theta = append(w.Theta, 2*math.Log(root.At(i, i)))
	}
}
