package observation

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/hmcps/hmcps/pkg/sht"
)

// A pixel's noise is held as N = S R S, where S is the diagonal of standard deviations
// and R the matrix of correlation coefficients. A dropped Stokes value has an inverse
// variance of zero and no correlations, which cuts it out of N before N is inverted.

// leastDeterminant is that of R below which a pixel's noise counts as singular.
// Entries rounded to float32 leave about 1e-7.
const leastDeterminant = 1e-6

// readCorrelations sets R. It comes after all that drops pixels.
func (d *draft) readCorrelations(part sht.Fields) error {
	var first *source
	for _, e := range entriesOf(part) {
		if s := d.plan.noise[e]; s != nil && !e.diagonal() {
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
	if first.use == asHits {
		d.invertHits()
	}
	return nil
}

func (d *draft) readCorrelation(e entry, s *source) error {
	values := make([]float64, d.Rings.Len())
	if err := d.loadNoise(values, e, s); err != nil {
		return err
	}
	a, b := e.stokes()
	keptA, keptB, unit := d.kept(a.Part()), d.kept(b.Part()), s.scale*s.scale
	for i, x := range values {
		root := math.Sqrt(d.inverseVariance[a][i] * d.inverseVariance[b][i])
		switch {
		case keptA[i] == 0 || keptB[i] == 0:
			values[i] = 0
		case s.use == asHits:
			values[i] = x / unit / root
		default:
			values[i] = x * unit * root
		}
	}
	d.correlation[e] = values
	return nil
}

// correlations returns R_IQ, R_IU and R_QU of a pixel, and det R.
func (d *draft) correlations(i int) (a, b, c, det float64) {
	at := func(e entry) float64 {
		if d.correlation[e] == nil {
			return 0
		}
		return d.correlation[e][i]
	}
	a, b, c = at(iq), at(iu), at(qu)
	return a, b, c, (1 - c*c) - (a*a + b*b - 2*a*b*c)
}

// dropIndefinite drops Q and U where N is blank or not positive definite. I keeps its variance.
func (d *draft) dropIndefinite() error {
	kept, counts := d.kept(sht.Polarisation), []float64{0, 0} // clearly indefinite, and all
	for i := range kept {
		if kept[i] == 0 {
			continue
		}
		counts[1]++
		_, _, c, det := d.correlations(i)
		if least := min(det, 1-c*c); !(least > leastDeterminant) {
			kept[i] = 0
			d.counts[sht.Polarisation].badNoise++
			if least < -leastDeterminant {
				counts[0]++
			}
		}
	}
	d.comm.Sum(counts)
	if counts[0] > mostInvalid*counts[1] {
		return fmt.Errorf("the matrix is not positive definite in %.0f of the %.0f unmasked pixels; check the order and the units of its columns",
			counts[0], counts[1])
	}
	return nil
}

// invertHits turns WMAP's 2 x 2 matrix of weights, which was read as if it were diagonal,
// into N. If the weights have the correlation c, N has -c and 1 / N_QQ = W_QQ (1 - c^2).
func (d *draft) invertHits() {
	d.separateU()
	for i, c := range d.correlation[qu] {
		if d.kept(sht.Polarisation)[i] != 0 {
			d.correlation[qu][i] = -c
			d.inverseVariance[qq][i] *= 1 - c*c
			d.inverseVariance[uu][i] *= 1 - c*c
		}
	}
}

// separateU gives U inverse variances of its own, if it shares Q's.
func (d *draft) separateU() {
	if q, u := d.inverseVariance[qq], d.inverseVariance[uu]; len(q) > 0 && &q[0] == &u[0] {
		d.inverseVariance[uu] = slices.Clone(q)
	}
}

// invert returns N^-1 = S^-1 R^-1 S^-1, in the draft's own storage. It is collective.
// Entries that are zero on all ranks are left out, since the transforms then skip them.
func (d *draft) invert() sht.Weights {
	var w [6][]float64
	present := make([]float64, len(w))
	for e, values := range d.correlation {
		if slices.ContainsFunc(values, func(x float64) bool { return x != 0 }) {
			present[e] = 1
		}
	}
	d.comm.Max(present)
	if present[iq]+present[iu] > 0 { // the inverse then has all three
		present[iq], present[iu], present[qu] = 1, 1, 1
	}
	if present[qu] > 0 {
		d.separateU()
	}
	copy(w[:], d.inverseVariance[:])
	for e := iq; e <= qu; e++ {
		if present[e] > 0 {
			if w[e] = d.correlation[e]; w[e] == nil {
				w[e] = make([]float64, d.Rings.Len())
			}
		}
	}
	for i := range w[qu] {
		d.invertPixel(&w, i)
	}
	return sht.Weights{II: w[ii], QQ: w[qq], UU: w[uu], IQ: w[iq], IU: w[iu], QU: w[qu]}
}

func (d *draft) invertPixel(w *[6][]float64, i int) {
	a, b, c, det := d.correlations(i)
	cofactors := [6]float64{ii: 1 - c*c, qq: 1 - b*b, uu: 1 - a*a, iq: b*c - a, iu: a*c - b, qu: a*b - c}
	for e := qu; e >= ii; e-- { // the diagonal last, since the others need it as it is
		switch row, column := e.stokes(); {
		case w[e] == nil:
		case e.diagonal():
			w[e][i] *= cofactors[e] / det
		default:
			w[e][i] = cofactors[e] / det * math.Sqrt(w[row][i]*w[column][i])
		}
	}
}
