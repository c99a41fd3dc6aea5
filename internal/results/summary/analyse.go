package summary

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/hmcps/hmcps/internal/input/noise"
	"github.com/hmcps/hmcps/internal/results/blackwellrao"
	"github.com/hmcps/hmcps/internal/results/chisquare"
	"github.com/hmcps/hmcps/internal/results/diagnostics"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/internal/words"
	"github.com/hmcps/hmcps/pkg/sht"
)

// ErrNoSamples matches the error for a run that has kept no sample yet.
var ErrNoSamples = errors.New("there are no samples yet: burn-in has not ended")

// Result is everything that the chains of a run say.
type Result struct {
	Run        *chain.Run
	Summary    *Summary
	Likelihood *blackwellrao.Likelihood // of the CMB's bandpowers, or nil if it has none
	// Covariance is that of D_l between the rows of Summary.Bandpowers, for each of the
	// spectra Covered in turn. It is nil if they are none.
	Covariance *mat.SymDense
	Covered    []spectrum.Name
	Fits       [sht.AllFields]chisquare.Fit // of sht.Temperature and sht.Polarisation

	model spectrum.Description
	pool  pool
	split diagnostics.Splitter

	inverseNoise spectrum.Set             // t_l, after the components are separated
	ofComponents *blackwellrao.Likelihood // of their spectra that are reported in wider bins than were sampled
}

// Options hold what a run's folder has beside its chains. All may be absent.
type Options struct {
	// Bins are those in which to give the bandpowers of each spectrum, if it was sampled unbinned.
	Bins      map[spectrum.Name][]spectrum.Bin
	Residuals []noise.BandFit  // by band
	Estimates []noise.Estimate // likewise
}

func newResult(run *chain.Run) *Result {
	p := newPool(run)
	return &Result{Run: run, model: run.Manifest.Model, pool: p, split: diagnostics.NewSplitter(p.lengths), inverseNoise: run.Manifest.InverseNoise}
}

// Analyse summarises a run, finished or not.
func Analyse(run *chain.Run, options Options) (*Result, error) {
	r := newResult(run)
	if len(r.pool.samples) == 0 {
		return nil, fmt.Errorf("%s: %w", run.Dir, ErrNoSamples)
	}
	if err := checkValues(run); err != nil {
		return nil, err
	}
	s := &Summary{Stamp: chain.Stamp{Format: "hmcps-summary", Version: r.version()}, Run: r.runInfo(), Spectrum: Spectra{}, Bandpowers: Spectra{}}
	r.Summary = s
	if r.model.Emission != nil {
		s.Factors, s.Powers = r.bandFactors(), r.powers()
		r.inverseNoise = r.separatedInverseNoise()
	}
	r.analyseSpectra()
	if err := r.analyseBandpowers(options.Bins); err != nil {
		return nil, err
	}
	r.analyseBlocks()
	r.analyseParameters()
	r.analyseImplied()
	s.Templates, s.Sampler = r.templates(), r.samplerInfo()
	s.Verdict = r.judge()
	ofInputs, misfits := run.Manifest.Warnings, r.judgeFit(options)
	doubts := min(max(run.Manifest.Doubts, 0), len(ofInputs))
	s.Verdict.ModelFits = len(misfits) == 0
	s.Verdict.Affected = r.affected(doubts > 0)
	s.Verdict.weigh(ofInputs[:doubts], misfits, s.Spectrum)
	if r.Likelihood != nil {
		r.Likelihood.Converged, r.Likelihood.Doubtful, r.Likelihood.Unit = s.Verdict.Converged, len(s.Verdict.Doubts) > 0, r.model.Unit
	}
	if target := run.Manifest.TargetESS; target > 0 && r.convergence().Reached(target) {
		s.Run.Finished = true
	}
	s.Warnings = append([]string{}, slices.Concat(s.Verdict.Doubts, ofInputs[doubts:], r.edgeWarnings(), s.Sampler.warnings())...)
	s.Notes = append(r.notes(), r.componentNotes()...)
	return r, nil
}

// version returns the oldest format that can describe the results, so that programs made for it go on reading them.
func (r *Result) version() int {
	blocks := r.sampledBlocks()
	switch {
	case r.model.Emission != nil || r.model.Tracers != nil:
		return 3
	case len(blocks) == 1 && slices.Equal(blocks[0].Fields, []spectrum.Field{spectrum.T}):
		return 1
	}
	return 2
}

// Implied reports whether a spectrum is given at each l as the parameters or a component's law have it. Otherwise
// its bandpowers are sampled, or it is held fixed: a tracer's, or the CMB's in a run with no parameters.
func (r *Result) Implied(name spectrum.Name) bool {
	b := r.Block(name)
	return len(b.Bins) == 0 && !r.model.HasTracer(b.Fields...) && (len(r.model.Parameters) > 0 || !name.OfCMB())
}

// sampledBlocks returns those that have bandpowers.
func (r *Result) sampledBlocks() []spectrum.Block {
	return slices.DeleteFunc(slices.Clone(r.model.Blocks), func(b spectrum.Block) bool { return len(b.Bins) == 0 })
}

