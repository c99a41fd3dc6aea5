package observation

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/internal/input/band"
	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/skyfile"
	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/internal/pick"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/internal/words"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/sht"
)

// Fingerprint identifies a posterior, as a short text for each part of the data
// and the model. It follows the values after reading, so it does not depend on
// file names, file forms, pixels under the mask or the number of ranks.
type Fingerprint map[string]string

const (
	digestMark         = "digest "
	pixelsPart         = "unmasked pixels"
	beamPart           = "beam or pixel window"
	binsPart           = "model.bins or the sampled range"
	spectrumPart       = "model.spectrum"
	unitPart           = "data.unit"
	spectraPart        = "model.spectra"
	parametersPart     = "model.parameters"
	componentsPart     = "model.components"
	factorsPart        = "an SED, or a band's frequency, bandpass or gain"
	foregroundsPart    = "a component's spectra or bins"
	seesPart           = "what the bands see"
	blocksPart         = "model.blocks"
	tracerBinsPart     = "model.bins, the sampled range or b_modes"
	tracerPriorPart    = "model.prior of the named fields"
	tracerSpectrumPart = "model.spectrum of the named fields"
	theoryPart         = "model.theory_table, model.spectrum or a parameter's template"
)

// unwritten are the values that a fingerprint leaves out, as those of file format 1 do.
var unwritten = map[string]string{unitPart: "a temperature", spectraPart: "TT", parametersPart: "none", componentsPart: "none"}

func (f Fingerprint) value(part string) string {
	band, what, _ := strings.Cut(part, ": ")
	what, polarised := strings.CutSuffix(what, words.OfPart(sht.Polarisation))
	pixels := band + ": " + pixelsPart
	if polarised {
		pixels += words.OfPart(sht.Polarisation)
	}
	if slices.Contains(optionalParts, what) && (f[pixels] != "" || what == degradePart && f[band+": Nside"] != "") {
		return cmp.Or(f[part], "not given")
	}
	return cmp.Or(f[part], unwritten[part])
}

// Changes says how f differs from an earlier fingerprint, leaving out what only follows
// from another change. It is empty if they describe one posterior.
func (f Fingerprint) Changes(earlier Fingerprint) (changes []string) {
	differs := func(part string) bool { return f.value(part) != earlier.value(part) }
	parts := slices.Concat(slices.Collect(maps.Keys(f)), slices.Collect(maps.Keys(earlier)))
	slices.Sort(parts)
	for _, part := range slices.Compact(parts) {
		was, is := earlier.value(part), f.value(part)
		switch {
		case was == is:
		case was == "" || is == "": // the count of bands, the spectra or the parameters tell
		case slices.ContainsFunc(causesOf(part), differs):
		case strings.HasPrefix(is, digestMark) || strings.HasPrefix(was, digestMark):
			changes = append(changes, part+" changed")
		default:
			changes = append(changes, fmt.Sprintf("%s was %s and is now %s", part, was, is))
		}
	}
	if changes == nil && !maps.Equal(f, earlier) {
		return []string{"the description of the data or the model changed"}
	}
	return changes
}

// causesOf returns the parts whose change brings that of another with it.
func causesOf(part string) []string {
	band, what, ofBand := strings.Cut(part, ": ")
	what, polarised := strings.CutSuffix(what, words.OfPart(sht.Polarisation))
	band += ": "
	switch {
	case part == binsPart || part == spectrumPart || part == theoryPart:
		return []string{"model.lmax", spectraPart}
	case part == tracerBinsPart || part == tracerPriorPart || part == tracerSpectrumPart:
		return []string{"model.lmax", blocksPart}
	case part == factorsPart || part == foregroundsPart:
		return []string{"model.lmax", spectraPart, parametersPart, componentsPart, "the number of bands"}
	case part == "model.prior" || part == "model.marginalize":
		return []string{spectraPart}
	case !ofBand || what == "Nside" || what == degradePart || what == floorPart:
		return nil
	case what == beamPart || what == noiseSpectrumPart:
		return []string{band + "Nside", "model.lmax"}
	case what == pixelsPart:
		return []string{band + "Nside"}
	case what == "noise": // the inverse mixes I with Q and U
		return []string{band + pixelsPart, band + pixelsPart + words.OfPart(sht.Polarisation)}
	case polarised:
		return []string{band + pixelsPart + words.OfPart(sht.Polarisation)}
	}
	return []string{band + pixelsPart}
}

