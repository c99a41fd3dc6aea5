package advice

import (
	"math"

	"github.com/hmcps/hmcps/internal/input/band"
	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// examineSigns doubts a shear map whose power would be plainly in E modes if one column had the other sign. Lensing
// makes hardly any B modes, and one wrong sign shares the power evenly between E and B. It is collective.
func (r *Adviser) examineSigns(d *band.Draft) {
	const highest, leastSigmas = 256, 5
	transform := distributed.NewTransformOf(d.Team(), d.Rings, min(r.Model.Lmax, highest, 2*d.Nside), sht.Polarisation)
	asGiven, gain := excessOfE(d, transform, 1), 0.0
	for l, flipped := range excessOfE(d, transform, -1) {
		if flipped > 2*asGiven[l] {
			gain = max(gain, flipped-max(asGiven[l], 0))
		}
	}
	if gain < leastSigmas {
		return
	}
	signs := config.Signs{E1: 1, E2: 1}
	if given := d.Plan.Given.Signs; given != nil {
		signs = *given
	} else if d.Plan.Data[sht.B].Negated {
		signs.E2 = -1
	}
	r.Doubtf("%s: the B modes are about as strong as the E modes, and would be far weaker if one column had the other sign (%.0f sigma). "+
		"Set %s.signs, as in {e1: %d, e2: %d}; or negate both of those, if the spectrum with a density in front then comes out negative",
		d.Plan.Name, gain, d.Plan.Given.Key, signs.E1, -signs.E2)
}

// excessOfE returns the mean of (EE - BB) / (EE + BB) over the modes up to each l, in sigmas. The spectra are those of the weighted maps, with U times a sign.
func excessOfE(d *band.Draft, transform *distributed.Transform, signOfU float64) []float64 {
	layout := transform.Layout()
	alm := make([]float64, 2*layout.Len())
	transform.AdjointRings(alm, func(ring distributed.LocalRing, pixels []float64) {
		q, u := ring.Of(d.Data[sht.E]), ring.Of(d.Data[sht.B])
		for i, weight := range ring.Of(d.Kept(sht.Polarisation)) {
			pixels[i], pixels[ring.Pixels+i] = weight*q[i], signOfU*weight*u[i]
		}
	})
	e, b := make([]float64, layout.Lmax()+1), make([]float64, layout.Lmax()+1)
	layout.SumByL(e, alm[:layout.Len()], alm[:layout.Len()])
	layout.SumByL(b, alm[layout.Len():], alm[layout.Len():])
	d.Comm.Sum(e)
	d.Comm.Sum(b)
	sigmas, sum, modes := make([]float64, len(e)), 0.0, 0.0
	for l := spectrum.Lmin; l < len(e); l++ {
		seen := spectrum.Modes(l) * d.FSkyOf(sht.Polarisation)
		sum, modes = sum+seen*(e[l]-b[l])/(e[l]+b[l]), modes+seen
		sigmas[l] = sum / math.Sqrt(modes)
	}
	return sigmas
}
