package chain

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
)

// Sample is one row of a chain.
type Sample struct {
	Cl, Sigma   []float64 // C_l and sigma_l in uK^2, from l = 0
	Gradients   float64   // transform work, in full gradients
	Potential   float64   // -ln posterior, up to a constant
	ChiSquare   float64
	Acceptance  float64
	EnergyError float64
	StepSize    float64
	Divergences float64
	Seconds     float64   // of wall-clock time
	Amplitudes  []float64 // of the templates of each band in turn
}

// column ties a column of the SAMPLES table to a field of Sample, which is
// either a vector or a scalar.
type column struct {
	name, unit string
	vector     func(*Sample) *[]float64
	scalar     func(*Sample) *float64
}

var columns = []column{
	{name: "CL_TT", unit: "uK^2", vector: func(s *Sample) *[]float64 { return &s.Cl }},
	{name: "SIGMA_TT", unit: "uK^2", vector: func(s *Sample) *[]float64 { return &s.Sigma }},
	{name: "GRADIENTS", scalar: func(s *Sample) *float64 { return &s.Gradients }},
	{name: "POTENTIAL", scalar: func(s *Sample) *float64 { return &s.Potential }},
	{name: "CHI2", scalar: func(s *Sample) *float64 { return &s.ChiSquare }},
	{name: "ACCEPTANCE", scalar: func(s *Sample) *float64 { return &s.Acceptance }},
	{name: "ENERGY_ERROR", scalar: func(s *Sample) *float64 { return &s.EnergyError }},
	{name: "STEP_SIZE", scalar: func(s *Sample) *float64 { return &s.StepSize }},
	{name: "DIVERGENCES", scalar: func(s *Sample) *float64 { return &s.Divergences }},
	{name: "SECONDS", unit: "s", scalar: func(s *Sample) *float64 { return &s.Seconds }},
	{name: "AMPLITUDES", vector: func(s *Sample) *[]float64 { return &s.Amplitudes }},
}

func (c column) values(s *Sample) []float64 {
	if c.vector != nil {
		return *c.vector(s)
	}
	return []float64{*c.scalar(s)}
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
		if len(samples) > 0 && (len(samples[0].Cl) != manifest.Spectrum.Lmax+1 || len(samples[0].Amplitudes) != manifest.Amplitudes()) {
			return nil, fmt.Errorf("%s is from another run: its lmax or templates differ from those in %s", path, ManifestName)
		}
		status, err := ReadStatus(dir, k)
		if err != nil {
			return nil, err
		}
		run.Chains = append(run.Chains, Chain{k, samples, status})
	}
	return run, nil
}