// digest sums a hash of each place and value, so the order does not matter.
type digest uint64

func (d *digest) add(place int, x float64) {
	*d += digest(scramble(scramble(uint64(place)+1) ^ math.Float64bits(x+0)))
}

// scramble is the finaliser of SplitMix64.
func scramble(z uint64) uint64 {
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}

func (d digest) String() string { return fmt.Sprintf("%s%016x", digestMark, uint64(d)) }

// total sums a digest over ranks.
func (d digest) total(c comm.Comm) string {
	var sum uint64
	for _, part := range c.Gather(binary.BigEndian.AppendUint64(nil, uint64(d)), 0) {
		sum += binary.BigEndian.Uint64(part)
	}
	return string(c.Broadcast([]byte(digest(sum).String()), 0))
}

// tableDigest keeps 24 bits of each value: exp rounds differently on different
// processors, and a job may resume on another.
func tableDigest(tables ...[]float64) string {
	var d digest
	for i, values := range tables {
		for l, x := range values {
			d.add(i<<32+l, float64(float32(x)))
		}
	}
	return d.String()
}

func bandPrefix(index int) string { return fmt.Sprintf("band %d: ", index+1) }

func (f Fingerprint) addBand(c comm.Comm, index int, b *band.Band) {
	band := bandPrefix(index)
	f[band+"Nside"] = fmt.Sprint(b.Nside)
	for _, part := range b.Fields.Parts() {
		var data, noise, templates, beams [][]float64
		for _, e := range skyfile.EntriesOf(part) {
			noise = append(noise, b.Weights.At(e.Stokes()))
		}
		for _, field := range part.List() {
			data, beams = append(data, b.Data[field]), append(beams, b.Transfer[field])
		}
		for _, t := range b.Templates {
			if t.Part == part {
				templates = append(templates, t.Maps...)
			}
		}
		used := digestOfKept(b, part, 0, func(int) float64 { return 1 })
		f[band+pixelsPart+words.OfPart(part)] = used.total(c)
		f[band+"map"+words.OfPart(part)] = mapDigest(b, part, data).total(c)
		f[band+"noise"+words.OfPart(part)] = mapDigest(b, part, noise).total(c)
		f[band+"templates"+words.OfPart(part)] = mapDigest(b, part, templates).total(c)
		f[band+beamPart+words.OfPart(part)] = tableDigest(beams...)
	}
}

// digestOfKept takes a part's pixels with weight in one of several maps, whose values go by their places in the share.
func digestOfKept(b *band.Band, part sht.Fields, number int, value func(at int) float64) digest {
	weights := b.Weights.At(part.First(), part.First())
	return parallel.Count(b.Rings.Len(), func(lo, hi int) (d digest) {
		for _, ring := range b.Rings.Within(lo, hi) {
			for i, w := range ring.Of(weights) {
				if w > 0 {
					d.add(number<<32+ring.First+i, value(ring.Offset+i))
				}
			}
		}
		return d
	})
}

func mapDigest(b *band.Band, part sht.Fields, maps [][]float64) (d digest) {
	for j, values := range maps {
		if values != nil {
			d += digestOfKept(b, part, j, func(at int) float64 { return values[at] })
		}
	}
	return d
}

