package blackwellrao

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/internal/words"
)

// Sampled is what the likelihood needs to know of a block that has bins.
type Sampled struct {
	spectrum.Block
	Window    []float64   // by l, as FillWindow sets it in each bin
	Marginals []*Marginal // by bin, if the block has one field. New takes them over
}

// Reach says how far the joint form converges for some spectra, from their lowest bins.
type Reach struct {
	Spectra []spectrum.Name `json:"spectra"`
	Lmax    int             `json:"joint_lmax"` // 0 if it converges nowhere
	// Error is the typical Monte Carlo error of ln L up to each of Ell, to a little past Lmax.
	Ell   []int          `json:"ell"`
	Error []words.Number `json:"joint_error"`
}

// New returns the likelihood of the sampled blocks, with the reach of each and,
// last, that of all together if there are several.
func New(blocks []Sampled, samples []*chain.Sample) (*Likelihood, []Reach) {
	l, meanScores := &Likelihood{samples: len(samples)}, map[*curve][]float64{}
	var reaches []Reach
	scalars := 0
	for _, sampled := range blocks {
		b, cells := &block{names: sampled.Names(), window: sampled.Window}, make([]cell, len(sampled.Bins))
		parallel.ForEach(len(cells), func(i int) {
			cells[i] = cell{block: b, bin: sampled.Bins[i]}
			if i < jointBins {
				cells[i].term = newJointTerm(sampled.Block, sampled.Bins[i], samples)
			}
		})
		reaches = append(reaches, jointReach(b.names, cells, samples))
		b.jointLmax = reaches[len(reaches)-1].Lmax
		if !b.correlated() {
			scalars++
			for i, m := range sampled.Marginals {
				cells[i].curve = &m.curve
				meanScores[&m.curve], m.meanScores = m.meanScores, nil
			}
		}
		l.blocks, l.cells = append(l.blocks, b), append(l.cells, cells...)
	}
	l.sortCells()
	if len(blocks) > 1 {
		reaches = append(reaches, jointReach(l.Spectra(), l.cells, samples))
	}
	l.JointLmax = reaches[len(reaches)-1].Lmax
	l.cells = slices.DeleteFunc(l.cells, func(c cell) bool { return c.block.correlated() && c.bin.Hi > c.block.jointLmax })
	if scalars > 0 {
		var means [][]float64
		for _, c := range l.curves() {
			means = append(means, meanScores[c])
		}
		l.correlation = correlate(means, scalars)
	}
	return l, reaches
}

// jointReach adds the cells in turn, for as long as the joint form converges at most
// of a set of spectra that are typical of the posterior.
func jointReach(names []spectrum.Name, cells []cell, samples []*chain.Sample) Reach {
	const trials = 9
	r, sums := Reach{Spectra: names, Ell: []int{}, Error: []words.Number{}}, make([]jointSum, trials)
	successes, failures := 0, 0
	for b, c := range cells {
		if c.term == nil || failures > 10+successes/2 {
			break
		}
		values, ranked := make([]float64, len(samples)), make([]int, len(samples))
		for i, s := range samples {
			values[i], ranked[i] = s.Cl[c.block.names[0]][c.bin.Lo], i
		}
		slices.SortFunc(ranked, func(x, y int) int { return cmp.Compare(values[x], values[y]) })
		passed, errors := 0, make([]words.Number, trials)
		for j := range sums {
			// Steps of irrational size spread each trial evenly over the quantiles.
			_, share := math.Modf(float64(b+1) * (math.Phi + float64(j)*math.Sqrt2))
			trial := samples[ranked[int((0.02+0.96*share)*float64(len(ranked)))]]
			if !sums[j].add(c.term, c.block.names, c.bandpowers(trial.Cl)) {
				return r
			}
			v := sums[j].value()
			errors[j] = v.Error
			if v.Converged {
				passed++
			}
		}
		if b+1 < len(cells) && cells[b+1].bin.Hi == c.bin.Hi {
			continue
		}
		slices.Sort(errors)
		r.Ell, r.Error = append(r.Ell, c.bin.Hi), append(r.Error, errors[trials/2])
		if failures == 0 && passed > trials/2 {
			successes, r.Lmax = successes+1, c.bin.Hi
		} else {
			failures++
		}
	}
	return r
}

// FillWindow sets the weights that turn C_l into the bandpower of a bin. The model
// is flat in D_l there, so each multipole counts by the information it holds about
// that level: (2l + 1) s^2, for the signal's share s = D / (D + noise) of the power.
func FillWindow(window []float64, bin spectrum.Bin, signalShare func(l int) float64) {
	weights := window[bin.Lo : bin.Hi+1]
	for i := range weights {
		share := max(signalShare(bin.Lo+i), 1e-100)
		weights[i] = spectrum.Modes(bin.Lo+i) * share * share
	}
	sum := floats.Sum(weights)
	for i := range weights {
		weights[i] *= spectrum.DlFactor(bin.Lo+i) / sum
	}
}
