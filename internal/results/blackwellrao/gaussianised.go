package blackwellrao

import (
	"errors"
	"math"
	"sort"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/hmcps/hmcps/internal/kernel/parallel"
)

// The Gaussianised likelihood (Rudjord et al. 2009, ApJ 692, 1669) maps each
// bandpower to the normal score x of its marginal posterior, and takes the
// scores to be jointly Gaussian with correlation matrix R:
//
//	ln L = sum of marginal ln L - x^T (R^-1 - I) x / 2 - ln det R / 2.
//
// It serves the blocks of one field.

const (
	// TableSigmas is how far out in the score the marginals are tabulated.
	TableSigmas = 6.0
	knots       = 241
	// widestBand is the most bins of one spectrum apart at which correlation is kept.
	widestBand = 48
)

// curve is one marginal likelihood, linear in theta between knots and beyond them.
type curve struct{ theta, score, logL []float64 }

// knotScores are the scores at the knots of every curve, and knotShares the
// probabilities below them.
var knotScores, knotShares = func() (scores, shares []float64) {
	scores = floats.Span(make([]float64, knots), -TableSigmas, TableSigmas)
	for _, x := range scores {
		shares = append(shares, distuv.UnitNormal.CDF(x))
	}
	return scores, shares
}()

// newCurve divides the prior out of a posterior.
func newCurve(posterior density, logPrior func(theta float64) float64) curve {
	c := curve{make([]float64, knots), knotScores, make([]float64, knots)}
	for k, share := range knotShares {
		c.theta[k] = posterior.quantile(share)
		i, f := posterior.locate(c.theta[k])
		c.logL[k] = (1-f)*math.Log(posterior.p[i]) + f*math.Log(posterior.p[i+1]) - logPrior(c.theta[k])
	}
	// The end segments go on for ever, and the samples say nothing of what lies
	// there: they must not rise, or a fit would run off along them.
	c.logL[0] = min(c.logL[0], c.logL[1])
	c.logL[knots-1] = min(c.logL[knots-1], c.logL[knots-2])
	return c
}

func (c curve) at(theta float64) (logL, score float64) {
	above := sort.Search(len(c.theta), func(k int) bool { return c.theta[k] > theta })
	k := min(max(above-1, 0), len(c.theta)-2)
	f := (theta - c.theta[k]) / (c.theta[k+1] - c.theta[k])
	return lerp(c.logL, k, f), lerp(c.score, k, min(max(f, 0), 1))
}

func (c curve) scoreAt(theta float64) float64 {
	_, score := c.at(theta)
	return score
}

// gaussianised is the likelihood of some bandpowers.
type gaussianised struct {
	curves []*curve
	factor mat.BandCholesky
	logDet float64
}

// newGaussianised takes the rows of R from the diagonal on: R[b, b+k] is
// band[b][k].
func newGaussianised(curves []*curve, band [][]float64) (*gaussianised, error) {
	n := len(band)
	width := min(len(band[0]), n)
	r := mat.NewSymBandDense(n, width-1, nil)
	for b, row := range band {
		for k := range min(width, n-b) {
			r.SetSymBand(b, b+k, row[k])
		}
	}
	g := &gaussianised{curves: curves}
	if !g.factor.Factorize(r) {
		return nil, errors.New("the correlation matrix is not positive definite")
	}
	g.logDet = g.factor.LogDet()
	return g, nil
}

// logL also returns the scores.
func (g *gaussianised) logL(theta []float64) (float64, []float64) {
	sum, scores := 0.0, make([]float64, len(theta))
	for b, c := range g.curves {
		logL, score := c.at(theta[b])
		sum, scores[b] = sum+logL, score
	}
	x := mat.NewVecDense(len(scores), scores)
	var solved mat.VecDense
	_ = g.factor.SolveVecTo(&solved, x) // its one error is ill-conditioning, which correlate rules out
	return sum - (mat.Dot(x, &solved)-mat.Dot(x, x)+g.logDet)/2, scores
}

// correlate estimates the band of R from the conditional mean of each score,
// given each sampled sky. The bandpowers are independent given the sky, so the
// covariance of those means is that of the scores, with much less noise. It
// changes means.
//
// The noise of thousands of elements would still add up in ln L. So each
// diagonal is shrunk by the share of its mean square that is noise, which the
// difference between the two halves of the samples measures.
func correlate(means [][]float64, spectra int) [][]float64 {
	n, half := len(means[0]), len(means[0])/2
	width := min(spectra*widestBand+1, len(means))
	parallel.ForEach(len(means), func(b int) {
		mean, deviation := stat.PopMeanStdDev(means[b], nil)
		floats.AddConst(-mean, means[b])
		floats.Scale(1/(max(deviation, 1)*math.Sqrt(float64(n))), means[b])
	})
	band, noise := make([][]float64, len(means)), make([][]float64, len(means))
	parallel.ForEach(len(means), func(b int) {
		band[b], noise[b] = make([]float64, width), make([]float64, width)
		band[b][0] = 1
		for k := 1; k < width && b+k < len(means); k++ {
			first := floats.Dot(means[b][:half], means[b+k][:half])
			second := floats.Dot(means[b][half:], means[b+k][half:])
			band[b][k], noise[b][k] = first+second, first-second
		}
	})
	for k := 1; k < width; k++ {
		var total, unwanted float64
		for b := range band {
			total, unwanted = total+band[b][k]*band[b][k], unwanted+noise[b][k]*noise[b][k]
		}
		keep := 0.0
		if total > unwanted {
			keep = 1 - unwanted/total
		}
		for _, row := range band {
			row[k] *= keep
		}
	}
	makeDefinite(band)
	return band
}

// makeDefinite shrinks the correlations until no eigenvalue of R is below a
// floor. Only very short chains need it.
func makeDefinite(band [][]float64) {
	const floor = 0.05
	for definite := false; !definite; {
		for _, row := range band {
			row[0] = 1 - floor
		}
		_, err := newGaussianised(nil, band)
		definite = err == nil
		for _, row := range band {
			row[0] = 1
			if !definite {
				floats.Scale(0.9, row[1:])
			}
		}
	}
}

// cutBand returns the band of R among the given rows, which rise. Cutting R before
// it is inverted marginalises the other bandpowers.
func cutBand(band [][]float64, rows []int) [][]float64 {
	cut := make([][]float64, len(rows))
	for i, row := range rows {
		cut[i] = make([]float64, min(len(band[row]), len(rows)))
		for k := range min(len(cut[i]), len(rows)-i) {
			if apart := rows[i+k] - row; apart < len(band[row]) {
				cut[i][k] = band[row][apart]
			}
		}
	}
	return cut
}
