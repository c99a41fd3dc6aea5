package observation

import (
	"fmt"
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/tables"
	"github.com/hmcps/hmcps/internal/spectrum"
)

// buildSpectrum sets Spectrum, Theory and Truth.
func (r *reader) buildSpectrum() {
	given, s := &r.Config.Model, &r.Spectrum
	s.Lmax, s.Prior = given.Lmax, spectrum.ScalarPrior{Power: given.Prior.Power}
	prior := "flat"
	if p := given.Prior; p.Shape > 0 {
		s.Prior, prior = spectrum.ScalarPrior{Power: -p.Shape - 1, Scale: p.Scale}, fmt.Sprintf("inverse-gamma in D_l, shape %g, scale %g uK^2", p.Shape, p.Scale)
	} else if p.Power != 0 {
		prior = fmt.Sprintf("C_l^%g", p.Power)
	}
	lo, hi := given.SampledRange()
	s.Bins = r.bins("model.bins", given.Bins, lo, hi)
	if shown := r.Config.Report.Bins; shown.Set() {
		r.ReportBins = r.bins("report.bins", shown, lo, hi)
	}
	reference, theory, truth := r.spectrum(given.Spectrum), r.spectrum(r.Config.Report.Theory), r.spectrum(r.Config.Report.Truth)
	if theory == nil {
		theory = reference
	}
	if theory != nil {
		r.Theory[0] = slices.Clone(theory.Cl[:min(len(theory.Cl), s.Lmax+1)])
	}
	if truth != nil {
		r.Truth[0] = slices.Clone(truth.Cl[:min(len(truth.Cl), s.Lmax+1)])
	}
	if s.Bins == nil {
		return
	}
	lo, hi = s.Bins[0].Lo, s.Bins[len(s.Bins)-1].Hi
	held := lo > spectrum.Lmin || hi < s.Lmax
	if held && !given.Spectrum.Given() && r.clean("model.spectrum") {
		r.failf("model.bins", "the bins cover l = %d to %d, not 2 to %d; make them reach (the last edge is lmax + 1), "+
			"or give model.spectrum to hold the rest fixed", lo, hi, s.Lmax)
	}
	note := fmt.Sprintf("model: sky to l = %d; l = %d to %d sampled", s.Lmax, lo, hi)
	if len(s.Bins) <= hi-lo {
		note += fmt.Sprintf(" in %d bins flat in D_l", len(s.Bins))
	}
	if held {
		note += ", the rest held at model.spectrum"
	}
	r.notef("%s; prior %s", note, prior)
	if reference != nil {
		s.Reference = r.reference(reference, lo, hi)
	}
}

func (r *reader) spectrum(file config.File) *tables.Spectrum {
	if !r.usable(file) {
		return nil
	}
	s, err := tables.ReadSpectrum(file)
	if err != nil {
		r.failf(file.Key, "%v", err)
		return nil
	}
	r.notef("%s: %s, %s", file.Key, file.Path, s.Note)
	return s
}

// bins returns the bins, cut to the sampled range, or nil after a problem.
func (r *reader) bins(key string, given config.Bins, lo, hi int) (bins []spectrum.Bin) {
	edges := given.Edges
	if r.usable(given.File) {
		binning, err := tables.ReadBins(given.File)
		if err != nil {
			r.failf(key, "%v", err)
			return nil
		}
		edges = binning.Edges
		r.notef("%s: %s, %s, l = %d to %d", key, given.Path, binning.Note, edges[0], edges[len(edges)-1]-1)
	}
	if !r.clean("model.lmax", key, "model.sample_lmin", "model.sample_lmax") || lo > hi {
		return nil
	}
	if edges == nil {
		for l := lo; l <= hi; l += max(given.Width, 1) {
			edges = append(edges, l)
		}
		edges = append(edges, hi+1)
	}
	for i := range len(edges) - 1 {
		if bin := (spectrum.Bin{Lo: max(edges[i], lo), Hi: min(edges[i+1]-1, hi)}); bin.Lo <= bin.Hi {
			bins = append(bins, bin)
		}
	}
	if bins == nil {
		r.failf(key, "the bins cover l = %d to %d, which misses the sampled l = %d to %d", edges[0], edges[len(edges)-1]-1, lo, hi)
	}
	return bins
}