func (f Fingerprint) addModel(r *Inputs) {
	m, given := r.Model, &r.Config.Model
	f["the number of bands"] = fmt.Sprint(len(r.plans))
	f["model.lmax"] = fmt.Sprint(m.Lmax)
	f["model.marginalize"] = fmt.Sprint(pick.Where([]string{"monopole", "dipole"}, given.Marginalizes))
	if sampled := config.List(pick.Where(pick.Where(m.Names(), spectrum.Name.OfCMB), given.Sampled)); sampled != unwritten[spectraPart] {
		f[spectraPart] = sampled
	}
	if m.Unit != spectrum.Microkelvin {
		f[unitPart] = m.Unit.Name()
	}
	if m.Parameters != nil {
		f.addParameters(m.Parameters)
	}
	if m.Emission != nil {
		f.addEmission(m)
	}
	f.addTracers(m)
	if r.Parametric != nil {
		f[theoryPart] = fmt.Sprintf("%s%x", digestMark, r.Parametric.Digest())
		return
	}
	var bins digest
	var priors []string
	for _, block := range pick.Where(m.Blocks, spectrum.Block.OfCMB) {
		var scales []float64
		for _, field := range block.Fields {
			scales = append(scales, block.Prior.Scale[field])
		}
		for _, bin := range block.Bins {
			bins.add(int(block.Fields[0].Kind())<<32+bin.Lo, float64(bin.Hi))
		}
		if block.Bins != nil {
			priors = append(priors, fmt.Sprintf("D^%g exp(-%s / D)", block.Prior.Power, config.List(scales)))
		}
	}
	f[binsPart] = bins.String()
	var reference [][]float64
	for _, name := range spectrum.CMBNames {
		reference = append(reference, m.Reference[name])
	}
	f[spectrumPart] = tableDigest(reference...)
	f["model.prior"] = strings.Join(priors, " and ")
}

// addEmission takes the factors and the components' spectra at a point that is typical, and at others that each move one parameter.
func (f Fingerprint) addEmission(m spectrum.Description) {
	var factors, spectra [][]float64
	for k := -1; k < len(m.Parameters); k++ {
		values, cl := m.Typical(), spectrum.NewSet(m.Lmax, pick.Where(m.Names(), func(n spectrum.Name) bool { return !n.OfCMB() })...)
		if k >= 0 {
			values[k] = (m.Parameters[k].Min + 4*m.Parameters[k].Max) / 5
		}
		m.Theory.Spectra(cl, values)
		factors = append(factors, m.Emission.AppendFactors(nil, values))
		for _, name := range cl.Names() {
			spectra = append(spectra, cl[name])
		}
	}
	var blocks []string
	for _, block := range pick.Where(m.Blocks, func(b spectrum.Block) bool { return !b.OfCMB() && !m.HasTracer(b.Fields...) }) {
		text := config.List(block.Fields)
		if block.Bins != nil {
			text += " in " + words.Count(len(block.Bins), "bin")
		}
		if block.Prior.Power != 0 { // the fields of a component's block have one scale
			text += fmt.Sprintf(" with the prior D^%g exp(-%g / D)", block.Prior.Power, block.Prior.Scale[block.Fields[0]])
		}
		blocks = append(blocks, text)
		for _, bin := range block.Bins {
			spectra = append(spectra, []float64{float64(bin.Hi)})
		}
	}
	f[componentsPart] = cmp.Or(strings.Join(blocks, "; "), unwritten[componentsPart])
	f[factorsPart], f[foregroundsPart] = tableDigest(factors...), tableDigest(spectra...)
}

