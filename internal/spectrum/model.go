package spectrum

import (
	"errors"
	"fmt"
	"math"

	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/pkg/lmatrix"
)

// Model is a Description as the samplers use it: C_l as a function of
// coordinates theta, each of which may be any real number. It serves one goroutine.
//
// Its matrices are over the sky's fields in storage order. They may have further
// rows and columns, which the model leaves alone.
type Model interface {
	// Len returns the number of coordinates.
	Len() int
	// Spectra sets C_l. It is zero below Lmin.
	Spectra(cl *lmatrix.Matrix, theta []float64)
	// PullBack sets gradient to dU/dtheta, given the symmetric matrices G_l for
	// which dU = sum_l tr(G_l dC_l).
	PullBack(gradient, theta []float64, g *lmatrix.Matrix)
	// Prior returns -ln of the prior density of theta, up to a constant, and adds its derivatives to gradient.
	Prior(gradient, theta []float64) float64
	// Conditional returns the draw of theta given the sky. The arguments affect
	// its speed alone: a point in the bulk of the posterior, and nil or the
	// correlation wanted between each coordinate's old and new value.
	Conditional(reference, correlation []float64) Draw
	// Distance returns the largest difference in a coordinate that is a logarithm.
	Distance(a, b []float64) float64
	// Values returns the parameters that theta stands for, or nil for bandpowers. The next call overwrites them.
	Values(theta []float64) []float64
}

// Draw updates theta so as to leave p(theta | sky) invariant. power is the sum
// over m of a_lm a_lm^T, which is (2l + 1) sigma_l.
type Draw func(theta []float64, power *lmatrix.Matrix, key rng.Key)

// NewModel returns the Bandpowers or the Parameters that d describes.
func NewModel(d Description) (Model, error) {
	if err := d.CheckShape(); err != nil {
		return nil, err
	}
	if len(d.Parameters) > 0 {
		if d.Theory == nil {
			return nil, errors.New("the model's parameters have no theory")
		}
		return newParameters(d), nil
	}
	if err := d.checkReference(); err != nil {
		return nil, err
	}
	return newBandpowers(d), nil
}

func (d Description) checkReference() error {
	for _, block := range d.Blocks {
		last := len(block.Bins) - 1
		allSampled := last >= 0 && block.Bins[0].Lo == Lmin && block.Bins[last].Hi == d.Lmax
		for _, name := range block.Names() {
			table := d.Reference[name]
			if table == nil && !allSampled && !name.Cross() {
				return fmt.Errorf("the model's spectrum %v must reach lmax, and is needed unless every multipole is sampled", name)
			}
			for l := Lmin; table != nil && l <= d.Lmax; l++ {
				if cl := table[l]; math.IsNaN(cl) || math.IsInf(cl, 0) || cl < 0 && !name.Cross() {
					return fmt.Errorf("the model's spectrum %v is %g at l = %d", name, cl, l)
				}
			}
		}
	}
	return nil
}

// The samplers need C_l^-1, so a given spectrum is moved just inside the positive definite ones.
const (
	// leastCl stands in for an auto-spectrum of zero, in uK^2.
	leastCl = 1e-60
	// crossShrinkage multiplies cross-spectra, in case two fields are perfectly correlated.
	crossShrinkage = 1 - 1e-10
)

// setDefinite copies spectra that are positive semidefinite into cl.
func (d Description) setDefinite(cl *lmatrix.Matrix, names []Name, spectra Set) {
	fields := d.Fields()
	for _, name := range names {
		a, b := name.Fields()
		i, j := fields.Index(a), fields.Index(b)
		entry, given := cl.Edit(i, j), spectra[name]
		switch {
		case given == nil:
			clear(entry)
		case name.Cross():
			for l := Lmin; l <= d.Lmax; l++ {
				entry[l] = given[l] * crossShrinkage
			}
		default:
			for l := Lmin; l <= d.Lmax; l++ {
				entry[l] = max(given[l], leastCl)
			}
		}
		copy(cl.Edit(j, i), entry)
	}
}
