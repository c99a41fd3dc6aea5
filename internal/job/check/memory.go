package check

import (
	"slices"

	"gonum.org/v1/gonum/floats/scalar"

	"github.com/hmcps/hmcps/internal/input/band"
	"github.com/hmcps/hmcps/internal/input/noise"
	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/input/resample"
	"github.com/hmcps/hmcps/internal/method"
	"github.com/hmcps/hmcps/internal/pick"
	"github.com/hmcps/hmcps/internal/results/skymap"
	"github.com/hmcps/hmcps/internal/sampler"
	"github.com/hmcps/hmcps/pkg/healpix"
	"github.com/hmcps/hmcps/pkg/likelihood"
)

const rankBytes = 50e6 // the program and its libraries

// operators counts the transforms in a gradient. Bands with the same beams and factors share one, unless they
// have correlated noise. If that follows an uneven depth, the band has the buffers of three.
func operators(in *observation.Inputs) (count int) {
	for i, a := range in.Bands {
		same := func(b band.Info) bool {
			return slices.EqualFunc(b.Transfer[:], a.Transfer[:], slices.Equal) && slices.Equal(b.Components, a.Components) &&
				b.NoiseFields() == 0 && a.NoiseFields() == 0 && b.DenseFields == a.DenseFields
		}
		switch {
		case a.Uneven != 0:
			count += 3
		case !slices.ContainsFunc(in.Bands[:i], same):
			count++
		}
	}
	return count
}

// shapes counts the operators' tables. Those whose weights are in proportion share one. A band whose
// noise follows an uneven depth has a table for each of its operators, and one of its own weights.
func shapes(in *observation.Inputs) (count int) {
	for i, a := range in.Bands {
		same := func(b band.Info) bool {
			return scalar.EqualWithinRel(a.WeightShape, b.WeightShape, 1e-11) && a.Uneven == b.Uneven && a.DenseFields|b.DenseFields == 0
		}
		switch {
		case slices.ContainsFunc(in.Bands[:i], same):
		case a.Uneven != 0:
			count += 4
		default:
			count++
		}
	}
	return count
}

// memoryOf returns the bytes of so many ranks, which together hold so many chains at once.
func memoryOf(in *observation.Inputs, ranks, chains int) (cost Cost) {
	run := in.Config.Sampler
	size := sampler.Size{Lmax: in.Model.Lmax, Fields: in.Model.Maps(), Components: len(in.Model.Emission.Names()), Operators: operators(in)}
	if in.Model.Tracers != nil { // as so many components with the same maps
		size.Components = (len(in.Model.Fields())+size.Fields.Count()-1)/size.Fields.Count() - 1
	}
	size.Shapes = min(shapes(in), size.Operators+len(pick.Where(in.Bands, func(b band.Info) bool { return b.Uneven != 0 })))
	fields, vector := size.Fields.Count(), 8*float64(size.Lmax+1)*float64(size.Lmax+1)
	var largest, kept, matrices float64
	everyRank := float64(rankBytes)
	finest := 0
	for _, band := range in.Bands {
		pixels, maps := 8*float64(healpix.Pixels(band.FileNside)), band.StoredMaps
		// The Fourier coefficients of one map's rings, to lmax. Start-up holds those of the
		// data, or those of one or two maps of weights, which go to 2 lmax.
		phases := 16 * float64(4*band.FileNside) * float64(size.Lmax+1)
		reading := 2 * float64(min(fields, 2)) * phases
		if band.Estimate != (noise.Estimate{}) { // the spectrum of its window goes to 3 lmax
			reading = max(reading, 3*phases+9*vector)
		}
		if band.Patterned != 0 { // the pattern, its copy, and the weights of three views
			reading += pixels * float64(2*len(band.Patterned.Parts())+3*maps.Weights)
		}
		if band.Nside < band.FileNside {
			parts := size.Fields.Parts()
			reading = max(reading, resample.TrialBytes(band.FileNside, size.Lmax, parts[len(parts)-1]))
		}
		largest = max(largest, float64(maps.Total())*pixels+reading)
		finest = max(finest, band.Nside)
		size.Amplitudes += len(band.TemplateNames)
		size.NoiseFields += band.NoiseFields()
		if shrink := float64(band.Nside) / float64(band.FileNside); method.NeedsMaps(run.Method) {
			kept += float64(maps.Weights+maps.Templates)*pixels*shrink*shrink + float64(fields)*phases*shrink
		}
		if band.DenseFields != 0 {
			shared, whileBuilt := likelihood.DenseMemoryEstimate(size.Lmax, band.DenseFields)
			matrices += shared
			largest = max(largest, band.MatrixBytes.OneRank, whileBuilt)
			everyRank += band.MatrixBytes.EveryRank
		}
	}
	if in.Config.Output.Maps {
		kept += float64(1+size.Components) * skymap.MemoryEstimate(skymap.Geometry{Nside: finest, Lmax: size.Lmax, Fields: size.Fields})
	}
	// The builder's vectors: four for each map of weights, six for each field and one for each amplitude.
	built := 4*size.Operators*in.Bands[0].StoredMaps.Weights + 6*fields*(1+size.Components) + size.Amplitudes
	groups, base := float64(chains), everyRank*float64(ranks) // each chain has its own likelihood
	cost.StartupBytes = base + groups*(largest+matrices+vector*float64(built))
	cost.SamplingBytes = base + groups*(kept+matrices+sampler.MemoryEstimate(run.Method, size))
	return cost
}
