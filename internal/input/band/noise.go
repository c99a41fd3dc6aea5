package band

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/dense"
	"github.com/hmcps/hmcps/internal/input/skyfile"
	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/words"
	"github.com/hmcps/hmcps/pkg/sht"
)

// NoisePlan is what is known of one part's noise, beside its maps.
type NoisePlan struct {
	config.Noise
	borrowed  bool        // Q and U share the pixel noise that was given for I
	rms       float64     // in uK, where there is no map of it; 1 if it is not stated
	Factor    float64     // by which the variances that are read must be multiplied
	FloorRMS  float64     // in uK, in a pixel of the band as it is analysed
	Noiseless bool        // there is no white noise but the floor's
	Follows   bool        // the half maps show correlated noise that follows the depth, and the band is modelled so
	Dense     *dense.File // nil unless the noise is dense
}

func (r *planner) chooseNoise(p *Plan, part sht.Fields) {
	n := &p.NoiseOf[part]
	n.Noise, n.borrowed = p.Given.NoiseOf(part, p.Fields)
	n.rms, n.Factor = 1, 1
}

// noiseMap returns the map that gives the noise of the pixels, which may not be given.
func (n NoisePlan) noiseMap() (config.File, skyfile.Role) {
	switch {
	case n.VarianceMap.Given():
		return n.VarianceMap, skyfile.AsVariance
	case n.InverseVarianceMap.Given():
		return n.InverseVarianceMap, skyfile.AsInverseVariance
	case n.NobsMap.Given():
		return n.NobsMap, skyfile.AsHits
	}
	return n.RMSMap, skyfile.AsRMS
}

func (r *planner) planNoise(p *Plan, part sht.Fields) {
	n := &p.NoiseOf[part]
	n.FloorRMS = n.Floor.RMS(p.mapScale(part), p.FinalNside())
	if matrix, _ := n.Matrix(); matrix.Given() {
		r.planMatrix(p, part)
		return
	}
	file, use := n.noiseMap()
	maps, estimated := r.inspect(file, use, part), n.HalfMaps != nil
	first := maps[part.First()]
	switch {
	case n.Key == "" || !r.Clean(n.Key) && first == nil: // already listed
	case p.Given.Counts.Given() && !n.DescribesPixels(): // they give it
	case n.borrowed && !estimated && (maps[skyfile.QQ] == maps[skyfile.UU] || use == skyfile.AsHits), !n.DescribesPixels():
		r.planWithoutNoise(p, part, use)
	case first == nil && n.RMS.Value > 0:
		n.rms = n.RMS.RMS(p.mapScale(part), p.Nside)
		p.Notef("noise%s: %.6g uK rms in every pixel", words.OfPart(part), n.rms)
	case first == nil: // the half maps give it
	case part == sht.Polarisation && !estimated && file.Column == "" && file.Columns == nil && skyfile.IsNoiseOfI(first.Values, use):
		r.Failf(file.Key, "%s: column %s is the noise of I, and none is named for Q and U; name a file that has theirs, or to use this one set %s to %[2]s",
			file.Path, first.Values.Label(), file.Option("column"))
	default:
		if !n.borrowed { // only one description of I, Q and U can couple them
			maps[skyfile.IQ], maps[skyfile.IU] = nil, nil
		}
		r.checkChosenColumns(maps, part)
		r.planNoiseMaps(p, part, maps)
	}
}

// checkChosenColumns holds the options "column" and "columns" against the names in a file of the noise.
func (r *planner) checkChosenColumns(maps skyfile.Sources, part sht.Fields) {
	first := maps[part.First()]
	if unchosen := first.File; part == sht.Polarisation && unchosen.Column != "" {
		unchosen.Column = ""
		own, _ := skyfile.Inspect(unchosen, first.Use, part)
		if own[skyfile.QQ] != nil && own[skyfile.QQ] != own[skyfile.UU] && skyfile.CalledOneOf(own[skyfile.QQ].Values, skyfile.RoleNames[first.Use][skyfile.QQ]) && skyfile.CalledOneOf(first.Values, slices.Concat(skyfile.RoleNames[first.Use][skyfile.QQ:]...)) {
			r.Doubtf("%s gives both Q and U the column %s of %s, and no correlation, though the file has a column for each; remove %[1]s",
				first.Option("column"), first.Values.Label(), first.Path)
		}
	}
	for e, s := range maps {
		if s != nil && s.Columns != nil && !skyfile.CalledOneOf(s.Values, skyfile.RoleNames[s.Use][e]) && skyfile.CalledOneOf(s.Values, slices.Concat(skyfile.RoleNames[s.Use][skyfile.QQ:]...)) {
			r.Warnf("%s: column %s is read as %s, as %s says, against its name", s.Path, s.Values.Label(), skyfile.EntryNames[e], s.Option("columns"))
		}
	}
}

