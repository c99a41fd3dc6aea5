package check

import (
	"slices"

	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/memlimit"
	"github.com/hmcps/hmcps/pkg/comm"
)

// HoldMemory returns an error if the run does not fit in the memory that the ranks of world
// may have. This rank is one of a group of so many, which work on one chain at a time. It is collective.
func HoldMemory(world comm.Comm, in *observation.Inputs, groupRanks int) error {
	one := *in
	one.Bands = slices.Clone(in.Bands)
	for i, band := range one.Bands {
		// A dense matrix is read by now, and its figure is for a sky with no mask.
		one.Bands[i].MatrixBytes.OneRank = 0
		one.Bands[i].MatrixBytes.EveryRank *= band.FSky * band.FSky
	}
	cost, less := memoryOf(&one, groupRanks, 1), "lower model.lmax"
	if groupRanks < world.Size() {
		less = "give each chain a job of its own with --chain, since each holds its own operators"
	}
	return memlimit.Hold(world, max(cost.StartupBytes, cost.SamplingBytes)/float64(groupRanks), "the run", less)
}