// reference returns C_l to lmax. From lo to hi it is only a first guess, so
// there a missing or non-positive value takes the D_l of a neighbour.
func (r *reader) reference(from *tables.Spectrum, lo, hi int) []float64 {
	file, cl := r.Config.Model.Spectrum, make([]float64, r.Spectrum.Lmax+1)
	copy(cl, from.Cl)
	good := slices.IndexFunc(from.Cl, func(x float64) bool { return x > 0 })
	if good < 0 {
		r.failf(file.Key, "%s holds no positive value", file.Path)
		return nil
	}
	filled := 0
	for l := spectrum.Lmin; l < len(cl); l++ {
		switch {
		case cl[l] > 0:
			good = l
		case lo <= l && l <= hi:
			cl[l] = from.Cl[good] * spectrum.DlFactor(good) / spectrum.DlFactor(l)
			filled++
		case l < from.First || l >= len(from.Cl):
			r.failf(file.Key, "%s covers l = %d to %d, but must give the fixed C_l outside the sampled l = %d to %d, up to model.lmax of %d",
				file.Path, from.First, len(from.Cl)-1, lo, hi, len(cl)-1)
			return nil
		default:
			r.failf(file.Key, "%s gives C_l = %g at l = %d, where it is held fixed and must be above zero", file.Path, cl[l], l)
			return nil
		}
	}
	if filled > 0 {
		r.notef("model.spectrum: no positive value at %d sampled multipoles; their first guess is a neighbour's D_l", filled)
	}
	return cl
}

// checkResolution holds lmax against the maps' Nside.
func (r *reader) checkResolution() {
	lmax, finest := r.Spectrum.Lmax, 0
	for _, p := range r.plans {
		if p.Nside == 0 {
			return
		}
		finest = max(finest, p.Nside)
	}
	if finest > 0 && lmax > 4*finest {
		r.failf("model.lmax", "%d is above the limit of 4 Nside = %d; a map holds little beyond l = %d", lmax, 4*finest, 3*finest)
	}
}

// leastInverseNoise is the t_l, in 1 / uK^2, below which a multipole counts as
// unseen: its flat posterior would reach past any number worth holding.
const leastInverseNoise = 1e-40

// checkProper refuses a prior under which the posterior has no finite mass.
//
// When a bandpower D grows without bound, the likelihood falls as D^(-n/2),
// where n counts the bin's modes that the data see. Under the prior D^p that
// needs n/2 > p + 1. When all K bandpowers grow together it needs n/2 >
// K (p + 1), and n is at most the number of pixels. An inverse-gamma prior is
// proper itself; the limit at D = 0 is checked with the configuration.
func (r *reader) checkProper() {
	s := r.Spectrum
	if s.Prior.Scale > 0 {
		return
	}
	need := 2 * (s.Prior.Power + 1)
	for _, bin := range s.Bins {
		seen := 0
		for l := bin.Lo; l <= bin.Hi; l++ {
			if r.InverseNoise[0][l] > leastInverseNoise {
				seen += 2*l + 1
			}
		}
		if seen == 0 {
			r.failf("model.lmax", "the beam vanishes at l = %d, so the data say nothing of that C_l and its posterior is improper; "+
				"the largest usable lmax is %d, unless model.sample_lmax or an inverse-gamma prior is set", bin.Lo, bin.Lo-1)
			return
		}
		if float64(seen) <= need {
			r.failf("model.prior", "C_l^%g makes the posterior improper: at l = %d the likelihood of %d modes falls only as C_l^-%g when C_l grows; "+
				"use a power below %g, or wider bins", s.Prior.Power, bin.Lo, seen, float64(seen)/2, float64(seen)/2-1)
			return
		}
	}
	pixels := 0
	for _, b := range r.Bands {
		pixels += b.Pixels - len(b.TemplateNames)
	}
	if float64(pixels) <= need*float64(len(s.Bins)) {
		r.failf("model.prior", "the posterior is improper: %d free pixels cannot bound %d bandpowers that grow together, which takes more than %.0f; "+
			"use model.bins, a narrower sampled range or an inverse-gamma prior", pixels, len(s.Bins), math.Floor(need*float64(len(s.Bins))))
	}
}
