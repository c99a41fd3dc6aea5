package spectrum

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
)

// CheckShape reports an error unless the blocks, bins and tables fit together, and a run's files can hold the model.
// They have the fields that its maps see of each tracer, those that the CMB's maps see of each emitter, and no others.
func (d Description) CheckShape() error {
	if d.Emission == nil && len(d.Parameters) > 0 && slices.ContainsFunc(d.Blocks, func(b Block) bool { return len(b.Bins) > 0 }) {
		return errors.New("the blocks must have no bins beside parameters")
	}
	var fields []Field
	for _, component := range d.Emitters() {
		fields = append(fields, Tracer{Name: component, Maps: d.MapsOf("")}.Fields()...)
	}
	for _, t := range d.Tracers {
		fields = append(fields, t.Fields()...)
	}
	if !slices.Equal(d.Fields(), fields) {
		return errors.New("the blocks must hold T, or E and B, or all three")
	}
	return d.checkBlocks()
}

func (d Description) checkBlocks() error {
	sampled, rows := len(d.Parameters), []int{}
	for _, block := range d.Blocks {
		if len(block.Fields) == 0 || !slices.IsSorted(d.rowsOf(block)) {
			return errors.New("a block needs its fields in the order T, E, B")
		}
		for i, bin := range block.Bins {
			if bin.Lo < Lmin || bin.Hi < bin.Lo || bin.Hi > d.Lmax || i > 0 && bin.Lo != block.Bins[i-1].Hi+1 {
				return fmt.Errorf("the bin l = %d to %d does not follow its neighbour within l = 2 to lmax", bin.Lo, bin.Hi)
			}
		}
		if noise := block.Prior.Noise; noise != nil && (len(noise) != len(block.Fields) || slices.ContainsFunc(noise, func(n []float64) bool { return len(n) != len(block.Bins) })) {
			return errors.New("a prior's noise must have a value for each field and bin")
		}
		sampled += len(block.Bins)
		rows = append(rows, d.rowsOf(block)...)
	}
	if sampled == 0 {
		return errors.New("the model has no bandpower to sample")
	}
	if slices.Sort(rows); len(slices.Compact(rows)) < len(rows) {
		return errors.New("the blocks must hold each field once")
	}
	for _, name := range d.Reference.Names() {
		if len(d.Reference[name]) <= d.Lmax {
			return fmt.Errorf("the model's spectrum %v must reach lmax", name)
		}
	}
	return nil
}

func (d Description) checkReference(blocks []Block) error {
	for _, block := range blocks {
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

// LeastInverseNoise is the t_l, in 1 / uK^2, below which a multipole counts as
// unseen: its flat posterior would reach past any number worth holding.
const LeastInverseNoise = 1e-40

// ImproperError says why a posterior has no finite mass, and what to change.
type ImproperError struct {
	Key  string // of the configuration
	Text string
}

func (e *ImproperError) Error() string { return e.Text }

// CheckProper returns an ImproperError if the posterior has no finite mass.
// inverseNoise is t_l, by auto-spectrum. freeValues gives the number of pixel values, less marginalised amplitudes,
// that see a block.
//
// When a p x p bandpower D grows without bound, the likelihood falls as
// det(D)^(-n/2), where n counts the bin's modes that the data see. Under the
// prior det(D)^q that needs n > 2 (q + p). When all K bins grow together it needs
// N > 2 K p (q + (p + 1) / 2) for N values. At det D = 0 it needs q > -1. A prior with a
// scale is proper itself if q < -p, and so is that of parameters.
func (d Description) CheckProper(inverseNoise Set, freeValues func(Block) float64) error {
	for _, block := range d.Blocks {
		if len(block.Bins) == 0 {
			continue
		}
		if err := block.checkProper(inverseNoise, freeValues(block)); err != nil {
			return err
		}
	}
	return nil
}

func (b Block) checkProper(inverseNoise Set, values float64) error {
	fail := func(key, format string, args ...any) error { return &ImproperError{key, fmt.Sprintf(format, args...)} }
	p, q := float64(len(b.Fields)), b.Prior.Power
	scale := b.Prior.Scale[b.Fields[0]]
	if scale > 0 && q < -p {
		return nil
	}
	subject := "C_l"
	if p > 1 {
		subject = "det(C_l)"
	}
	if scale < 0 || scale == 0 && q <= -1 {
		return fail("model.prior", "%s^%g makes the posterior improper at zero; use a power above -1", subject, q)
	}
	if b.Prior.Noise != nil { // which falls as fast as det(D)^-p
		q -= p
	}
	for _, bin := range b.Bins {
		seen := b.seenModes(bin, inverseNoise)
		switch {
		case seen == 0:
			return fail("model.lmax", "the beam vanishes at l = %d, so the data say nothing of that C_l and its posterior is improper; "+
				"the largest usable lmax is %d, unless model.sample_lmax or an inverse-gamma prior is set", bin.Lo, bin.Lo-1)
		case seen > 2*(q+p):
		case p == 1:
			return fail("model.prior", "C_l^%g makes the posterior improper: at l = %d the likelihood of %g modes falls only as C_l^-%g when C_l grows; "+
				"use a power below %g, or wider bins", q, bin.Lo, seen, seen/2, seen/2-1)
		default:
			return fail("model.prior", "det(C_l)^%g makes the posterior of %s improper: the bin from l = %d has %g modes, and a %g x %g block needs more than %g; "+
				"use wider bins (model.bins), a higher model.sample_lmin, an inverse-gamma prior, or a power below %g and above -1",
				q, b.label(), bin.Lo, seen, p, p, 2*(q+p), seen/2-p)
		}
	}
	if need := float64(len(b.Bins)) * p * (2*q + p + 1); values <= need {
		return fail("model.prior", "the posterior is improper: %.0f free pixels cannot bound %d bandpowers that grow together, which takes more than %.0f; "+
			"use model.bins, a narrower sampled range or an inverse-gamma prior", values, len(b.Bins)*len(b.Names()), math.Floor(need))
	}
	return nil
}

// seenModes counts the modes of a bin at which the data see every field of the block.
func (b Block) seenModes(bin Bin, inverseNoise Set) (seen float64) {
	for l := bin.Lo; l <= bin.Hi; l++ {
		least := math.Inf(1)
		for _, f := range b.Fields {
			least = min(least, inverseNoise[f.Auto()][l])
		}
		if least > LeastInverseNoise {
			seen += Modes(l)
		}
	}
	return seen
}

func (b Block) label() string {
	if !b.OfCMB() {
		return fmt.Sprintf("the block of %s to %s", b.Fields[0], b.Fields[len(b.Fields)-1])
	}
	var names []string
	for _, name := range b.Names() {
		names = append(names, name.String())
	}
	return strings.Join(names, ", ")
}
