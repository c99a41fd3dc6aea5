package report

import (
	"cmp"
	"fmt"
	"image/color"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"

	"github.com/hmcps/hmcps/internal/emission"
	"github.com/hmcps/hmcps/internal/results/summary"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
)

// sedPivot is the multipole at which the components are compared, if the sky reaches it.
const sedPivot = 80

// sedPlot draws each component's brightness against frequency. A curve is its SED, times the median of its rms at one
// multipole, so that the width is the SED's alone. A run whose bands have no frequencies has no such plot.
func (s *source) sedPlot() figure {
	model, bands := s.Run.Manifest.Model, s.Summary.Factors
	centres := each(bands, func(b summary.BandFactors) float64 { return float64(b.Frequency) })
	lo, hi := extent(centres...)
	if model.Emission.Names() == nil || !slices.ContainsFunc(centres, finite) || lo <= 0 {
		return figure{}
	}
	frequencies := floats.LogSpan(make([]float64, 60), lo/1.5, hi*1.5)
	maps := model.MapsOf("").List()
	m, l := maps[len(maps)-1], min(sedPivot, model.Lmax)
	var brightness []float64
	var layers []func(p *panel)
	for k, name := range model.Emitters() {
		rms := math.Sqrt(spectrum.DlFactor(l) * s.MedianCl(spectrum.FieldIn(name, m).Auto())[l])
		seen := each(bands, func(b summary.BandFactors) float64 {
			return rms * math.Abs(float64(b.Factors[k].Mean)) * emission.RayleighJeans(float64(b.Frequency))
		})
		brightness = append(brightness, slices.DeleteFunc(slices.Clone(seen), func(x float64) bool { return !(x > 0) })...)
		layers = append(layers, func(p *panel) {
			colour := cycle[k%len(cycle)]
			if k == 0 || model.Emission.Components[k-1].SED.Type != emission.Table {
				s.drawSED(p, k, rms, frequencies, colour)
			}
			p.points(verbatim(cmp.Or(name, "CMB")), mark(colour, 2.4, draw.CircleGlyph{}), centres, seen)
		})
	}
	faintest, brightest := extent(brightness...)
	p := newPanel(logAxis("Frequency [GHz]", frequencies[0], frequencies[len(frequencies)-1]), logAxis("Rayleigh-Jeans brightness [μK]", faintest/2, 2*brightest))
	for _, band := range model.Emission.Bands {
		if band.Passband.Frequencies != nil {
			from, to := bandEdges(band.Passband)
			p.area(faintGrey, []float64{from, to, to, from}, []float64{p.y.lo, p.y.lo, p.y.hi, p.y.hi})
		}
	}
	for _, layer := range layers {
		layer(p)
	}
	return figure{fmt.Sprintf("The size of each component's SED, with its 95%% interval, scaled to the root of its median D_ℓ of %v at ℓ = %d. "+
		"Grey stripes are the bands, and points what they see of each component.", spectrum.Auto(m), l), grid(pageWidth, []vg.Length{280}, []*panel{p})}
}

// drawSED draws the posterior of the k-th component's law, with the CMB first.
func (s *source) drawSED(p *panel, k int, rms float64, frequencies []float64, colour color.NRGBA) {
	samples := s.Thinned()
	var median, outline []float64
	for i, frequency := range frequencies {
		values := each(samples, func(sample *chain.Sample) float64 {
			factor := 1.0
			if k > 0 {
				factor = s.Run.Manifest.Model.Emission.Components[k-1].SED.Over(emission.Monochromatic(frequency), sample.Parameters)
			}
			return rms * factor * emission.RayleighJeans(frequency)
		})
		median = append(median, quantile(values, 0.5, math.Abs))
		outline = slices.Insert(outline, i, quantile(values, 0.025, math.Abs), quantile(values, 0.975, math.Abs))
	}
	back := slices.Concat(frequencies, frequencies)
	slices.Reverse(back[len(frequencies):])
	p.area(color.NRGBA{colour.R, colour.G, colour.B, 0x50}, back, outline)
	p.line("", pen(colour, 0.9), frequencies, median)
}

// bandEdges returns a range of the passband's mean and variance, as a top hat would have it. It is wide enough to see.
func bandEdges(p emission.Passband) (from, to float64) {
	centre, variance := p.Centre(), 0.0
	for i, frequency := range p.Frequencies {
		variance += p.Weights[i] * emission.RayleighJeans(frequency) * (frequency - centre) * (frequency - centre)
	}
	half := min(math.Sqrt(max(3*variance, 1e-4*centre*centre)), centre/2)
	return centre - half, centre + half
}
