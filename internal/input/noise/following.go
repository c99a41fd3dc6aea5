package noise

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat/distuv"

	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// Correlated noise under uneven depth has two models. With w unit white noise and b an isotropic field:
//
//	isotropic           n_p = sigma_p w_p + (Y b)_p
//	follows the depth   n_p = sigma_p (w_p + (Y b)_p)
//
// So n / sigma is white noise plus b seen through a window, which is 1 / sigma in the first and 1 in the
// second. Each is fitted to the pseudo-spectra of n / sigma in a few classes of depth. The spectrum of b is
// free, and so is the white level of each class, so that a poor map of the depth favours neither.

const (
	comparedClasses = 3
	comparedLmax    = 256 // bounds the cost; what b has above it passes for white noise
	knotRatio       = 1.5 // between the multipoles at which the spectrum of b is free
	// decisive is how many sigmas must favour noise that follows the depth.
	decisive = 4
)

// Comparison holds the two models of correlated noise against a draw of the noise.
type Comparison struct {
	// Gain is 2 ln of the likelihood of noise that follows the depth, over that of isotropic noise.
	Gain float64 `json:"gain"`
	// Sigmas is the normal deviate that is exceeded as rarely as isotropic noise gives that gain, or 0.
	Sigmas  float64      `json:"sigmas"`
	Classes []DepthClass `json:"classes"` // the deepest first
}

// DepthClass is the spectrum of n / sigma in some pixels, over that of unit white noise. That
// of Q and U is the mean of E and B. The best fit of each model has a value for each bin.
type DepthClass struct {
	Measured  []Bin     `json:"measured"`
	Isotropic []float64 `json:"isotropic"`
	Following []float64 `json:"following"`
}

// FollowsDepth reports whether the data reject isotropic noise for the other. It is false for nil.
func (c *Comparison) FollowsDepth() bool { return c != nil && c.Sigmas > decisive }

func highestCompared(rings *distributed.Rings, lmax int) int {
	return min(lmax, 2*nsideOf(rings), comparedLmax)
}

// compareModels takes a whitened draw of the noise as one part of o.Data. If it holds some sky too, the second model has an
// isotropic field beside its own. It returns nil if the depth is even, since the models are then the same.
func compareModels(team distributed.Team, o likelihood.Observation, part sht.Fields, lmax int, depth *depthMap, withSky bool) *Comparison {
	class, n := depth.classes(comparedClasses)
	top := highestCompared(o.Rings, lmax)
	if n < 2 || depth.even() || top <= spectrum.Lmin {
		return nil
	}
	var cells []Bin
	var isotropic, following mixture
	result := &Comparison{Classes: make([]DepthClass, n)}
	for k := range n {
		v := classView{team, o, part, top, func(i int) bool { return depth.level[i] != masked && class[depth.level[i]] == k }}
		pixels := 0.0
		for level, count := range depth.count {
			if class[level] == k {
				pixels += count
			}
		}
		bins := v.measure(pixels / float64(o.Rings.Grid().Pixels()))
		result.Classes[k].Measured, cells = bins, append(cells, bins...)
		isotropic.addClass(k, n, v.responses(bins, func(i int) float64 { return 1 / math.Sqrt(pixelVariance(&o.Weights, part, i)) }))
		following.addClass(k, n, v.responses(bins, func(int) float64 { return 1 }))
	}
	if slices.ContainsFunc(cells, func(cell Bin) bool { return !(cell.Value > 0) }) {
		return nil // there is no white noise at the scale of a pixel, which both models need
	}
	knots := len(following) - n
	if withSky {
		following = append(following, isotropic[n:]...)
	}
	fitA, devianceA := isotropic.fit(cells)
	fitB, devianceB := following.fit(cells)
	for k := range result.Classes {
		c := &result.Classes[k]
		c.Isotropic, c.Following = fitA[:len(c.Measured)], fitB[:len(c.Measured)]
		fitA, fitB = fitA[len(c.Measured):], fitB[len(c.Measured):]
	}
	// If even the better model fits badly, the errors are too small by as much.
	result.Gain = (devianceA - devianceB) / max(min(devianceA, devianceB)/float64(len(cells)), 1)
	// Between two separate models, the gain of the wrong one has a mean -D and a
	// variance 4 D for some D. Whatever D is, a gain of g is sqrt(g) sigma or more.
	if result.Sigmas = math.Sqrt(max(result.Gain, 0)); withSky {
		result.Sigmas = nestedSigmas(result.Gain, knots)
	}
	return result
}

