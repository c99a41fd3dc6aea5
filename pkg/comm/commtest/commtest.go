// Package commtest runs several ranks as goroutines of one process, so that
// distributed code can be tested without a launcher.
package commtest

import (
	"fmt"
	"slices"
	"sync"

	"github.com/hmcps/hmcps/pkg/comm"
)

// Run calls body on size ranks at once and waits for all of them.
func Run(size int, body func(c comm.Comm)) {
	g := newGroup(size)
	var done sync.WaitGroup
	for r := range size {
		done.Go(func() { body(member{g, r}) })
	}
	done.Wait()
}

type group struct {
	posted  []any
	wake    *sync.Cond
	waiting int
	round   int
}

func newGroup(size int) *group {
	return &group{posted: make([]any, size), wake: sync.NewCond(new(sync.Mutex))}
}

func (g *group) barrier() {
	g.wake.L.Lock()
	defer g.wake.L.Unlock()
	if g.waiting++; g.waiting == len(g.posted) {
		g.waiting = 0
		g.round++
		g.wake.Broadcast()
		return
	}
	for round := g.round; round == g.round; {
		g.wake.Wait()
	}
}

type member struct {
	*group
	rank int
}

// exchange posts mine and shows read every rank's post, in rank order.
func exchange[T any](m member, mine T, read func(rank int, theirs T)) {
	m.posted[m.rank] = mine
	m.barrier()
	for r, theirs := range m.posted {
		read(r, theirs.(T))
	}
	m.barrier()
}

func (m member) Rank() int { return m.rank }
func (m member) Size() int { return len(m.posted) }

func (m member) Sum(x []float64) { m.reduce(x, func(a, b float64) float64 { return a + b }) }
func (m member) Max(x []float64) { m.reduce(x, func(a, b float64) float64 { return max(a, b) }) }

func (m member) reduce(x []float64, combine func(a, b float64) float64) {
	exchange(m, slices.Clone(x), func(r int, theirs []float64) {
		if r == 0 {
			copy(x, theirs)
			return
		}
		for i := range x {
			x[i] = combine(x[i], theirs[i])
		}
	})
}

func (m member) Broadcast(message []byte, root int) (result []byte) {
	exchange(m, message, func(r int, theirs []byte) {
		if r == root {
			result = slices.Clone(theirs)
		}
	})
	return result
}

func (m member) Gather(message []byte, root int) (result [][]byte) {
	exchange(m, message, func(_ int, theirs []byte) {
		if m.rank == root {
			result = append(result, slices.Clone(theirs))
		}
	})
	return result
}

func (m member) AllToAll(dst []float64, recv []comm.Span, src []float64, send []comm.Span) {
	part := func(to int) []float64 { return send[to].Of(src) }
	exchange(m, part, func(r int, theirs func(int) []float64) {
		sent := theirs(m.rank)
		if len(sent) != recv[r].Len {
			panic(fmt.Sprintf("commtest: rank %d sent %d values and rank %d expected %d", r, len(sent), m.rank, recv[r].Len))
		}
		copy(recv[r].Of(dst), sent)
	})
}

func (m member) Split(color int) comm.Comm {
	var ranks []int
	exchange(m, color, func(r, theirs int) {
		if theirs == color {
			ranks = append(ranks, r)
		}
	})
	result := member{rank: slices.Index(ranks, m.rank)}
	exchange(m, newGroup(len(ranks)), func(r int, theirs *group) {
		if r == ranks[0] {
			result.group = theirs
		}
	})
	return result
}
