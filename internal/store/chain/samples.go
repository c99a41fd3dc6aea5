package chain

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/sht"
)

// Sample is one row of a chain.
type Sample struct {
	Cl, Sigma   spectrum.Set // C_l and sigma_l in uK^2, for each spectrum that the model has Recorded
	Gradients   float64      // transform work, in products with the whole operator
	Potential   float64      // -ln posterior, up to a constant
	ChiSquare   float64
	Acceptance  float64
	EnergyError float64
	StepSize    float64
	Divergences float64
	Seconds     float64   // of wall-clock time
	Amplitudes  []float64 // of the templates of each band in turn
	Parameters  []float64 // of a theory, in the configuration's order

	ChiSquareI, ChiSquareQU float64 // the two parts of ChiSquare, in a run that has both
}

// Shape fixes the columns of a chain file.
type Shape struct {
	Lmax                  int
	Fields                sht.Fields // the CMB's
	Templates, Parameters int
	Unit                  spectrum.Unit
	Emission              bool            // the run has components or gains
	Further               []spectrum.Name // the components' spectra
	// Tracers are the components that do not have the CMB's maps and unit.
	Tracers []spectrum.Tracer
}

func (s Shape) version() int {
	switch {
	case s.Emission || s.Tracers != nil:
		return Version
	case s.Fields == sht.Temperature && s.Parameters == 0:
		return firstVersion
	}
	return cmbVersion
}

// column ties a column of the SAMPLES table to a field of Sample, which is
// a spectrum of a set, a vector or a scalar. One of width zero is left out of the file.
type column struct {
	name, unit string
	width      int
	spectrum   spectrum.Name
	set        func(*Sample) spectrum.Set
	vector     func(*Sample) *[]float64
	scalar     func(*Sample) *float64
}

// columns returns every column that a chain can have, with its width in this shape.
func (s Shape) columns() (list []column) {
	model, maps := spectrum.Description{Unit: s.Unit, Tracers: s.Tracers}, s.Fields
	for _, t := range s.Tracers {
		maps |= t.Maps
	}
	spectra := func(prefix string, set func(*Sample) spectrum.Set) {
		for _, name := range slices.Concat(spectrum.CMBNames, s.Further) {
			c := column{name: prefix + name.String(), unit: model.UnitOfSpectrum(name), spectrum: name, set: set}
			if a, b := name.Kinds(); !name.OfCMB() || s.Fields.Has(a) && s.Fields.Has(b) {
				c.width = s.Lmax + 1
			}
			list = append(list, c)
		}
	}
	spectra("CL_", func(s *Sample) spectrum.Set { return s.Cl })
	spectra("SIGMA_", func(s *Sample) spectrum.Set { return s.Sigma })
	perPart := len(maps.Parts()) - 1
	return append(list, []column{
		{name: "GRADIENTS", width: 1, scalar: func(s *Sample) *float64 { return &s.Gradients }},
		{name: "POTENTIAL", width: 1, scalar: func(s *Sample) *float64 { return &s.Potential }},
		{name: "CHI2", width: 1, scalar: func(s *Sample) *float64 { return &s.ChiSquare }},
		{name: "CHI2_I", width: perPart, scalar: func(s *Sample) *float64 { return &s.ChiSquareI }},
		{name: "CHI2_QU", width: perPart, scalar: func(s *Sample) *float64 { return &s.ChiSquareQU }},
		{name: "ACCEPTANCE", width: 1, scalar: func(s *Sample) *float64 { return &s.Acceptance }},
		{name: "ENERGY_ERROR", width: 1, scalar: func(s *Sample) *float64 { return &s.EnergyError }},
		{name: "STEP_SIZE", width: 1, scalar: func(s *Sample) *float64 { return &s.StepSize }},
		{name: "DIVERGENCES", width: 1, scalar: func(s *Sample) *float64 { return &s.Divergences }},
		{name: "SECONDS", unit: "s", width: 1, scalar: func(s *Sample) *float64 { return &s.Seconds }},
		{name: "AMPLITUDES", width: s.Templates, vector: func(s *Sample) *[]float64 { return &s.Amplitudes }},
		{name: "PARAMETERS", width: s.Parameters, vector: func(s *Sample) *[]float64 { return &s.Parameters }},
	}...)
}

func (c column) values(s *Sample) []float64 {
	switch {
	case c.set != nil:
		return c.set(s)[c.spectrum]
	case c.vector != nil:
		return *c.vector(s)
	}
	return []float64{*c.scalar(s)}[:c.width]
}

// store is the inverse of values. The sample keeps the slice.
func (c column) store(s *Sample, values []float64) {
	switch {
	case c.set != nil:
		c.set(s)[c.spectrum] = values
	case c.vector != nil:
		*c.vector(s) = values
	default:
		*c.scalar(s) = values[0]
	}
}

// holds reports whether a sample has this shape.
func (s Shape) holds(sample *Sample) bool {
	return !slices.ContainsFunc(s.columns(), func(c column) bool { return len(c.values(sample)) != c.width })
}

// Chain is the samples of one chain, without burn-in.
type Chain struct {
	Number  int // from 1
	Samples []Sample
	Status  Status
}

// Run is the contents of a run's folder.
type Run struct {
	Dir      string
	Manifest Manifest
	// Chains are those that have a file. While the run goes on some may be
	// missing or empty, and their lengths may differ.
	Chains []Chain
}

// Open reads the manifest and all the chains in dir.
func Open(dir string) (*Run, error) {
	manifest, err := ReadManifest(dir)
	if err != nil {
		return nil, err
	}
	run := &Run{Dir: dir, Manifest: manifest}
	for k := 1; k <= manifest.Chains; k++ {
		path := filepath.Join(dir, SamplesName(k))
		samples, err := ReadSamples(path)
		if errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if err != nil {
			return nil, err
		}
		if len(samples) > 0 && !manifest.Shape().holds(&samples[0]) {
			return nil, fmt.Errorf("%s is from another run: its lmax, spectra, parameters or templates differ from those in %s", path, ManifestName)
		}
		status, err := ReadStatus(dir, k)
		if err != nil {
			return nil, err
		}
		run.Chains = append(run.Chains, Chain{k, samples, status})
	}
	return run, nil
}