// nestedSigmas is for the gain from so many added amplitudes that must be positive. Each is above 0 half the
// time, so it is chi-square with a binomial number of degrees (Self and Liang 1987).
func nestedSigmas(gain float64, amplitudes int) float64 {
	chance := 0.0
	for k := 1.0; k <= float64(amplitudes); k++ {
		chance += distuv.Binomial{N: float64(amplitudes), P: 0.5}.Prob(k) * distuv.ChiSquared{K: k}.Survival(max(gain, 0))
	}
	if chance < 1e-300 {
		return math.Sqrt(gain)
	}
	return max(-distuv.UnitNormal.Quantile(chance), 0)
}

// classView is one part of a band, seen in the pixels of one class.
type classView struct {
	team distributed.Team
	o    likelihood.Observation
	part sht.Fields
	top  int
	has  func(i int) bool
}

// power returns the sums over m up to top of some maps that are cut to the class, and their integral of the square.
// Both are means over the fields.
func (v classView) power(part sht.Fields, top int, value func(field sht.Field, i int) float64) (sums []float64, square float64) {
	squares := make([]float64, len(v.o.Rings.Grid())) // by ring
	byField := pseudoPower(v.team, v.o.Rings, part, top, func(ring distributed.LocalRing, dst []float64) {
		clear(dst)
		for k, field := range part.List() {
			for i := range ring.Pixels {
				if v.has(ring.Offset + i) {
					dst[k*ring.Pixels+i] = value(field, ring.Offset+i)
				}
			}
		}
		squares[ring.Index] = floats.Dot(dst, dst) * ring.Area / float64(part.Count())
	})
	sums = append(make([]float64, top+1), floats.Sum(squares))
	for _, field := range part.List() {
		floats.AddScaled(sums[:top+1], 1/float64(part.Count()), byField[field])
	}
	v.team.Comm.Sum(sums[top+1:])
	return sums[:top+1], sums[top+1]
}

// measure returns the spectrum of a class that has some share of the sphere. Its last bin holds all the modes above top.
func (v classView) measure(share float64) (bins []Bin) {
	grid := v.o.Rings.Grid()
	sums, square := v.power(v.part, v.top, func(field sht.Field, i int) float64 { return v.o.Data[field][i] })
	add := func(lo, hi int, sum, modes float64) {
		bins = append(bins, Bin{lo, hi, sum / (modes * share * grid[0].Area), math.Sqrt(2 / (modes * share * float64(v.part.Count())))})
	}
	for _, bin := range ranges(v.top, v.top, share, knotRatio-1) {
		add(bin.Lo, bin.Hi, floats.Sum(sums[bin.Lo:bin.Hi+1]), modesIn(bin.Lo, bin.Hi))
	}
	add(v.top+1, int(math.Sqrt(float64(grid.Pixels())))-1, square-floats.Sum(sums[spectrum.Lmin:]), float64(grid.Pixels())-modesIn(spectrum.Lmin, v.top))
	return bins
}

// responses returns what measure would give on average for a field seen through a window, up to a factor that all classes
// share. There is a row for each knot, whose spectrum is 1 there and falls linearly in ln l to 0 at the next ones.
func (v classView) responses(bins []Bin, window func(i int) float64) (rows [][]float64) {
	windowPower, square := v.power(sht.Temperature, 2*v.top, func(_ sht.Field, i int) float64 { return window(i) })
	k, spin := newCoupling(v.team.Comm, windowPower), 2*(v.part.Count()-1)
	for knot := float64(spectrum.Lmin); knot < knotRatio*float64(v.top); knot *= knotRatio {
		cl, rest := make([]float64, v.top+1), 0.0
		for l := spectrum.Lmin; l <= v.top; l++ {
			cl[l] = max(1-math.Abs(math.Log(float64(l)/knot)/math.Log(knotRatio)), 0)
			rest += spectrum.Modes(l) * cl[l] * square / (4 * math.Pi)
		}
		pseudo, row := k.convolve(spin, spin, cl), make([]float64, len(bins))
		for b, bin := range bins[:len(bins)-1] {
			for l := bin.Lo; l <= bin.Hi; l++ {
				row[b] += spectrum.Modes(l) * pseudo[l]
			}
			rest -= row[b]
		}
		row[len(bins)-1] = rest
		for b, bin := range bins {
			row[b] = max(row[b], 0) / bin.Freedom()
		}
		rows = append(rows, row)
	}
	return rows
}

// mixture is a model in which the mean of each cell is a sum of terms with positive amplitudes. Each row is a term.
type mixture [][]float64

