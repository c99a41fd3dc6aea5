package summary

import (
	"cmp"
	"math"
	"slices"
	"sort"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/internal/results/diagnostics"
	"github.com/hmcps/hmcps/internal/spectrum"
)

// mostUnmerged is the most rows that the covariance takes from an unbinned block of
// several fields. No chain is long enough to measure a larger matrix, and its file would be huge.
const mostUnmerged = 1500

// mostCovered does the same for all the rows of a run with tracers. Their file then takes 400 MB.
const mostCovered = 5000

// analyseBandpowers fills in the bandpowers and their covariance.
//
// For an unbinned model the mean of the samples over a bin will not do: every
// multipole's skew and prior push it the same way, often by as much as its
// error. Instead the likelihood is followed along the line where D_l is the same
// throughout the bin, which is what a binned model samples. A block of several
// fields has no such likelihood, and keeps the rows that were sampled.
func (r *Result) analyseBandpowers(wanted map[spectrum.Name][]spectrum.Bin) error {
	s := r.Summary
	var covered []Row
	for _, name := range s.Spectrum.Names() {
		b, bins := r.Block(name), r.bandpowerBins(name, wanted[name])
		rows, failures := make([]Row, len(bins)), make([]error, len(bins))
		parallel.ForEach(len(bins), func(i int) { rows[i], failures[i] = r.merge(name, bins[i]) })
		if err := cmp.Or(failures...); err != nil {
			return err
		}
		s.Bandpowers[name] = rows
		if binned(b) || len(b.Fields) == 1 || len(rows)*len(b.Names()) <= mostUnmerged {
			r.Covered, covered = append(r.Covered, name), append(covered, rows...)
		}
	}
	if r.model.Tracers != nil && len(covered) > mostCovered {
		r.Covered, covered = nil, nil
	}
	if len(covered) > 0 {
		scores := make([][]float64, len(covered))
		parallel.ForEach(len(covered), func(i int) { scores[i] = r.combinedScore(covered[i]) })
		r.Covariance = covariance(covered, scores)
	}
	return nil
}

// bandpowerBins returns the bins in which a spectrum is reported.
func (r *Result) bandpowerBins(name spectrum.Name, wanted []spectrum.Bin) []spectrum.Bin {
	b := r.Block(name)
	if binned(b) || len(b.Fields) > 1 || b.Prior.Noise != nil {
		return b.Bins
	}
	if bins := cut(wanted, b); tiles(bins, span(b)) {
		return bins
	}
	return defaultBins(span(b))
}

// meanHanson returns Hanson's R of a bin that holds the given rows.
func meanHanson(parts []Row) diagnostics.Hanson {
	if len(parts) == 1 {
		return parts[0].hanson
	}
	var mean diagnostics.HansonMean
	for _, part := range parts {
		mean.Add(part.hanson, 1)
	}
	return mean.Mean()
}

// within returns the rows that overlap a bin.
func within(rows []Row, bin spectrum.Bin) []Row {
	first := sort.Search(len(rows), func(i int) bool { return rows[i].Hi >= bin.Lo })
	return rows[first:sort.Search(len(rows), func(i int) bool { return rows[i].Lo > bin.Hi })]
}

// cut returns the parts of the bins that lie in a block's sampled range.
func cut(bins []spectrum.Bin, b spectrum.Block) (parts []spectrum.Bin) {
	for _, bin := range bins {
		if part := (spectrum.Bin{Lo: max(bin.Lo, span(b).Lo), Hi: min(bin.Hi, span(b).Hi)}); part.Lo <= part.Hi {
			parts = append(parts, part)
		}
	}
	return parts
}

// tiles reports whether bins cover the span without gaps or overlap.
func tiles(bins []spectrum.Bin, span spectrum.Bin) bool {
	next := span.Lo
	for _, bin := range bins {
		if bin.Lo != next || bin.Hi < bin.Lo {
			return false
		}
		next = bin.Hi + 1
	}
	return next == span.Hi+1
}

// defaultBins widen with l, but stay narrow beside the acoustic peaks.
func defaultBins(span spectrum.Bin) []spectrum.Bin {
	var bins []spectrum.Bin
	for lo := span.Lo; lo <= span.Hi; lo = bins[len(bins)-1].Hi + 1 {
		width := min(max(lo/5, 1), 30)
		hi := lo + width - 1
		if span.Hi-hi <= width/2 {
			hi = span.Hi
		}
		bins = append(bins, spectrum.Bin{Lo: lo, Hi: hi})
	}
	return bins
}

// merge returns the row of a bin that holds one or more of those sampled.
func (r *Result) merge(name spectrum.Name, bin spectrum.Bin) (Row, error) {
	parts := within(r.Summary.Spectrum[name], bin)
	row := parts[0]
	if len(parts) == 1 {
		return row, nil
	}
	like := r.Likelihood
	if !name.OfCMB() {
		like = r.ofComponents
	}
	dl, err := like.CommonLevel(r.Block(name), bin)
	r.describe(&row, name, bin, dl)
	for _, part := range parts {
		row.BulkESS, row.TailESS, row.SkyESS = min(row.BulkESS, part.BulkESS), min(row.TailESS, part.TailESS), min(row.SkyESS, part.SkyESS)
		row.Rhat, row.CorrelationLength = max(row.Rhat, part.Rhat), max(row.CorrelationLength, part.CorrelationLength)
	}
	row.marginal = nil
	r.setHanson(&row, meanHanson(parts))
	return row, err
}

// combinedScore returns, for each sample, a Gaussian stand-in for a bandpower: the
// normal scores of the sampled bins within it, each weighted by its information.
func (r *Result) combinedScore(row Row) []float64 {
	sum := make([]float64, len(r.pool.samples))
	for _, part := range within(r.Summary.Spectrum[row.Name], row.Bin) {
		weight, samples := math.Sqrt(float64(part.Modes())), r.Samples(part)
		if noise := r.binNoise(row.Name, part.Bin); noise > 0 && !math.IsInf(noise, 1) {
			weight *= row.Dl.Median / (row.Dl.Median + noise)
		}
		score := rankScore(samples)
		if part.marginal != nil {
			score = part.marginal.Score
		}
		for i, dl := range samples {
			sum[i] += weight * score(dl)
		}
	}
	return sum
}

// rankScore returns the function that gives one of the samples the normal score of its rank.
func rankScore(samples []float64) func(float64) float64 {
	var sorted []float64
	return func(x float64) float64 {
		if sorted == nil {
			sorted = slices.Sorted(slices.Values(samples))
		}
		return diagnostics.NormalScore(float64(sort.SearchFloat64s(sorted, x)+1), len(sorted))
	}
}

// covariance joins the correlation of the scores to half the width of each 68%
// interval. That is the plain covariance of a Gaussian posterior, and it exists
// at the lowest multipoles too, where the variance is infinite.
func covariance(rows []Row, scores [][]float64) *mat.SymDense {
	for i, x := range scores {
		floats.AddConst(-stat.Mean(x, nil), x)
		scale := 0.0
		if norm := floats.Norm(x, 2); norm > 1e-10 {
			scale = rows[i].Dl.HalfWidth() / norm
		}
		floats.Scale(scale, x)
	}
	c := mat.NewSymDense(len(rows), nil)
	parallel.ForEach(len(rows), func(i int) {
		for j := range i {
			c.SetSym(j, i, floats.Dot(scores[i], scores[j]))
		}
		c.SetSym(i, i, math.Pow(rows[i].Dl.HalfWidth(), 2))
	})
	return c
}
