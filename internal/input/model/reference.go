package model

import (
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/tables"
	"github.com/hmcps/hmcps/internal/pick"
	"github.com/hmcps/hmcps/internal/spectrum"
)

// referenceOf is model.spectrum as one block takes it. Where the block is sampled, from lo
// to hi, it is only a first guess, and may be mended. Elsewhere it must be sound.
type referenceOf struct {
	*builder
	from   *tables.Spectra
	block  spectrum.Block
	lo, hi int
}

// setReference fills Model.Reference for the blocks that the file can serve.
func (r *builder) setReference(from *tables.Spectra) {
	file := r.Config.Model.Spectrum
	if !slices.ContainsFunc(from.Cl.Names(), func(name spectrum.Name) bool { return !name.Cross() && slices.ContainsFunc(from.Cl[name], isPositive) }) {
		r.Failf(file.Key, "%s holds no positive value", file.Path)
		return
	}
	r.Model.Reference = spectrum.Set{}
	for _, block := range r.Model.Blocks {
		if r.Config.Model.IsZero(block.Fields[0]) {
			continue
		}
		ref := referenceOf{r, from, block, 0, -1}
		if n := len(block.Bins); n > 0 {
			ref.lo, ref.hi = block.Bins[0].Lo, block.Bins[n-1].Hi
		}
		lacking := lackingSpectra(from, block)
		switch sampledThroughout := ref.lo == spectrum.Lmin && ref.hi == r.Model.Lmax; {
		case len(lacking) > 0 && !sampledThroughout:
			r.Failf(file.Key, "%s holds no %s, or only zeros, but must give the values that are held fixed", file.Path, config.List(lacking))
		case slices.ContainsFunc(lacking, func(name spectrum.Name) bool { return !name.Cross() }):
			r.Notef("model.spectrum: no %s, so the first guess of %s comes from the data", config.List(lacking), config.List(block.Names()))
		default:
			ref.set()
		}
	}
}

// lackingSpectra returns those that a block needs, and the file does not give. TB and EB
// are zero in the usual theories, so files leave them out.
func lackingSpectra(from *tables.Spectra, block spectrum.Block) []spectrum.Name {
	return pick.Where(block.Names(), func(name spectrum.Name) bool {
		if name.Cross() {
			return !name.Odd() && from.Cl[name] == nil
		}
		return !slices.ContainsFunc(from.Cl[name], isPositive)
	})
}

func isPositive(x float64) bool { return x > 0 }

func (r referenceOf) sampled(l int) bool { return r.lo <= l && l <= r.hi }

func (r referenceOf) set() {
	cl := spectrum.Set{}
	for _, name := range r.block.Names() {
		if r.from.Cl[name] == nil {
			continue
		}
		cl[name] = make([]float64, r.Model.Lmax+1)
		copy(cl[name], r.from.Cl[name])
		if !name.Cross() && !r.mendAuto(name, cl[name]) {
			return
		}
	}
	if r.mendCross(cl) {
		for _, name := range cl.Names() {
			r.Model.Reference[name] = cl[name]
		}
	}
}

// mendAuto gives a missing or non-positive first guess the D_l of a neighbour.
func (r referenceOf) mendAuto(name spectrum.Name, cl []float64) (ok bool) {
	file, given := r.Config.Model.Spectrum, r.from.Cl[name]
	good, filled := slices.IndexFunc(given, isPositive), 0
	for l := spectrum.Lmin; l < len(cl); l++ {
		switch {
		case cl[l] > 0:
			good = l
		case r.sampled(l):
			cl[l] = given[good] * spectrum.DlFactor(good) / spectrum.DlFactor(l)
			filled++
		case l < r.from.First || l >= len(given):
			r.Failf(file.Key, "%s covers l = %d to %d, but must give the fixed %v at l = %d, which is not sampled; model.lmax is %d",
				file.Path, r.from.First, len(given)-1, name, l, len(cl)-1)
			return false
		default:
			r.Failf(file.Key, "%s gives C_l = %g for %v at l = %d, where it is held fixed and must be above zero", file.Path, cl[l], name, l)
			return false
		}
	}
	if filled > 0 {
		r.Notef("model.spectrum: no positive %v at %d sampled multipoles; their first guess is a neighbour's D_l", name, filled)
	}
	return true
}

// mendCross sets the first guess of the cross-spectra to zero where the block is not positive definite.
func (r referenceOf) mendCross(cl spectrum.Set) (ok bool) {
	crosses := pick.Where(cl.Names(), spectrum.Name.Cross)
	file, mended := r.Config.Model.Spectrum, 0
	for l := spectrum.Lmin; l <= r.Model.Lmax && len(crosses) > 0; l++ {
		switch {
		case r.definite(cl, l):
		case r.sampled(l):
			for _, name := range crosses {
				cl[name][l] = 0
			}
			mended++
		default:
			r.Failf(file.Key, "%s: at l = %d, where they are held fixed, %s are not positive definite (TE^2 must be below TT EE, and so on); see %s",
				file.Path, l, config.List(cl.Names()), file.Option("columns"))
			return false
		}
	}
	if mended > 0 {
		r.Warnf("%s: %s are not positive definite at %d sampled multipoles, where the first guess of %s is therefore zero; check the order of the columns",
			file.Path, config.List(cl.Names()), mended, config.List(crosses))
	}
	return true
}

func (r referenceOf) definite(cl spectrum.Set, l int) bool {
	matrix := mat.NewSymDense(len(r.block.Fields), nil)
	for i := range r.block.Fields {
		for j := range r.block.Fields {
			if values := cl[r.block.Name(i, j)]; values != nil {
				matrix.SetSym(i, j, values[l])
			}
		}
	}
	return new(mat.Cholesky).Factorize(matrix)
}
