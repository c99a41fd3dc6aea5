package band

import (
	"fmt"
	"math"

	"github.com/hmcps/hmcps/internal/input/skyfile"
	"github.com/hmcps/hmcps/pkg/sht"
)

// fewGalaxies is the count in a pixel below which its noise is plainly not Gaussian. mostSparse is the share of the pixels that may expect so few.
const fewGalaxies, mostSparse = 5, 0.25

// planCounts lets a map of counts stand for the map, and for its noise unless that is given.
func (r *planner) planCounts(p *Plan) {
	counts := r.inspect(p.Given.Counts, skyfile.AsHits, sht.Temperature)
	if counts[skyfile.II] == nil {
		return
	}
	p.Data, p.Nside = counts, counts[skyfile.II].Nside
	p.Data[skyfile.II].Scale = 1
	p.Notef("counts: %v", counts)
	if completeness := r.inspect(p.Given.Completeness, skyfile.AsTemplate, sht.Temperature); completeness[skyfile.II] != nil {
		p.Completeness = completeness[skyfile.II]
		p.Notef("completeness: %v", completeness)
		if p.Completeness.SameColumn(counts[skyfile.II]) {
			r.Failf(p.Completeness.Key, "%s: column %s is the counts themselves; see %s", p.Completeness.Path, p.Completeness.Values.Label(), p.Completeness.Option("column"))
		}
	}
}

// readCounts turns counts n into the overdensity n / (nbar w) - 1, whose Poisson noise has the variance 1 / (nbar w).
// Here w is the completeness, and nbar = sum n / sum w over the pixels that are kept.
func (d *Draft) readCounts() error {
	const part = sht.Temperature
	source, n, kept := d.Plan.Data[skyfile.II], d.Data[sht.T], d.Kept(part)
	w, err := d.readCompleteness()
	if err == nil {
		err = d.Load(n, source)
	}
	if err != nil {
		return err
	}
	d.Counts[part].blank += d.dropBlanks(part, n)
	negative, fractional := d.fractionOf(part, func(i int) bool { return n[i] < 0 }), d.fractionOf(part, func(i int) bool { return n[i] != math.Round(n[i]) })
	for i := range kept {
		if kept[i] == 0 {
			n[i], w[i] = 0, 0
		}
	}
	total := d.Total(part, d.Data)
	mean := total / d.Total(part, [3][]float64{w})
	switch {
	case negative > 0:
		return d.problem(source, fmt.Errorf("column %s is negative in %.2g%% of the unmasked pixels, so it holds no counts; give an overdensity as %s.map, with its noise",
			source.Values.Label(), 100*negative, d.Plan.Given.Key))
	case !(total > 0):
		return d.problem(source, fmt.Errorf("column %s has no galaxy in the pixels that are kept; check %s", source.Values.Label(), d.Plan.MaskKey(part)))
	}
	poisson := !d.Plan.NoiseOf[part].DescribesPixels()
	if poisson && fractional > 0 {
		d.Remarks.add("weighted counts", true, "%s holds counts that are not whole numbers. If the galaxies are weighted, the noise is not that of Poisson: "+
			"give its variance, the sum of the squared weights over the square of the expected count, as %s.noise.variance_map", source.Path, d.Plan.Given.Key)
	}
	d.warnIfSparse(part, source, func(i int) float64 { return mean * w[i] })
	d.checkFootprint(source, n, func(i int) float64 { return mean * w[i] })
	for i := range kept {
		if kept[i] == 0 {
			continue
		}
		if n[i] = n[i]/(mean*w[i]) - 1; poisson {
			kept[i] = mean * w[i]
		}
	}
	d.MeanCount = mean
	return nil
}

// readCompleteness returns ones if there is none. It drops the pixels where it is not above zero.
func (d *Draft) readCompleteness() ([]float64, error) {
	const part = sht.Temperature
	source, w := d.Plan.Completeness, make([]float64, d.Rings.Len())
	if source == nil {
		for i := range w {
			w[i] = 1
		}
		return w, nil
	}
	if err := d.Load(w, source); err != nil {
		return nil, err
	}
	if negative := d.fractionOf(part, func(i int) bool { return w[i] < 0 }); negative > mostInvalid {
		return nil, d.problem(source, fmt.Errorf("column %s is negative in %.2g%% of the unmasked pixels, so it is no completeness", source.Values.Label(), 100*negative))
	}
	for i, kept := range d.Kept(part) {
		if kept != 0 && !(w[i] > 0) {
			d.Kept(part)[i] = 0
			d.Counts[part].masked++
		}
	}
	return w, nil
}

// checkFootprint doubts counts of which far more are zero than clustering explains, as outside a survey that has no mask. Clustered
// galaxies leave pixels empty too, so it asks for runs along a ring that hold none where a hundred are expected.
func (d *Draft) checkFootprint(source *skyfile.Source, counts []float64, expected func(i int) float64) {
	const plainlyEmpty, mostEmpty = 100, 0.02
	kept, empty := d.Kept(sht.Temperature), make([]bool, len(counts))
	for _, ring := range d.Rings.Local() {
		first, missing := ring.Offset, 0.0
		for i := first; i < ring.Offset+ring.Pixels; i++ {
			if kept[i] == 0 || counts[i] > 0 {
				first, missing = i+1, 0
				continue
			}
			for missing += expected(i); missing > plainlyEmpty && first <= i; first++ {
				empty[first] = true
			}
		}
	}
	if share := d.fractionOf(sht.Temperature, func(i int) bool { return empty[i] }); share > mostEmpty {
		d.Remarks.add("footprint", true, "%s: at least %.2g%% of the unmasked pixels lie in wide regions without any galaxy, which pass for voids. "+
			"If the survey did not look there, give its footprint as %s", source.Path, 100*share, d.Plan.MaskKey(sht.Temperature))
	}
}

// warnIfSparse takes the number of galaxies that each pixel has, or is expected to.
func (d *Draft) warnIfSparse(part sht.Fields, source *skyfile.Source, count func(i int) float64) {
	if share := d.fractionOf(part, func(i int) bool { return count(i) < fewGalaxies }); share > mostSparse {
		d.Remarks.add("sparse", false, "%s: %.0f%% of the pixels have under %d galaxies, too few for their noise to be Gaussian. A bandpower averages many pixels, "+
			"so it stays unbiased, but its error and the checks of the fit are less sure. A lower Nside would cure that", source.Path, 100*share, fewGalaxies)
	}
}

// examineGalaxies takes the hits of a shear map for counts of galaxies, if they are whole numbers.
func (d *Draft) examineGalaxies(part sht.Fields, source *skyfile.Source, hits []float64) {
	if d.fractionOf(part, func(i int) bool { return hits[i] > 0 && hits[i] != math.Round(hits[i]) }) == 0 {
		d.warnIfSparse(part, source, func(i int) float64 { return hits[i] })
	}
}

// fractionOf returns the share of a part's kept pixels that pass a test. It is collective.
func (d *Draft) fractionOf(part sht.Fields, test func(i int) bool) float64 {
	counts := []float64{0, 0}
	for i, kept := range d.Kept(part) {
		if kept == 0 {
			continue
		}
		if counts[1]++; test(i) {
			counts[0]++
		}
	}
	d.Comm.Sum(counts)
	return counts[0] / max(counts[1], 1)
}
