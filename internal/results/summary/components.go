package summary

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/hmcps/hmcps/internal/pick"
	"github.com/hmcps/hmcps/internal/results/blackwellrao"
	"github.com/hmcps/hmcps/internal/results/master"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/internal/words"
)

// BandFactors says how brightly one band sees each component.
type BandFactors struct {
	Band      string       `json:"band"`
	Frequency words.Number `json:"frequency"` // in GHz, at which it sees the CMB
	Factors   []Factor     `json:"factors"`   // the CMB's, which is the gain, and then each component's
}

// Factor is the posterior of what multiplies a component in a band.
type Factor struct {
	Component string       `json:"component"`
	Mean      words.Number `json:"mean"`
	SD        words.Number `json:"sd"`
}

// mostThinned is the most samples from which a factor or a typical spectrum is taken.
const mostThinned = 1000

// Thinned returns samples that are evenly spread over all the chains.
func (r *Result) Thinned() []*chain.Sample {
	all := r.pool.samples
	kept := make([]*chain.Sample, min(len(all), mostThinned))
	for i := range kept {
		kept[i] = all[i*len(all)/len(kept)]
	}
	return kept
}

// bandFactors returns nil if the model has no Emission.
func (r *Result) bandFactors() (bands []BandFactors) {
	e := r.model.Emission
	if e == nil {
		return nil
	}
	var draws [][]float64
	for _, s := range r.Thinned() {
		draws = append(draws, e.AppendFactors(nil, s.Parameters))
	}
	values := make([]float64, len(draws))
	for b, band := range e.Bands {
		own := BandFactors{Band: r.Run.Manifest.Bands[b].Name, Frequency: words.Unknown}
		if len(band.Passband.Frequencies) > 0 {
			own.Frequency = words.Number(band.Passband.Centre())
		}
		for k, name := range r.model.Emitters() {
			first := draws[0][e.Index(b, k)] // is taken off, so that a constant keeps its value and has no scatter
			for i, factors := range draws {
				values[i] = factors[e.Index(b, k)] - first
			}
			mean, sd := stat.MeanStdDev(values, nil)
			if !r.model.BandSees(b, name) {
				first, mean, sd = 0, 0, 0
			}
			own.Factors = append(own.Factors, Factor{cmp.Or(name, "CMB"), words.Number(first + mean), words.Number(sd)})
		}
		bands = append(bands, own)
	}
	return bands
}

// MedianCl returns roughly the posterior median of a spectrum, as C_l from l = 0.
func (r *Result) MedianCl(name spectrum.Name) []float64 {
	samples := r.Thinned()
	cl, values := make([]float64, r.model.Lmax+1), make([]float64, len(samples))
	for l := range cl {
		for i, s := range samples {
			values[i] = s.Cl[name][l]
		}
		slices.Sort(values)
		cl[l] = values[len(values)/2]
	}
	return cl
}

// separatedInverseNoise returns t_l of each field, with the other components counted as noise of their median spectra:
//
//	t_k = F_kk - F_ko (F_oo + f_sky / C_o)^-1 F_ok,    F = sum over bands of t_b u_b u_b^T,
//
// where u_b holds the band's mean factors. That is the noise of the best linear combination of the bands that keeps component k.
func (r *Result) separatedInverseNoise() spectrum.Set {
	components, bands, separated := r.model.Emitters(), r.Run.Manifest.Bands, spectrum.Set{}
	n := len(components)
	factors := make([]*mat.VecDense, len(bands))
	for b, band := range r.Summary.Factors {
		factors[b] = mat.NewVecDense(n, nil)
		for k, f := range band.Factors {
			factors[b].SetVec(k, float64(f.Mean))
		}
	}
	for _, f := range pick.Where(r.model.Fields(), r.model.IsTracer) {
		separated[f.Auto()] = r.inverseNoise[f.Auto()]
	}
	for _, m := range r.model.MapsOf("").List() {
		lacks := func(b chain.Band) bool { return len(b.InverseNoise[m]) <= r.model.Lmax }
		if !slices.ContainsFunc(bands, func(b chain.Band) bool { return !lacks(b) }) {
			continue
		}
		cl := make([][]float64, n)
		for k, name := range components {
			cl[k] = r.MedianCl(spectrum.FieldIn(name, m).Auto())
		}
		for k, name := range components {
			t := make([]float64, r.model.Lmax+1)
			for l := spectrum.Lmin; l < len(t); l++ {
				f := mat.NewSymDense(n, nil)
				for b, band := range bands {
					if !lacks(band) { // as a tracer's does
						f.SymRankOne(f, band.InverseNoise[m][l], factors[b])
					}
				}
				for o := range n { // the others are marginalised one at a time
					if o != k {
						f.SymRankOne(f, -1/(f.At(o, o)+r.fsky(spectrum.FieldOf(m))/cl[o][l]), mat.NewVecDense(n, mat.Col(nil, o, f)))
					}
				}
				t[l] = math.Max(f.At(k, k), 0)
			}
			separated[spectrum.FieldIn(name, m).Auto()] = t
		}
	}
	return separated
}

// componentNotes name the outputs that do not apply to a run, because of its components, gains or noise.
func (r *Result) componentNotes() (notes []string) {
	if r.model.Emission == nil && r.model.Tracers != nil {
		return nil
	}
	if r.model.Emission == nil {
		var bands []string
		for _, band := range r.Run.Manifest.Bands {
			if band.FollowsDepth != nil {
				bands = append(bands, band.Name)
			}
		}
		if bands == nil {
			return nil
		}
		return []string{fmt.Sprintf("%s leaves out the maps of %s whose correlated noise follows the depth, since MASTER's noise bias is that of isotropic noise.",
			master.FileName, words.And(bands))}
	}
	absent := []string{master.FileName + ", since the spectrum of a band is not the CMB's"}
	if r.Likelihood == nil {
		absent = append(absent, blackwellrao.FileName+" and commander_sigma.fits, which need bandpowers of the CMB")
	}
	if len(r.Summary.Bandpowers) == 0 {
		absent = append(absent, "bandpowers.txt and bandpower_covariance.txt, since no bandpowers are sampled")
	}
	return []string{"These outputs do not apply to this run: " + strings.Join(absent, "; ") + "."}
}
