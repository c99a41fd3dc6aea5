package summary

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/stat"

	"github.com/hmcps/hmcps/internal/input/noise"
	"github.com/hmcps/hmcps/internal/results/chisquare"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/internal/words"
	"github.com/hmcps/hmcps/pkg/sht"
)

// judgeFit fills in chi-square, and returns a warning for each of I and Q, U that the model does not fit.
func (r *Result) judgeFit(options Options) (warnings []string) {
	s, m := r.Summary, r.Run.Manifest
	c := &s.ChiSquare
	c.Checks, c.Bands = []chisquare.Check{}, r.bandChiSquares(options.Residuals)
	mean := func(column func(*chain.Sample) float64) float64 { return stat.Mean(r.pool.column(column), nil) }
	judge := func(fields sht.Fields, name string, mean, expected float64) *chisquare.Result {
		part := r.part(fields, options)
		part.Name, part.Mean, part.Expected = name, mean, expected
		fit := part.Judge()
		if fit.Warning != "" && fit.Sigmas > 0 && !s.Verdict.Converged {
			fit.Warning += " The chains have not converged, so it may also be that burn-in was too short."
		}
		if fit.Warning != "" {
			warnings = append(warnings, fit.Warning)
		}
		r.Fits[fields], c.Checks = fit, append(c.Checks, fit.Checks...)
		return &fit.Result
	}
	whole := mean(func(s *chain.Sample) float64 { return s.ChiSquare })
	if r.model.Maps() != sht.AllFields {
		c.Result = *judge(r.model.Maps(), "", whole, m.ExpectedChiSquare)
		return warnings
	}
	c.I = judge(sht.Temperature, "I", mean(func(s *chain.Sample) float64 { return s.ChiSquareI }), m.ExpectedChiSquareI)
	c.QU = judge(sht.Polarisation, "Q, U", mean(func(s *chain.Sample) float64 { return s.ChiSquareQU }), m.ExpectedChiSquareQU)
	c.Result = chisquare.NewResult(whole, m.ExpectedChiSquare)
	c.Cause = cmp.Or(c.I.Cause, c.QU.Cause)
	return warnings
}

// bandChiSquares returns those that were measured, if there are several bands.
func (r *Result) bandChiSquares(residuals []noise.BandFit) (list []BandChiSquare) {
	bands := r.Run.Manifest.Bands
	for b := 0; len(bands) > 1 && b < min(len(bands), len(residuals)); b++ {
		for k, p := range []noise.PartPixels{residuals[b].Pixels.I, residuals[b].Pixels.QU} {
			if p.Freedom > 0 {
				list = append(list, BandChiSquare{bands[b].Name, []string{"I", "Q, U"}[k], p.ChiSquare, p.Freedom, chisquare.NewResult(p.ChiSquare, p.Freedom).Sigmas})
			}
		}
	}
	return list
}

// Tally says how many of the checks fail.
func (c ChiSquare) Tally() string {
	failed := len(slices.DeleteFunc(slices.Clone(c.Checks), func(c chisquare.Check) bool { return !c.Fails }))
	if failed == 0 {
		return fmt.Sprintf("The model passes %s of its residual.", words.Count(len(c.Checks), "check"))
	}
	return fmt.Sprintf("The model fails %d of %s of its residual.", failed, words.Count(len(c.Checks), "check"))
}

// soundBias is the estimated bias, over half the width of the 68% interval, up to which a bandpower is called sound.
const soundBias = 0.5

// affected returns the multipoles of each spectrum that the doubts may have biased. The fields of a block share their
// fate, and so do all spectra if the model has parameters or components, or an input is in doubt. Leaks grow with l, so a range runs to the top.
func (r *Result) affected(inputInDoubt bool) map[spectrum.Name][]spectrum.Bin {
	s, all := r.Summary, map[spectrum.Name][]spectrum.Bin{}
	for _, name := range s.Spectrum.Names() {
		rows, from := s.Spectrum[name], math.MaxInt
		if inputInDoubt || (len(s.Parameters) > 0 || r.model.Emission != nil) && !s.Verdict.ModelFits {
			from = 0
		}
		for _, f := range r.Block(name).Fields {
			auto := f.Auto()
			for _, row := range s.Bandpowers[auto] {
				if bias := r.Fits[f.Kind().Part()].Bias(f.Kind(), row.Bin, row.Dl.Median, r.binNoise(auto, row.Bin)); !(bias <= soundBias*row.Dl.HalfWidth()) {
					from = min(from, row.Lo)
				}
			}
		}
		all[name] = []spectrum.Bin{}
		if last := rows[len(rows)-1].Hi; from <= last {
			all[name] = append(all[name], spectrum.Bin{Lo: max(from, rows[0].Lo), Hi: last})
		}
	}
	return all
}

