// Package calibration holds the posteriors of many skies against their truths, and writes an ensemble's results.
package calibration

import (
	"slices"
	"sort"
	"strconv"
	"strings"

	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/internal/words"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// Quantity is a parameter or a bandpower.
type Quantity struct {
	Name      string
	parameter int // from 1, and zero for a bandpower
	spectrum  spectrum.Name
	block     spectrum.Block
	bin       spectrum.Bin
}

// Quantities returns all that a model samples. A bandpower is named as in TT_2 or EE_10_19.
func Quantities(model spectrum.Description) (list []Quantity) {
	for k, p := range model.Parameters {
		list = append(list, Quantity{Name: p.Name, parameter: k + 1})
	}
	for _, block := range model.Blocks {
		for _, name := range block.Names() {
			for _, bin := range block.Bins {
				label := strings.ReplaceAll(words.Label(bin), "-", "_")
				list = append(list, Quantity{Name: name.String() + "_" + label, spectrum: name, block: block, bin: bin})
			}
		}
	}
	return list
}

// value returns the parameter, or D_l.
func (q Quantity) value(parameters []float64, cl spectrum.Set) float64 {
	if q.parameter > 0 {
		return parameters[q.parameter-1]
	}
	return spectrum.DlFactor(q.bin.Lo) * cl[q.spectrum][q.bin.Lo]
}

// Sky is what an ensemble keeps of one analysis.
type Sky struct {
	Name string `json:"name"`
	// Files tells a user's maps from later ones of the same name.
	Files string `json:"files,omitempty"`
	// Failure says why the sky has no results, if it has none.
	Failure string `json:"failure,omitempty"`

	Samples   int  `json:"samples,omitempty"`
	Converged bool `json:"converged"`
	// ChiSquare is the mean over the samples, and Expected the degrees of freedom.
	ChiSquare float64 `json:"chi_square,omitempty"`
	Expected  float64 `json:"expected_chi_square,omitempty"`
	// Posteriors has one for each quantity. Those of the data have no truth.
	Posteriors []Posterior `json:"posteriors,omitempty"`
}

// Posterior is that of one quantity. It is stored as a list, in the order of PosteriorColumns.
type Posterior [8]float64

// PosteriorColumns names the entries of a Posterior. The rank is the share of the samples that lie below the truth.
var PosteriorColumns = [...]string{"median", "lo68", "hi68", "lo95", "hi95", "truth", "rank", "pull"}

const (
	median = iota
	lo68
	hi68
	lo95
	hi95
	truth
	rank
	pull
)

func (p Posterior) halfWidth() float64 { return (p[hi68] - p[lo68]) / 2 }

// Describe sets the sky's results from its samples. The true values are nil for the data.
func (s *Sky) Describe(quantities []Quantity, samples []chain.Sample, parameters []float64, cl spectrum.Set) {
	s.Samples = len(samples)
	values := make([]float64, len(samples))
	for _, sample := range samples {
		s.ChiSquare += sample.ChiSquare / float64(len(samples))
	}
	for _, q := range quantities {
		for i, sample := range samples {
			values[i] = q.value(sample.Parameters, sample.Cl)
		}
		slices.Sort(values)
		var p Posterior
		for i, share := range []float64{median: 0.5, lo68: 0.16, hi68: 0.84, lo95: 0.025, hi95: 0.975} {
			p[i] = stat.Quantile(share, stat.Empirical, values, nil)
		}
		if cl != nil {
			p.place(q.value(parameters, cl), values)
		}
		for i, x := range p {
			p[i], _ = strconv.ParseFloat(strconv.FormatFloat(x, 'g', 8, 64), 64) // for a shorter file
		}
		s.Posteriors = append(s.Posteriors, p)
	}
}

// place finds where a true value lies among sorted samples. The pull is the normal score of the share above it, so that
// it is (median - truth) / sigma for a Gaussian, and a unit normal for any posterior that is calibrated. Beyond
// the samples it goes on in widths of the posterior.
func (p *Posterior) place(value float64, sorted []float64) {
	n, below := len(sorted), sort.SearchFloat64s(sorted, value)
	p[truth], p[rank] = value, (float64(below)+0.5)/float64(n+1)
	p[pull] = -distuv.UnitNormal.Quantile(p[rank])
	if width := p.halfWidth(); width > 0 {
		p[pull] += (max(sorted[0]-value, 0) - max(value-sorted[n-1], 0)) / width
	}
}
