package observation

import (
	"fmt"
	"math"

	"github.com/hmcps/hmcps/pkg/sht"
)

func (r *reader) planMask(p *plan, part sht.Fields) {
	file := p.given.SourcesOf(part).Mask
	masks := r.inspect(file, asMask, part)
	if masks[firstOf(part)] == nil {
		return
	}
	p.mask.add(masks)
	p.notef("mask%s: %v", ofPart(part), masks)
	if part == sht.Polarisation && file.Column != "" && masks[qq].sameColumn(p.mask[ii]) {
		file.Column = ""
		if own, _ := inspect(file, asMask, part); own[qq] != nil && calledOneOf(own[qq].column, roleNames[asMask][qq]) && !own[qq].sameColumn(masks[qq]) {
			r.warnColumnServesAll(file)
		}
	}
}

// readMask drops the pixels that a part's mask excludes. Q and U are dropped together.
func (d *draft) readMask(part sht.Fields) error {
	for _, mask := range d.plan.mask.distinct(part) {
		values := d.scratch(part)
		if err := d.load(values, mask); err != nil {
			return err
		}
		if err := d.applyMask(part, mask, values); err != nil {
			return d.problem(mask, err)
		}
	}
	return nil
}

func (d *draft) applyMask(part sht.Fields, mask *source, values []float64) error {
	threshold, bits := maskThreshold(mask), uint32(0)
	for _, bit := range mask.Bits {
		bits |= 1 << bit
	}
	kept, counts := d.kept(part), &d.counts[part]
	extremes := []float64{math.Inf(-1), math.Inf(-1), 0, 0} // -least, most, any fraction, any kept
	for i, x := range values {
		keep := x > threshold
		if bits != 0 {
			keep = uint32(int64(x))&bits == bits
		}
		switch {
		case !math.IsNaN(x) && keep != mask.Invert:
			extremes[3] = 1
		case kept[i] != 0:
			kept[i] = 0
			counts.masked++
		}
		if !math.IsNaN(x) {
			extremes[0], extremes[1] = max(extremes[0], -x), max(extremes[1], x)
			if x != math.Trunc(x) {
				extremes[2] = 1
				counts.apodised++
			}
		}
	}
	d.comm.Max(extremes)
	span := fmt.Sprintf("the values of column %s run from %.6g to %.6g", mask.column.Label(), 0-extremes[0], extremes[1])
	switch {
	case math.IsInf(extremes[1], -1):
		return fmt.Errorf("the mask is empty: column %s is blank throughout", mask.column.Label())
	case bits != 0 && extremes[2] == 1:
		return fmt.Errorf("%s needs whole numbers, but %s with fractions", mask.Option("bits"), span)
	case bits == 0 && mask.Threshold == nil && (extremes[0] > 0.25 || extremes[1] > 1.25):
		return fmt.Errorf("%s, not 0 to 1; set %s for a bit field, or %s, or %s", span, mask.Option("bits"), mask.Option("threshold"), mask.Option("column"))
	case extremes[3] == 0:
		return fmt.Errorf("the mask is empty: it keeps %s, and %s; see %s", maskRule(mask), span, mask.Option("column"))
	}
	return nil
}

func maskThreshold(mask *source) float64 {
	if mask.Threshold != nil {
		return *mask.Threshold
	}
	return 0.5
}

// maskRule says which pixels a mask keeps.
func maskRule(mask *source) string {
	rule := fmt.Sprintf("values above %g", maskThreshold(mask))
	if mask.Bits != nil {
		rule = fmt.Sprintf("values with bits %v set", mask.Bits)
	}
	if mask.Invert {
		return "all but " + rule
	}
	return rule
}

// examineMask says what a part's mask keeps.
func (r *reader) examineMask(d *draft, part sht.Fields) {
	mask := d.plan.mask[firstOf(part)]
	if mask == nil {
		return
	}
	d.plan.notef("the mask%s keeps %s", ofPart(part), maskRule(mask))
	if count := d.counts[part].apodised; count > 0 && mask.Threshold == nil {
		r.warnf("%s is apodised, with %d fractional values. A likelihood needs a binary mask, so %s are kept whole; %s changes that",
			mask.Path, count, maskRule(mask), mask.Option("threshold"))
	}
}