// part gathers what the run found in the fields of I, or of Q and U.
func (r *Result) part(fields sht.Fields, options Options) chisquare.Part {
	s, m := r.Summary, r.Run.Manifest
	p := chisquare.Part{Lmax: r.model.Lmax, Unit: r.model.Unit, InputInDoubt: m.Doubts > 0}
	var held []string
	for _, f := range r.model.Fields() {
		if !fields.Has(f.Kind()) {
			continue
		}
		if p.Fsky = max(p.Fsky, r.fsky(f)); f.Component() != "" && !r.model.IsTracer(f) {
			p.Foregrounds = append(p.Foregrounds, r.field(f))
			continue
		}
		switch b := r.Block(f.Auto()); {
		case len(b.Bins) > 0:
			p.SampledLmax = max(p.SampledLmax, span(b).Hi)
			if text := "outside l = " + words.Label(span(b)); span(b) != (spectrum.Bin{Lo: spectrum.Lmin, Hi: p.Lmax}) && (held == nil || held[0] != text) {
				held = append(held, text)
			}
		case len(s.Parameters) == 0:
			held = append(held, fmt.Sprint("in ", f.Auto()))
		}
		p.Fields = append(p.Fields, r.field(f))
	}
	p.Held = strings.Join(held, " or ")
	for i, band := range m.Bands {
		p.Nside = max(p.Nside, band.Nside)
		own := chisquare.Band{Name: band.Name, Tracer: r.tracerOf(i), Nside: band.Nside, Templates: len(band.Templates), Patterned: slices.Contains(band.FollowsDepth, fields.First())}
		if i < len(options.Residuals) {
			own.BandFit = options.Residuals[i]
		}
		own.Estimated = i < len(options.Estimates) && options.Estimates[i].Fields()&fields != 0
		p.Bands = append(p.Bands, own)
	}
	return p
}

// tracerOf returns the name of the tracer that a band sees, if it sees one.
func (r *Result) tracerOf(band int) string {
	if name := r.model.SeenBy(band)[0]; !slices.Contains(r.model.Emitters(), name) {
		return name
	}
	return ""
}

// field returns what the run found of one field's spectrum, or held it at.
func (r *Result) field(f spectrum.Field) chisquare.Field {
	s, name, lmax := r.Summary, f.Auto(), r.model.Lmax
	field := chisquare.Field{
		Field: f.Kind(), Component: f.Component(), Fsky: r.fsky(f), InverseNoise: r.Run.Manifest.InverseNoise[name], Median: make([]float64, lmax+1), Lo68: make([]float64, lmax+1),
	}
	rows := s.Bandpowers[name]
	switch {
	case len(r.Block(name).Bins) > 0:
		for _, row := range s.Spectrum[name] {
			own := chisquare.Bandpower{Bin: row.Bin, SignalToNoise: float64(row.SignalToNoise)}
			if b := r.Block(name); r.model.HasTracer(b.Fields...) {
				own.Others, own.SignalToNoise = len(b.Fields)-1, own.SignalToNoise*r.ownShare(b, f, row.Lo)
			}
			field.Bandpowers = append(field.Bandpowers, own)
		}
	case r.Implied(name):
		rows, field.OverTheory = s.Spectrum[name], r.overTheory(name)
	}
	for l := spectrum.Lmin; l <= lmax; l++ {
		fixed := spectrum.DlFactor(l) * r.pool.samples[0].Cl[name][l]
		field.Median[l], field.Lo68[l] = fixed, fixed
		for _, row := range within(rows, spectrum.Bin{Lo: l, Hi: l}) {
			field.Median[l], field.Lo68[l] = row.Dl.Median, row.Dl.Lo68
		}
	}
	return field
}

// overTheory returns sigma_l over C_l in the last sample of the first chain, whose residual was measured too.
func (r *Result) overTheory(name spectrum.Name) []noise.Bin {
	last := r.pool.samples[max(r.pool.lengths[0], 1)-1]
	sums := make([]float64, r.model.Lmax+1)
	for l := range sums {
		sums[l] = spectrum.Modes(l) * last.Sigma[name][l]
	}
	return noise.Whitened(sums, last.Cl[name])
}
