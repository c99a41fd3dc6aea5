package simulate

import (
	_ "embed"
	"fmt"
	"math"
	"strings"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/tables"
	"github.com/hmcps/hmcps/internal/pick"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/healpix"
	"github.com/hmcps/hmcps/pkg/lmatrix"
	"github.com/hmcps/hmcps/pkg/sht"
)

// These hold l and D_l of TT, EE, BB and TE. Their headers give the cosmology, and
// make_lcdm.py made them.
var (
	//go:embed lcdm.txt
	lcdm string
	//go:embed tensor.txt
	tensor string
)

const builtinLmax = 6143

// LCDM returns the built-in lensed spectra as C_l in uK^2, from l = 0.
func LCDM() spectrum.Set { return parsedLCDM().Clone() }

// Tensors returns likewise what r = 1 adds to them. It is zero above l = 1000.
func Tensors() spectrum.Set { return parsedTensors().Clone() }

var (
	parsedLCDM    = sync.OnceValue(func() spectrum.Set { return builtin(lcdm) })
	parsedTensors = sync.OnceValue(func() spectrum.Set { return builtin(tensor) })
)

func builtin(text string) spectrum.Set {
	cl := spectrum.NewSet(builtinLmax, spectrum.TT, spectrum.EE, spectrum.BB, spectrum.TE)
	for line := range strings.Lines(text) {
		var l int
		var dl [4]float64
		if _, err := fmt.Sscan(line, &l, &dl[0], &dl[1], &dl[2], &dl[3]); err == nil {
			for i, value := range dl {
				cl[spectrum.CMBNames[i]][l] = value / spectrum.DlFactor(l)
			}
		}
	}
	return cl
}

// spectra returns the C_l of the fields to draw from, for l = 0 to Lmax.
func (o Options) spectra() (cl spectrum.Set, err error) {
	cl, names := spectrum.Set{}, spectrum.Among(spectrum.CMBFields(o.Fields))
	whole, source := LCDM(), "the built-in spectrum"
	if o.Spectrum.Given() {
		table, err := tables.ReadSpectra(o.Spectrum, names...)
		if err != nil {
			return cl, config.Errorf("--spectrum: %v", err)
		}
		whole, source = table.Cl, o.Spectrum.Path
		if table.First > spectrum.Lmin {
			return cl, config.Errorf("%s starts at l = %d, and a simulation needs it from l = %d", source, table.First, spectrum.Lmin)
		}
	}
	for _, name := range names {
		switch {
		case whole[name] == nil && name.Odd(): // TB and EB may be left out
			continue
		case whole[name] == nil:
			return cl, config.Errorf("%s has no %v, which --fields %v needs", source, name, o.Fields)
		case len(whole[name]) <= o.Lmax:
			return cl, config.Errorf("%s ends at l = %d: lower --lmax, or give a longer one with --spectrum", source, len(whole[name])-1)
		}
		cl[name] = whole[name][:o.Lmax+1]
		clear(cl[name][:spectrum.Lmin])
		for l, c := range cl[name] {
			if math.IsNaN(c) || math.IsInf(c, 0) || c < 0 && !name.Cross() {
				return cl, config.Errorf("%s has C_l = %v at l = %d of %v", source, c, l, name)
			}
		}
	}
	if o.R > 0 {
		for name, added := range Tensors() {
			n := min(len(cl[name]), len(added))
			floats.AddScaled(cl[name][:n], o.R, added[:n])
		}
	}
	if _, ok := o.root(cl); !ok {
		return cl, config.Errorf("the cross-spectra of %s are too large for any sky: TE^2 must not exceed TT EE, and so on", source)
	}
	return cl, nil
}

// root returns the lower-triangular K with K K^T = C_l over the fields, and whether there is one.
func (o Options) root(cl spectrum.Set) (*lmatrix.Matrix, bool) {
	matrix, root := lmatrix.New(o.Fields.Count(), o.Lmax), lmatrix.New(o.Fields.Count(), o.Lmax)
	for _, name := range pick.Where(cl.Names(), spectrum.Name.OfCMB) {
		a, b := name.Kinds()
		matrix.Share(o.Fields.Index(b), o.Fields.Index(a), cl[name])
	}
	return root, root.Cholesky(matrix)
}

// transfer returns the beam times the pixel window.
func (o Options) transfer() (transfer spectrum.ByMap) {
	for _, part := range o.Fields.Parts() {
		first, window := part.List()[0], healpix.PixelWindow
		if part == sht.Polarisation {
			window = healpix.PolarisedPixelWindow
		}
		b := tables.GaussianBeamOf(first, o.FWHMArcmin, o.Lmax)
		if o.PixelWindow {
			floats.Mul(b, window(o.Nside, o.Lmax))
		}
		for _, f := range part.List() {
			transfer[f] = b
		}
	}
	return transfer
}
