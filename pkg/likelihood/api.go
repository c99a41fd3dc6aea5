// Package likelihood is the Gaussian likelihood of masked, noisy maps as a
// function of the sky's harmonic coefficients.
package likelihood

import (
	"errors"

	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// Band is this rank's share of one temperature map.
type Band struct {
	Name    string
	Rings   *distributed.Rings
	Data    []float64 // finite everywhere, in the unit of the sky
	Weights []float64 // inverse noise variance of each pixel; zero where masked
	Beam    []float64 // transfer function from l = 0 to lmax or beyond, with the pixel window

	// The amplitudes of these are marginalised under flat priors.
	Monopole, Dipole bool
	Templates        []Template
}

// Template is a map of unknown amplitude, on the rings of its band.
type Template struct {
	Name   string
	Pixels []float64 // finite everywhere
}

// Amplitude names a marginalised amplitude.
type Amplitude struct {
	Band string
	Name string // "monopole", "dipole_x", "dipole_y", "dipole_z" or a template's name
}

// Builder gathers bands one at a time.
type Builder struct{}

// NewBuilder starts a likelihood for a sky of band limit lmax.
func NewBuilder(team distributed.Team, lmax int) *Builder { return &Builder{} }

// Add takes in a band. It neither changes nor keeps the maps. It is collective, and all ranks get the same error.
func (b *Builder) Add(band Band) error { return errors.ErrUnsupported }

// CheckTemplates returns the error that Add would give for an empty mask or degenerate templates, without any transform.
func CheckTemplates(team distributed.Team, band Band) error { return errors.ErrUnsupported }

// Build returns the likelihood of the bands added, and ends the builder's use.
func (b *Builder) Build() *Likelihood { return &Likelihood{} }

// Likelihood is one rank's part of the likelihood.
type Likelihood struct{ layout *sht.Layout }

// Layout returns the layout of this rank's coefficients.
func (k *Likelihood) Layout() *sht.Layout { return k.layout }

// Amplitudes lists the marginalised amplitudes.
func (k *Likelihood) Amplitudes() []Amplitude { return nil }

// DegreesOfFreedom is the number of unmasked pixels less that of amplitudes.
func (k *Likelihood) DegreesOfFreedom() float64 { return 0 }

// InverseNoise returns b_l^2 sum(W) / 4 pi, summed over bands. C_l times it is the signal-to-noise ratio.
func (k *Likelihood) InverseNoise() []float64 { return nil }

// OperatorSeconds returns the time this rank has spent in the weighted operators.
func (k *Likelihood) OperatorSeconds() float64 { return 0 }
