package simulate

import (
	_ "embed"
	"fmt"
	"math"
	"strings"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/tables"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/healpix"
)

// lcdm holds l and D_l. Its header gives the cosmology, and make_lcdm.py made it.
//
//go:embed lcdm.txt
var lcdm string

const builtinLmax = 6143

// LCDM returns the built-in spectrum as C_l in uK^2, from l = 0.
func LCDM() []float64 {
	cl := make([]float64, builtinLmax+1)
	for line := range strings.Lines(lcdm) {
		var l int
		var dl float64
		if _, err := fmt.Sscan(line, &l, &dl); err == nil {
			cl[l] = dl / spectrum.DlFactor(l)
		}
	}
	return cl
}

// spectrum returns the C_l to draw from, for l = 0 to Lmax.
func (o Options) spectrum() ([]float64, error) {
	cl, name := LCDM(), "the built-in spectrum"
	if o.Spectrum.Given() {
		table, err := tables.ReadSpectrum(o.Spectrum)
		if err != nil {
			return nil, config.Errorf("--spectrum: %v", err)
		}
		cl, name = table.Cl, o.Spectrum.Path
		if table.First > spectrum.Lmin {
			return nil, config.Errorf("%s starts at l = %d, and a simulation needs it from l = %d", name, table.First, spectrum.Lmin)
		}
	}
	if len(cl) <= o.Lmax {
		return nil, config.Errorf("%s ends at l = %d: lower --lmax, or give a longer one with --spectrum", name, len(cl)-1)
	}
	cl = cl[:o.Lmax+1]
	clear(cl[:spectrum.Lmin])
	for l, c := range cl {
		if !(c >= 0) || math.IsInf(c, 0) {
			return nil, config.Errorf("%s has C_l = %v at l = %d", name, c, l)
		}
	}
	return cl, nil
}

// transfer returns the beam times the pixel window.
func (o Options) transfer() []float64 {
	b := tables.GaussianBeam(o.FWHMArcmin, o.Lmax)
	if o.PixelWindow {
		for l, p := range healpix.PixelWindow(o.Nside, o.Lmax) {
			b[l] *= p
		}
	}
	return b
}

// matchingNoise returns the pixel noise that equals the signal at 0.8 Lmax, to
// three digits.
func (o Options) matchingNoise(cl, transfer []float64) (float64, error) {
	l := max(o.Lmax*4/5, spectrum.Lmin)
	rms := math.Abs(transfer[l]) * math.Sqrt(cl[l]*float64(healpix.Pixels(o.Nside))/(4*math.Pi))
	if rms < 1e-3 {
		return 0, config.Errorf("there is no signal left at l = %d to set the noise by: give --noise", l)
	}
	unit := math.Pow(10, 2-math.Floor(math.Log10(rms)))
	return math.Round(rms*unit) / unit, nil
}
