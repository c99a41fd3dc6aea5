package observation

import (
	"fmt"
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
func (r *reader) planBeams(p *plan) {
	lmax := r.Config.Model.Lmax
	for _, f := range p.Fields.List() {
		p.Transfer[f] = slices.Repeat([]float64{1}, lmax+1)
		for _, factor := range []struct {
			what string
			find func(*plan, sht.Field) (values []float64, note string)
		}{{"beam", r.beam}, {"pixel window", r.pixelWindow}} {
			values, note := factor.find(p, f)
			if values != nil {
				floats.Mul(p.Transfer[f], values[:lmax+1])
				note += fmt.Sprintf("; %.4g at l = %d", values[lmax], lmax)
			}
			if f != sht.T {
				factor.what += " of " + f.String()
			}
			p.notef("%s: %s", factor.what, note)
		}
		if f != sht.T {
			clear(p.Transfer[f][:min(spectrum.Lmin, lmax+1)]) // files differ in what they put there
		}
	}
}

func (r *reader) beam(p *plan, f sht.Field) (values []float64, note string) {
	given := p.given.SourcesOf(f.Part()).Beam
	if !given.Given() {
		return tables.GaussianBeamOf(f, given.FWHMArcmin, r.Config.Model.Lmax), fmt.Sprintf("Gaussian, FWHM %g arcmin", given.FWHMArcmin)
	}
	if w := r.window(given.File, f, tables.ReadBeam); w != nil {
		return w.Values, given.Path + ", " + w.Note
	}
	return nil, ""
}

func (r *reader) pixelWindow(p *plan, f sht.Field) (values []float64, note string) {
	switch given := p.given.PixelWindow; {
	case given.Given():
		w := r.window(given.File, f, tables.ReadPixelWindow)
		if w == nil {
			return nil, ""
		}
		if w.Nside > 0 && p.Nside > 0 && w.Nside != p.Nside {
			r.failf(given.Key, "%s is for Nside %d, but the map has %d", given.Path, w.Nside, p.Nside)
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
func (r *reader) window(file config.File, f sht.Field, read func(config.File, sht.Field) (*tables.Window, error)) *tables.Window {
	if !r.usable(file) {
		return nil
	}
	if f == sht.E && file.Column != "" && r.Config.Model.Fields().Has(sht.T) && !strings.Contains(file.Key, ".polarization.") {
		unchosen := file
		unchosen.Column = ""
		scalar, _ := read(unchosen, sht.T) // without the option, the file may well be unreadable
		if own, _ := read(unchosen, f); own != nil && scalar != nil && own.Note != scalar.Note {
			r.warnColumnServesAll(file)
		}
	}
	switch w, err := read(file, f); {
	case err != nil:
		r.failf(file.Key, "%v", err)
	case len(w.Values) <= r.Config.Model.Lmax:
		r.failf(file.Key, "%s ends at l = %d, below model.lmax of %d; the largest usable lmax is %[2]d", file.Path, len(w.Values)-1, r.Config.Model.Lmax)
	default:
		return w
	}
	return nil
}
