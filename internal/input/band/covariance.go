package band

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/input/skyfile"
	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/pkg/sht"
)

// A pixel's noise is held as N = S R S, where S is the diagonal of standard deviations
// and R the matrix of correlation coefficients. A dropped Stokes value has an inverse
// variance of zero and no correlations, which cuts it out of N before N is inverted.

// leastDeterminant is that of R below which a pixel's noise counts as singular.
// Entries rounded to float32 leave about 1e-7.
const leastDeterminant = 1e-6

// readCorrelations sets R. It comes after all that drops pixels.
func (d *Draft) readCorrelations(part sht.Fields) error {
	var first *skyfile.Source
	for _, e := range skyfile.EntriesOf(part) {
		if s := d.Plan.Noise[e]; s != nil && !e.Diagonal() {
			first = cmp.Or(first, s)
			if err := d.readCorrelation(e, s); err != nil {
				return err
			}
		}
	}
	if first == nil {
		return nil
	}
	if err := d.dropIndefinite(); err != nil {
		return d.problem(first, err)
	}
	if first.Use == skyfile.AsHits {
		d.invertHits()
	}
	return nil
}

func (d *Draft) readCorrelation(e skyfile.Entry, s *skyfile.Source) error {
	values := make([]float64, d.Rings.Len())
	if err := d.loadNoise(values, e, s); err != nil {
		return err
	}
	a, b := e.Stokes()
	keptA, keptB, unit := d.Kept(a.Part()), d.Kept(b.Part()), s.Scale*s.Scale
	for i, x := range values {
		root := math.Sqrt(d.InverseVariance[a][i] * d.InverseVariance[b][i])
		switch {
		case keptA[i] == 0 || keptB[i] == 0:
			values[i] = 0
		case s.Use == skyfile.AsHits:
			values[i] = x / unit / root
		default:
			values[i] = x * unit * root
		}
	}
	d.Correlation[e] = values
	return nil
}

// correlations returns R_IQ, R_IU and R_QU of a pixel, and det R.
func (d *Draft) correlations(i int) (a, b, c, det float64) {
	at := func(e skyfile.Entry) float64 {
		if d.Correlation[e] == nil {
			return 0
		}
		return d.Correlation[e][i]
	}
	a, b, c = at(skyfile.IQ), at(skyfile.IU), at(skyfile.QU)
	return a, b, c, (1 - c*c) - (a*a + b*b - 2*a*b*c)
}

// dropIndefinite drops Q and U where N is blank or not positive definite. I keeps its variance.
func (d *Draft) dropIndefinite() error {
	kept, counts := d.Kept(sht.Polarisation), []float64{0, 0} // clearly indefinite, and all
	for i := range kept {
		if kept[i] == 0 {
			continue
		}
		counts[1]++
		_, _, c, det := d.correlations(i)
		if least := min(det, 1-c*c); !(least > leastDeterminant) {
			kept[i] = 0
			d.Counts[sht.Polarisation].badNoise++
			if least < -leastDeterminant {
				counts[0]++
			}
		}
	}
	d.Comm.Sum(counts)
	if counts[0] > mostInvalid*counts[1] {
		return fmt.Errorf("the matrix is not positive definite in %.0f of the %.0f unmasked pixels; check the order and the units of its columns",
			counts[0], counts[1])
	}
	return nil
}

// invertHits turns WMAP's 2 x 2 matrix of weights, which was read as if it were diagonal,
// into N. If the weights have the correlation c, N has -c and 1 / N_QQ = W_QQ (1 - c^2).
func (d *Draft) invertHits() {
	d.separateU()
	for i, c := range d.Correlation[skyfile.QU] {
		if d.Kept(sht.Polarisation)[i] != 0 {
			d.Correlation[skyfile.QU][i] = -c
			d.InverseVariance[skyfile.QQ][i] *= 1 - c*c
			d.InverseVariance[skyfile.UU][i] *= 1 - c*c
		}
	}
}

// separateU gives U inverse variances of its own, if it shares Q's.
func (d *Draft) separateU() {
	if q, u := d.InverseVariance[skyfile.QQ], d.InverseVariance[skyfile.UU]; len(q) > 0 && &q[0] == &u[0] {
		d.InverseVariance[skyfile.UU] = slices.Clone(q)
	}
}

// Invert returns N^-1 = S^-1 R^-1 S^-1, in the draft's own storage. It is collective.
// Entries that are zero on all ranks are left out, since the transforms then skip them.
func (d *Draft) Invert() sht.Weights {
	var w [6][]float64
	present := make([]float64, len(w))
	for e, values := range d.Correlation {
		if slices.ContainsFunc(values, func(x float64) bool { return x != 0 }) {
			present[e] = 1
		}
	}
	d.Comm.Max(present)
	if present[skyfile.IQ]+present[skyfile.IU] > 0 { // the inverse then has all three
		present[skyfile.IQ], present[skyfile.IU], present[skyfile.QU] = 1, 1, 1
	}
	if present[skyfile.QU] > 0 {
		d.separateU()
	}
	copy(w[:], d.InverseVariance[:])
	for e := skyfile.IQ; e <= skyfile.QU; e++ {
		if present[e] > 0 {
			if w[e] = d.Correlation[e]; w[e] == nil {
				w[e] = make([]float64, d.Rings.Len())
			}
		}
	}
	parallel.Spans(len(w[skyfile.QU]), func(lo, hi int) {
		for i := lo; i < hi; i++ {
			d.invertPixel(&w, i)
		}
	})
	return sht.Weights{II: w[skyfile.II], QQ: w[skyfile.QQ], UU: w[skyfile.UU], IQ: w[skyfile.IQ], IU: w[skyfile.IU], QU: w[skyfile.QU]}
}

// invertPixel is not noise.Covariance, since a run's fingerprint holds the weights to the last bit as this rounds them.
func (d *Draft) invertPixel(w *[6][]float64, i int) {
	a, b, c, det := d.correlations(i)
	cofactors := [6]float64{skyfile.II: 1 - c*c, skyfile.QQ: 1 - b*b, skyfile.UU: 1 - a*a, skyfile.IQ: b*c - a, skyfile.IU: a*c - b, skyfile.QU: a*b - c}
	for e := skyfile.QU; e >= skyfile.II; e-- { // the diagonal last, since the others need it as it is
		switch row, column := e.Stokes(); {
		case w[e] == nil:
		case e.Diagonal():
			w[e][i] *= cofactors[e] / det
		default:
			w[e][i] = cofactors[e] / det * math.Sqrt(w[row][i]*w[column][i])
		}
	}
}
