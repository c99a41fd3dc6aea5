package theory

import (
	"math"

	"github.com/hmcps/hmcps/internal/spectrum"
)

const (
	// widestRange bounds an auto-spectrum's largest value at one l, in its unit.
	widestRange = 1e6
	// softFloor is the width, in that unit, over which a linear coordinate is bent away from zero.
	softFloor = 1e-6
	// mostCorrelated keeps 1 - rho^2 above zero after rounding.
	mostCorrelated = 1e-15
)

// coordinates map spectra to numbers y that have no bounds, so that whatever an
// interpolation makes of them is positive definite. At each l,
//
//	C_aa = unit exp(y),  or  unit (y + sqrt(y^2 + softFloor^2)) / 2,
//	C_ab = rho sqrt(C_aa C_bb),  with rho = y / sqrt(1 + y^2).
//
// The second form of C_aa is linear wherever the table is, and suits amplitudes
// such as r. Among three fields, the rho of EB is the partial correlation given T.
//
// A vector of coordinates holds the spectra one after another, each from Lmin to lmax.
type coordinates struct {
	names       []spectrum.Name // auto-spectra first
	lmax        int
	logarithmic [3]bool      // by auto-spectrum
	unit        spectrum.Set // of auto-spectra: the table's least positive value, or 0 if it has none
	partial     bool         // whether all three fields are correlated
}

// newCoordinates returns linear coordinates, and which could be logarithmic.
func newCoordinates(t *table) (c coordinates, positive [3]bool) {
	c = coordinates{names: namesOf(t.blocks), lmax: t.lmax, partial: len(t.blocks[0].Fields) == 3}
	for _, name := range c.names {
		if name.Cross() {
			break
		}
		c.unit[name], positive[name] = make([]float64, t.lmax+1), true
		for l := spectrum.Lmin; l <= t.lmax; l++ {
			least, most, zeros := math.Inf(1), 0.0, false
			for _, r := range t.rows {
				if cl := r.spectra[name][l]; cl > 1/largest {
					least, most = min(least, cl), max(most, cl)
				} else {
					zeros = true
				}
			}
			if most > 0 {
				c.unit[name][l] = max(least, most/widestRange)
				positive[name] = positive[name] && !zeros
			}
		}
	}
	return c, positive
}

func (c coordinates) len() int { return len(c.names) * (c.lmax + 1 - spectrum.Lmin) }

// split returns each spectrum's part of a vector. Its index is l - Lmin.
func (c coordinates) split(y []float64) (parts spectrum.Set) {
	n := c.lmax + 1 - spectrum.Lmin
	for i, name := range c.names {
		parts[name] = y[i*n : (i+1)*n]
	}
	return parts
}

// precisions returns about 1 / sigma for each coordinate, on a full sky without noise.
func (c coordinates) precisions() []float64 {
	result := make([]float64, c.len())
	for name, part := range c.split(result) {
		for i := range part {
			modes := spectrum.Modes(i + spectrum.Lmin)
			if !spectrum.Name(name).Cross() {
				modes /= 2
			}
			part[i] = math.Sqrt(modes)
		}
	}
	return result
}

// encode sets y from positive definite spectra.
func (c coordinates) encode(y []float64, spectra spectrum.Set) {
	parts := c.split(y)
	clear(y)
	for l := spectrum.Lmin; l <= c.lmax; l++ {
		var rho [6]float64
		for _, name := range c.names {
			cl, target := spectra[name][l], &parts[name][l-spectrum.Lmin]
			a, b := name.Fields()
			switch {
			case cl != 0 && name.Cross():
				rho[name] = cl / math.Sqrt(spectra[a][l]) / math.Sqrt(spectra[b][l])
			case name.Cross() || c.unit[name][l] == 0:
			case c.logarithmic[name]:
				*target = math.Log(cl / c.unit[name][l])
			default:
				*target = cl / c.unit[name][l]
			}
			if name == spectrum.EB && c.partial {
				te, tb := rho[spectrum.TE], rho[spectrum.TB]
				rho[name] = (rho[name] - te*tb) / (complement(te) * complement(tb))
			}
			if name.Cross() {
				*target = rho[name] / complement(rho[name])
			}
		}
	}
}

// complement returns sqrt(1 - rho^2).
func complement(rho float64) float64 { return math.Sqrt(max(1-rho*rho, mostCorrelated)) }

// correlation returns the rho of a coordinate, and its complement s. Then drho/dy = s^3, and ds/dy = -rho s^2.
func correlation(y float64) (rho, s float64) {
	s = 1 / math.Sqrt(1+y*y)
	return y * s, s
}

// decode sets spectra from y.
func (c coordinates) decode(spectra spectrum.Set, y []float64) {
	parts := c.split(y)
	for _, name := range c.names {
		cl := spectra[name][spectrum.Lmin:]
		a, b := name.Fields()
		for i, value := range parts[name] {
			l := i + spectrum.Lmin
			switch {
			case name.Cross():
				rho, _ := correlation(value)
				if name == spectrum.EB && c.partial {
					te, sTE := correlation(parts[spectrum.TE][i])
					tb, sTB := correlation(parts[spectrum.TB][i])
					rho = te*tb + rho*sTE*sTB
				}
				cl[i] = rho * math.Sqrt(spectra[a][l]*spectra[b][l])
			case c.logarithmic[name]:
				cl[i] = c.unit[name][l] * math.Exp(value)
			case value >= 0:
				cl[i] = c.unit[name][l] * (value + softAbs(value)) / 2
			default: // the same, without cancellation
				cl[i] = c.unit[name][l] * softFloor * softFloor / (softAbs(value) - value) / 2
			}
		}
	}
}

func softAbs(y float64) float64 { return math.Sqrt(y*y + softFloor*softFloor) }

// pullBack sets gradient to the derivative in y of the sum of weights times
// spectra, which must be those of y.
func (c coordinates) pullBack(gradient, y []float64, spectra, weights spectrum.Set) {
	parts, slopes := c.split(y), c.split(gradient)
	clear(gradient)
	// The slopes of auto-spectra are first taken in ln C.
	for _, name := range c.names {
		if weights[name] == nil {
			continue
		}
		a, b := name.Fields()
		for i, value := range parts[name] {
			l := i + spectrum.Lmin
			half := weights[name][l] * spectra[name][l] / 2
			slopes[a][i] += half
			slopes[b][i] += half
			if !name.Cross() {
				continue
			}
			byRho := weights[name][l] * math.Sqrt(spectra[a][l]*spectra[b][l])
			rho, s := correlation(value)
			if name == spectrum.EB && c.partial {
				te, sTE := correlation(parts[spectrum.TE][i])
				tb, sTB := correlation(parts[spectrum.TB][i])
				slopes[spectrum.TE][i] += byRho * sTE * sTE * (sTE*tb - rho*te*sTB)
				slopes[spectrum.TB][i] += byRho * sTB * sTB * (sTB*te - rho*tb*sTE)
				byRho *= sTE * sTB
			}
			slopes[name][i] += byRho * s * s * s
		}
	}
	for name, logarithmic := range c.logarithmic {
		for i := 0; !logarithmic && i < len(slopes[name]); i++ {
			slopes[name][i] /= softAbs(parts[name][i]) // d ln C / dy
		}
	}
}