// Block returns the block that holds a spectrum of the model.
func (r *Result) Block(name spectrum.Name) spectrum.Block {
	f, _ := name.Fields()
	return r.model.Blocks[slices.IndexFunc(r.model.Blocks, func(b spectrum.Block) bool { return slices.Contains(b.Fields, f) })]
}

func binned(b spectrum.Block) bool {
	return slices.ContainsFunc(b.Bins, func(bin spectrum.Bin) bool { return bin.Hi > bin.Lo })
}

func span(b spectrum.Block) spectrum.Bin {
	return spectrum.Bin{Lo: b.Bins[0].Lo, Hi: b.Bins[len(b.Bins)-1].Hi}
}

func (r *Result) runInfo() RunInfo {
	m := r.Run.Manifest
	info := RunInfo{
		Program: m.Program, Method: m.Method, Seed: m.Seed, Lmax: r.model.Lmax, Fsky: m.Fsky, Binned: slices.ContainsFunc(r.model.Blocks, binned),
		Chains: m.Chains, BurnIn: make([]int, m.Chains), Samples: make([]int, m.Chains), SamplesAsked: m.Samples,
		Unit: r.model.Unit, UnitName: r.model.Unit.Name(),
	}
	if r.model.Tracers != nil {
		info.Units = map[spectrum.Name]string{}
		for _, name := range r.model.Names() {
			info.Units[name] = r.model.UnitOfSpectrum(name)
		}
	}
	if blocks := r.sampledBlocks(); len(blocks) > 0 {
		info.Prior = Prior{blocks[0].Prior.Power, blocks[0].Prior.Scale[blocks[0].Fields[0]]}
	}
	for _, c := range r.Run.Chains {
		info.BurnIn[c.Number-1], info.Samples[c.Number-1] = c.Status.BurnIn(), len(c.Samples)
	}
	info.Finished = slices.Min(info.Samples) >= m.Samples
	return info
}

// fsky returns the share of the sky on which a field is seen, in the band that sees most of it.
func (r *Result) fsky(f spectrum.Field) (share float64) {
	for b, band := range r.Run.Manifest.Bands {
		switch {
		case !r.model.BandSees(b, f.Component()):
		case f.Kind() != sht.T && r.model.MapsOf(f.Component()) == sht.AllFields:
			share = max(share, band.PolarisedFsky)
		case r.model.Sees != nil:
			share = max(share, band.Fsky)
		}
	}
	return cmp.Or(share, r.Run.Manifest.Fsky, 1)
}

// Noise returns the noise of a spectrum at l as D_l, beam removed. It is NaN for a
// cross-spectrum, and if it is not known. With components, it includes what the others leave after separation.
func (r *Result) Noise(name spectrum.Name, l int) float64 {
	f, _ := name.Fields()
	t := r.inverseNoise[name]
	if name.Cross() || l >= len(t) {
		return math.NaN()
	}
	return spectrum.DlFactor(l) * r.fsky(f) / t[l]
}

// binNoise returns the harmonic mean of the noise over a bin.
func (r *Result) binNoise(name spectrum.Name, bin spectrum.Bin) float64 {
	sum := 0.0
	for l := bin.Lo; l <= bin.Hi; l++ {
		sum += spectrum.Modes(l) / r.Noise(name, l)
	}
	return float64(bin.Modes()) / sum
}

// notes explains what would otherwise look like a fault.
func (r *Result) notes() []string {
	notes := []string{}
	for _, b := range r.sampledBlocks() {
		if len(b.Fields) == 1 {
			continue
		}
		first, p := b.Bins[0], len(b.Fields)
		if r.model.HasTracer(b.Fields...) {
			notes = append(notes, r.priorNote(b)...)
		} else if shape := b.Shape(first, 0); shape <= 1 {
			dl := r.Summary.Spectrum[b.Names()[0]][0].Dl
			notes = append(notes, fmt.Sprintf("The long tails of %s at l = %s are right, and come from the prior. A %d x %d matrix has more room to be large "+
				"than one number has, so its %d modes leave each auto-spectrum only %s of freedom, where one field alone would have %g. "+
				"Here the 97.5%% point of %v is %.0f times its median. Wider bins (model.bins) or an inverse-gamma model.prior shorten the tails.",
				words.And(b.Names()), words.Label(first), p, p, first.Modes(), degrees(2*shape), 2*(shape+float64(p-1)), b.Names()[0], dl.Hi95/dl.Median))
		}
		if !binned(b) && r.Run.Manifest.ReportBins != nil {
			notes = append(notes, fmt.Sprintf("%s are given by multipole, as they were sampled: report.bins serves only a spectrum that is a block "+
				"by itself. For their bandpowers, use model.bins.", words.And(b.Names())))
		}
	}
	return notes
}

func degrees(n float64) string {
	if n == 1 {
		return "1 degree"
	}
	return fmt.Sprintf("%g degrees", n)
}
