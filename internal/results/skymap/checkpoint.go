package skymap

import (
	"path"

	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/internal/store/chain"
)

// The names of the sums of the CMB's temperature in a checkpoint. Those of any other field
// or column end in its name. The first two also name their counts.
const (
	skySum     = "sum/sky"
	pixelSum   = "sum/pixels"
	squaresSum = "sum/squares"
	factorsSum = "sum/factors"
	cutCount   = "sum/pixels/lmax" // the Cut of the sums over pixels
)

func (a *Accumulator) arrays(withPixels bool) (arrays []chain.Array) {
	named := func(sum string, temperature bool, name string) string {
		if temperature {
			return sum
		}
		return sum + "/" + name
	}
	for i, f := range a.geometry.skyFields() {
		arrays = append(arrays, chain.Coefficients(named(skySum, f == spectrum.T, string(f)), a.layout, a.sky()[i*a.layout.Len():][:a.layout.Len()]))
	}
	for _, c := range a.geometry.components() {
		first, second := a.pixelSums(c)
		for k, column := range Columns(c.Fields) {
			if !withPixels {
				break
			}
			temperature, name := c.name == "" && column == I, path.Join(c.name, column.String())
			arrays = append(arrays,
				chain.Pixels(named(pixelSum, temperature, name), a.rings, first[k]),
				chain.Pixels(named(squaresSum, temperature, name), a.rings, second[k]))
		}
	}
	if a.factors != nil {
		arrays = append(arrays, chain.Replicated(factorsSum, a.factors))
	}
	return arrays
}

// Save puts the counts in a checkpoint, and returns the arrays to save with it.
func (a *Accumulator) Save(p *chain.Checkpoint) []chain.Array {
	if p.Counts == nil {
		p.Counts = map[string]int{}
	}
	p.Counts[skySum], p.Counts[pixelSum] = a.Samples, a.draws
	if a.geometry.Cut > 0 {
		p.Counts[cutCount] = a.geometry.Cut
	}
	return a.arrays(true)
}

// AddCheckpoint adds the sums that a checkpoint holds, if any, but for those of an rms with another Cut. It is collective.
func (a *Accumulator) AddCheckpoint(p *chain.Checkpoint) error {
	if p.Counts[skySum] == 0 {
		return nil
	}
	a.Samples += p.Counts[skySum]
	sameCut := p.Counts[cutCount] == a.geometry.Cut
	if sameCut {
		a.draws += p.Counts[pixelSum]
	}
	return p.AddTo(a.team.Comm, a.arrays(sameCut))
}