// planWithoutNoise takes a part as noiseless. One description of the noise may serve
// I, Q and U only if it tells them apart, so Q and U then need a floor of their own.
func (r *planner) planWithoutNoise(p *Plan, part sht.Fields, use skyfile.Role) {
	n, band := &p.NoiseOf[part], p.Given.Key
	if !n.borrowed || n.Floor.Value > 0 || !n.DescribesPixels() && p.Given.Degrade.Key != "" {
		n.Noiseless = true
		p.Notef("noise%s: no white noise of the map's own%s", words.OfPart(part),
			map[bool]string{false: "; any that was smoothed with it counts as sky"}[n.Spectrum.Given()])
		return
	}
	remedy := "give that of Q and U in the same way, or a variance_map with the columns II_COV, QQ_COV and UU_COV"
	if use == skyfile.AsHits {
		remedy = "give {sigma0: x} with the sigma0 of Q and U, which differs from that of I"
	}
	if !n.DescribesPixels() {
		remedy = "give Q and U a floor of their own"
	}
	r.Failf(band+".polarization.noise", "missing; %s.noise is that of I alone, and no factor of sqrt 2 is assumed; %s", band, remedy)
}

// planNoiseMaps finds the unit of each column.
func (r *planner) planNoiseMaps(p *Plan, part sht.Fields, maps skyfile.Sources) {
	first, sigma0 := maps[part.First()], p.NoiseOf[part].Sigma0.RMS(p.mapScale(part), p.Nside)
	use := first.Use
	for _, s := range maps {
		switch {
		case s == nil:
		case slices.ContainsFunc(p.Data[:], s.SameColumn):
			r.Failf(s.Key, "%s: column %s is the map itself; name a file or a %s that holds the noise", s.Path, s.Values.Label(), s.Option("column"))
			return
		case !r.checkNoiseName(s):
			return
		case use == skyfile.AsInverseVariance:
		case use == skyfile.AsHits:
			s.Scale = cmp.Or(sigma0, 1)
		default:
			s.Scale = cmp.Or(r.noiseUnit(s).Microkelvin, p.mapScale(part))
		}
	}
	if use == skyfile.AsInverseVariance {
		r.planInverse(p, part, maps)
	}
	p.Noise.Add(maps)
	switch {
	case use == skyfile.AsHits && sigma0 == 0:
		p.Notef("noise%s: in proportion to 1 / sqrt(N_obs), from %v", words.OfPart(part), maps)
	case use == skyfile.AsHits:
		p.Notef("noise%s: %.6g uK / sqrt(N_obs), from %v", words.OfPart(part), sigma0, maps)
	default:
		p.Notef("noise%s: %s from %v, %s", words.OfPart(part), skyfile.NoiseKinds[use], maps, maps.DescribeUnits(skyfile.NoisePowers[use]))
	}
}

// checkNoiseName refuses a column that is named as another kind of noise. If the user chose it, it is only doubted.
func (r *planner) checkNoiseName(s *skyfile.Source) (ok bool) {
	text, found := skyfile.OtherNoise(s.Values, s.Use)
	switch {
	case !found:
	case s.Column == "" && s.Columns == nil:
		r.Failf(s.Key, "%s: %s", s.Path, text)
		return false
	default:
		r.Doubtf("%s is taken for %s, as %s says, but by its name %s", s.Path, skyfile.NoiseKinds[s.Use], s.Key, text)
	}
	return true
}

