package band

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/input/resample"
	"github.com/hmcps/hmcps/internal/input/skyfile"
	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/internal/words"
	"github.com/hmcps/hmcps/pkg/healpix"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

func (r *planner) planMask(p *Plan, part sht.Fields) {
	for _, file := range p.Given.SourcesOf(part).Mask {
		masks := r.inspect(file, skyfile.AsMask, part)
		if masks[part.First()] == nil {
			continue
		}
		p.Masks[part] = append(p.Masks[part], masks)
		p.Notef("mask%s: %v", words.OfPart(part), masks)
		servesI := func(ofI skyfile.Sources) bool { return masks[skyfile.QQ].SameColumn(ofI[skyfile.II]) }
		if part == sht.Polarisation && file.Column != "" && slices.ContainsFunc(p.Masks[sht.Temperature], servesI) {
			file.Column = ""
			if own, _ := skyfile.Inspect(file, skyfile.AsMask, part); own[skyfile.QQ] != nil && skyfile.CalledOneOf(own[skyfile.QQ].Values, skyfile.RoleNames[skyfile.AsMask][skyfile.QQ]) && !own[skyfile.QQ].SameColumn(masks[skyfile.QQ]) {
				r.warnColumnServesAll(file)
			}
		}
	}
}

// MaskReport is what one column of a mask was found to hold.
type MaskReport struct {
	*skyfile.Source
	Part      sht.Fields
	Fractions int     // values between 0 and 1, kept or not
	Own, Here float64 // the share of the sky that it keeps at its own Nside, and at the map's
}

// readMask drops the pixels that any of a part's masks excludes. Q and U are dropped together.
func (d *Draft) readMask(part sht.Fields) error {
	for _, masks := range d.Plan.Masks[part] {
		for _, mask := range masks.Distinct(part) {
			report := MaskReport{Source: mask, Part: part}
			if err := d.loadMask(d.scratch(part), &report); err != nil {
				return err
			}
			keep := d.scratch(part)
			d.Counts[part].masked += d.dropWhere(part, func(i int) bool { return keep[i] == 0 })
			d.Masks = append(d.Masks, report)
		}
	}
	return nil
}

// loadMask sets dst to 1 in the map's pixels that a mask keeps, and to 0 in the others.
func (d *Draft) loadMask(dst []float64, mask *MaskReport) error {
	own, values := d, dst
	if mask.Nside != d.Nside {
		rings := distributed.NewRings(d.Comm, sht.HEALPix(mask.Nside))
		if err := d.checkMemory(mask.Source, rings, 1); err != nil {
			return err
		}
		own, values = &Draft{Comm: d.Comm, Config: d.Config, Remarks: d.Remarks, share: skyfile.NewShare(d.Comm, rings)}, make([]float64, rings.Len())
	}
	if err := own.Load(values, mask.Source); err != nil {
		return err
	}
	if err := d.makeBinary(mask, values); err != nil {
		return d.problem(mask.Source, err)
	}
	if own != d {
		for i := range dst {
			dst[i] = 1
		}
		resample.Mask(d.Comm, own.share.Rings, func(i int) bool { return values[i] != 0 }, d.Rings, func(i int) { dst[i] = 0 })
	}
	sums := []float64{floats.Sum(values), floats.Sum(dst), float64(mask.Fractions)}
	d.Comm.Sum(sums)
	mask.Own, mask.Here, mask.Fractions = sums[0]/float64(healpix.Pixels(mask.Nside)), sums[1]/float64(healpix.Pixels(d.Nside)), int(sums[2])
	return nil
}

// makeBinary replaces a mask's values by 1 where it keeps the pixel, and by 0 elsewhere.
func (d *Draft) makeBinary(report *MaskReport, values []float64) error {
	mask := report.Source
	threshold, bits := skyfile.MaskThreshold(mask), uint32(0)
	for _, bit := range mask.Bits {
		bits |= 1 << bit
	}
	extremes := []float64{math.Inf(-1), math.Inf(-1), 0, 0} // -least, most, any fraction, any kept
	report.Fractions = parallel.Count(len(values), func(lo, hi int) int {
		return floats.Count(func(x float64) bool { return x != math.Trunc(x) && !math.IsNaN(x) }, values[lo:hi])
	})
	extremes[2] = float64(min(report.Fractions, 1))
	parallel.Max(extremes, len(values), func(extremes []float64, lo, hi int) {
		for i := lo; i < hi; i++ {
			x := values[i]
			keep := x > threshold
			if bits != 0 {
				keep = uint32(int64(x))&bits == bits
			}
			values[i] = 0
			if !math.IsNaN(x) && keep != mask.Invert {
				values[i], extremes[3] = 1, 1
			}
			if !math.IsNaN(x) {
				extremes[0], extremes[1] = max(extremes[0], -x), max(extremes[1], x)
			}
		}
	})
	d.Comm.Max(extremes)
	span := fmt.Sprintf("the values of column %s run from %.6g to %.6g", mask.Values.Label(), 0-extremes[0], extremes[1])
	switch {
	case math.IsInf(extremes[1], -1):
		return fmt.Errorf("the mask is empty: column %s is blank throughout", mask.Values.Label())
	case bits != 0 && extremes[2] == 1:
		return fmt.Errorf("%s needs whole numbers, but %s with fractions", mask.Option("bits"), span)
	case bits == 0 && mask.Threshold == nil && (extremes[0] > 0.25 || extremes[1] > 1.25):
		return fmt.Errorf("%s, not 0 to 1; to keep those above zero, set %s to 0. For a bit field see %s, and for another column %s",
			span, mask.Option("threshold"), mask.Option("bits"), mask.Option("column"))
	case extremes[3] == 0:
		return fmt.Errorf("the mask is empty: it keeps %s, and %s; see %s", skyfile.MaskRule(mask), span, mask.Option("column"))
	}
	return nil
}
