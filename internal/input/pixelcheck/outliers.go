package pixelcheck

import (
	"cmp"
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/kernel/parallel"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/healpix"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

const (
	// A pixel of a residual is Gaussian with a known variance, and the largest of 10^9 lies at 6.1 sigma.
	// The sky's part of a curvature changes with the spacing of the pixels, by a quarter either way.
	residualSigmas  = 6.5
	curvatureSigmas = 8

	// leastOwnWeight is that of a pixel in its curvature, below which a source would show more in its neighbours'.
	// It leaves out three rings at each pole, in Q and U.
	leastOwnWeight = 0.6

	mostListed  = 10
	localReach  = 16    // pixels to either side, from which the local scatter is found
	medianOfChi = 0.455 // of a chi-square of one degree of freedom
	decileOfChi = 2.706 // its 90% point

	// So many curvatures in a row that are all under this share of their rms have no noise. The
	// chance is 10^-6 for white noise.
	quietRun   = 6
	quietShare = 0.1
)

// Map is one Stokes map with its white noise.
type Map struct {
	Comm  comm.Comm
	Rings *distributed.Rings
	// Fill gives a ring's values, with NaN in dropped pixels, and their variances. Several goroutines call it at once.
	Fill func(ring distributed.LocalRing, values, variances []float64)
	// HasSky is false for a residual. Under a sky, each pixel is held against its neighbours on the ring:
	// the curvature x_i - (x_i-1 + x_i+1) / 2 keeps little of a beamed sky.
	HasSky bool
	// Spin is 2 for Q and U, whose basis turns by a = Spin dphi cos(theta) from one pixel to the next. Their
	// curvature has x_i cos(a) for x_i, so that it is zero for a field that is carried along unchanged.
	Spin int
}

// Outlier is a pixel far outside the scatter of the rest.
type Outlier struct {
	Pixel  int     `json:"pixel"` // in RING order
	Sigmas float64 `json:"sigmas"`
}

// Outliers are those of a map.
type Outliers struct {
	Count     int       `json:"count"`
	ChiSquare float64   `json:"chi_square"` // the sum of their Sigmas^2
	Worst     []Outlier `json:"worst"`      // a few of them, the worst first
}

// Add takes in those of another map of the same pixels.
func (o *Outliers) Add(more Outliers) {
	o.Count, o.ChiSquare = o.Count+more.Count, o.ChiSquare+more.ChiSquare
	for _, outlier := range more.Worst {
		if i := slices.IndexFunc(o.Worst, func(known Outlier) bool { return known.Pixel == outlier.Pixel }); i < 0 {
			o.Worst = append(o.Worst, outlier)
		} else if o.Count--; math.Abs(outlier.Sigmas) > math.Abs(o.Worst[i].Sigmas) {
			o.Worst[i] = outlier
		}
	}
	o.Worst = worstOf(o.Worst)
}

func worstOf(all []Outlier) []Outlier {
	slices.SortFunc(all, func(a, b Outlier) int {
		return cmp.Or(cmp.Compare(math.Abs(b.Sigmas), math.Abs(a.Sigmas)), a.Pixel-b.Pixel)
	})
	return all[:min(len(all), mostListed)]
}

// Scan returns a map's outliers, and counts the pixels in stretches that have far less than the stated noise
// and the usual scatter.
//
// The variance of each value or curvature r is taken as n + s, where n is from the stated noise.
// The rest, s, is the median of r^2 / 0.455 - n, raised by five times its error.
func (m Map) Scan() (outliers Outliers, quiet int) {
	rest, squares := m.histograms(func(rest, squares *histogram, r, n []float64) {
		for i, x := range r {
			if !math.IsNaN(x) {
				rest[binOf(x*x*(1/medianOfChi)-n[i])]++
				squares[binOf(x*x*(1/decileOfChi))]++
			}
		}
	})
	count := rest.sum(m.Comm)
	squares.sum(m.Comm)
	s, usual := rest.quantile(count/2+2.5*math.Sqrt(count)), squares.quantile(0.9*count)
	limit := residualSigmas
	if m.HasSky {
		limit = curvatureSigmas
	}
	type findings struct {
		outliers []Outlier
		quiet    int
	}
	spans := parallel.Gather(m.Rings.Len(), func(lo, hi int) (own findings) {
		m.eachRing(lo, hi, func(ring distributed.LocalRing, r, n []float64) {
			run := 0
			for i, x := range r {
				if run++; !(x*x < quietShare*quietShare*n[i] && x*x < quietShare*quietShare*usual) {
					run = 0
				} else if run == quietRun {
					own.quiet += quietRun
				} else if run > quietRun {
					own.quiet++
				}
				if !(x*x > limit*limit*(n[i]+s)) {
					continue
				}
				if sigmas, far := m.judge(r, n, s, limit, i); far {
					own.outliers = append(own.outliers, Outlier{ring.First + i, sigmas})
				}
			}
		})
		return own
	})
	var found []Outlier
	for _, own := range spans {
		found, quiet = append(found, own.outliers...), quiet+own.quiet
	}
	sums := []float64{float64(quiet)}
	m.Comm.Sum(sums)
	return m.collect(found), int(sums[0])
}

// histograms returns two, to which add contributes what eachRing gives.
func (m Map) histograms(add func(first, second *histogram, r, n []float64)) (first, second *histogram) {
	split := func(both []float64) (*histogram, *histogram) {
		return (*histogram)(both), (*histogram)(both[len(both)/2:])
	}
	both := make([]float64, 2*len(histogram{}))
	parallel.Sum(both, m.Rings.Len(), func(both []float64, lo, hi int) {
		first, second := split(both)
		m.eachRing(lo, hi, func(_ distributed.LocalRing, r, n []float64) { add(first, second, r, n) })
	})
	return split(both)
}

// eachRing gives the values or the curvatures of each ring in a span, with the variances that noise gives them.
func (m Map) eachRing(lo, hi int, do func(ring distributed.LocalRing, r, n []float64)) {
	widest := len(m.Rings.Grid()) + 1
	room := make([]float64, 4*widest)
	for _, ring := range m.Rings.Within(lo, hi) {
		part := func(k int) []float64 { return room[k*widest:][:ring.Pixels] }
		x, v, r, n := part(0), part(1), part(2), part(3)
		if m.Fill(ring, x, v); !m.HasSky {
			do(ring, x, v)
			continue
		}
		c := math.Cos(float64(m.Spin) * 2 * math.Pi / float64(ring.Pixels) * ring.Cos)
		if c < leastOwnWeight {
			continue
		}
		west, i := len(x)-2, len(x)-1
		for east := range x {
			r[i], n[i] = c*x[i]-(x[west]+x[east])/2, c*c*v[i]+(v[west]+v[east])/4
			west, i = i, east
		}
		do(ring, r, n)
	}
}

// judge holds a pixel that is outside the whole map's scatter against that around it, which may be
// larger: by the Galaxy, or where the noise is understated.
func (m Map) judge(r, n []float64, s, limit float64, i int) (sigmas float64, far bool) {
	at := func(step int) int { return (i + step + len(r)) % len(r) }
	if m.HasSky && (math.Abs(r[at(-1)]) >= math.Abs(r[i]) || math.Abs(r[at(1)]) > math.Abs(r[i])) {
		return 0, false // it only has an outlier for a neighbour
	}
	var around []float64
	for step := 2; step <= min(localReach, len(r)/2); step++ {
		for _, j := range []int{at(step), at(-step)} {
			if !math.IsNaN(r[j]) {
				around = append(around, r[j]*r[j]/(n[j]+s))
			}
		}
	}
	slices.Sort(around)
	local := 1.0
	if len(around) > 0 {
		local = max(around[len(around)/2]/medianOfChi, 1)
	}
	sigmas = r[i] / math.Sqrt(n[i]+s)
	return sigmas, sigmas*sigmas > limit*limit*local && !math.IsInf(sigmas, 0)
}

// collect joins what each rank has found.
func (m Map) collect(found []Outlier) (all Outliers) {
	sums := make([]float64, 2+2*mostListed*m.Comm.Size())
	for _, o := range found {
		sums[0]++
		sums[1] += math.Round(o.Sigmas * o.Sigmas) // whole numbers add up alike in any order
	}
	for k, o := range worstOf(found) {
		copy(sums[2+2*(mostListed*m.Comm.Rank()+k):], []float64{float64(o.Pixel), o.Sigmas})
	}
	m.Comm.Sum(sums)
	for pair := range slices.Chunk(sums[2:], 2) {
		if pair[1] != 0 {
			all.Worst = append(all.Worst, Outlier{int(pair[0]), pair[1]})
		}
	}
	worst := worstOf(all.Worst)
	all = Outliers{Count: int(sums[0]), ChiSquare: sums[1]}
	for _, o := range worst {
		if slices.ContainsFunc(all.Worst, func(source Outlier) bool { return m.isRinging(source, o) }) {
			all.Count--
		} else {
			all.Worst = append(all.Worst, o)
		}
	}
	return all
}

// isRinging reports whether an outlier may be only the dip that a fitted sky leaves around a stronger one.
func (m Map) isRinging(source, o Outlier) bool {
	const reach = 2.5 // in pixels, whose side is about 1 / Nside
	nside := (len(m.Rings.Grid()) + 1) / 4
	theta, phi := healpix.Angles(nside, source.Pixel)
	theta2, phi2 := healpix.Angles(nside, o.Pixel)
	cos := math.Cos(theta)*math.Cos(theta2) + math.Sin(theta)*math.Sin(theta2)*math.Cos(phi-phi2)
	return source.Sigmas*o.Sigmas < 0 && cos > math.Cos(reach/float64(nside))
}
