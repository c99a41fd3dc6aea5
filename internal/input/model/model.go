// Package model builds the model of the spectrum from the keys under "model" and "report".
package model

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/internal/input/band"
	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/findings"
	"github.com/hmcps/hmcps/internal/input/tables"
	"github.com/hmcps/hmcps/internal/input/theory"
	"github.com/hmcps/hmcps/internal/pick"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/words"
	"github.com/hmcps/hmcps/pkg/sht"
)

// Input is what a configuration says of the sky.
type Input struct {
	Model spectrum.Description
	// Theory and Truth are C_l in uK^2 from l = 0, to lmax at most, for the
	// report. Either may be empty. Theory falls back on model.spectrum.
	Theory, Truth spectrum.Set
	ReportBins    []spectrum.Bin // report.bins over the widest sampled range, or nil
	// Parametric gives the CMB's spectra, and is nil if its bandpowers are sampled.
	Parametric *theory.Theory
	// RoughFactor multiplies RoughCl for each part of a dimensionless run, once its maps are read.
	RoughFactor [sht.AllFields]float64

	factors  []float64         // of the Model's Emission, at typical values of the parameters
	ofTracer map[string]*Input // see SeenBy
}

type builder struct {
	*findings.List
	*Input
}

// Read sets the input from the list's configuration. It is whole only if no problem has been listed.
// It tells the plans of the bands which components they see.
func (in *Input) Read(list *findings.List, plans []*band.Plan) {
	r := &builder{list, in}
	if r.build(); list.Config.Emits() && r.Problems == nil {
		r.buildSky(plans)
	}
	r.assignComponents(plans)
}

// ReadComponents returns a model of the components and the gains alone, and reads none of the CMB's files.
func ReadComponents(list *findings.List, plans []*band.Plan) spectrum.Description {
	r := &builder{list, &Input{Model: spectrum.Description{Lmax: list.Config.Model.Lmax}}}
	if r.readParameters(); r.Problems == nil {
		r.buildSky(plans)
	}
	return r.Model
}

// Check holds the model against the bands, whose summed t_l is given.
func (in *Input) Check(list *findings.List, bands []band.Info, inverseNoise spectrum.Set) {
	r := &builder{list, in}
	r.setPriorNoise(bands, inverseNoise)
	r.checkProper(bands, inverseNoise)
	r.checkTheory(bands, inverseNoise)
}

func (r *builder) build() {
	m, report := &r.Config.Model, r.Config.Report
	r.Model = spectrum.Description{Lmax: m.Lmax, Unit: r.Config.Unit(), Blocks: m.Blocks(), Tracers: Tracers(r.Config)}
	r.ofTracer = map[string]*Input{}
	names := r.Model.Names()
	reference := r.spectra(m.Spectrum, names)
	r.Theory = r.shown(cmp.Or(r.spectra(report.Theory, names), reference))
	r.Truth = r.shown(r.spectra(report.Truth, names))
	if !r.Clean("model.lmax", "model.spectra", "model.blocks") {
		return
	}
	lo, hi, complete := m.Lmax, spectrum.Lmin, true
	for i, block := range r.Model.Blocks {
		if m.Holds(block) {
			r.Notef("model: %s held at %s", config.List(block.Names()), map[bool]string{true: "model.spectrum", false: "zero"}[block.OfCMB()])
			continue
		}
		blockLo, blockHi := m.SampledRange(block)
		lo, hi = min(lo, blockLo), max(hi, blockHi)
		if !r.Config.Parametric() {
			r.Model.Blocks[i].Bins, r.Model.Blocks[i].Prior = r.blockBins(block), r.blockPrior(block)
			complete = complete && r.Model.Blocks[i].Bins != nil
		}
	}
	if m.Fields() == sht.AllFields && !m.Sampled(spectrum.TE) && r.Model.Unit == spectrum.Microkelvin {
		r.Warnf("model.spectra has no TE, so T and E are taken to be uncorrelated; the CMB's are not")
	}
	if report.Bins.Set() {
		r.ReportBins = r.bins(report.Bins, lo, hi)
	}
	if r.readParameters(); r.Config.Parametric() {
		r.buildTheory(reference)
	} else if reference != nil && complete {
		r.setReference(reference)
	}
	r.holdAtZero()
}

