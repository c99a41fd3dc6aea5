package summary

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/internal/results/blackwellrao"
	"github.com/hmcps/hmcps/internal/results/diagnostics"
	"github.com/hmcps/hmcps/internal/results/marginal"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/words"
)

// analyseSpectra fills in the rows of the bins that were sampled, and the likelihood.
//
// Given the sky, the CMB's bandpowers depend on no other component and on no parameter. So their
// Blackwell-Rao likelihood holds beside those, and is marginalised over them.
func (r *Result) analyseSpectra() {
	s := r.Summary
	var ofCMB, ofComponents []blackwellrao.Sampled
	for _, b := range r.sampledBlocks() {
		for _, name := range b.Names() {
			rows := make([]Row, len(b.Bins))
			parallel.ForEach(len(rows), func(i int) { rows[i] = r.sampledRow(b, name, i) })
			s.Spectrum[name] = rows
		}
		sampled := blackwellrao.Sampled{Block: b, Window: make([]float64, r.model.Lmax+1)}
		for _, row := range s.Spectrum[b.Names()[0]] {
			r.fillWindow(sampled.Window, row)
			sampled.Marginals = append(sampled.Marginals, row.marginal)
		}
		if b.OfCMB() {
			ofCMB = append(ofCMB, sampled)
		} else if len(b.Fields) == 1 && !binned(b) && b.Prior.Noise == nil {
			ofComponents = append(ofComponents, sampled)
		}
	}
	if ofComponents != nil {
		r.ofComponents, _ = blackwellrao.New(ofComponents, r.pool.samples)
	}
	if ofCMB == nil {
		s.Likelihood = LikelihoodInfo{JointError: []words.Number{}, Text: "A run of parameters has no Blackwell-Rao likelihood: its result is their posterior."}
		if r.model.Tracers != nil {
			s.Likelihood.Text = "Named fields have no Blackwell-Rao likelihood. Their bandpowers come with a joint covariance and windows, which run.to_sacc() in Python writes out."
		} else if len(r.model.Parameters) == 0 {
			s.Likelihood.Text = "The CMB's bandpowers were not sampled, so there is no Blackwell-Rao likelihood."
		}
		return
	}
	like, reach := blackwellrao.New(ofCMB, r.pool.samples)
	r.Likelihood, s.Likelihood = like, LikelihoodInfo{like.JointLmax, reach[len(reach)-1].Error, reach, like.Text()}
}

// sampledRow returns the row of a spectrum in the block's i-th bin. That of an
// auto-spectrum is a Blackwell-Rao estimate, unless its prior is matching. Any other is the samples' own.
func (r *Result) sampledRow(b spectrum.Block, name spectrum.Name, i int) Row {
	bin := b.Bins[i]
	x, rates := r.pool.coordinate(name, bin), r.pool.rates(b, name, bin)
	row := Row{Diagnostics: r.diagnose(x, rates)}
	if name.Cross() {
		r.describe(&row, name, bin, marginal.New(x, float64(row.BulkESS), math.Inf(-1), math.Inf(1)).Interval())
	} else if b.Prior.Noise != nil {
		r.describe(&row, name, bin, marginal.New(r.pool.bandpower(name, bin), float64(row.BulkESS), 0, math.Inf(1)).Interval())
	} else {
		skies, c := float64(len(rates)), blackwellrao.NewConditional(b, bin, name)
		if row.SkyESS.Known() {
			skies = min(skies, float64(row.SkyESS))
		}
		f, _ := name.Fields()
		row.marginal = c.Marginal(rates, skies, r.binNoise(name, bin), r.fsky(f))
		r.describe(&row, name, bin, row.marginal.Interval)
	}
	r.setHanson(&row, r.sampledHanson(b, name, i))
	return row
}

// sampledHanson returns Hanson's R of a spectrum in the block's i-th bin.
func (r *Result) sampledHanson(b spectrum.Block, name spectrum.Name, i int) diagnostics.Hanson {
	bin, hanson := b.Bins[i], diagnostics.NoHanson
	if !name.Cross() && b.Prior.Noise == nil {
		x, rates, c := r.pool.coordinate(name, bin), r.pool.rates(b, name, bin), blackwellrao.NewConditional(b, bin, name)
		hanson = diagnostics.NewHanson(x, func(k int) float64 { return c.Gradient(x[k], rates[k]) })
	}
	// The sampler's R is that of a coordinate with the others held. Among tracers those are so correlated that it is mostly noise.
	if len(b.Fields) > 1 && r.model.HasTracer(b.Fields...) {
		return hanson
	}
	return r.preferSampler(hanson, name, i)
}

// diagnose takes the samples of a quantity, and of what the sky says of it.
func (r *Result) diagnose(x, sky []float64) Diagnostics {
	m := r.split.Diagnose(x)
	return Diagnostics{
		BulkESS: words.Number(m.Bulk), TailESS: words.Number(m.Tail), Rhat: words.Number(m.Rhat),
		SkyESS: words.Number(r.split.BulkESS(sky)), CorrelationLength: words.Number(float64(r.split.Size()) / m.Bulk),
	}
}

// describe fills in a row's posterior.
func (r *Result) describe(row *Row, name spectrum.Name, bin spectrum.Bin, dl marginal.Interval) {
	row.Name, row.Bin, row.Ell, row.Dl = name, bin, float64(bin.Lo+bin.Hi)/2, dl
	row.Cl = dl.Times(2 * math.Pi / (row.Ell * (row.Ell + 1)))
	row.SignalToNoise = words.Number(dl.Median / r.binNoise(name, bin))
}

// fillWindow sets the weights of a row's bin. The spectra of a block share theirs, so
// that its bandpowers stay positive definite: they take the geometric mean over its fields.
func (r *Result) fillWindow(window []float64, row Row) {
	fields := r.Block(row.Name).Fields
	blackwellrao.FillWindow(window, row.Bin, func(l int) float64 {
		product := 1.0
		for _, f := range fields {
			name, dl := f.Auto(), row.Dl.Median
			if name != row.Name {
				dl = within(r.Summary.Spectrum[name], spectrum.Bin{Lo: l, Hi: l})[0].Dl.Median
			}
			if noise := r.Noise(name, l); noise > 0 {
				product *= dl / (dl + noise)
			}
		}
		return math.Pow(product, 1/float64(len(fields)))
	})
}

// Average returns the bandpower that a spectrum, given as C_l, has in a row's bin.
func (r *Result) Average(row Row, cl []float64) float64 {
	window := make([]float64, row.Hi+1)
	r.fillWindow(window, row)
	return floats.Dot(window[row.Lo:], cl[row.Lo:row.Hi+1])
}

// Samples returns D_l of a row of Summary.Spectrum, in all chains end to end.
func (r *Result) Samples(row Row) []float64 { return r.pool.bandpower(row.Name, row.Bin) }

// Coordinates is Samples as the diagnostics see them: as logarithms, unless they have either sign.
func (r *Result) Coordinates(row Row) []float64 { return r.pool.coordinate(row.Name, row.Bin) }

// Density returns the Blackwell-Rao posterior of such a row: values of D_l, and the
// density at each. A cross-spectrum has none.
func (r *Result) Density(row Row) (dl, density []float64) {
	if row.marginal == nil {
		return nil, nil
	}
	b := r.Block(row.Name)
	return blackwellrao.NewConditional(b, row.Bin, row.Name).Density(r.pool.rates(b, row.Name, row.Bin))
}
