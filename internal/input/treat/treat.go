// Package treat turns a band as it was read into the band as it is analysed. It
// estimates the noise from half maps, degrades the band and adds its floor.
package treat

import (
	"github.com/hmcps/hmcps/internal/input/band"
	"github.com/hmcps/hmcps/internal/input/model"
	"github.com/hmcps/hmcps/internal/input/noise"
)

// Treater holds what the treatment of any band depends on.
type Treater struct {
	*model.Input
	Degraded int // the number of bands that are
}

// Apply turns a band whose Weights are set into the band as it is analysed. It is collective, and uses up the draft.
func (t Treater) Apply(d *band.Draft) error {
	t.Input = t.SeenBy(d.Info)
	d.Difference = [3][]float64{}
	for _, part := range d.Fields.Parts() {
		n := d.Plan.NoiseOf[part]
		if d.Floor[part] = n.FloorRMS; n.HalfMaps != nil && !n.Noiseless {
			noise.Rescale(d.Weights, part, n.Factor)
		}
	}
	if d.Plan.Degrade != nil {
		if err := t.degrade(d); err != nil {
			return err
		}
	}
	for _, part := range d.Fields.Parts() {
		applyFloor(d, part)
	}
	d.AttachMatrices()
	diagonal := [3][]float64{d.Weights.II, d.Weights.QQ, d.Weights.UU}
	for _, part := range d.Fields.Parts() {
		sum := d.Total(part, diagonal) / float64(part.Count())
		for _, f := range part.List() {
			d.SumWeights[f] = sum
		}
	}
	d.MeasureShape()
	return nil
}
