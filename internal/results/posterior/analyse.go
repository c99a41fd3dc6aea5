package posterior

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
)

// Result is everything that the chains of a run say.
type Result struct {
	Summary    *Summary
	Likelihood *Likelihood
	Covariance *mat.SymDense // of Summary.Bandpowers, as D_l

	run  *chain.Run
	pool pool
}

// Analyse summarises a run, finished or not. If its model is unbinned, bins
// are those to give bandpowers for; nil chooses them.
func Analyse(run *chain.Run, bins []spectrum.Bin) (*Result, error) {
	r := &Result{run: run, pool: newPool(run)}
	if len(r.pool.samples) == 0 {
		return nil, fmt.Errorf("%s: %w", run.Dir, ErrNoSamples)
	}
	spec := run.Manifest.Model.Scalar()
	for _, bin := range spec.Bins {
		if !(newConditional(bin, spec.Prior).shape() > 0) || spec.Prior.Scale < 0 {
			return nil, fmt.Errorf("%s is damaged: its prior makes the posterior improper at l = %s", chain.ManifestName, Label(bin))
		}
	}
	if err := checkValues(run); err != nil {
		return nil, err
	}
	s := &Summary{Stamp: chain.Stamp{Format: "hmcps-summary", Version: Version}, Run: runInfo(run)}
	r.Summary = s
	split := newSplitter(r.pool.lengths)
	r.analyseParameters(split)
	if err := r.analyseBandpowers(bins); err != nil {
		return nil, err
	}
	r.analyseJoint()
	s.Templates, s.Sampler = r.templates(split), r.samplerInfo()
	s.Verdict = judge(s)
	r.Likelihood.Converged = s.Verdict.Converged
	s.Run.Finished = s.Run.Finished || reachedTarget(s, run.Manifest.TargetESS)
	s.ChiSquare = r.chiSquare()
	s.Warnings = r.warnings()
	return r, nil
}

func runInfo(run *chain.Run) RunInfo {
	m := run.Manifest
	info := RunInfo{
		Program: m.Program, Method: m.Method, Seed: m.Seed, Lmax: m.Model.Scalar().Lmax, Prior: m.Model.Scalar().Prior, Fsky: m.Fsky,
		Binned: slices.ContainsFunc(m.Model.Scalar().Bins, func(bin spectrum.Bin) bool { return bin.Hi > bin.Lo }),
		Chains: m.Chains, Samples: make([]int, m.Chains), SamplesAsked: m.Samples,
	}
	for _, c := range run.Chains {
		info.Samples[c.Number-1] = len(c.Samples)
	}
	info.Finished = slices.Min(info.Samples) >= m.Samples
	return info
}

func reachedTarget(s *Summary, target float64) bool {
	return target > 0 && convergence(s.Spectrum.TT, s.Run.Total()).Reached(target)
}

// fsky returns the share of the sky that is seen.
func (r *Result) fsky() float64 {
	if f := r.run.Manifest.Fsky; f > 0 {
		return f
	}
	return 1
}

// Noise returns the noise at l as D_l, beam removed, or NaN if it is not known.
func (r *Result) Noise(l int) float64 {
	t := r.run.Manifest.InverseNoise[0]
	if l >= len(t) {
		return math.NaN()
	}
	return spectrum.DlFactor(l) * r.fsky() / t[l]
}

// binNoise returns the harmonic mean of the noise over a bin.
func (r *Result) binNoise(bin spectrum.Bin) float64 {
	sum := 0.0
	for l := bin.Lo; l <= bin.Hi; l++ {
		sum += float64(2*l+1) / r.Noise(l)
	}
	return float64(bin.Modes()) / sum
}

func (r *Result) analyseParameters(split splitter) {
	spec := r.run.Manifest.Model.Scalar()
	n := len(spec.Bins)
	like := &Likelihood{
		bins: spec.Bins, window: make([]float64, spec.Lmax+1),
		curves: make([]curve, n), terms: make([]jointTerm, min(n, jointParameters)),
	}
	rows, meanScores := make([]Row, n), make([][]float64, n)
	forEach(n, func(b int) {
		bin := spec.Bins[b]
		c, theta, realised := newConditional(bin, spec.Prior), r.pool.theta(bin), r.pool.realised(bin)
		m := newMarginal(c, realised)
		var row Row
		row.diagnose(split, theta, realised)
		skies := float64(len(realised))
		if row.SkyESS.Known() {
			skies = min(skies, float64(row.SkyESS))
		}
		smooth := m.smoothed(r.binNoise(bin), r.fsky(), skies)
		dl := m.interval()
		dl.Peak = smooth.peak()
		row.describe(bin, dl, r.binNoise(bin))
		row.setHanson(newHanson(c, theta, realised).preferSampler(r.run.Chains, b), r.run.Chains)
		rows[b] = row

		like.curves[b] = newCurve(smooth, c.logPrior)
		meanScores[b] = m.expected(like.curves[b].scoreAt)
		fillWindow(like.window, bin, dl.Median, r.Noise)
		if b < len(like.terms) {
			like.terms[b] = newJointTerm(c, realised)
		}
	})
	like.correlation = correlate(meanScores)
	r.Summary.Spectrum.TT, r.Likelihood = rows, like
}

