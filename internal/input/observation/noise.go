package observation

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/pkg/sht"
)

func (r *reader) planNoise(p *plan, part sht.Fields) {
	given := p.given.SourcesOf(part).Noise
	// One description of the noise may serve I, Q and U only if it tells them apart.
	joint := part != p.Fields && part == sht.Polarisation && p.given.Polarization.Noise.Key == ""
	file, use := given.RMSMap, asRMS
	if given.VarianceMap.Given() {
		file, use = given.VarianceMap, asVariance
	} else if given.NobsMap.Given() {
		file, use = given.NobsMap, asHits
	}
	maps := r.inspect(file, use, part)
	first := maps[firstOf(part)]
	switch {
	case given.Key != "" && !r.clean(given.Key) && first == nil: // already listed
	case joint && given.Key != "" && (maps[qq] == maps[uu] || use == asHits):
		r.failNoiseOfIAlone(p.given.Key, use)
	case first == nil:
		for _, f := range part.List() {
			p.whiteRMS[f] = given.RMS * p.mapScale(part)
		}
		p.notef("noise%s: %.6g uK rms in every pixel", ofPart(part), p.whiteRMS[firstOf(part)])
	case part == sht.Polarisation && file.Column == "" && file.Columns == nil && calledOneOf(first.column, noiseOfI):
		r.failf(file.Key, "%s: column %s is the noise of I, and none is named for Q and U; name a file that has theirs, or set %s to use this one",
			file.Path, first.column.Label(), file.Option("column"))
	default:
		if !joint {
			maps[iq], maps[iu] = nil, nil
		}
		r.planNoiseMaps(p, part, maps, given.Sigma0)
	}
}

func (r *reader) failNoiseOfIAlone(band string, use role) {
	remedy := "give that of Q and U in the same way, or a variance_map with the columns II_COV, QQ_COV and UU_COV"
	if use == asHits {
		remedy = "give {sigma0: x} with the sigma0 of Q and U, which differs from that of I"
	}
	r.failf(band+".polarization.noise", "missing; %s.noise is that of I alone, and no factor of sqrt 2 is assumed; %s", band, remedy)
}

// planNoiseMaps finds the unit of each column.
func (r *reader) planNoiseMaps(p *plan, part sht.Fields, maps sources, sigma0 float64) {
	first := maps[firstOf(part)]
	for _, s := range maps {
		switch {
		case s == nil:
		case slices.ContainsFunc(p.data[:], s.sameColumn):
			r.failf(s.Key, "%s: column %s is the map itself; name a file or a %s that holds the noise", s.Path, s.column.Label(), s.Option("column"))
			return
		case s.use == asHits:
			s.scale = sigma0 * p.mapScale(part)
		default:
			s.scale = cmp.Or(r.noiseUnit(s).Microkelvin, p.mapScale(part))
		}
	}
	p.noise.add(maps)
	if first.use == asHits {
		p.notef("noise%s: %.6g uK / sqrt(N_obs), from %v", ofPart(part), first.scale, maps)
		return
	}
	unit := config.Unit{Microkelvin: first.scale, Squared: first.use == asVariance}
	p.notef("noise%s: %s from %v, in %s", ofPart(part), noiseKinds[first.use], maps, describeUnit(unit))
}

var noiseKinds = map[role]string{asRMS: "an rms", asVariance: "a variance", asHits: "a count of hits"}

// noiseUnit is zero if the file has none.
func (r *reader) noiseUnit(s *source) config.Unit {
	unit, err := s.unit()
	switch {
	case err != nil && s.use == asVariance && calledOneOf(s.column, roleNames[asHits][qq]):
		r.failf(s.Key, "%s: %v; if these are WMAP's weights, give them as nobs_map, with sigma0", s.Path, err)
	case err != nil:
		r.failf(s.Key, "%s: %v; or set %s if the header is wrong", s.Path, err, s.Option("unit"))
	case unit.Microkelvin != 0 && unit.Squared != (s.use == asVariance) && s.Unit == "":
		r.failf(s.Key, "%s: column %s is in %s, which does not suit %s; choose between rms_map and variance_map, or set %s",
			s.Path, s.column.Label(), unit, noiseKinds[s.use], s.Option("unit"))
	}
	return unit
}

// readNoise sets the inverse variance of each Stokes map of a part. U goes first,
// because until then Q's are the ones and zeros of the mask.
func (d *draft) readNoise(part sht.Fields) error {
	for _, f := range slices.Backward(part.List()) {
		s := d.plan.noise[f]
		switch {
		case entry(f) == uu && s == d.plan.noise[qq]:
			d.inverseVariance[f] = d.kept(part)
			continue
		case entry(f) == uu:
			d.inverseVariance[f] = make([]float64, d.Rings.Len())
		}
		if s == nil {
			weight := 1 / (d.plan.whiteRMS[f] * d.plan.whiteRMS[f])
			d.setInverseVariance(f, func(int) float64 { return weight })
			continue
		}
		values := d.scratch(part)
		if err := d.load(values, s); err != nil {
			return err
		}
		if err := d.checkSigns(part, s, values); err != nil {
			return d.problem(s, err)
		}
		d.setInverseVariance(f, func(i int) float64 { return s.inverseVariance(values[i]) })
	}
	return nil
}

// inverseVariance turns a value of a noise map into 1 / uK^2.
func (s *source) inverseVariance(x float64) float64 {
	unit := 1 / (s.scale * s.scale)
	switch {
	case !(x > 0):
		return 0
	case s.use == asRMS:
		return unit / (x * x)
	case s.use == asVariance:
		return unit / x
	}
	return unit * x
}

// setInverseVariance drops the pixels in which weight is not a positive number.
func (d *draft) setInverseVariance(f sht.Field, weight func(i int) float64) {
	kept := d.kept(f.Part())
	for i := range kept {
		if kept[i] == 0 {
			continue
		}
		if w := weight(i); w > 0 && !math.IsInf(w, 0) {
			d.inverseVariance[f][i] = w
		} else {
			kept[i] = 0
			d.counts[f.Part()].badNoise++
		}
	}
}

// mostInvalid is the share of the unmasked pixels that may hold noise which no
// instrument has. Above it, the column is taken to be something else.
const mostInvalid = 0.1

// checkSigns refuses a column with many negative values, unless they are one value,
// which then marks missing pixels.
func (d *draft) checkSigns(part sht.Fields, s *source, values []float64) error {
	counts, extremes := []float64{0, 0}, []float64{math.Inf(-1), math.Inf(-1)} // negative and all; -least and most
	for i, kept := range d.kept(part) {
		if kept == 0 {
			continue
		}
		counts[1]++
		if x := values[i]; x < 0 {
			counts[0]++
			extremes[0], extremes[1] = max(extremes[0], -x), max(extremes[1], x)
		}
	}
	d.comm.Sum(counts)
	d.comm.Max(extremes)
	if counts[0] > mostInvalid*counts[1] && -extremes[0] != extremes[1] {
		return fmt.Errorf("column %s is negative in %.0f of the %.0f unmasked pixels, so it is not %s; "+
			"it may be a draw of the noise or an entry off the diagonal (see %s)",
			s.column.Label(), counts[0], counts[1], noiseKinds[s.use], s.Option("columns"))
	}
	return nil
}
