package skymap

import (
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/pkg/sht"
)

// The names of the sums of temperature in a checkpoint. Those of any other field
// or component end in its letter. The first two also name their counts.
const (
	skySum     = "sum/sky"
	pixelSum   = "sum/pixels"
	squaresSum = "sum/squares"
)

func (a *Accumulator) arrays() (arrays []chain.Array) {
	named := func(sum string, temperature bool, letter string) string {
		if temperature {
			return sum
		}
		return sum + "/" + letter
	}
	for _, f := range a.geometry.Fields.List() {
		arrays = append(arrays, chain.Coefficients(named(skySum, f == sht.T, f.String()), a.layout, a.field(a.sky, f)))
	}
	for k, c := range Components(a.geometry.Fields) {
		arrays = append(arrays,
			chain.Pixels(named(pixelSum, c == I, c.String()), a.rings, a.first[k]),
			chain.Pixels(named(squaresSum, c == I, c.String()), a.rings, a.second[k]))
	}
	return arrays
}

// Save puts the counts in a checkpoint, and returns the arrays to save with it.
func (a *Accumulator) Save(p *chain.Checkpoint) []chain.Array {
	if p.Counts == nil {
		p.Counts = map[string]int{}
	}
	p.Counts[skySum], p.Counts[pixelSum] = a.Samples, a.draws
	return a.arrays()
}

// AddCheckpoint adds the sums that a checkpoint holds, if any. It is collective.
func (a *Accumulator) AddCheckpoint(p *chain.Checkpoint) error {
	if p.Counts[skySum] == 0 {
		return nil
	}
	a.Samples += p.Counts[skySum]
	a.draws += p.Counts[pixelSum]
	return p.AddTo(a.team.Comm, a.arrays())
}