// buildSky adds the components and the gains to a model of the CMB.
func (r *builder) buildSky(plans []*band.Plan) {
	t := &skyTheory{cmb: r.Model.Theory, held: r.Model.Reference, ofCMB: r.parametersOfCMB()}
	r.buildEmission(plans)
	if r.buildComponents(t); r.Problems != nil {
		return
	}
	t.prepare(r.Model.Lmax)
	r.checkDefinite(t)
	typical := spectrum.Set{}
	for _, block := range pick.Where(r.Model.Blocks, r.followsLaws) {
		maps.Copy(typical, spectrum.NewSet(r.Model.Lmax, block.Names()...))
	}
	t.Spectra(typical, r.Model.Typical())
	maps.Copy(typical, r.Model.Reference)
	r.Model.Theory, r.Model.Reference = t, typical
}

// followsLaws reports whether a block is that of foregrounds whose bandpowers are not sampled.
func (r *builder) followsLaws(b spectrum.Block) bool {
	return b.Bins == nil && !b.OfCMB() && !r.Model.HasTracer(b.Fields...)
}

// spectra returns nil for a file that is not given or not usable.
func (r *builder) spectra(file config.File, wanted []spectrum.Name) *tables.Spectra {
	s := r.spectraBy(tables.ReadSpectra, file, wanted)
	if s != nil && len(s.Cl) == 0 {
		hint := "see " + file.Option("columns")
		if last := wanted[len(wanted)-1]; !last.OfCMB() {
			hint = fmt.Sprintf("its header must name each column, as in CL_%v or DL_%[1]v", last)
		}
		r.Failf(file.Key, "%s holds none of %.200s; %s", file.Path, config.List(wanted), hint)
		return nil
	}
	return s
}

func (r *builder) spectraBy(read func(config.File, ...spectrum.Name) (*tables.Spectra, error), file config.File, wanted []spectrum.Name) *tables.Spectra {
	if !r.Usable(file) {
		return nil
	}
	s, err := read(file, wanted...)
	if err != nil {
		r.Failf(file.Key, "%v", err)
		return nil
	}
	if s.Doubt != "" {
		r.Doubtf("%s", s.Doubt)
	}
	r.Notef("%s: %s, %s", file.Key, file.Path, s.Note)
	return s
}

// shown cuts spectra at lmax, for the report.
func (r *builder) shown(from *tables.Spectra) spectrum.Set {
	cl := spectrum.Set{}
	if from != nil {
		for name, values := range from.Cl {
			cl[name] = slices.Clone(values[:min(len(values), r.Model.Lmax+1)])
		}
	}
	return cl
}

// blockBins returns the bins of a sampled block, or nil after a problem.
func (r *builder) blockBins(block spectrum.Block) []spectrum.Bin {
	m := &r.Config.Model
	given := m.BinsOf(block, block.Fields[0])
	lo, hi := m.SampledRange(block)
	bins := r.bins(given, lo, hi)
	if bins == nil {
		return nil
	}
	lo, hi = bins[0].Lo, bins[len(bins)-1].Hi
	held := lo > spectrum.Lmin || hi < m.Lmax
	if held && !m.Spectrum.Given() && r.Clean("model.spectrum") {
		r.Failf(given.Key, "the bins cover l = %d to %d, not 2 to %d; make them reach (the last edge is lmax + 1), "+
			"or give model.spectrum to hold the rest fixed", lo, hi, m.Lmax)
	}
	note := fmt.Sprintf("model: sky to l = %d; %s sampled from l = %d to %d", m.Lmax, describeSpectra(block), lo, hi)
	if len(bins) <= hi-lo {
		note += fmt.Sprintf(" in %d bins flat in D_l", len(bins))
	}
	if held {
		note += ", the rest held at model.spectrum"
	}
	r.Notef("%s; prior %s", note, r.describePrior(block))
	return bins
}

func describeSpectra(block spectrum.Block) string {
	if block.OfCMB() || len(block.Fields) == 1 {
		return config.List(block.Names())
	}
	return fmt.Sprintf("the %d spectra of %s", len(block.Names()), words.And(block.Fields))
}

