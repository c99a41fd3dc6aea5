package posterior

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/hmcps/hmcps/internal/spectrum"
)

// analyseBandpowers fills in the bandpowers and their covariance.
//
// For an unbinned model the mean of the samples over a bin will not do: every
// multipole's skew and prior push it the same way, often by as much as its
// error. Instead the likelihood is followed along the line where D_l is the same
// throughout the bin, which is what a binned model samples.
func (r *Result) analyseBandpowers(bins []spectrum.Bin) error {
	s, like := r.Summary, r.Likelihood
	switch {
	case s.Run.Binned:
		bins = like.bins
	case !tiles(bins, like.Span()):
		bins = defaultBins(like.Span())
	}
	rows, scores := make([]Row, len(bins)), make([][]float64, len(bins))
	failures := make([]error, len(bins))
	forEach(len(bins), func(i int) {
		first, end := within(like.bins, bins[i].Lo, bins[i].Hi)
		rows[i] = s.Spectrum.TT[first]
		if end-first > 1 {
			rows[i], failures[i] = r.merge(bins[i], first, end)
		}
		scores[i] = r.combinedScore(first, end, rows[i].Dl.Median)
	})
	if err := cmp.Or(failures...); err != nil {
		return err
	}
	s.Bandpowers.TT, r.Covariance = rows, covariance(rows, scores)
	return nil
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

// merge returns the row of a bin that holds the parameters first to end.
func (r *Result) merge(bin spectrum.Bin, first, end int) (Row, error) {
	g, err := newGaussianised(r.Likelihood.curves[first:end], r.Likelihood.correlation[first:end])
	if err != nil {
		return Row{}, err
	}
	parts := r.Summary.Spectrum.TT[first:end]
	row := parts[0]
	row.describe(bin, commonLevel(g, newConditional(bin, r.Summary.Run.Prior).logPrior).interval(), r.binNoise(bin))
	for _, part := range parts {
		row.BulkESS, row.TailESS, row.SkyESS = min(row.BulkESS, part.BulkESS), min(row.TailESS, part.TailESS), min(row.SkyESS, part.SkyESS)
		row.Rhat, row.CorrelationLength = max(row.Rhat, part.Rhat), max(row.CorrelationLength, part.CorrelationLength)
	}
	row.setHanson(meanHanson(parts), r.run.Chains)
	return row, nil
}

// commonLevel returns the posterior of one D shared by all of g's parameters.
// It narrows a coarse grid down to where the posterior matters.
func commonLevel(g *gaussianised, logPrior func(theta float64) float64) density {
	lo, hi := math.Inf(1), math.Inf(-1)
	for _, c := range g.curves {
		lo, hi = min(lo, c.theta[0]), max(hi, c.theta[len(c.theta)-1])
	}
	theta := make([]float64, len(g.curves))
	scan := func(points int) (logs []float64, step float64) {
		logs, step = make([]float64, points), (hi-lo)/float64(points-1)
		for i := range logs {
			for b := range theta {
				theta[b] = lo + step*float64(i)
			}
			logL, _ := g.logL(theta)
			logs[i] = logL + logPrior(theta[0])
		}
		return logs, step
	}
	for range 2 {
		logs, step := scan(80)
		floor := floats.Max(logs) - negligible/2
		matters := func(v float64) bool { return v > floor }
		lo += step * float64(slices.IndexFunc(logs, matters)-1)
		slices.Reverse(logs)
		hi -= step * float64(slices.IndexFunc(logs, matters)-1)
	}
	logs, step := scan(400)
	return newDensity(lo, step, exponentiate(logs))
}

// combinedScore returns, for each sample, a Gaussian stand-in for the bandpower
// of the parameters first to end: their scores, each weighted by its information.
func (r *Result) combinedScore(first, end int, level float64) []float64 {
	sum := make([]float64, len(r.pool.samples))
	for b := first; b < end; b++ {
		bin, weight := r.Likelihood.bins[b], 1.0
		if noise := r.binNoise(bin); usable(noise) {
			weight = level / (level + noise)
		}
		weight *= math.Sqrt(float64(bin.Modes()))
		for i, theta := range r.pool.theta(bin) {
			sum[i] += weight * r.Likelihood.curves[b].scoreAt(theta)
		}
	}
	return sum
}

// covariance joins the correlation of the scores to half the width of each 68%
// interval. That is the plain covariance of a Gaussian posterior, and it exists
// at the lowest multipoles too, where the variance is infinite.
func covariance(rows []Row, scores [][]float64) *mat.SymDense {
	for i, x := range scores {
		floats.AddConst(-stat.Mean(x, nil), x)
		scale := 0.0
		if norm := floats.Norm(x, 2); norm*norm > motionless {
			scale = rows[i].Dl.halfWidth() / norm
		}
		floats.Scale(scale, x)
	}
	c := mat.NewSymDense(len(rows), nil)
	forEach(len(rows), func(i int) {
		for j := range i {
			c.SetSym(j, i, floats.Dot(scores[i], scores[j]))
		}
		c.SetSym(i, i, math.Pow(rows[i].Dl.halfWidth(), 2))
	})
	return c
}
