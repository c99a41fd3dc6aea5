package likelihood

import (
	"gonum.org/v1/gonum/floats"
)

// Amplitude names a marginalised amplitude.
type Amplitude struct {
	Band string
	Name string // of the template
}

// Amplitudes lists the marginalised amplitudes, band by band.
func (k *Likelihood) Amplitudes() []Amplitude { return k.amplitudes }

// DrawAmplitudes turns x, which holds the same unit normals on every rank, into
// a draw of the amplitudes given the sky: best + K^-T (x - V^T a). Zeros give the best fit.
func (k *Likelihood) DrawAmplitudes(x, alm []float64) {
	if len(k.amplitudes) == 0 {
		return
	}
	white := k.full.projections
	clear(white)
	for _, f := range k.fields {
		for j, column := range f.columns {
			white[f.amplitudes[j]] += floats.Dot(k.of(f, alm), column)
		}
	}
	k.team.Comm.Sum(white)
	floats.SubTo(white, x, white)
	for _, b := range k.bands {
		own := x[b.first:][:len(b.best)]
		copy(own, b.best)
		for j, mixture := range b.whiten {
			floats.AddScaled(own, white[b.first+j], mixture)
		}
	}
}
