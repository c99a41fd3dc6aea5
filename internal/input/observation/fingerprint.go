package observation

import (
	"encoding/binary"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/pkg/comm"
)

// Fingerprint identifies a posterior, as a short text for each part of the data
// and the model. It follows the values after reading, so it does not depend on
// file names, file forms, pixels under the mask or the number of ranks.
type Fingerprint map[string]string

const (
	digestMark   = "digest "
	beamPart     = "beam or pixel window"
	binsPart     = "model.bins or the sampled range"
	spectrumPart = "model.spectrum"
)

// Changes says how f differs from an earlier fingerprint. It is empty if they
// describe one posterior.
func (f Fingerprint) Changes(earlier Fingerprint) (changes []string) {
	parts := slices.Concat(slices.Collect(maps.Keys(f)), slices.Collect(maps.Keys(earlier)))
	slices.Sort(parts)
	for _, part := range slices.Compact(parts) {
		was, is := earlier[part], f[part]
		band, what, _ := strings.Cut(part, ": ")
		differs := func(what string) bool { return f[band+": "+what] != earlier[band+": "+what] }
		switch {
		case was == is:
		case what != "" && (was == "" || is == ""): // the count of bands tells
		case what != "" && what != "Nside" && differs("Nside"):
		case slices.Contains([]string{"map", "noise", "templates"}, what) && differs("unmasked pixels"): // those follow the mask
		case f["model.lmax"] != earlier["model.lmax"] && (what == beamPart || part == binsPart || part == spectrumPart): // and those lmax
		case strings.HasPrefix(is, digestMark) || strings.HasPrefix(was, digestMark):
			changes = append(changes, part+" changed")
		default:
			changes = append(changes, fmt.Sprintf("%s was %s and is now %s", part, was, is))
		}
	}
	return changes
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
func tableDigest(values []float64) string {
	var d digest
	for l, x := range values {
		d.add(l, float64(float32(x)))
	}
	return d.String()
}

func (f Fingerprint) addBand(c comm.Comm, index int, b *Band) {
	var used, data, noise, templates digest
	for _, ring := range b.Rings.Local() {
		for i := range ring.Pixels {
			if at, pixel := ring.Offset+i, ring.First+i; b.Weights[at] > 0 {
				used.add(pixel, 1)
				data.add(pixel, b.Data[at])
				noise.add(pixel, b.Weights[at])
				for j, template := range b.templates {
					templates.add(j<<32+pixel, template[at])
				}
			}
		}
	}
	band := fmt.Sprintf("band %d: ", index+1)
	f[band+"Nside"] = fmt.Sprint(b.Nside)
	f[band+"unmasked pixels"] = used.total(c)
	f[band+"map"] = data.total(c)
	f[band+"noise"] = noise.total(c)
	f[band+"templates"] = templates.total(c)
	f[band+beamPart] = tableDigest(b.Beam)
}

func (f Fingerprint) addModel(in *Inputs) {
	s := in.Spectrum
	var bins digest
	for _, bin := range s.Bins {
		bins.add(bin.Lo, float64(bin.Hi))
	}
	f["the number of bands"] = fmt.Sprint(len(in.plans))
	f["model.lmax"] = fmt.Sprint(s.Lmax)
	f["model.marginalize"] = fmt.Sprint(filter([]string{"monopole", "dipole"}, in.Config.Model.Marginalizes))
	f[binsPart] = bins.String()
	f[spectrumPart] = tableDigest(s.Reference)
	f["model.prior"] = fmt.Sprintf("D^%g exp(-%g / D)", s.Prior.Power, s.Prior.Scale)
}
