package band

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/tables"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/healpix"
	"github.com/hmcps/hmcps/pkg/sht"
)

// planBeams sets Transfer: each field's beam times its pixel window.
func (r *planner) planBeams(p *Plan) {
	lmax := r.Config.Model.Lmax
	for _, f := range p.Fields.List() {
		p.Transfer[f] = slices.Repeat([]float64{1}, lmax+1)
		for _, factor := range []struct {
			what string
			find func(*Plan, sht.Field) (values []float64, note string)
		}{{"beam", r.beam}, {"pixel window", r.pixelWindow}} {
			values, note := factor.find(p, f)
			if values != nil {
				floats.Mul(p.Transfer[f], values[:lmax+1])
				note += fmt.Sprintf("; %.4g at l = %d", values[lmax], lmax)
			}
			if f != sht.T {
				factor.what += " of " + f.String()
			}
			p.Notef("%s: %s", factor.what, note)
		}
		r.checkBeamWidth(p, f)
		if f != sht.T {
			clear(p.Transfer[f][:min(spectrum.Lmin, lmax+1)]) // files differ in what they put there
		}
	}
}

const (
	vanished = 1e-3 // the b_l below which a beam lets nothing through
	// A Gaussian beam between these widths, in arcminutes, is far finer than any telescope's of the
	// CMB, and is what one of 1 arcmin to 11 degrees has in radians.
	leastRadians, mostRadians = 3e-4, 0.2
)

// checkBeamWidth looks for a width that was given in the wrong unit.
func (r *planner) checkBeamWidth(p *Plan, f sht.Field) {
	given, lmax := p.Given.SourcesOf(f.Part()).Beam, r.Config.Model.Lmax
	if p.Nside == 0 || !r.Clean(given.Key, "model.lmax") {
		return
	}
	reach := lmax
	for reach > 0 && math.Abs(p.Transfer[f][reach]) < vanished {
		reach--
	}
	subject, cause := fmt.Sprintf("a FWHM of %g arcmin", given.FWHMArcmin), "write the width with its unit, as in 5 arcmin or 5 deg"
	if given.Given() {
		subject, cause = given.Path, "it may have been made with degrees or arcminutes for radians, which healpy's gauss_beam takes"
	}
	pixel := math.Sqrt(4*math.Pi/float64(healpix.Pixels(p.Nside))) * 180 * 60 / math.Pi
	switch width := given.FWHMArcmin; {
	case 4*reach < min(lmax, 2*p.Nside):
		problem := r.Config.Problemf(given.Key, "%s leaves under %g of the sky above l = %d, where model.lmax is %d; %s", subject, vanished, reach, lmax, cause)
		if reach < 4 {
			r.Problems = append(r.Problems, problem)
		} else {
			r.Suspects = append(r.Suspects, problem)
			r.Doubtf("%s: %s", given.Key, problem.Message)
		}
	case !given.Given() && leastRadians < width && width < min(mostRadians, pixel/20):
		r.Doubtf("%s: %s is as good as no beam, in pixels of %.3g arcmin. If it is in radians or degrees, write the unit, as in %[4]g rad; for no beam, write 0",
			given.Key, subject, pixel, width)
	}
}

func (r *planner) beam(p *Plan, f sht.Field) (values []float64, note string) {
	given := p.Given.SourcesOf(f.Part()).Beam
	if !given.Given() {
		return tables.GaussianBeamOf(f, given.FWHMArcmin, r.Config.Model.Lmax), fmt.Sprintf("Gaussian, FWHM %g arcmin", given.FWHMArcmin)
	}
	if w := r.window(given.File, f, tables.ReadBeam); w != nil {
		return w.Values, given.Path + ", " + w.Note
	}
	return nil, ""
}

func (r *planner) pixelWindow(p *Plan, f sht.Field) (values []float64, note string) {
	switch given := p.Given.PixelWindow; {
	case given.Given():
		w := r.window(given.File, f, tables.ReadPixelWindow)
		if w == nil {
			return nil, ""
		}
		if w.Nside > 0 && p.Nside > 0 && w.Nside != p.Nside {
			r.Failf(given.Key, "%s is for Nside %d, but the map has %d", given.Path, w.Nside, p.Nside)
		}
		return w.Values, given.Path + ", " + w.Note
	case !given.Apply || p.Nside == 0:
		return nil, "none"
	}
	return computedPixelWindow(f, p.Nside, r.Config.Model.Lmax), fmt.Sprintf("computed for Nside %d", p.Nside)
}

func computedPixelWindow(f sht.Field, nside, lmax int) []float64 {
	if f == sht.T {
		return healpix.PixelWindow(nside, lmax)
	}
	return healpix.PolarisedPixelWindow(nside, lmax)
}

// window returns a table that reaches lmax, or nil after a problem.
func (r *planner) window(file config.File, f sht.Field, read func(config.File, sht.Field) (*tables.Window, error)) *tables.Window {
	if !r.Usable(file) {
		return nil
	}
	if f == sht.E && file.Column != "" && r.Config.Model.MapsOf(r.Band).Has(sht.T) && !strings.Contains(file.Key, ".polarization.") {
		unchosen := file
		unchosen.Column = ""
		scalar, _ := read(unchosen, sht.T) // without the option, the file may well be unreadable
		if own, _ := read(unchosen, f); own != nil && scalar != nil && own.Note != scalar.Note {
			r.warnColumnServesAll(file)
		}
	}
	switch w, err := read(file, f); {
	case err != nil:
		r.Failf(file.Key, "%v", err)
	case len(w.Values) <= r.Config.Model.Lmax:
		r.Failf(file.Key, "%s ends at l = %d, below model.lmax of %d; the largest usable lmax is %[2]d", file.Path, len(w.Values)-1, r.Config.Model.Lmax)
	default:
		if w.Doubt != "" {
			r.Doubtf("%s", w.Doubt)
		}
		return w
	}
	return nil
}
