package chisquare

import (
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/input/noise"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/words"
	"github.com/hmcps/hmcps/pkg/sht"
)

// checks makes all those for which the part has measurements, the total first.
func (p Part) checks(r Result) []Check {
	all := []Check{{Kind: Total, Of: p.stokes(), Bands: []string{}, Run: p.total(r)}}
	add := func(kind Kind, of string, cells []noise.Cell, lowered func(from, to, freedom float64) float64, bands ...int) {
		cells = slices.DeleteFunc(slices.Clone(cells), func(cell noise.Cell) bool { return !(cell.Error > 0) })
		if len(cells) > 0 {
			all = append(all, Check{Kind: kind, Of: of, Bands: p.names(bands), Indices: bands, Cells: cells, lowered: lowered})
		}
	}
	never := func(_, _, _ float64) float64 { return 0 }
	for b, band := range p.Bands {
		// A prior takes at most a quarter off any mode, and a template takes one mode away.
		within := func(fields ...Field) func(from, to, freedom float64) float64 {
			deficit := priorDeficit(p.Lmax, fields...)
			return func(from, to, freedom float64) float64 {
				return min(deficit(from, to), freedom/4) + float64(band.Templates)
			}
		}
		var seen []Field
		for _, f := range p.fieldsOf(band) {
			ofMap := within(p.seenWith(f)...)
			seen = append(seen, p.seenWith(f)...)
			add(Multipole, f.Field.String(), noise.Cells(band.Spectrum[f.Field]), ofMap, b)
			add(Correlated, f.Field.String(), noise.Cells(band.Correlated[f.Field]), ofMap, b)
			for earlier, d := range band.Differences[:min(len(band.Differences), b)] {
				add(Difference, f.Field.String(), noise.Cells(d.Power[f.Field]), ofMap, earlier, b)
				add(Gain, f.Field.String(), noise.Cells(d.Gain[f.Field]), never, earlier, b)
			}
		}
		pixels, ofAll := p.pixels(band), within(seen...)
		anywhere := func(_, _, freedom float64) float64 { return ofAll(0, float64(p.Lmax), freedom) }
		add(Depth, p.stokes(), pixels.DepthCells(), anywhere, b)
		add(Distance, p.stokes(), pixels.Distance, anywhere, b)
		if models := pixels.Models; models != nil {
			run := Run{words.Unknown, words.Unknown, words.Unknown, words.Number(models.Sigmas)}
			all = append(all, Check{Kind: Models, Of: p.stokes(), Bands: p.names([]int{b}), Indices: []int{b}, Run: run})
		}
	}
	for _, f := range p.sky() {
		add(Theory, string(spectrum.FieldIn(f.Component, f.Field)), noise.Cells(f.OverTheory), never)
	}
	for i, c := range all {
		c.Limit = limit(len(all), len(c.Cells))
		if c.Kind == Total {
			c.Limit = Sigmas
		}
		if p.estimated(c) {
			c.Limit *= math.Sqrt2
		}
		all[i] = c.against(rightModel)
	}
	return all
}

// total is the run of the whole chi-square. Unlike the others, it is a mean over all the samples.
func (p Part) total(r Result) Run {
	lowest := r.Expected - priorDeficit(p.Lmax, p.sky()...)(0, float64(p.Lmax))
	return Run{words.Unknown, words.Unknown, words.Number(r.Mean / r.Expected), words.Number((r.Mean - min(max(r.Mean, lowest), r.Expected)) / r.spread())}
}

// estimated reports whether a check rests on noise from half maps. Their
// difference has as many modes as the map, so its errors may double the variance.
func (p Part) estimated(c Check) bool {
	for b, band := range p.Bands {
		if band.Estimated && (c.Indices == nil || slices.Contains(c.Indices, b)) {
			return c.Kind != Gain
		}
	}
	return false
}

func (p Part) names(bands []int) []string {
	names := []string{}
	for _, b := range bands {
		names = append(names, p.Bands[b].Name)
	}
	return names
}

func (p Part) stokes() string {
	if p.Fields[0].Field == sht.T {
		return "I"
	}
	return "Q, U"
}

func (p Part) pixels(band Band) noise.PartPixels { return *band.Pixels.Of(p.Fields[0].Field.Part()) }

// priorDeficit estimates how far chi-square falls in a range of l because bandpowers are positive. One that noise
// hides lies about one standard deviation above the truth, and the sky then absorbs sqrt(2 modes) more of the noise.
// A p x p matrix that must be positive lies sqrt((p + 1) / 2) times as far above, in the deviations of its observed modes.
func priorDeficit(lmax int, fields ...Field) func(from, to float64) float64 {
	below := make([]float64, lmax+2) // the deficit below each l
	for _, f := range fields {
		for _, b := range f.Bandpowers {
			raised, seen := math.Sqrt(2/float64(b.Modes())), 1.0
			if b.Others > 0 {
				seen = f.Fsky
				raised *= math.Sqrt((1 + float64(b.Others)/2) / seen)
			}
			for l := b.Lo; l <= b.Hi && b.SignalToNoise < 3*raised; l++ {
				below[l+1] += seen * spectrum.Modes(l) * raised / (1 + b.SignalToNoise)
			}
		}
	}
	for l := range lmax + 1 {
		below[l+1] += below[l]
	}
	return func(from, to float64) float64 {
		return below[min(max(int(to), -1), lmax)+1] - below[min(max(int(from), 0), lmax+1)]
	}
}
