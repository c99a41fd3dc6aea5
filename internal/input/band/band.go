// Package band reads a band's files into weighted rings in uK.
//
// A Plan comes from the headers and tables, and a Draft from the pixels. A band's map, mask,
// noise, beam and templates each have a file here, with their part of both.
package band

import (
	"github.com/hmcps/hmcps/internal/emission"
	"github.com/hmcps/hmcps/internal/input/noise"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/healpix"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// Info describes a band without its maps. It is the same on every rank.
type Info struct {
	Name     string
	Nside    int
	CoordSys string // G, E, C, or empty if no file says
	Fields   sht.Fields
	Transfer spectrum.ByMap // b_l times the pixel window, for l = 0 to lmax
	// SumWeights is the sum over pixels of W_II for T, and of (W_QQ + W_UU) / 2 for
	// E and B, in 1 / uK^2.
	SumWeights [3]float64

	// Pixels counts those with weight in I, or in Q and U if they are alone. FSky is
	// their share of the sphere.
	Pixels int
	FSky   float64
	// These are the same for Q and U in a band that has I too, and otherwise zero.
	PolarisedPixels int
	PolarisedFSky   float64

	// TemplateNames lists the marginalised modes: monopole, dipole_x, dipole_y and
	// dipole_z if the model has them, then the files for I, then those for Q and U.
	TemplateNames []string
	TemplateParts []sht.Fields // of each

	// NoiseSpectrum is N_l of the correlated noise in uK^2, for l = 0 to lmax. It is nil
	// for a field that has none. Estimate is what half maps say of the noise, before any degrading.
	NoiseSpectrum spectrum.ByMap
	Estimate      noise.Estimate
	// Patterned are the fields whose correlated noise follows the depth. Their N_l is that of a pixel of the mean weight.
	// Uneven are those of them whose depth varies.
	Patterned, Uneven sht.Fields

	// WeightShape is the same, to rounding, for bands whose weights are in proportion, and differs for any others.
	WeightShape float64

	Passband   emission.Passband      // empty if the band has no frequency
	Components []likelihood.Component // nil if it sees only the CMB, with no gain
	Tracer     string                 // the one that it sees, if any
	Order      []string               // that of a likelihood.Observation

	// DenseFields are those whose noise is a dense matrix. NullModes counts, by part, the
	// modes to which a singular one gives no weight.
	DenseFields sht.Fields
	NullModes   [sht.AllFields]int
	MatrixBytes struct{ EveryRank, OneRank float64 } // that it keeps, and that reading needs for a while

	// StoredMaps are at the Nside of the files, which is above Nside if the band is degraded.
	StoredMaps StoredMaps
	FileNside  int
}

// StoredMaps counts the whole maps that a Band holds, over all ranks.
type StoredMaps struct{ Data, Weights, Templates int }

// Total returns their sum.
func (n StoredMaps) Total() int { return n.Data + n.Weights + n.Templates }

// PixelsOf returns the number of pixels with weight in sht.Temperature or sht.Polarisation.
func (b Info) PixelsOf(part sht.Fields) int {
	switch {
	case b.Fields&part == 0:
		return 0
	case part == b.Fields.Parts()[0]:
		return b.Pixels
	}
	return b.PolarisedPixels
}

// FSkyOf returns those pixels' share of the sphere.
func (b Info) FSkyOf(part sht.Fields) float64 {
	return float64(b.PixelsOf(part)) / float64(healpix.Pixels(b.Nside))
}

// FreeValues returns the number of unmasked values in one part of the band, less
// those of its marginalised amplitudes and null modes.
func (b Info) FreeValues(part sht.Fields) float64 {
	return float64(part.Count()*b.PixelsOf(part) - len(b.TemplatesOf(part)) - b.NullModes[part])
}

// TemplatesOf returns the names of one part's marginalised modes.
func (b Info) TemplatesOf(part sht.Fields) (names []string) {
	for j, name := range b.TemplateNames {
		if b.TemplateParts[j] == part {
			names = append(names, name)
		}
	}
	return names
}

// Band is one rank's share of a band.
type Band struct {
	Info
	Rings   *distributed.Rings
	Data    [3][]float64        // I, Q and U in uK, with HEALPix's sign of U; zero where they have no weight
	Weights sht.Weights         // the inverse of each pixel's noise covariance, in 1 / uK^2
	Dense   []*likelihood.Dense // for DenseFields, whose Weights are only the diagonal

	NoisePattern [3][]float64 // that of a likelihood.Observation

	Modes     []Mode
	Templates []TemplateMaps
}

// Observation returns the band as the likelihood takes it. It shares the band's maps.
func (b *Band) Observation() likelihood.Observation {
	return likelihood.Observation{
		Name: b.Name, Rings: b.Rings, Fields: b.Fields,
		Data: b.Data, Weights: b.Weights, Beam: b.Transfer, Templates: b.AllTemplates(),
		Dense: b.Dense, NoiseSpectrum: b.NoiseSpectrum, NoisePattern: b.NoisePattern, Components: b.Components, Order: b.Order,
	}
}
