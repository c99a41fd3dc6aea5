package likelihood

import (
	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/kernel/vector"
)

// Amplitude names a marginalised amplitude.
type Amplitude struct {
	Band string
	Name string // of the template
}

// Amplitudes lists the marginalised amplitudes, band by band.
func (k *Likelihood) Amplitudes() []Amplitude { return k.amplitudes }

// DrawAmplitudes turns x, which holds the same unit normals on every rank, into
// a draw of the amplitudes given the sky: best + K^-T (x - V^T M a). Zeros give the best fit.
func (k *Likelihood) DrawAmplitudes(x, alm []float64) {
	if len(k.amplitudes) == 0 {
		return
	}
	white := k.full.projections
	clear(white)
	for _, c := range k.channels {
		for _, m := range c.stokes.List() {
			if own := c.templates[m]; own.vectors != nil {
				own.addTo(white, 1, c.overlaps(m, alm, own.vectors...))
			}
		}
	}
	k.team.Comm.Sum(white)
	k.DrawAmplitudesGiven(x, white)
}

// DrawAmplitudesGiven is DrawAmplitudes for a sky whose V^T M a is known. It overwrites that.
func (k *Likelihood) DrawAmplitudesGiven(x, white []float64) {
	floats.SubTo(white, x, white)
	for _, b := range k.bands {
		own := x[b.first:][:len(b.best)]
		copy(own, b.best)
		for j, mixture := range b.whiten {
			floats.AddScaled(own, white[b.first+j], mixture)
		}
	}
}

// columns is those of V that are not zero in one map.
type columns struct {
	vectors    [][]float64
	amplitudes []int // the number of each
}

// addTo adds factor times a number for each column to a number for each amplitude.
func (c columns) addTo(byAmplitude []float64, factor float64, byColumn []float64) {
	for j, amplitude := range c.amplitudes {
		byAmplitude[amplitude] += factor * byColumn[j]
	}
}

// levelColumns is one map's columns of V, as a level's rows index them.
type levelColumns struct {
	columns
	buffer  []float64   // the map's part of its operator's
	partial [][]float64 // each worker's part of V^T x
	weights []float64   // of the columns in the result
}

// project sets the level's projections to this rank's part of -V^T x.
func (v *Level) project() {
	clear(v.projections)
	v.loop.Run(len(v.rows), v.projectShare)
	for _, t := range v.templates {
		for _, part := range t.partial {
			t.addTo(v.projections, -1, part)
		}
	}
}

func (v *Level) projectRuns(_, worker int) {
	for _, t := range v.templates {
		clear(t.partial[worker])
		for _, run := range v.runs[worker] {
			vector.Project(t.buffer[run.packed:][:run.length], t.vectors, run.offset, t.partial[worker])
		}
	}
}

// expand adds V times the projections to the buffers.
func (v *Level) expand() {
	for _, t := range v.templates {
		for j, amplitude := range t.amplitudes {
			t.weights[j] = v.projections[amplitude]
		}
	}
	v.loop.Run(len(v.rows), v.expandShare)
}

func (v *Level) expandRuns(_, worker int) {
	for _, t := range v.templates {
		for _, run := range v.runs[worker] {
			vector.Expand(t.buffer[run.packed:][:run.length], t.vectors, run.offset, t.weights)
		}
	}
}
