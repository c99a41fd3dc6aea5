package summary

import (
	"fmt"
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/internal/pick"
	"github.com/hmcps/hmcps/internal/results/marginal"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/internal/words"
	"gonum.org/v1/gonum/mat"
)

// Correlation is the posterior of D^ab / sqrt(D^aa D^bb) in one bin.
type Correlation struct {
	spectrum.Bin
	Coefficient marginal.Interval `json:"coefficient"`
}

// Window holds the weights of a block's bins, one after another by l from 0. A bin's D_l is the sum over it of weight times C_l.
type Window struct {
	Fields  []spectrum.Field `json:"fields"`
	Weights []float64        `json:"weights"`
}

// analyseBlocks fills in the windows and the correlation coefficients. It follows analyseBandpowers.
func (r *Result) analyseBlocks() {
	s := r.Summary
	if r.model.Tracers != nil {
		s.Correlations = map[spectrum.Name][]Correlation{}
	}
	for _, b := range r.sampledBlocks() {
		window := Window{b.Fields, make([]float64, r.model.Lmax+1)}
		for _, row := range s.Bandpowers[b.Names()[0]] {
			r.fillWindow(window.Weights, row)
		}
		s.Windows = append(s.Windows, window)
		if !r.model.HasTracer(b.Fields...) {
			continue
		}
		for _, name := range pick.Where(b.Names(), spectrum.Name.Cross) {
			rows := make([]Correlation, len(b.Bins))
			parallel.ForEach(len(rows), func(i int) { rows[i] = r.correlation(name, b.Bins[i]) })
			s.Correlations[name] = rows
		}
	}
}

func (r *Result) correlation(name spectrum.Name, bin spectrum.Bin) Correlation {
	a, b := name.Fields()
	first, second := a.Auto(), b.Auto()
	x := r.pool.column(func(s *chain.Sample) float64 {
		return s.Cl[name][bin.Lo] / math.Sqrt(s.Cl[first][bin.Lo]*s.Cl[second][bin.Lo])
	})
	return Correlation{bin, marginal.New(x, r.split.BulkESS(x), -1, 1).Interval()}
}

// priorNote says how far a flat prior raises the auto-spectra of a block, if that is by more than their error.
// With n modes seen, it raises D + N by about 2p / n of itself, and their error is sqrt(2 / n) of it.
func (r *Result) priorNote(b spectrum.Block) []string {
	if b.Prior.Power != 0 || b.Prior.Noise != nil {
		return nil
	}
	seen, p := 1.0, float64(len(b.Fields))
	for _, f := range b.Fields {
		seen = min(seen, r.fsky(f))
	}
	raised := pick.Where(b.Bins, func(bin spectrum.Bin) bool { return 2*p*p > seen*float64(bin.Modes()) })
	if len(raised) == 0 {
		return nil
	}
	return []string{fmt.Sprintf("The flat prior on the %g x %[1]g matrices of %s to %s raises each auto-spectrum by more than its error at l = %s, "+
		"since a matrix has more room to be large than one number has. Wider bins, smaller model.blocks, or model.prior: matching would do less.",
		p, b.Fields[0], b.Fields[len(b.Fields)-1], words.List(raised))}
}

// ownShare returns the share of a field's variance at l that the rest of its block does not predict, 1 / (C_ff (C^-1)_ff), for the mean C of the last samples.
func (r *Result) ownShare(b spectrum.Block, f spectrum.Field, l int) float64 {
	mean, samples := mat.NewSymDense(len(b.Fields), nil), r.pool.samples[max(len(r.pool.samples)-50, 0):]
	for i := range b.Fields {
		for j := range i + 1 {
			name, sum := b.Name(i, j), 0.0
			for _, s := range samples {
				sum += s.Cl[name][l]
			}
			mean.SetSym(i, j, sum)
		}
	}
	var factor mat.Cholesky
	var inverse mat.SymDense
	if !factor.Factorize(mean) {
		return 0
	}
	_ = factor.InverseTo(&inverse) // it complains only of the condition number, which the fields' units set
	k := slices.Index(b.Fields, f)
	return 1 / (mean.At(k, k) * inverse.At(k, k))
}
