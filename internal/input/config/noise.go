package config

import (
	"cmp"
	"slices"
	"strings"

	"github.com/hmcps/hmcps/internal/method"
	"github.com/hmcps/hmcps/pkg/sht"
)

// Noise is a band's noise. The keys from RMS to InverseCovarianceMatrix are ways to
// give that of the pixels, and exclude each other.
type Noise struct {
	RMS                     Level `key:"rms"`
	RMSMap                  File  `key:"rms_map" options:"column,columns,hdu,ordering,unit"`
	VarianceMap             File  `key:"variance_map" options:"column,columns,hdu,ordering,unit,convention"`
	InverseVarianceMap      File  `key:"inverse_variance_map" options:"column,columns,hdu,ordering,unit,convention"`
	NobsMap                 File  `key:"nobs_map" options:"column,columns,hdu,ordering,convention"`
	Sigma0                  Level `key:"sigma0"`
	CovarianceMatrix        File  `key:"covariance_matrix" options:"hdu,ordering,unit,convention"`
	InverseCovarianceMatrix File  `key:"inverse_covariance_matrix" options:"hdu,ordering,unit,convention"`

	HalfMaps  []File  `key:"half_maps" options:"column,columns,hdu,ordering,unit,convention,keep_filled"`
	Spectrum  File    `key:"spectrum" options:"column,columns,hdu,unit,quantity"`
	Knee      Knee    `key:"knee"`
	Floor     Level   `key:"floor"`
	FloorSeed *uint64 `key:"floor_seed"` // nil means sampler.seed

	Key string // where it was given; empty if it was not
}

// Knee is 1/f noise that follows the depth: (l / L)^Slope times the power of the pixel noise. It is given if Key is set.
type Knee struct {
	L     float64 `key:"l" min:"0" max:"100000"`
	Slope float64 `key:"slope" min:"-10"`

	Key string
}

func (n *Noise) files() []*File {
	return append([]*File{
		&n.RMSMap, &n.VarianceMap, &n.InverseVarianceMap, &n.NobsMap, &n.CovarianceMatrix, &n.InverseCovarianceMatrix, &n.Spectrum,
	}, pointersTo(n.HalfMaps)...)
}

// Matrix returns the dense matrix, which may not be given, and whether it is an inverse.
func (n Noise) Matrix() (file File, inverse bool) {
	if n.InverseCovarianceMatrix.Given() {
		return n.InverseCovarianceMatrix, true
	}
	return n.CovarianceMatrix, false
}

// DescribesPixels reports whether there is more than a floor and a spectrum.
func (n Noise) DescribesPixels() bool {
	return n.RMS.Value > 0 || n.Sigma0.Value > 0 || slices.ContainsFunc(n.files(), func(f *File) bool { return f != &n.Spectrum && f.Given() })
}

// NoiseOf returns the noise of one part, in a run with the given fields. borrowed
// says that Q and U have the pixel noise that was given for I, which serves them
// only if it tells them apart. A floor is one number, so it is never borrowed.
func (b *Band) NoiseOf(part, fields sht.Fields) (n Noise, borrowed bool) {
	own := b.Polarization.Noise
	if part == sht.Temperature || part == fields && own.Key == "" {
		return b.Noise, false
	}
	n = own
	if !own.DescribesPixels() && b.Noise.Key != "" {
		n, borrowed = b.Noise, part != fields
		n.Floor, n.Spectrum = own.Floor, own.Spectrum
	}
	if own.Sigma0.Value > 0 && !own.NobsMap.Given() { // another sigma0 for the same hits
		n.NobsMap = b.Noise.NobsMap
	}
	if own.Spectrum.Given() || own.Knee.Key != "" {
		n.HalfMaps, n.Knee = own.HalfMaps, own.Knee
	}
	if !n.Spectrum.Given() && n.HalfMaps == nil && n.Knee.Key == "" {
		n.Spectrum = b.Noise.Spectrum
	}
	n.FloorSeed = cmp.Or(own.FloorSeed, b.Noise.FloorSeed)
	return n, borrowed
}

const missingNoise = "missing; give {rms: x}, {rms_map: f}, {variance_map: f} or {nobs_map: f, sigma0: x}; " +
	"or {half_maps: [f, g]} if it is unknown, or {floor: x} for a smoothed map"

// pixelKeys are the ways to give the noise of the pixels.
var pixelKeys = []string{"rms", "rms_map", "variance_map", "inverse_variance_map", "nobs_map", "covariance_matrix", "inverse_covariance_matrix"}

