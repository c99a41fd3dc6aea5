package observation

import (
	"fmt"
	"math"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/healpix"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// BandInfo describes a band without its maps. It is the same on every rank.
type BandInfo struct {
	Name       string
	Nside      int
	Pixels     int              // with weight
	FSky       float64          // their share of the sphere
	CoordSys   string           // G, E, C, or empty if no file says
	Beam       []float64        // b_l times the pixel window, for l = 0 to lmax
	SumWeights float64          // in 1 / uK^2
	Transfer   spectrum.ByField // b_l times the pixel window, for l = 0 to lmax
	// Pixels and FSky are those of I, or of Q and U if they are alone. With both
	// parts, these are the pixels that have Q and U.
	PolarisedPixels int
	PolarisedFSky   float64
	// TemplateNames lists the marginalised modes: monopole, dipole_x, dipole_y
	// and dipole_z if the model has them, and then the files.
	TemplateNames []string
}

// Band is one rank's share of a band.
type Band struct {
	BandInfo
	Rings   *distributed.Rings
	Data    []float64 // in uK; zero where Weights is
	Weights []float64 // inverse noise variance, in 1 / uK^2

	modes     []int // 0 for the monopole, and 1 to 3 for x, y and z
	templates [][]float64
	counts    pixelCounts
}

// pixelCounts says why pixels were dropped. Each counts under its first cause.
type pixelCounts struct {
	masked, badNoise, blank, blankTemplate int
	apodised                               int // mask values between 0 and 1, kept or not
}

// FreeValues returns the number of unmasked values in one part of the band, less
// that of its marginalised amplitudes.
func (b BandInfo) FreeValues(part sht.Fields) float64 {
	if part != sht.Temperature {
		return 0
	}
	return float64(b.Pixels - len(b.TemplateNames))
}

// Observation returns the band as the likelihood takes it. It shares the band's maps.
func (b *Band) Observation() likelihood.Observation {
	o := likelihood.Observation{
		Name: b.Name, Rings: b.Rings, Fields: sht.Temperature,
		Data: [3][]float64{b.Data}, Weights: sht.Weights{II: b.Weights}, Beam: [3][]float64{b.Beam},
	}
	for j, name := range b.TemplateNames {
		fill := func(ring distributed.LocalRing, dst []float64) { b.Template(j, ring, dst) }
		o.Templates = append(o.Templates, likelihood.Template{Name: name, Part: sht.Temperature, Fill: fill})
	}
	return o
}

// Template fills dst with one ring of the template TemplateNames[j]. A dipole is
// a component of the unit vector, and a file keeps its own unit. It may be
// called from several goroutines.
func (b *Band) Template(j int, ring distributed.LocalRing, dst []float64) {
	dst = dst[:ring.Pixels]
	if j >= len(b.modes) {
		copy(dst, ring.Of(b.templates[j-len(b.modes)]))
		return
	}
	mode := b.modes[j]
	if mode == 0 || mode == 3 {
		value := [...]float64{0: 1, 3: ring.Cos}[mode]
		for i := range dst {
			dst[i] = value
		}
		return
	}
	step := 2 * math.Pi / float64(ring.Pixels)
	sinStep, cosStep := math.Sincos(step)
	var sin, cos float64
	for i := range dst {
		if i%64 == 0 { // start afresh before rounding piles up; y is x a quarter turn later
			sin, cos = math.Sincos(ring.Phi0 + float64(i)*step - float64(mode-1)*math.Pi/2)
		}
		dst[i] = ring.Sin * cos
		sin, cos = sin*cosStep+cos*sinStep, cos*cosStep-sin*sinStep
	}
}

// read is collective, and its error is the same on every rank. Data serves as
// scratch for the mask and the noise, so that no third map is needed.
func (p *plan) read(c comm.Comm, cfg *config.Config) (*Band, error) {
	b := &Band{BandInfo: p.BandInfo, Rings: distributed.NewRings(c, sht.HEALPix(p.Nside))}
	if err := config.Agree(c, p.checkMemory(cfg, b.Rings.Len())); err != nil {
		return nil, err
	}
	b.Data, b.Weights = make([]float64, b.Rings.Len()), make([]float64, b.Rings.Len())
	if p.monopole {
		b.modes = append(b.modes, 0)
	}
	if p.dipole {
		b.modes = append(b.modes, 1, 2, 3)
	}
	for i := range b.Weights {
		b.Weights[i] = 1
	}
	mine := newShare(c, b.Rings)
	fail := func(s *source, err error) error {
		return config.NewInputError([]config.Problem{cfg.Problemf(s.Key, "%s: %v", s.Path, err)})
	}
	load := func(dst []float64, s *source) error {
		if err := comm.Agree(c, mine.read(dst, s)); err != nil {
			return fail(s, err)
		}
		return nil
	}

	if p.mask != nil {
		if err := load(b.Data, p.mask); err != nil {
			return nil, err
		}
		if err := b.applyMask(c, p.mask); err != nil {
			return nil, fail(p.mask, err)
		}
	}
	if p.noise != nil {
		if err := load(b.Data, p.noise); err != nil {
			return nil, err
		}
	}
	b.applyNoise(p)
	if err := load(b.Data, p.data); err != nil {
		return nil, err
	}
	b.counts.blank = b.dropBlanks(b.Data)
	for _, s := range p.templates {
		template := make([]float64, b.Rings.Len())
		if err := load(template, s); err != nil {
			return nil, err
		}
		b.counts.blankTemplate += b.dropBlanks(template)
		b.templates = append(b.templates, template)
	}
	b.finish(c, p.mapScale)
	return b, nil
}

// applyMask zeroes the weights that the mask in Data excludes.
func (b *Band) applyMask(c comm.Comm, mask *source) error {
	threshold, bits := maskThreshold(mask), uint32(0)
	for _, bit := range mask.Bits {
		bits |= 1 << bit
	}
	extremes := []float64{math.Inf(-1), math.Inf(-1), 0, 0} // -least, most, any fraction, any kept
	for i, x := range b.Data {
		keep := x > threshold
		if bits != 0 {
			keep = uint32(int64(x))&bits == bits
		}
		if math.IsNaN(x) || keep == mask.Invert {
			b.Weights[i] = 0
			b.counts.masked++
		} else {
			extremes[3] = 1
		}
		if !math.IsNaN(x) {
			extremes[0], extremes[1] = max(extremes[0], -x), max(extremes[1], x)
			if x != math.Trunc(x) {
				extremes[2] = 1
				b.counts.apodised++
			}
		}
	}
	c.Max(extremes)
	span := fmt.Sprintf("the values of column %s run from %.6g to %.6g", mask.column.Label(), 0-extremes[0], extremes[1])
	switch {
	case math.IsInf(extremes[1], -1):
		return fmt.Errorf("the mask is empty: column %s is blank throughout", mask.column.Label())
	case bits != 0 && extremes[2] == 1:
		return fmt.Errorf("%s needs whole numbers, but %s with fractions", mask.Option("bits"), span)
	case bits == 0 && mask.Threshold == nil && (extremes[0] > 0.25 || extremes[1] > 1.25):
		return fmt.Errorf("%s, not 0 to 1; set %s for a bit field, or %s, or %s", span, mask.Option("bits"), mask.Option("threshold"), mask.Option("column"))
	case extremes[3] == 0:
		return fmt.Errorf("the mask is empty: it keeps %s, and %s; see %s", maskRule(mask), span, mask.Option("column"))
	}
	return nil
}

func maskThreshold(mask *source) float64 {
	if mask.Threshold != nil {
		return *mask.Threshold
	}
	return 0.5
}

// maskRule says which pixels a mask keeps.
func maskRule(mask *source) string {
	rule := fmt.Sprintf("values above %g", maskThreshold(mask))
	if mask.Bits != nil {
		rule = fmt.Sprintf("values with bits %v set", mask.Bits)
	}
	if mask.Invert {
		return "all but " + rule
	}
	return rule
}

// applyNoise turns weights of one into inverse variances, from the map in Data
// if the band has one.
func (b *Band) applyNoise(p *plan) {
	unit := 1 / (p.noiseScale * p.noiseScale)
	for i, x := range b.Data {
		if b.Weights[i] == 0 {
			continue
		}
		weight := unit
		switch {
		case p.noise == nil:
		case !(x > 0):
			weight = 0
		case p.noiseRole == asRMS:
			weight /= x * x
		case p.noiseRole == asVariance:
			weight /= x
		default:
			weight *= x
		}
		if !(weight > 0) || math.IsInf(weight, 0) {
			weight = 0
			b.counts.badNoise++
		}
		b.Weights[i] = weight
	}
}

// dropBlanks masks the pixels where values has none, and overwrites them, since
// a weight of zero would keep a NaN.
func (b *Band) dropBlanks(values []float64) (dropped int) {
	for i, x := range values {
		if math.IsNaN(x) {
			if b.Weights[i] != 0 {
				dropped++
			}
			values[i], b.Weights[i] = 0, 0
		}
	}
	return dropped
}

// finish converts the data to uK, clears all that lies under the mask and sums
// the counts over ranks.
func (b *Band) finish(c comm.Comm, scale float64) {
	b.Pixels = 0
	byRing := make([]float64, len(b.Rings.Grid())) // so that the sum does not depend on the ranks
	for _, ring := range b.Rings.Local() {
		for i := ring.Offset; i < ring.Offset+ring.Pixels; i++ {
			if b.Weights[i] > 0 {
				b.Data[i] *= scale
				b.Pixels++
				byRing[ring.Index] += b.Weights[i]
				continue
			}
			b.Data[i] = 0
			for _, template := range b.templates {
				template[i] = 0
			}
		}
	}
	counts := []*int{&b.Pixels, &b.counts.masked, &b.counts.badNoise, &b.counts.blank, &b.counts.blankTemplate, &b.counts.apodised}
	sums := make([]float64, len(counts))
	for i, count := range counts {
		sums[i] = float64(*count)
	}
	c.Sum(sums)
	c.Sum(byRing)
	for i, count := range counts {
		*count = int(sums[i])
	}
	b.FSky, b.SumWeights = float64(b.Pixels)/float64(healpix.Pixels(b.Nside)), 0
	for _, weight := range byRing {
		b.SumWeights += weight
	}
}
