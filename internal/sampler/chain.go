package sampler

import (
	"gonum.org/v1/gonum/floats"

	"github.com/hmcps/hmcps/internal/kernel/vector"
	"github.com/hmcps/hmcps/internal/rng"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/likelihood"
)

// chain is the state that every method shares.
type chain struct {
	like    *likelihood.Likelihood
	full    *likelihood.Level
	options Options
	bins    []spectrum.Bin
	lmax    int
	key     rng.Key
	saved   registry

	iteration     float64
	position      []float64 // theta, then alm
	theta         []float64
	alm           []float64
	gradient      []float64 // F alm - r; every move leaves it up to date
	cl, precision []float64 // C_l and 1/C_l at theta, zero below l = 2

	// Burn-in moves the reference spectrum to the middle of the posterior, and
	// keeps an approximate Wiener mean for it. Their errors cost only speed.
	reference   []float64 // theta
	referenceCl []float64
	mean        []float64
	meanPower   []float64 // sum over m of mean^2
	looseness   []float64 // by l: posterior variance of a_lm given C, over C
	window      window
	levels      []level

	sums    sums
	force   []float64 // scratch, by bin
	scratch []float64 // a sky's worth
	gain    []float64 // scratch, by l
}

func newChain(like *likelihood.Likelihood, o Options) *chain {
	n, bins := like.Layout().Len(), len(o.Scalar.Bins)
	block := vector.Block(4, bins+n)
	c := &chain{
		like: like, options: o, bins: o.Scalar.Bins, lmax: o.Scalar.Lmax, full: like.Level(o.Scalar.Lmax),
		key: rng.Seed(o.Seed).For("sampler").With(o.Chain), saved: newRegistry(),
		position: block[0], gradient: block[1][:n], mean: block[2][:n], scratch: block[3][:n], force: make([]float64, bins),
	}
	c.theta, c.alm = c.position[:bins], c.position[bins:]
	c.saved.scalars["iteration"], c.saved.tables["theta"], c.saved.alm["sky"] = &c.iteration, c.theta, c.alm
	c.saved.alm["gradient"], c.saved.alm["mean"] = c.gradient, c.mean
	c.reference = c.saved.table("reference", bins)
	c.meanPower, c.looseness = c.saved.table("mean_power", c.lmax+1), c.saved.table("looseness", c.lmax+1)
	c.cl, c.precision, c.referenceCl, c.gain = c.byL(), c.byL(), c.byL(), c.byL()
	c.window = newWindow(c)
	c.levels = newLevels(c)
	c.sums = newSums(c.lmax, c.workers())
	return c
}

func (c *chain) byL() []float64 { return make([]float64, c.lmax+1) }
func (c *chain) workers() int   { return max(1, c.like.Team().Threads) }
func (c *chain) burning() bool  { return int(c.iteration) < c.options.BurnIn }

func modes(l int) float64 { return float64(2*l + 1) }

// products are sums over m, by l, of the products of the sky a, the likelihood's
// gradient g and the mean m.
type products struct{ ga, gm, aa, am []float64 }

// sums holds products, and each worker's part of them.
type sums struct {
	products
	parts []products
	flat  [][]float64 // the storage of each part; the first receives the total
}

func newSums(lmax, workers int) sums {
	var s sums
	n := lmax + 1
	for range workers {
		flat := make([]float64, 4*n)
		s.flat = append(s.flat, flat)
		s.parts = append(s.parts, products{flat[:n], flat[n : 2*n], flat[2*n : 3*n], flat[3*n:]})
	}
	s.products = s.parts[0]
	return s
}

// gather totals the first count kinds of product, which visit adds up row by row.
func (s *sums) gather(c *chain, count int, visit func(likelihood.Row)) {
	n := count * (c.lmax + 1)
	for _, flat := range s.flat {
		clear(flat[:n])
	}
	c.full.Each(visit)
	for _, flat := range s.flat[1:] {
		floats.Add(s.flat[0][:n], flat[:n])
	}
	c.like.Team().Comm.Sum(s.flat[0][:n])
}

// measure brings the chain's sums up to date.
func (c *chain) measure() {
	c.sums.gather(c, 4, func(row likelihood.Row) {
		part, a, g, m := &c.sums.parts[row.Worker], row.Of(c.alm), row.Of(c.gradient), row.Of(c.mean)
		vector.MulAdd(row.ByL(part.aa), a, a)
		vector.MulAdd(row.ByL(part.ga), g, a)
		vector.MulAdd(row.ByL(part.am), a, m)
		vector.MulAdd(row.ByL(part.gm), g, m)
	})
}

// power sets dst[l] to the sum over all m of x^2.
func (c *chain) power(dst, x []float64) {
	c.like.Layout().SumByL(dst, x, x)
	c.like.Team().Comm.Sum(dst)
}

// smooth returns the mean of a table over the modes within about 6% of each l.
func smooth(table []float64) []float64 {
	result := make([]float64, len(table))
	for l := spectrum.Lmin; l < len(table); l++ {
		var sum, weight float64
		for near := max(spectrum.Lmin, l-1-l/16); near <= min(len(table)-1, l+1+l/16); near++ {
			sum += modes(near) * table[near]
			weight += modes(near)
		}
		result[l] = sum / weight
	}
	return result
}
