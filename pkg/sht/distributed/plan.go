package distributed

import (
	"slices"

	"github.com/hmcps/hmcps/internal/device/plan"
	"github.com/hmcps/hmcps/internal/kernel/ring"
	"github.com/hmcps/hmcps/pkg/sht"
)

// Plan describes a part of an operator on one rank. It serves this module's devices, and may change with them.
func (w *Weighted) Plan(part sht.Fields) plan.Operator {
	o := w.planGrid(part.List())
	for first, group := range w.blocks[0].groups[w.planOf(part).fields] { // only the last group can have several fields
		weights := w.planWeights(func(i int) *ring.Weights { return &w.blocks[i].groups[part][first] }, []int{first, first + 1, first + 2}[:group.Fields])
		if part != sht.AllFields {
			weights.Bound = w.bounds[part]
		}
		o.Weights = append(o.Weights, weights)
	}
	return o
}

// Plan is that of Weighted, for the maps of x and then those of y.
func (j *Joint) Plan(part sht.Fields) plan.Operator {
	o := j.b.planGrid(slices.Repeat(part.List(), 2))
	for k, f := range part.List() {
		o.Weights = append(o.Weights, j.b.planWeights(func(i int) *ring.Weights { return &j.weights[i][f] }, []int{k, k + part.Count()}))
	}
	return o
}

func (w *Weighted) planGrid(kinds []sht.Field) plan.Operator {
	if len(w.blocks) < len(w.grid.blocks) {
		panic("distributed: an operator that ranks share has no plan")
	}
	o := plan.Operator{
		Grid:   plan.Grid{Lmax: w.grid.lmax, Pairs: w.grid.n, Spin: spinsOf(w.fields).Pair, InOrder: w.grid.direct},
		Blocks: make([]plan.Block, len(w.blocks)), Kinds: kinds, Factor: 1,
	}
	for _, b := range w.blocks {
		o.Blocks[b.number] = plan.Block{Highest: w.grid.blocks[b.number].highest, Half: w.grid.halves[b.number], Areas: b.areas, Unit: b.weigher.Unit()}
	}
	return o
}

func (w *Weighted) planWeights(onBlock func(i int) *ring.Weights, maps []int) plan.Weights {
	tables := make([][][]float64, len(maps)*(len(maps)+1)/2)
	for entry := range tables {
		tables[entry] = make([][]float64, len(w.blocks))
		for i, b := range w.blocks {
			tables[entry][b.number] = onBlock(i).Matrix[entry]
		}
	}
	return plan.Weights{Maps: maps, Tables: tables}
}
