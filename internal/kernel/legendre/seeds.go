package legendre

import "math"

// Towards the poles p_0 ~ sin^m is far below the smallest float64, and the
// recurrence climbs for many steps before it matters. Prepare finds, for each
// group of vectors, the step at which it starts to matter and the state there.
// The transforms then start from that state and need no scaling and no tests.

// run is a group of vectors whose recurrence starts at one step.
type run struct{ vector, width, start int32 }

const (
	significant = 1e-15 // smaller p_k are left out
	// While it climbs, a lane holds p_k / tiny^depth, kept below large.
	tiny, large = 0x1p-600, 0x1p100
	// stride steps grow a value by at most (4 lmax)^stride, far short of overflow.
	stride = 16
)

// climb is the state of one group's recurrence.
type climb struct {
	state [maxGroup * pair]float64
	depth [maxGroup * lanes]int
}

// start describes p_0, which is factor(ring) sin^power.
type start struct {
	power  int
	factor func(ring int) float64
}

// seed finds the runs of a recurrence of order m.
func (s *Stage) seed(r *recurrence, m int, first start) {
	for end := s.rings.Vectors(); end > 0 && m <= s.highest[end-1]; {
		begin := max(end-s.set.Width, 0)
		for m > s.highest[begin] {
			begin++
		}
		s.seedGroup(r, first, begin, end-begin)
		end = begin
	}
}

// seedGroup adds the runs of one group. There is one, unless the rings are so far
// apart that some still underflow when others matter: those get later runs.
func (s *Stage) seedGroup(o *recurrence, first start, vector, width int) {
	c, saved := &s.climb, &s.saved
	*c = climb{}
	sines := s.rings.sin[vector*lanes : min((vector+width)*lanes, len(s.rings.sin))]
	for i, sin := range sines {
		c.state[i/lanes*pair+lanes+i%lanes], c.depth[i] = scaledPower(sin, first.power, first.factor(vector*lanes+i))
	}
	geometry, count := o.at(vector, width), len(o.steps)/2
	matters := c.rescale(width)
	for k, jump := 0, stride; k < count; {
		if matters {
			if !c.release(o, run{int32(vector), int32(width), int32(k)}) {
				return
			}
			jump = stride
		}
		n := min(jump, count-k)
		*saved = *c
		s.set.Advance[width-1](c.state[:width*pair], geometry, o.steps[2*k:2*(k+n)])
		if matters = c.rescale(width); !matters {
			k += n
			continue
		}
		*c = *saved // the run must start before the step that mattered
		matters, jump = n == 2, 2
	}
}

// rescale brings large lanes down, and reports whether any lane matters.
func (c *climb) rescale(width int) (matters bool) {
	for v := range width {
		state, depth := (*[pair]float64)(c.state[v*pair:]), (*[lanes]int)(c.depth[v*lanes:])
		for i := range lanes {
			size := math.Abs(state[i]) + math.Abs(state[lanes+i])
			if depth[i] > 0 && size > large {
				state[i] *= tiny
				state[lanes+i] *= tiny
				size *= tiny
				depth[i]--
			}
			matters = matters || depth[i] == 0 && size > significant
		}
	}
	return matters
}

// release hands the lanes that need no scaling to a new run, and reports whether
// any are left.
func (c *climb) release(o *recurrence, r run) (left bool) {
	o.runs = append(o.runs, r)
	for i := range int(r.width) * pair {
		if c.depth[i/pair*lanes+i%lanes] > 0 {
			o.seeds, left = append(o.seeds, 0), true
		} else {
			o.seeds, c.state[i] = append(o.seeds, c.state[i]), 0
		}
	}
	return left
}

// scaledPower returns factor * x^n as value * tiny^depth, for 0 < x <= 1.
func scaledPower(x float64, n int, factor float64) (value float64, depth int) {
	const floor = tiny * large // the product of two such values is still normal
	value = 1
	for xDepth := 0; n > 0; n >>= 1 {
		if n&1 == 1 {
			if value, depth = value*x, depth+xDepth; value < floor {
				value, depth = value/tiny, depth+1
			} else if value > large {
				value, depth = value*tiny, depth-1
			}
		}
		if x, xDepth = x*x, 2*xDepth; x < floor {
			x, xDepth = x/tiny, xDepth+1
		} else if x > large {
			x, xDepth = x*tiny, xDepth-1
		}
	}
	return value * factor, depth
}