// addTracers adds what each band sees, and the blocks that have a tracer.
func (f Fingerprint) addTracers(m spectrum.Description) {
	var seen, blocks []string
	for _, components := range m.Sees {
		seen = append(seen, "["+cmp.Or(components[0], config.CMBName)+strings.Join(append([]string{""}, components[1:]...), ", ")+"]")
	}
	if seen != nil {
		f[seesPart] = config.List(seen)
	}
	var bins, priors, spectra [][]float64
	for _, block := range pick.Where(m.Blocks, func(b spectrum.Block) bool { return m.HasTracer(b.Fields...) }) {
		edges, prior := []float64{}, []float64{block.Prior.Power, float64(len(block.Prior.Noise))}
		for _, bin := range block.Bins {
			edges = append(edges, float64(bin.Lo), float64(bin.Hi))
		}
		for _, field := range block.Fields {
			prior = append(prior, block.Prior.Scale[field])
		}
		for _, name := range block.Names() {
			spectra = append(spectra, m.Reference[name])
		}
		blocks, bins, priors = append(blocks, "["+config.List(block.Fields)+"]"), append(bins, edges), append(priors, prior)
	}
	if blocks != nil {
		f[blocksPart], f[tracerBinsPart], f[tracerPriorPart], f[tracerSpectrumPart] = config.List(blocks), tableDigest(bins...), tableDigest(priors...), tableDigest(spectra...)
	}
}

func (f Fingerprint) addParameters(parameters []spectrum.Parameter) {
	var each []string
	for _, p := range parameters {
		text := fmt.Sprintf("%q from %g to %g", p.Name, p.Min, p.Max)
		if p.SD > 0 {
			text += fmt.Sprintf(" with the prior %g +- %g", p.Mean, p.SD)
		}
		each = append(each, text)
	}
	f[parametersPart] = config.List(each)
}

// The parts of a band's fingerprint that are left out when their key is not given.
const (
	floorPart         = "noise.floor"
	noiseSpectrumPart = "noise.spectrum"
	halfMapsPart      = "noise.half_maps"
	kneePart          = "noise that follows the depth"
	matrixPart        = "noise matrix"
	degradePart       = "degrade"
)

var optionalParts = []string{floorPart, noiseSpectrumPart, halfMapsPart, kneePart, matrixPart, degradePart}

func (f Fingerprint) addTreatment(d *band.Draft) {
	p, band := d.Plan, bandPrefix(d.Plan.Index)
	if p.Degrade != nil {
		f[band+degradePart] = fmt.Sprintf("Nside %d at %.7g arcmin", p.Degrade.Nside, p.Degrade.FWHMArcmin)
		f[chain.TrialsPart] = "judged by trials"
	}
	for _, part := range d.Fields.Parts() {
		n := p.NoiseOf[part]
		var spectra, differences [][]float64
		for _, field := range part.List() {
			spectra, differences = append(spectra, p.NoiseSpectrum[field]), append(differences, d.Difference[field])
		}
		switch {
		case n.HalfMaps != nil:
			f[band+halfMapsPart+words.OfPart(part)] = mapDigest(d.Band, part, differences).total(d.Comm)
		case p.NoiseTable[part.First()] != nil:
			f[band+noiseSpectrumPart+words.OfPart(part)] = tableDigest(spectra...)
		}
		if n.Knee.Key != "" {
			f[band+kneePart+words.OfPart(part)] = fmt.Sprintf("(l / %g)^%g", n.Knee.L, n.Knee.Slope)
		} else if n.Follows {
			f[band+kneePart+words.OfPart(part)] = "fitted to the half maps"
		}
		if matrix := d.Matrix[part]; matrix != nil {
			f[band+matrixPart+words.OfPart(part)] = digest(matrix.Digest).String()
		}
		if n.FloorRMS > 0 || p.Degrade != nil {
			f[band+floorPart+words.OfPart(part)] = describeSetting(n, p.Unit, d.FloorSeed(part))
		}
	}
}

func describeSetting(n band.NoisePlan, unit spectrum.Unit, seed uint64) string {
	text := "automatic"
	if n.FloorRMS > 0 {
		text = unit.Sprintf("%.7g uK", n.FloorRMS)
	}
	if n.Noiseless {
		text += " on a noiseless map"
	}
	return fmt.Sprintf("%s, with seed %d", text, seed)
}
