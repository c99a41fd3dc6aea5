// Package config holds the schema of the YAML configuration, with its defaults
// and checks, and the error type for everything that is the user's to mend.
//
// The struct tags are the schema: key names a field in the file, oneof lists
// the words it takes (@methods stands for the samplers' names), min and max bound
// a number, angle gives the arcminutes in a bare one, unit is that of a bare frequency or temperature, and options lists
// the keys that a File in that place accepts beside its path.
package config

import (
	_ "embed"
	"strings"
	"time"

	"github.com/hmcps/hmcps/internal/method"
	"github.com/hmcps/hmcps/internal/spectrum"
)

// Template is a short configuration with comments, for users to fill in.
//
//go:embed template.yaml
var Template string

//go:embed template_polarized.yaml
var polarizedSections string

//go:embed template_foregrounds.yaml
var foregroundSections string

// PolarizedTemplate is Template for I, Q and U, and ForegroundTemplate for r from several frequencies.
var (
	PolarizedTemplate  = polarizedSections + lastSections
	ForegroundTemplate = foregroundSections + lastSections
	lastSections       = Template[strings.Index(Template, "sampler:"):]
)

// FormatVersion is the newest value of the key "version" that is understood.
const FormatVersion = 1

// Limits on what a configuration and its files may ask for.
const (
	MaxNside      = 8192
	MaxLmax       = 16384
	MaxBands      = 32
	MaxTemplates  = 32 // per band
	MaxMasks      = 32 // likewise
	MaxParameters = 32
	MaxComponents = 32
	MaxBlock      = 20        // fields
	MaxSpectra    = 490       // FITS allows 999 columns
	MaxNameLength = 64        // of a parameter
	MaxBytes      = 256 << 10 // of a configuration
	MaxDepth      = 16        // of its nesting
	MaxValues     = 50000     // in it, with aliases expanded
)

// Config is one job. After Load or Parse, every path in it is absolute.
type Config struct {
	Version int     `key:"version" min:"1"`
	Data    []Band  `key:"data"`
	Model   Model   `key:"model"`
	Sampler Sampler `key:"sampler"`
	Output  Output  `key:"output"`
	Report  Report  `key:"report"`

	name   string           // of the file, as the user gave it
	places map[string]place // of every key that was given
}

// File names an input and settles what the file itself leaves open. In YAML, a
// bare path stands for {file: path}.
type File struct {
	Path       string   `key:"file"`
	Column     string   `key:"column"` // a name, or a number from 1
	Columns    Columns  `key:"columns"`
	HDU        string   `key:"hdu"` // a name, or a number from 0, the primary
	Ordering   string   `key:"ordering" oneof:"ring,nested"`
	Unit       string   `key:"unit"`
	Threshold  *float64 `key:"threshold" min:"0"`
	Bits       []int    `key:"bits" min:"0" max:"31"`
	Invert     bool     `key:"invert"`
	KeepFilled bool     `key:"keep_filled"`
	Squared    *bool    `key:"squared"`
	Normalize  *bool    `key:"normalize"`
	Quantity   string   `key:"quantity" oneof:"Dl,Cl"`
	Convention string   `key:"convention" oneof:"cosmo,iau"`

	Key     string        // where it was given, such as data[1].mask
	RunUnit spectrum.Unit // that of its band, or else of the run
	// Brightness is that of its band. Loading sets it to ones if the band could have one, and reading the band mends that.
	Brightness Brightness
}

// Given reports whether the configuration names this file.
func (f File) Given() bool { return f.Path != "" }

// Output says what is written, where and how often.
type Output struct {
	Dir               string        `key:"dir"`
	CheckpointEvery   time.Duration `key:"checkpoint_every"`             // zero means after every iteration
	TimeLimit         time.Duration `key:"time_limit"`                   // zero means none
	RealizationsEvery int           `key:"realizations_every" min:"0"`   // zero means never
	AlmEvery          int           `key:"alm_every" min:"0"`            // likewise
	AlmLmax           int           `key:"alm_lmax" min:"0" max:"16384"` // zero means model.lmax
	Maps              bool          `key:"maps"`
	MapsLmax          int           `key:"maps_lmax" min:"0" max:"16384"` // likewise
	Master            bool          `key:"master"`
}

// Report holds what is only shown, and has no effect on the sampling.
type Report struct {
	Theory File `key:"theory" options:"column,columns,hdu,unit,quantity"`
	Truth  File `key:"truth" options:"column,columns,hdu,unit,quantity"`
	Bins   Bins `key:"bins" options:"hdu"`
}

// Default returns the value of every key that has a default, and no band.
func Default() *Config {
	return &Config{
		Version: FormatVersion,
		Model:   Model{Marginalize: []string{"monopole", "dipole"}, SampleLmin: PerSpectrum[int]{Default: 2}},
		Sampler: Sampler{Method: method.SplitHMC, BurnIn: 500, Samples: 4000, Chains: 1, Seed: 1},
		Output:  Output{Dir: "out", CheckpointEvery: 10 * time.Minute, Maps: true, Master: true},
	}
}

// Files returns every input file that the configuration names.
func (c *Config) Files() []*File {
	var all []*File
	for i := range c.Data {
		all = append(all, c.Data[i].Files()...)
	}
	all = append(all, &c.Model.Spectrum, &c.Model.TheoryTable)
	for _, bins := range c.Model.Bins.all("") {
		all = append(all, &bins.File)
	}
	for i := range c.Model.Parameters {
		all = append(all, &c.Model.Parameters[i].Template)
	}
	for i := range c.Model.Components {
		all = append(all, &c.Model.Components[i].Template, &c.Model.Components[i].Bins.File)
	}
	return given(append(all, &c.Report.Theory, &c.Report.Truth, &c.Report.Bins.File))
}

func given(files []*File) (result []*File) {
	for _, f := range files {
		if f.Given() {
			result = append(result, f)
		}
	}
	return result
}

// ByFlags reports whether the file comes from the command line. Its Key is then what the flags of its options start with, such as "--spectrum-".
func (f File) ByFlags() bool { return strings.HasPrefix(f.Key, "--") }

// Option returns the full key or the flag of one of the file's options, for messages.
func (f File) Option(name string) string {
	if f.ByFlags() {
		return f.Key + name
	}
	return join(f.Key, name)
}
