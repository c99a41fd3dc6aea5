package legendre

import "github.com/hmcps/hmcps/internal/kernel"

const maxGroup = kernel.MaxWidth

// chunk is how many steps the adjoint takes on all rings before it goes on, so
// that their sums stay in the first-level cache.
const chunk = 96

// Stage is one goroutine's scratch space for a set of rings and a band limit.
//
// Phases are one kernel.Tile for each vector of rings. re and im are the rows
// l = m to lmax, and im is nil for m = 0.
type Stage struct {
	// Ahead is fetched during the next transforms.
	Ahead kernel.Ahead

	set          *kernel.Set
	rings        *Rings
	lmax, width  int
	highest      []int
	coefs, sums  []float64
	state        []float64
	climb, saved climb
}

// NewStage returns a stage that runs on the given loops.
func NewStage(set *kernel.Set, rings *Rings, lmax int) *Stage {
	return &Stage{
		set: set, rings: rings, lmax: lmax, width: set.Width, highest: rings.HighestOrders(lmax),
		coefs: kernel.Aligned(4*stepCount(0, lmax) + 1), sums: kernel.Aligned(chunk * set.SumStride),
	}
}

// Flops returns the arithmetic that the kernels do for o in one direction.
func (o *Order) Flops() float64 {
	steps := 0
	for _, r := range o.runs {
		steps += int(r.width) * (len(o.steps)/2 - int(r.start))
	}
	return float64(steps) * flopsPerStep
}

// Synthesis sets phases to sum_l (re_l + i im_l) P_l.
func (s *Stage) Synthesis(phases []float64, o *Order, re, im []float64) {
	coefs := s.coefs[:2*len(o.steps)]
	clear(coefs[len(coefs)-4:])
	if im == nil {
		clear(coefs)
	} else {
		o.mixIn(s.coefs[1:], im)
	}
	o.mixIn(s.coefs, re)
	clear(phases)
	seeds := o.seeds
	for _, r := range o.runs {
		v, width, k := int(r.vector), int(r.width), int(r.start)
		s.set.Synthesis[width-1](phases[v*kernel.Tile:][:width*kernel.Tile], seeds[:width*pair],
			s.rings.geometry[v*pair:][:width*pair], o.steps[2*k:], coefs[4*k:], s.Ahead.Take(len(o.steps)/2-k))
		seeds = seeds[width*pair:]
	}
}

// Adjoint is the transpose of Synthesis.
func (s *Stage) Adjoint(re, im []float64, o *Order, phases []float64) {
	s.sweep(o, func(sums, state, steps []float64, v, width int) {
		s.set.Adjoint[width-1](sums, state, s.rings.geometry[v*pair:][:width*pair], steps,
			phases[v*kernel.Tile:][:width*kernel.Tile], s.Ahead.Take(len(steps)/2))
	})
	o.mixOut(re, s.coefs)
	if im != nil {
		o.mixOut(im, s.coefs[1:])
	}
}

// Squares sets dst_l to the sum over ring pairs of weight * P_l^2. weights has
// one value for each lane.
func (s *Stage) Squares(dst []float64, o *Order, weights []float64) {
	s.sweep(o, func(sums, state, steps []float64, first, width int) {
		for i := range width {
			v := first + i
			s.set.Squares(sums, state[i*pair:][:pair], s.rings.geometry[v*pair:][:pair], steps, weights[v*lanes:][:lanes])
		}
	})
	var above, before float64 // the share of p_(k-1), and its weighted square
	for k := range len(o.mix) / 3 {
		below, scale := o.mix[3*k], o.mix[3*k+1]
		square, cross, odd := s.coefs[4*k], s.coefs[4*k+1], s.coefs[4*k+2]
		dst[2*k] = below*below*square + 2*below*above*cross + above*above*before
		if 2*k+1 < len(dst) {
			dst[2*k+1] = scale * scale * odd
		}
		above, before = o.mix[3*k+2], square
	}
}

// sweep calls add for every run and chunk of steps, and leaves the totals of
// the sums in s.coefs.
func (s *Stage) sweep(o *Order, add func(sums, state, steps []float64, vector, width int)) {
	if len(s.state) < len(o.seeds) {
		s.state = kernel.Aligned(max(len(o.seeds), s.rings.Vectors()*pair))
	}
	copy(s.state, o.seeds)
	count := len(o.steps) / 2
	for begin := 0; begin < count; begin += chunk {
		end, state := min(begin+chunk, count), s.state
		for _, r := range o.runs {
			width := int(r.width)
			if k := max(int(r.start), begin); k < end {
				add(s.sums[(k-begin)*s.set.SumStride:], state[:width*pair], o.steps[2*k:2*end], int(r.vector), width)
			}
			state = state[width*pair:]
		}
		s.set.Reduce(s.coefs[4*begin:4*end], s.sums)
	}
}
