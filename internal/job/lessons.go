package job

import (
	"math"
	"slices"

	"github.com/hmcps/hmcps/internal/job/ranks"
	"github.com/hmcps/hmcps/internal/store/chain"
	"gonum.org/v1/gonum/floats"
)

// lessonBook is where chains that pool their burn-in meet. It keeps the sum of their lessons from every meeting,
// and is on the disk before any chain goes on. So a chain that resumes from before a meeting learns what the others did.
type lessonBook struct {
	*job
	totals map[int][]float64 // by the iteration of the meeting
	handed []lesson          // by this rank, since the last
}

type lesson struct {
	chain, iteration int
	values           []float64
}

// newLessonBook reads any that the run has. Without it the chains meet afresh, and are as valid. It is collective.
func (j *job) newLessonBook() *lessonBook {
	b := &lessonBook{job: j, totals: map[int][]float64{}}
	if !j.cfg.Sampler.PoolBurnIn {
		return b
	}
	if totals, err := chain.ReadLessons(j.world.Comm, j.folder.Dir, j.manifest.ID); err == nil {
		b.totals = totals
	} else if slices.Min(j.done) == 0 {
		j.log.Info("warning: %v; chains that are still in burn-in will pool what they learn again", err)
	}
	return b
}

func (b *lessonBook) handIn(chain, iteration int, values []float64) {
	b.handed = append(b.handed, lesson{chain, iteration, values})
}

// meet adds up the lessons of the earliest meeting at which any chain waits, and reports whether one did. It is collective.
func (b *lessonBook) meet() (met bool, err error) {
	const earliest, length = 0, 1
	world, handed, found := b.world.Comm, b.handed, [2]float64{earliest: math.Inf(-1)}
	b.handed = nil
	for _, l := range handed {
		found[earliest], found[length] = max(found[earliest], -float64(l.iteration)), float64(len(l.values))
	}
	if world.Max(found[:]); found[length] == 0 {
		return false, nil
	}
	iteration, total := int(-found[earliest]), make([]float64, int(found[length]))
	slices.SortFunc(handed, func(a, b lesson) int { return a.chain - b.chain }) // lanes finish in any order
	for _, l := range handed {
		if l.iteration == iteration {
			floats.Add(total, l.values)
		}
	}
	world.Sum(total)
	b.totals[iteration] = total
	return true, ranks.OnFirst(world, func() error {
		if b.folder.Unsafe() { // the next iteration stops the job
			return nil
		}
		return chain.WriteLessons(b.folder.Dir, b.manifest.ID, b.totals)
	})
}