// noiseUnit is zero if the file has none.
func (r *planner) noiseUnit(s *skyfile.Source) config.Unit {
	r.borrowUnit(s, temperatureSize(s, s.Use == skyfile.AsVariance))
	unit, err := s.ColumnUnit()
	switch {
	case err != nil && s.RunUnit == spectrum.Dimensionless:
		r.FailFile(s.File, err)
	case err != nil && s.Use == skyfile.AsVariance && skyfile.CalledOneOf(s.Values, skyfile.RoleNames[skyfile.AsHits][skyfile.QQ]):
		r.Failf(s.Key, "%s: %v; if these are WMAP's weights, give them as nobs_map, with sigma0", s.Path, err)
	case err != nil && isInverseUnit(s.UnitText):
		r.Failf(s.Key, "%s: column %s is in %.40q; give it as inverse_variance_map", s.Path, s.Values.Label(), s.UnitText)
	case err != nil:
		r.Failf(s.Key, "%s: %v; if the header is wrong, set %s to K%s, mK%[4]s or uK%[4]s", s.Path, err, s.Option("unit"), skyfile.NoisePowers[s.Use])
	case unit.Microkelvin != 0 && unit.Squared != (s.Use == skyfile.AsVariance) && s.Unit == "":
		r.Failf(s.Key, "%s: column %s is in %s, which does not suit %s; give it as %s, or if the header is wrong, set %s to %v", s.Path, s.Values.Label(), unit,
			skyfile.NoiseKinds[s.Use], skyfile.NoiseKeys[skyfile.AsRMS+skyfile.AsVariance-s.Use], s.Option("unit"), config.Unit{Microkelvin: unit.Microkelvin, Squared: !unit.Squared})
	}
	return unit
}

// readNoise sets the inverse variance of each Stokes map of a part. U goes first,
// because until then Q's are the ones and zeros of the mask.
func (d *Draft) readNoise(part sht.Fields) error {
	for _, f := range slices.Backward(part.List()) {
		s := d.Plan.Noise[f]
		switch {
		case skyfile.Entry(f) == skyfile.UU && s == d.Plan.Noise[skyfile.QQ]:
			d.InverseVariance[f] = d.Kept(part)
			continue
		case skyfile.Entry(f) == skyfile.UU:
			d.InverseVariance[f] = make([]float64, d.Rings.Len())
		}
		if s == nil {
			rms := d.Plan.NoiseOf[part].rms
			weight := 1 / (rms * rms)
			d.setInverseVariance(f, func(int) float64 { return weight })
			continue
		}
		values := d.scratch(part)
		if err := d.loadNoise(values, skyfile.Entry(f), s); err != nil {
			return err
		}
		if err := d.checkSigns(part, s, values); err != nil {
			return d.problem(s, err)
		}
		d.setInverseVariance(f, func(i int) float64 { return s.InverseVariance(values[i]) })
		if d.Tracer != "" && part == sht.Polarisation && s.Use == skyfile.AsHits {
			d.examineGalaxies(part, s, values)
		}
	}
	return nil
}

// setInverseVariance drops the pixels in which weight is not a positive number.
func (d *Draft) setInverseVariance(f sht.Field, weight func(i int) float64) {
	kept := d.Kept(f.Part())
	d.Counts[f.Part()].badNoise += parallel.Count(len(kept), func(lo, hi int) (dropped int) {
		for i := lo; i < hi; i++ {
			if kept[i] == 0 {
				continue
			}
			if w := weight(i); w > 0 && !math.IsInf(w, 0) {
				d.InverseVariance[f][i] = w
			} else {
				kept[i] = 0
				dropped++
			}
		}
		return dropped
	})
}

// mostInvalid is the share of the unmasked pixels that may hold noise which no
// instrument has. Above it, the column is taken to be something else.
const mostInvalid = 0.1

// checkSigns refuses a column with many negative values, unless they are one value,
// which then marks missing pixels.
func (d *Draft) checkSigns(part sht.Fields, s *skyfile.Source, values []float64) error {
	counts, extremes, kept := []float64{0, 0}, []float64{math.Inf(-1), math.Inf(-1)}, d.Kept(part) // negative and all; -least and most
	parallel.Sum(counts, len(kept), func(counts []float64, lo, hi int) {
		for i := lo; i < hi; i++ {
			if kept[i] != 0 {
				if counts[1]++; values[i] < 0 {
					counts[0]++
				}
			}
		}
	})
	for i := 0; counts[0] > 0 && i < len(kept); i++ {
		if x := values[i]; x < 0 && kept[i] != 0 {
			extremes[0], extremes[1] = max(extremes[0], -x), max(extremes[1], x)
		}
	}
	d.Comm.Sum(counts)
	d.Comm.Max(extremes)
	if counts[0] > mostInvalid*counts[1] && -extremes[0] != extremes[1] {
		return fmt.Errorf("column %s is negative in %.0f of the %.0f unmasked pixels, so it is not %s; "+
			"it may be a draw of the noise (give the two maps that made it as half_maps) or an entry off the diagonal (see %s)",
			s.Values.Label(), counts[0], counts[1], skyfile.NoiseKinds[s.Use], s.Option("columns"))
	}
	return nil
}