// blockPrior returns det(D)^power, or the inverse-Wishart prior under which each
// auto-spectrum has the inverse-gamma law that the configuration gives.
func (r *builder) blockPrior(block spectrum.Block) spectrum.Prior {
	m := &r.Config.Model
	priors, given := m.Prior, m.PriorOf(block, block.Fields[0])
	if given.Shape == 0 {
		return spectrum.Prior{Power: given.Power}
	}
	prior := spectrum.Prior{Power: -given.Shape - float64(len(block.Fields))}
	for _, f := range block.Fields {
		name := f.Auto()
		prior.SetScale(f, m.PriorOf(block, f).Scale)
		if f != spectrum.T && name.OfCMB() && priors.Own[name] == nil && r.Config.Model.Sampled(spectrum.TT) && priors.Own[spectrum.TT] == nil {
			r.Warnf("model.prior gives TT and %v the same scale, %g uK^2, though the CMB's differ by thousands; "+
				"give each its own, as in {TT: {shape: k, scale: s}, %[1]v: ...}", name, prior.Scale[f])
		}
	}
	return prior
}

func (r *builder) describePrior(block spectrum.Block) string {
	m := &r.Config.Model
	switch given := m.PriorOf(block, block.Fields[0]); {
	case given.Matching:
		return fmt.Sprintf("matching, det(C_l + N_l)^-%d", len(block.Fields))
	case given.Shape > 0:
		var scales []float64
		for _, f := range block.Fields {
			scales = append(scales, m.PriorOf(block, f).Scale)
		}
		return r.Model.Unit.Sprintf("inverse-gamma in D_l, shape %g, scale %s uK^2", given.Shape, config.List(scales))
	case given.Power == 0:
		return "flat"
	case len(block.Fields) == 1:
		return fmt.Sprintf("C_l^%g", given.Power)
	default:
		return fmt.Sprintf("det(C_l)^%g", given.Power)
	}
}

// bins returns the bins, cut to the sampled range, or nil after a problem.
func (r *builder) bins(given config.Bins, lo, hi int) (bins []spectrum.Bin) {
	edges, key := given.Edges, cmp.Or(given.Key, "model.bins")
	if r.Usable(given.File) {
		binning, err := tables.ReadBins(given.File)
		if err != nil {
			r.Failf(key, "%v", err)
			return nil
		}
		edges = binning.Edges
		r.Notef("%s: %s, %s, l = %d to %d", key, given.Path, binning.Note, edges[0], edges[len(edges)-1]-1)
	}
	if !r.Clean(key, "model.sample_lmin", "model.sample_lmax") || lo > hi {
		return nil
	}
	if edges == nil {
		for l := lo; l <= hi; l += max(given.Width, 1) {
			edges = append(edges, l)
		}
		edges = append(edges, hi+1)
	}
	for i := range len(edges) - 1 {
		if bin := (spectrum.Bin{Lo: max(edges[i], lo), Hi: min(edges[i+1]-1, hi)}); bin.Lo <= bin.Hi {
			bins = append(bins, bin)
		}
	}
	if bins == nil {
		r.Failf(key, "the bins cover l = %d to %d, which misses the sampled l = %d to %d", edges[0], edges[len(edges)-1]-1, lo, hi)
	}
	return bins
}

// checkProper refuses a prior under which the posterior has no finite mass. E and B
// share the values of Q and U, and each field of a block counts as the one with fewest.
func (r *builder) checkProper(bands []band.Info, inverseNoise spectrum.Set) {
	freeValues := func(block spectrum.Block) float64 {
		fewest := math.Inf(1)
		for _, f := range block.Fields {
			values, part := 0.0, f.Kind().Part()
			for _, b := range r.bandsOf(f, bands) {
				values += b.FreeValues(part) / float64(part.Count())
			}
			fewest = min(fewest, values)
		}
		return fewest * float64(len(block.Fields))
	}
	for _, block := range r.Model.Blocks {
		alone := spectrum.Description{Blocks: []spectrum.Block{block}}
		improper, ok := errors.AsType[*spectrum.ImproperError](alone.CheckProper(inverseNoise, freeValues))
		if !ok {
			continue
		}
		if k := r.Config.Model.Components.Index(block.Fields[0].Component()); k >= 0 && !r.Model.IsTracer(block.Fields[0]) {
			key := r.Config.Model.Components[k].Key()
			cause, _, _ := strings.Cut(improper.Text, "; ") // the remedies are the CMB's
			r.Failf(key+".prior", "%s; widen %s.bins and keep any power above -1, or set %[2]s.prior, as in {shape: 2, scale: 10}", cause, key)
		} else if improper.Key == "model.prior" && r.Model.HasTracer(block.Fields...) {
			cause, _, _ := strings.Cut(improper.Text, "; ")
			r.Failf(improper.Key, "%s; widen model.bins and keep any power above -1, or set model.prior to matching", cause)
		} else {
			r.Failf(improper.Key, "%v", improper)
		}
		return
	}
}
