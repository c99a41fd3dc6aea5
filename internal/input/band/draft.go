package band

import (
	"cmp"
	"fmt"
	"math"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/dense"
	"github.com/hmcps/hmcps/internal/input/noise"
	"github.com/hmcps/hmcps/internal/input/skyfile"
	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/internal/pick"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// Draft is a band while it is read. Its noise is not yet inverted, so pixels can
// still be dropped and variances changed; covariance.go has the form.
type Draft struct {
	*Band
	Plan   *Plan
	Comm   comm.Comm
	Config *config.Config
	share  *skyfile.Share

	InverseVariance [3][]float64               // of I, Q and U, in 1 / uK^2; U may share Q's
	Correlation     [6][]float64               // by entry, off the diagonal; nil is zero
	Counts          [sht.AllFields]PixelCounts // by part

	MeanCount  float64 // nbar, if the band has counts
	Remarks    *Remarks
	Masks      []MaskReport
	inverted   *skyfile.Sources // the matrix of inverse variances that was last read,
	inverse    sht.Weights      // and its values
	Difference [3][]float64     // half that of the half maps

	// By part:
	Matrix [sht.AllFields]*dense.Noise
	Floor  [sht.AllFields]float64 // as applied, in uK
	Depths [sht.AllFields]*noise.Depths
	Digest [sht.AllFields]string // of the map as it was read
}

// PixelCounts says why pixels were dropped. Each counts under its first cause.
type PixelCounts struct {
	masked, badNoise, blank, filled, blankTemplate int
}

// Read runs the stages, each for I and then for Q and U. It is collective, and its
// error is the same on every rank.
func (p *Plan) Read(c comm.Comm, cfg *config.Config) (*Draft, error) {
	rings := distributed.NewRings(c, sht.HEALPix(p.Nside))
	d := &Draft{Band: &Band{Info: p.Info, Rings: rings, Modes: p.Modes}, Plan: p, Comm: c, Config: cfg, share: skyfile.NewShare(c, rings)}
	d.Remarks = &Remarks{topics: map[string]bool{}}
	if err := d.checkMemory(p.allSources()[0], rings, d.StoredMaps.Total()); err != nil {
		return nil, err
	}
	for _, stage := range []func(part sht.Fields) error{
		d.allocate, d.readMask, d.readNoise, d.readMap, d.readHalfMaps, d.readTemplates, d.marginaliseEdge, d.readCorrelations,
	} {
		for _, part := range p.Fields.Parts() {
			if err := stage(part); err != nil {
				return nil, err
			}
		}
	}
	d.inverted, d.inverse = nil, sht.Weights{}
	if err := d.readMatrices(); err != nil {
		return nil, err
	}
	d.ClearDropped()
	d.CountPixels()
	return d, d.readKnees()
}

// storedMaps counts the maps that the band will hold.
func (p *Plan) storedMaps() StoredMaps {
	n := StoredMaps{Data: p.Fields.Count(), Weights: len(p.Fields.Parts())}
	switch {
	case p.Noise[skyfile.IQ] != nil || p.Noise[skyfile.IU] != nil:
		n.Weights += 4
	case p.Noise[skyfile.QU] != nil:
		n.Weights += 2
	case p.Noise[skyfile.UU] != p.Noise[skyfile.QQ]:
		n.Weights++
	}
	if p.Halves[0] != (skyfile.Sources{}) { // the differences, and a half or a window while they are made
		n.Data += 2*p.Fields.Count() + 1
	}
	for _, t := range p.Templates {
		n.Templates += t.Part.Count()
	}
	return n
}

func (d *Draft) allocate(part sht.Fields) error {
	for _, f := range part.List() {
		d.Data[f] = make([]float64, d.Rings.Len())
	}
	kept := make([]float64, d.Rings.Len())
	parallel.Spans(len(kept), func(lo, hi int) {
		for i := lo; i < hi; i++ {
			kept[i] = 1
		}
		for _, f := range part.List() {
			clear(d.Data[f][lo:hi]) // the system supplies a page when it is first written, which is slow on one thread
		}
	})
	d.InverseVariance[part.First()] = kept
	return nil
}

// Kept returns a map that is zero where a part's pixel is dropped. A stage drops one by
// writing a zero there. It is the inverse variance of I or Q, and one until that is known.
func (d *Draft) Kept(part sht.Fields) []float64 { return d.InverseVariance[part.First()] }

// scratch returns room for a map, for the stages before readMap.
func (d *Draft) scratch(part sht.Fields) []float64 { return d.Data[part.First()] }

// Load fills dst with this rank's share of a column, with NaN where it is blank.
func (d *Draft) Load(dst []float64, s *skyfile.Source) error {
	if err := comm.Agree(d.Comm, d.share.Read(dst, s)); err != nil {
		return d.problem(s, err)
	}
	if err := d.checkOrdering(s, dst); err != nil {
		return d.problem(s, err)
	}
	if s.Negated {
		floats.Scale(-1, dst)
	}
	return nil
}

func (d *Draft) problem(s *skyfile.Source, err error) error {
	return config.NewInputError([]config.Problem{d.Config.Problemf(s.Key, "%s: %v", s.Path, err)})
}

// dropBlanks drops the pixels where values has none.
func (d *Draft) dropBlanks(part sht.Fields, values []float64) int {
	return d.dropWhere(part, func(i int) bool { return math.IsNaN(values[i]) })
}

// dropWhere drops those of the kept pixels that are bad, and returns their number.
func (d *Draft) dropWhere(part sht.Fields, bad func(i int) bool) int {
	kept := d.Kept(part)
	return parallel.Count(len(kept), func(lo, hi int) (dropped int) {
		for i := lo; i < hi; i++ {
			if kept[i] != 0 && bad(i) {
				kept[i] = 0
				dropped++
			}
		}
		return dropped
	})
}

// ClearDropped overwrites all that lies in dropped pixels, since a weight of zero would keep a NaN.
func (d *Draft) ClearDropped() {
	clearIn := func(part sht.Fields, maps ...[]float64) {
		kept := d.Kept(part)
		for _, values := range maps {
			parallel.Spans(len(values), func(lo, hi int) {
				for i := lo; i < hi; i++ {
					if kept[i] == 0 {
						values[i] = 0
					}
				}
			})
		}
	}
	for _, f := range d.Fields.List() {
		clearIn(f.Part(), d.Data[f], d.Difference[f], d.InverseVariance[f])
	}
	for _, t := range d.Templates {
		clearIn(t.Part, t.Maps...)
	}
	for e, values := range d.Correlation {
		if a, b := skyfile.Entry(e).Stokes(); values != nil {
			clearIn(a.Part(), values)
			clearIn(b.Part(), values)
		}
	}
}

// CountPixels sums the counts over ranks.
func (d *Draft) CountPixels() {
	for i, part := range d.Fields.Parts() {
		c, kept := &d.Counts[part], d.Kept(part)
		pixels := parallel.Count(len(kept), func(lo, hi int) int { return floats.Count(func(w float64) bool { return w > 0 }, kept[lo:hi]) })
		counts := []*int{&pixels, &c.masked, &c.badNoise, &c.blank, &c.filled, &c.blankTemplate}
		sums := make([]float64, len(counts))
		for j, count := range counts {
			sums[j] = float64(*count)
		}
		d.Comm.Sum(sums)
		for j, count := range counts {
			*count = int(sums[j])
		}
		if i == 0 {
			d.Pixels = pixels
			d.FSky = d.FSkyOf(part)
		} else {
			d.PolarisedPixels = pixels
			d.PolarisedFSky = d.FSkyOf(part)
		}
	}
}

// Total sums a part's maps over the sphere. It goes ring by ring, so that the rounding
// does not depend on the ranks.
func (d *Draft) Total(part sht.Fields, maps [3][]float64) (sum float64) {
	byRing := make([]float64, len(d.Rings.Grid()))
	parallel.Spans(d.Rings.Len(), func(lo, hi int) {
		for _, ring := range d.Rings.Within(lo, hi) {
			for _, f := range part.List() {
				for _, x := range ring.Of(maps[f]) {
					byRing[ring.Index] += x
				}
			}
		}
	})
	d.Comm.Sum(byRing)
	for _, x := range byRing {
		sum += x
	}
	return sum
}

// MeasureShape sets WeightShape to the weighted mean of an erratic function of the pixel. It is collective.
func (d *Draft) MeasureShape() {
	byRing := make([]float64, len(d.Rings.Grid()))
	parallel.Spans(d.Rings.Len(), func(lo, hi int) {
		for _, ring := range d.Rings.Within(lo, hi) {
			for _, f := range d.Fields.List() {
				for i, w := range ring.Of(d.Weights.At(f, f)) {
					byRing[ring.Index] += w * float64((ring.First+i+int(f))*7919%1009)
				}
			}
		}
	})
	d.Comm.Sum(byRing)
	d.WeightShape = floats.Sum(byRing) / floats.Sum(d.SumWeights[:])
}

// FloorSeed returns the seed of the noise that a part's floor adds.
func (d *Draft) FloorSeed(part sht.Fields) uint64 {
	return *cmp.Or(d.Plan.NoiseOf[part].FloorSeed, &d.Config.Sampler.Seed)
}

// Team returns the ranks that read the band, with the threads that the program was given.
func (d *Draft) Team() distributed.Team {
	return distributed.Team{Comm: d.Comm, Threads: parallel.Threads()}
}

// Uncorrelated returns one part of the draft, without the correlations within a pixel.
// It shares the draft's maps.
func (d *Draft) Uncorrelated(part sht.Fields) likelihood.Observation {
	o := likelihood.Observation{Rings: d.Rings, Fields: part, Data: d.Data}
	o.Templates = pick.Where(d.AllTemplates(), func(t likelihood.Template) bool { return t.Part == part })
	if part == sht.Temperature {
		o.Weights.II = d.InverseVariance[skyfile.II]
	} else {
		o.Weights.QQ, o.Weights.UU = d.InverseVariance[skyfile.QQ], d.InverseVariance[skyfile.UU]
	}
	return o
}

func (c PixelCounts) String() string {
	var causes []string
	for _, cause := range []struct {
		count int
		text  string
	}{
		{c.masked, "masked"}, {c.badNoise, "with no hits or no valid noise"},
		{c.blank, "blank in the map"}, {c.filled, "filled with one value"}, {c.blankTemplate, "blank in a template"},
	} {
		if cause.count > 0 {
			causes = append(causes, fmt.Sprintf("%d %s", cause.count, cause.text))
		}
	}
	if causes == nil {
		return "none"
	}
	return strings.Join(causes, ", ")
}