func (r *Result) analyseJoint() {
	like, info := r.Likelihood, &r.Summary.Likelihood
	count, errors := jointReach(like.terms, like.curves)
	info.JointError = errors
	if count == 0 {
		info.Text = "The joint Blackwell-Rao likelihood has not converged at any multipole: it needs more samples."
		return
	}
	like.JointLmax = like.bins[count-1].Hi
	info.JointLmax = like.JointLmax
	info.Text = fmt.Sprintf("The joint Blackwell-Rao likelihood has converged (to %g in ln L) for l = %s",
		JointTolerance, Label(spectrum.Bin{Lo: like.Span().Lo, Hi: like.JointLmax}))
	if count < len(like.bins) {
		info.Text += "; past that, use the Gaussianised form"
	}
	info.Text += "."
}

func (r *Result) templates(split splitter) []Template {
	templates := []Template{}
	for _, band := range r.run.Manifest.Bands {
		for _, name := range band.Templates {
			i := len(templates)
			values := r.pool.column(func(s *chain.Sample) float64 { return s.Amplitudes[i] })
			t := Template{Band: band.Name, Name: name, Mean: stat.Mean(values, nil),
				SD: Number(stat.StdDev(values, nil)), ESS: Number(split.bulkESS(values))}
			slices.Sort(values)
			at := func(q float64) float64 { return stat.Quantile(q, stat.Empirical, values, nil) }
			t.Lo95, t.Median, t.Hi95 = at(0.025), at(0.5), at(0.975)
			templates = append(templates, t)
		}
	}
	return templates
}

func (r *Result) samplerInfo() SamplerInfo {
	info, n := SamplerInfo{Tuning: []string{}, Notes: []string{}}, float64(len(r.pool.samples))
	for _, s := range r.pool.samples {
		info.Acceptance += s.Acceptance / n
		info.Gradients += s.Gradients / n
		info.Seconds += s.Seconds / n
		info.Divergences += int(s.Divergences)
	}
	for _, c := range r.run.Chains {
		info.BurnInDivergences += c.Status.BurnInDivergences
		info.BurnInSeconds += c.Status.BurnInSeconds
		if c.Status.Tuning != "" {
			info.Tuning = append(info.Tuning, fmt.Sprintf("Chain %d: %s.", c.Number, c.Status.Tuning))
		}
		for _, note := range c.Status.Notes {
			if !slices.Contains(info.Notes, note) {
				info.Notes = append(info.Notes, note)
			}
		}
	}
	var lengths []Number
	for _, row := range r.Summary.Spectrum.TT {
		lengths = append(lengths, row.CorrelationLength)
	}
	slices.Sort(lengths)
	median, worst := lengths[len(lengths)/2], lengths[len(lengths)-1]
	info.CorrelationLength = median
	info.GradientsMedian, info.GradientsWorst = median*Number(info.Gradients), worst*Number(info.Gradients)
	info.SecondsMedian, info.SecondsWorst = median*Number(info.Seconds), worst*Number(info.Seconds)

	sky := spectrum.Bin{Lo: spectrum.Lmin, Hi: r.Summary.Run.Lmax}
	info.AlmGood = skyAverage(r.run.Chains, sky, func(h *chain.Hanson) []float64 { return h.SkyGood })
	info.AlmAcceptable = skyAverage(r.run.Chains, sky, func(h *chain.Hanson) []float64 { return h.SkyAcceptable })
	return info
}

// Marginal returns the Blackwell-Rao posterior of parameter b: values of D_l,
// and the density per unit of ln D_l at each.
func (r *Result) Marginal(b int) (dl, density []float64) {
	spec := r.run.Manifest.Model.Scalar()
	m := newMarginal(newConditional(spec.Bins[b], spec.Prior), r.pool.realised(spec.Bins[b]))
	for i := range m.p {
		dl = append(dl, math.Exp(m.theta(i)))
	}
	return dl, m.p
}

// Traces returns ln D_l of parameter b in each chain.
func (r *Result) Traces(b int) [][]float64 {
	theta := r.pool.theta(r.run.Manifest.Model.Scalar().Bins[b])
	traces := make([][]float64, len(r.pool.lengths))
	for k, n := range r.pool.lengths {
		traces[k], theta = theta[:n], theta[n:]
	}
	return traces
}

// Average returns the bandpower that a spectrum, given as C_l, has in a row's bin.
func (r *Result) Average(row Row, cl []float64) float64 {
	window := make([]float64, row.Hi+1)
	fillWindow(window, row.Bin, row.Dl.Median, r.Noise)
	return floats.Dot(window[row.Lo:], cl[row.Lo:row.Hi+1])
}
