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
	const highest, leastSigmas = 256, 4
	transform := distributed.NewTransformOf(d.Team(), d.Rings, min(r.Model.Lmax, highest, 2*d.Nside), sht.Polarisation)
	asGiven, _ := excessOfE(d, transform, 1)
	flipped, err := excessOfE(d, transform, -1)
	if flipped < leastSigmas*err || flipped-asGiven < leastSigmas*err || flipped < 2*asGiven {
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
		d.Plan.Name, (flipped-asGiven)/err, d.Plan.Given.Key, signs.E1, -signs.E2)
}

// excessOfE returns the sum of (E_lm^2 - B_lm^2) / l for the weighted maps, with U times a sign, and its error. The noise cancels in it.
func excessOfE(d *band.Draft, transform *distributed.Transform, signOfU float64) (excess, err float64) {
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
	variance := 0.0
	for l := spectrum.Lmin; l < len(e); l++ {
		excess += (e[l] - b[l]) / float64(l)
		variance += math.Pow((e[l]+b[l])/float64(l), 2) / (spectrum.Modes(l) * d.FSkyOf(sht.Polarisation))
	}
	return excess, math.Sqrt(variance)
}