// addClass appends the cells of class k of n. The first n terms are the white levels, and the rest the knots.
func (m *mixture) addClass(k, n int, knots [][]float64) {
	if *m == nil {
		*m = make(mixture, n+len(knots))
	}
	for j := range *m {
		row := make([]float64, len(knots[0]))
		switch {
		case j == k:
			floats.AddConst(1, row)
		case j >= n:
			row = knots[j-n]
		}
		(*m)[j] = append((*m)[j], row...)
	}
}

// fit returns the most likely means of the cells, and their deviance. Each step multiplies an amplitude
// by the ratio of the two parts of its gradient (Fevotte, Bertin and Durrieu 2009), which keeps it positive.
func (m mixture) fit(cells []Bin) (means []float64, deviance float64) {
	const steps = 2000
	amplitudes, means := make([]float64, len(m)), make([]float64, len(cells))
	for j, term := range m {
		amplitudes[j] = 1 / max(floats.Max(term), 1e-100)
	}
	rise, fall := make([]float64, len(cells)), make([]float64, len(cells))
	for range steps {
		clear(means)
		for j, term := range m {
			floats.AddScaled(means, amplitudes[j], term)
		}
		for i, cell := range cells {
			fall[i] = cell.Freedom() / means[i]
			rise[i] = fall[i] * cell.Value / means[i]
		}
		for j, term := range m {
			amplitudes[j] = max(amplitudes[j]*floats.Dot(term, rise)/max(floats.Dot(term, fall), 1e-100), 1e-100)
		}
	}
	for i, cell := range cells {
		deviance += Deviance(cell.Value/means[i], cell.Freedom())
	}
	return means, deviance
}

// Deviance is -2 ln of the likelihood of a mean square over the best that any variance gives. ratio is
// the mean square over the variance that is tried.
func Deviance(ratio, freedom float64) float64 { return freedom * (ratio - 1 - math.Log(ratio)) }

// Following is what a half-difference says of correlated noise that follows the depth.
type Following struct {
	*Comparison
	depth *depthMap
	grid  sht.Grid
}

// Follow compares the two models on a draw of the noise in o.Data, which it overwrites.
// The caller has subtracted the templates, and factor is as Estimate found it.
func (m HalfMaps) Follow(team distributed.Team, o likelihood.Observation, factor float64) Following {
	depth := newDepthMap(team.Comm, o, m.Part)
	whiten(o, m.Part)
	for _, field := range m.Part.List() {
		floats.Scale(1/math.Sqrt(cmp.Or(factor, 1)), o.Data[field])
	}
	return Following{compareModels(team, o, m.Part, m.Lmax, depth, false), depth, o.Rings.Grid()}
}

// HarmlessBias is the Harm.Bias that needs no remedy.
const HarmlessBias = 0.5

// Harm is what an isotropic model does to the spectrum, if the noise follows the depth.
type Harm struct {
	Bias float64 // roughly, in posterior widths of the spectrum's amplitude
	// Leaving out the pixels above MostVariance, in the weights as they were given, makes it
	// harmless. That keeps the share Kept of the sum of the weights.
	MostVariance, Kept float64
}

// Harm takes the isotropic estimate, and the beamed spectrum that the band is expected to see.
//
// That estimate weighs pixels by 1 / sigma^2, and the posterior weighs them evenly where correlated noise
// dominates. So the posterior meets <sigma^2> <1 / sigma^2> times the N_l that it was given.
func (f Following) Harm(estimate Estimate, sky func(f sht.Field, l int) float64) (h Harm) {
	information := 0.0 // on ln N_l, over the whole sphere
	for field, e := range estimate {
		for l := spectrum.Lmin; e != nil && l < len(e.Correlated); l++ {
			information += spectrum.Modes(l) / 2 * math.Pow(e.Correlated[l]/(e.Correlated[l]+e.White+sky(sht.Field(field), l)), 2)
		}
	}
	var pixels, variances, weights float64
	for level, count := range f.depth.count {
		if count == 0 {
			continue
		}
		v := f.depth.variance(float64(level) + 0.5)
		pixels, variances, weights = pixels+count, variances+count*v, weights+count/v
		h.Bias = (variances*weights/(pixels*pixels) - 1) * math.Sqrt(information*pixels/float64(f.grid.Pixels()))
		if h.Bias < HarmlessBias*0.7 { // with room for the next estimate to differ
			h.MostVariance, h.Kept = f.depth.variance(float64(level+1)), weights
		}
	}
	h.Kept /= weights
	return h
}
