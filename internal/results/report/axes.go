package report

import (
	"fmt"
	"math"
	"strconv"

	"gonum.org/v1/plot"
)

// axis is the range, scale and label of one side of a panel. In a label, "_ℓ"
// and "^{...}" are set as subscript and superscript.
type axis struct {
	label  string
	lo, hi float64
	scale  plot.Normalizer
	ticks  []plot.Tick
}

// place returns how far along the axis a value lies, from 0 to 1.
func (a axis) place(value float64) float64 { return a.scale.Normalize(a.lo, a.hi, value) }

// apply leaves the plot's own axis linear from 0 to 1: with any other scale it
// misjudges the room that the label needs.
func (a axis) apply(to *plot.Axis) {
	var ticks plot.ConstantTicks
	for _, t := range a.ticks {
		if a.lo <= t.Value && t.Value <= a.hi {
			ticks = append(ticks, plot.Tick{Value: a.place(t.Value), Label: t.Label})
		}
	}
	to.Label.Text, to.Min, to.Max, to.Tick.Marker = a.label, 0, 1, ticks
	to.Padding, to.Width = 0, 0.7
	to.Label.Padding, to.Tick.Length = 3, 4
	to.Label.TextStyle.Font.Size, to.Tick.Label.Font.Size = 12, 10
}

// bare returns the axis with no words, for a panel that shares it with another.
func (a axis) bare() axis {
	ticks := make([]plot.Tick, len(a.ticks))
	for i, t := range a.ticks {
		if ticks[i].Value = t.Value; !t.IsMinor() {
			ticks[i].Label = " "
		}
	}
	a.label, a.ticks = "", ticks
	return a
}

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// extent returns the least and the greatest of the finite values, or 1 and 1.
func extent(values ...float64) (lo, hi float64) {
	lo, hi = math.Inf(1), math.Inf(-1)
	for _, v := range values {
		if finite(v) {
			lo, hi = min(lo, v), max(hi, v)
		}
	}
	if lo > hi {
		return 1, 1
	}
	return lo, hi
}

// linearAxis has about the given number of labels, at round values.
func linearAxis(label string, lo, hi float64, labels int) axis {
	if least := max(1e-6*math.Abs(lo), 1e-100); !(hi-lo > least) {
		lo, hi = lo-max(1e4*least, 1e-3), lo+max(1e4*least, 1e-3)
	}
	rough := (hi - lo) / float64(labels)
	minor, parts := math.Pow(10, math.Floor(math.Log10(rough))), 5
	switch ratio := rough / minor; {
	case ratio < 1.4:
		minor /= 5
	case ratio < 3:
		minor, parts = minor/2, 4
	case ratio > 7:
		minor *= 2
	}
	a := axis{label: label, lo: lo, hi: hi, scale: plot.LinearScale{}}
	for i := int(math.Ceil(lo / minor)); float64(i)*minor <= hi; i++ {
		tick := plot.Tick{Value: float64(i) * minor}
		if i%parts == 0 {
			tick.Label = tickLabel(tick.Value)
		}
		a.ticks = append(a.ticks, tick)
	}
	return a
}

// paddedAxis is a linear axis with a margin around the values.
func paddedAxis(label string, labels int, values ...float64) axis {
	lo, hi := extent(values...)
	return linearAxis(label, lo-(hi-lo)/15, hi+(hi-lo)/15, labels)
}

func tickLabel(x float64) string {
	text := strconv.FormatFloat(x, 'g', 8, 64)
	if x < 0 {
		return "−" + text[1:]
	}
	return text
}

// logAxis holds the values, which must be positive where they are finite.
func logAxis(label string, values ...float64) axis {
	lo, hi := extent(values...)
	lo, hi = max(lo, 1e-30), max(hi, 1e-30)
	margin := max(math.Pow(hi/lo, 0.05), math.Sqrt(3*lo/hi))
	a := axis{label: label, lo: lo / margin, hi: hi * margin, scale: plot.LogScale{}}
	decades := math.Log10(a.hi / a.lo)
	for power := int(math.Floor(math.Log10(a.lo))); math.Pow10(power) <= a.hi; power++ {
		for digit := 1; digit < 10 && (digit == 1 || decades < 9); digit++ {
			tick := plot.Tick{Value: float64(digit) * math.Pow10(power)}
			switch {
			case decades < 2 && (digit <= 2 || digit == 5) || digit == 1 && 1e-3 < a.lo && a.hi < 1e4:
				tick.Label = tickLabel(tick.Value)
			case digit == 1 && power%(1+int(decades/8)) == 0:
				tick.Label = fmt.Sprintf("10^{%s}", tickLabel(float64(power)))
			}
			a.ticks = append(a.ticks, tick)
		}
	}
	return a
}

// rootScale is linear in the square root, which gives the few low multipoles
// room without crowding the acoustic peaks.
type rootScale struct{}

func (rootScale) Normalize(lo, hi, x float64) float64 {
	return (math.Sqrt(x) - math.Sqrt(lo)) / (math.Sqrt(hi) - math.Sqrt(lo))
}

// multipoleAxis spans lo to hi.
func multipoleAxis(lo, hi int) axis {
	const label = "Multipole ℓ"
	if hi < 25*lo {
		margin := max(0.7, float64(hi-lo)/50)
		return linearAxis(label, float64(lo)-margin, float64(hi)+margin, min(7, hi-lo+1))
	}
	first, last := math.Sqrt(float64(lo)), math.Sqrt(float64(hi))
	margin := (last - first) / 50
	first, last = max(first-margin, 0), last+margin
	a := axis{label: label, lo: first * first, hi: last * last, scale: rootScale{}}
	labelled := math.Inf(-1)
	for decade := 1; decade <= hi; decade *= 10 {
		for digit := 1; digit < 10; digit++ {
			tick := plot.Tick{Value: float64(digit * decade)}
			at := a.place(tick.Value)
			room := (at - labelled) * map[int]float64{1: 1.6, 2: 1.2, 3: 0.8, 4: 0.9, 5: 1.2, 6: 0.5, 8: 0.5}[digit]
			if digit*decade >= lo && room > 0.08 {
				tick.Label, labelled = tickLabel(tick.Value), at
			}
			a.ticks = append(a.ticks, tick)
		}
	}
	return a
}