// checkNoise checks a band's own noise, or that of its Q and U, which may add to ofI.
func (d *decoder) checkNoise(b *Band, n, ofI Noise) {
	d.checkUnit(n.RMSMap.Key+".unit", n.RMSMap.Unit, b, false)
	d.checkUnit(n.VarianceMap.Key+".unit", n.VarianceMap.Unit, b, true)
	d.checkSpectrumFile(n.Spectrum)
	key := func(name string) string { return n.Key + "." + name }
	given := func(name string) bool { return d.given(key(name)) }
	ways := slices.DeleteFunc(slices.Clone(pixelKeys), func(way string) bool { return !given(way) })
	hits := n.NobsMap.Given() || ofI.NobsMap.Given() && len(ways) == 0 && given("sigma0")
	switch {
	case len(ways) > 0 || hits || given("half_maps") || given("floor"):
	case given("knee"):
		d.require(ofI.DescribesPixels(), n.Key, "knee is in proportion to the noise of the pixels; give rms too, or a map of it")
	case given("spectrum"):
		d.require(ofI.DescribesPixels() || b.Degrade.Key != "", n.Key,
			"spectrum is noise on top of that of the pixels; give rms too, or floor if the pixels have none of their own")
	default:
		d.require(false, n.Key, missingNoise)
	}
	d.require(len(ways) < 2, n.Key, "give only one of %s", strings.Join(ways, " and "))
	d.require(!given("rms") || n.RMS.Value > 0, key("rms"),
		"must be above zero: without noise the posterior is singular; for a map that has none, give floor in its place")
	d.require(!given("floor") || n.Floor.Value > 0, key("floor"), "must be above zero; leave it out for no floor")
	d.require(!hits || n.Sigma0.Value > 0 || given("half_maps") && !given("sigma0"), key("sigma0"),
		"nobs_map needs sigma0 above zero: the noise rms is sigma0 / sqrt(N_obs), in the unit of the map")
	d.require(hits || !given("sigma0") || !d.clean(n.Key), key("sigma0"), "has a meaning only beside nobs_map")
	d.require(!n.Sigma0.Depth, key("sigma0"), "is the rms of one hit, so it cannot be in uK-arcmin")
	d.require(!given("floor_seed") || given("floor") || b.Polarization.Noise.Floor.Value > 0 || b.Degrade.Key != "",
		key("floor_seed"), "has a meaning only beside floor")

	if given("knee") {
		d.checkKnee(b, n, ofI)
	}
	if matrix, _ := n.Matrix(); matrix.Given() {
		d.require(!given("half_maps"), key("half_maps"), "estimates the noise, which %s already gives; remove one of them", matrix.Key)
		d.require(b.Degrade.Key == "", matrix.Key, "is for the map as it is, and cannot follow it through %s; remove one of them", b.Degrade.Key)
	}
	if given("half_maps") {
		d.require(len(n.HalfMaps) == 2, key("half_maps"), "expected a list of two maps, as in [half_1.fits, half_2.fits], not %d", len(n.HalfMaps))
		d.require(!given("spectrum"), key("spectrum"), "is estimated from half_maps; remove one of them")
		for _, half := range n.HalfMaps {
			d.checkUnit(half.Key+".unit", half.Unit, b, false)
		}
	}
}

func (d *decoder) checkKnee(b *Band, n, ofI Noise) {
	key := n.Knee.Key
	d.require(n.Knee.L > 0, key+".l", "give the multipole at which the 1/f noise equals the white noise, above zero")
	d.require(n.Knee.Slope < 0, key+".slope", "give the power of l in the 1/f noise's C_l, which is below zero, such as -2.5")
	d.require(n.DescribesPixels() || ofI.DescribesPixels() || !d.clean(n.Key), key, "is in proportion to the noise of the pixels; give rms too, or a map of it")
	d.require(n.DescribesPixels() || ofI.HalfMaps == nil, key,
		"gives the correlated noise, as %s.half_maps does; remove one of them, or give %s the noise of its pixels too", ofI.Key, n.Key)
	for _, other := range []string{"spectrum", "half_maps", "covariance_matrix", "inverse_covariance_matrix"} {
		d.require(!d.given(n.Key+"."+other), key, "gives the correlated noise, as %s.%s does; remove one of them", n.Key, other)
	}
	d.require(b.Degrade.Key == "", key, "follows the depth of the map as it is, and cannot go through %s; remove one of them", b.Degrade.Key)
	d.require(d.config.Sampler.Method == method.SplitHMC, "sampler.method", "only %s samples %s", method.SplitHMC, key)
}
