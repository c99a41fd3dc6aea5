package summary

import (
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/results/diagnostics"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/internal/words"
)

// samplerRatio averages one of the ratios that the sampler saved over the chains, by
// their lengths. It also returns the share of the samples that they cover.
func (r *Result) samplerRatio(saved func(chain.Status) []float64, i int) (ratio, share float64) {
	var sum, weight float64
	for _, c := range r.Run.Chains {
		if ratios := saved(c.Status); i < len(ratios) && ratios[i] != 0 {
			sum, weight = sum+float64(c.Status.Samples)*ratios[i], weight+float64(c.Status.Samples)
		}
	}
	return sum / weight, weight / float64(len(r.pool.samples))
}

// preferSampler replaces R of a spectrum's i-th bin with the sampler's own, if it saved
// one. That has the gradient at fixed whitened sky, which is far less noisy at low
// signal-to-noise. The variance from the chain stays, as an upper bound. A cross-spectrum
// has none, so its R is shown and not judged.
func (r *Result) preferSampler(h diagnostics.Hanson, name spectrum.Name, i int) diagnostics.Hanson {
	ratio, share := r.samplerRatio(func(s chain.Status) []float64 {
		if s.Hanson[name] == nil {
			return nil
		}
		return s.Hanson[name].Spectrum
	}, i)
	if share == 0 {
		return h
	}
	return diagnostics.Hanson{R: ratio, Variance: h.Variance / share}
}

// setHanson fills in both ratios of a row.
func (r *Result) setHanson(row *Row, h diagnostics.Hanson) {
	row.hanson, row.HansonCl, row.HansonAlm = h, words.Number(h.R), words.Number(r.skyHanson(row.Name, row.Bin).R)
}

// eachSkyRatio visits the multipoles of a bin at which a chain saved R of a field's
// a_lm. The weight is the number of coefficients times the chain's length.
func (r *Result) eachSkyRatio(name spectrum.Name, bin spectrum.Bin, visit func(h *chain.Hanson, l int, weight float64)) {
	for _, c := range r.Run.Chains {
		h := c.Status.Hanson[name]
		for l := bin.Lo; h != nil && l <= bin.Hi && l < len(h.SkyMean); l++ {
			if h.SkyMean[l] != 0 && len(c.Samples) > 0 {
				visit(h, l, spectrum.Modes(l)*float64(len(c.Samples)))
			}
		}
	}
}

// entry returns NaN past the end of a table.
func entry(table []float64, l int) float64 {
	if l < len(table) {
		return table[l]
	}
	return math.NaN()
}

// skyHanson returns the mean R of the a_lm in a bin, with the error that their scatter implies.
func (r *Result) skyHanson(name spectrum.Name, bin spectrum.Bin) diagnostics.Hanson {
	var mean diagnostics.HansonMean
	r.eachSkyRatio(name, bin, func(h *chain.Hanson, l int, weight float64) {
		mean.Add(diagnostics.HansonFromRange(h.SkyMean[l], entry(h.SkyMin, l), entry(h.SkyMax, l), 2*l+1), weight)
	})
	return mean.Mean()
}

// skyShare averages a share that the sampler saved for each l over all the a_lm.
func (r *Result) skyShare(share func(*chain.Hanson) []float64) words.Number {
	var sum, total float64
	for _, f := range r.model.Fields() {
		r.eachSkyRatio(f.Auto(), spectrum.Bin{Lo: spectrum.Lmin, Hi: r.model.Lmax}, func(h *chain.Hanson, l int, weight float64) {
			sum, total = sum+weight*entry(share(h), l), total+weight
		})
	}
	return words.Number(sum / total)
}

// hansonFaults are the ways in which R can count against a chain.
type hansonFaults struct{ spectrum, skyNarrow, skyWide bool }

func (f hansonFaults) or(g hansonFaults) hansonFaults {
	return hansonFaults{f.spectrum || g.spectrum, f.skyNarrow || g.skyNarrow, f.skyWide || g.skyWide}
}

func (f hansonFaults) any() bool { return f != hansonFaults{} }

// A good chain's R of an a_lm is low by about 3 over its own ESS, since its samples lack the far tails.
// For the mean of K chains that is 3 K over the ESS of all. The tolerance has 3 / ESS more, and a floor
// for the modes that mix more slowly than sigma_l shows.
const (
	skyBias  = 3.0
	skyFloor = 0.03
)

// judgeSky tests the a_lm of a field in a bin.
//
// A sky that is stuck inside the mask has R near f_sky, which may well lie in the paper's
// acceptable range, but with little scatter. Where a strong signal meets the mask, each R
// of a good chain is mostly noise. So the mean is held against its own error, and not against a band.
func (r *Result) judgeSky(name spectrum.Name, bin spectrum.Bin) hansonFaults {
	h := r.skyHanson(name, bin)
	faults := hansonFaults{skyWide: h.Above(diagnostics.HansonAcceptable)}
	if h.Below(skyFloor) {
		ess := r.split.BulkESS(r.pool.rates(spectrum.Block{}, name, bin))
		faults.skyNarrow = h.Below(skyFloor + skyBias*float64(len(r.Run.Chains)+1)/ess)
	}
	return faults
}

// octaves cuts a range at l = 8, 16, 32 and so on, for tests that need many modes.
func octaves(span spectrum.Bin) (bins []spectrum.Bin) {
	for lo, end := span.Lo, 8; lo <= span.Hi; end *= 2 {
		if lo < end {
			bins, lo = append(bins, spectrum.Bin{Lo: lo, Hi: min(end-1, span.Hi)}), end
		}
	}
	return bins
}

// judgeHanson returns the faults of each of a spectrum's bandpowers. R is judged by
// bin, as single values scatter, and that of the sky by octave too.
func (r *Result) judgeHanson(rows []Row) []hansonFaults {
	name, faults := rows[0].Name, make([]hansonFaults, len(rows))
	for i, row := range rows {
		faults[i] = r.judgeSky(name, row.Bin)
		faults[i].spectrum = row.hanson.Below(diagnostics.HansonAcceptable) || row.hanson.Above(diagnostics.HansonAcceptable)
	}
	for _, octave := range octaves(span(r.Block(name))) {
		inside := within(rows, octave)
		first := slices.IndexFunc(rows, func(row Row) bool { return row.Bin == inside[0].Bin })
		part := faults[first:][:len(inside)]
		if slices.ContainsFunc(part, hansonFaults.any) {
			continue // the bins have already said where
		}
		found := r.judgeSky(name, octave)
		for i := range part {
			part[i] = found
		}
	}
	return faults
}
