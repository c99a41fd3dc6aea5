// Package config holds the schema of the YAML configuration, with its defaults
// and checks, and the error type for everything that is the user's to mend.
//
// The struct tags are the schema: key names a field in the file, oneof lists
// the words it takes, min and max bound a number, and options lists the keys
// that a File in that place accepts beside its path.
package config

import (
	_ "embed"
	"time"
)

// Template is a short configuration with comments, for users to fill in.
//
//go:embed template.yaml
var Template string

// FormatVersion is the newest value of the key "version" that is understood.
const FormatVersion = 1

// Limits on what a configuration and its files may ask for.
const (
	MaxNside     = 8192
	MaxLmax      = 16384
	MaxBands     = 32
	MaxTemplates = 32        // per band
	MaxBytes     = 256 << 10 // of a configuration
	MaxDepth     = 16        // of its nesting
	MaxValues    = 50000     // in it, with aliases expanded
)

// Values of Sampler.Method.
const (
	SplitHMC = "split-hmc"
	JointHMC = "joint-hmc"
	Gibbs    = "gibbs"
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
	Path      string   `key:"file"`
	Column    string   `key:"column"` // a name, or a number from 1
	HDU       string   `key:"hdu"`    // a name, or a number from 0, the primary
	Ordering  string   `key:"ordering" oneof:"ring,nested"`
	Unit      string   `key:"unit"`
	Threshold *float64 `key:"threshold" min:"0"`
	Bits      []int    `key:"bits" min:"0" max:"31"`
	Invert    bool     `key:"invert"`
	Squared   *bool    `key:"squared"`
	Quantity  string   `key:"quantity" oneof:"Dl,Cl"`

	Key string // where it was given, such as data[1].mask
}

// Given reports whether the configuration names this file.
func (f File) Given() bool { return f.Path != "" }

// Band is one map, with what is known of its instrument.
type Band struct {
	Name        string      `key:"name"`
	Map         File        `key:"map" options:"column,hdu,ordering,unit"`
	Unit        string      `key:"unit"`
	Mask        File        `key:"mask" options:"column,hdu,ordering,threshold,bits,invert"`
	Noise       Noise       `key:"noise"`
	Beam        Beam        `key:"beam" options:"column,hdu,squared"`
	PixelWindow PixelWindow `key:"pixel_window" options:"column,hdu"`
	Templates   []File      `key:"templates" options:"column,hdu,ordering"`

	Key string // data, or data[i] in a list
}

// Noise is white noise, given in exactly one way. Numbers are in the unit of
// the band's map.
type Noise struct {
	RMS         float64 `key:"rms" min:"0"`
	RMSMap      File    `key:"rms_map" options:"column,hdu,ordering,unit"`
	VarianceMap File    `key:"variance_map" options:"column,hdu,ordering,unit"`
	NobsMap     File    `key:"nobs_map" options:"column,hdu,ordering"`
	Sigma0      float64 `key:"sigma0" min:"0"`
}

// Beam is the table in File if that is given, and otherwise a Gaussian.
type Beam struct {
	File
	FWHMArcmin float64 `key:"fwhm_arcmin" min:"0" max:"10800"`
}

// PixelWindow is true, false or a file in YAML. A file implies Apply.
type PixelWindow struct {
	File
	Apply bool
}

// Model describes the sky and what is sampled.
type Model struct {
	Lmax        int      `key:"lmax" min:"2" max:"16384"`
	Marginalize []string `key:"marginalize" oneof:"monopole,dipole"`
	Spectrum    File     `key:"spectrum" options:"column,hdu,unit,quantity"`
	SampleLmin  int      `key:"sample_lmin" min:"2"`
	SampleLmax  int      `key:"sample_lmax" min:"2"` // zero means Lmax
	Bins        Bins     `key:"bins"`
	Prior       Prior    `key:"prior"`
}

// Bins is a width, a list of edges or a file in YAML. The zero value gives each
// multipole a bin of its own.
type Bins struct {
	File
	Width int
	Edges []int // bin i is Edges[i] to Edges[i+1] - 1
}

// Set reports whether the bins are anything but single multipoles.
func (b Bins) Set() bool { return b.Given() || b.Width > 1 || b.Edges != nil }

// Prior is a power of the bandpower, or inverse-gamma if Shape is set. The zero
// value is flat.
type Prior struct {
	Power float64 `key:"power"`
	Shape float64 `key:"shape" min:"0"`
	Scale float64 `key:"scale" min:"0"` // in uK^2 of D_l
}

// Sampler chooses the method and the length of the run.
type Sampler struct {
	Method    string `key:"method" oneof:"split-hmc,joint-hmc,gibbs"`
	BurnIn    int    `key:"burn_in" min:"0" max:"1000000000"`
	Samples   int    `key:"samples" min:"1" max:"1000000000"` // per chain, after burn-in
	Chains    int    `key:"chains" min:"1" max:"1024"`
	Seed      uint64 `key:"seed"`
	TargetESS int    `key:"target_ess" min:"0"` // zero means none
}

// Output says what is written, where and how often.
type Output struct {
	Dir               string        `key:"dir"`
	CheckpointEvery   time.Duration `key:"checkpoint_every"`           // zero means after every iteration
	TimeLimit         time.Duration `key:"time_limit"`                 // zero means none
	RealizationsEvery int           `key:"realizations_every" min:"0"` // zero means never
	Maps              bool          `key:"maps"`
	Master            bool          `key:"master"`
}

// Report holds what is only shown, and has no effect on the sampling.
type Report struct {
	Theory File `key:"theory" options:"column,hdu,unit,quantity"`
	Truth  File `key:"truth" options:"column,hdu,unit,quantity"`
	Bins   Bins `key:"bins"`
}

// Default returns the value of every key that has a default, and no band.
func Default() *Config {
	return &Config{
		Version: FormatVersion,
		Model:   Model{Marginalize: []string{"monopole", "dipole"}, SampleLmin: 2},
		Sampler: Sampler{Method: SplitHMC, BurnIn: 500, Samples: 4000, Chains: 1, Seed: 1},
		Output:  Output{Dir: "out", CheckpointEvery: 10 * time.Minute, Maps: true, Master: true},
	}
}

// DefaultBand returns the defaults of a band.
func DefaultBand() Band { return Band{PixelWindow: PixelWindow{Apply: true}} }

// Files returns the files that the band names.
func (b *Band) Files() []*File {
	all := []*File{&b.Map, &b.Mask, &b.Noise.RMSMap, &b.Noise.VarianceMap, &b.Noise.NobsMap, &b.Beam.File, &b.PixelWindow.File}
	for i := range b.Templates {
		all = append(all, &b.Templates[i])
	}
	return given(all)
}

// Files returns every input file that the configuration names.
func (c *Config) Files() []*File {
	var all []*File
	for i := range c.Data {
		all = append(all, c.Data[i].Files()...)
	}
	return given(append(all, &c.Model.Spectrum, &c.Model.Bins.File, &c.Report.Theory, &c.Report.Truth, &c.Report.Bins.File))
}

func given(files []*File) (result []*File) {
	for _, f := range files {
		if f.Given() {
			result = append(result, f)
		}
	}
	return result
}

// Option returns the full key of one of the file's options, for messages.
func (f File) Option(name string) string { return join(f.Key, name) }
