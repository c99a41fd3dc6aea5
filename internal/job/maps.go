package job

import (
	"fmt"

	"github.com/hmcps/hmcps/internal/input/noise"
	"github.com/hmcps/hmcps/internal/job/ranks"
	"github.com/hmcps/hmcps/internal/results/master"
	"github.com/hmcps/hmcps/internal/results/skymap"
	"github.com/hmcps/hmcps/internal/store/chain"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// writeMapResults makes the results that need maps, and reads each band once for them all. They are the maps of the sky,
// MASTER if the set-up has not made it, and what each band's residual shows. It is collective.
func (j *job) writeMapResults() error {
	world, dir := j.world.Comm, j.folder.Dir
	sums, first, err := j.poolSums()
	if err == nil {
		err = sums.Write(dir)
	}
	if err != nil {
		return err
	}
	residuals, err := j.residualsAt(first)
	if err != nil {
		return err
	}
	wantMaster := ranks.Any(world, world.Rank() == 0 && j.lacksMaster())
	var estimates []master.Spectrum
	for i := range j.input.Bands {
		observed, err := j.readBand(world, i)
		if err == nil {
			err = sums.WriteResidual(dir, observed, i)
		}
		if err != nil {
			return err
		}
		if wantMaster {
			estimates = append(estimates, j.estimateMaster(j.world, observed))
		}
		release()
		if err := j.examineResidual(residuals, observed, i); err != nil {
			return err
		}
	}
	return ranks.OnFirst(world, func() error {
		if err := noise.WriteFits(dir, residuals.Bands); err != nil || !wantMaster {
			return err
		}
		return master.Write(dir, j.input.Model.Unit, estimates)
	})
}

// geometry describes the maps of the sky, at the resolution of the finest band.
func (j *job) geometry() skymap.Geometry {
	m := j.input.Model
	g := skymap.Geometry{Lmax: m.Lmax, Fields: m.MapsOf(""), Unit: m.Unit, Emission: m.Emission, Tracers: m.Tracers}
	if cut := j.cfg.Output.MapsLmax; cut < m.Lmax {
		g.Cut = cut
	}
	for _, band := range j.input.Bands {
		g.Nside = max(g.Nside, band.Nside)
		if g.CoordSys == "" {
			g.CoordSys = band.CoordSys
		}
	}
	return g
}

// poolSums adds up those in every chain's checkpoint, or none if no maps are wanted. It also returns the checkpoint of chain 1.
func (j *job) poolSums() (sums *skymap.Accumulator, first *chain.Checkpoint, err error) {
	if first, err = j.folder.Latest(j.world.Comm, j.manifest, 1); err == nil && first == nil {
		err = fmt.Errorf("%s is missing", j.folder.Path(chain.CheckpointNames(1)[0]))
	}
	if err != nil || !j.cfg.Output.Maps {
		return new(skymap.Accumulator), first, err
	}
	sums = skymap.NewAccumulator(j.world, j.geometry(), nil)
	err = sums.AddCheckpoint(first)
	for k := 2; k <= j.manifest.Chains && err == nil; k++ {
		var p *chain.Checkpoint
		if p, err = j.folder.Latest(j.world.Comm, j.manifest, k); p != nil && err == nil {
			err = sums.AddCheckpoint(p)
		}
	}
	return sums, first, err
}

// residualsAt returns those of the last sample that a checkpoint counts. The fit is judged on them. It is collective.
func (j *job) residualsAt(p *chain.Checkpoint) (*noise.Residuals, error) {
	world, model := j.world.Comm, j.input.Model
	layout, fields := distributed.Modes(world, model.Lmax), len(model.Fields())
	for _, band := range j.input.Bands {
		fields += band.NoiseFields()
	}
	alm := make([]float64, fields*layout.Len())
	if err := p.Load(world, []chain.Array{chain.Coefficients("alm/sky", layout, alm)}); err != nil {
		return nil, err
	}
	factors, err := j.factorsAt(p)
	return noise.NewResiduals(j.world, model.Lmax, noise.Sky{Fields: model.Fields(), Alm: alm, Factors: factors}), err
}

// examineResidual measures that of band i, and saves a picture of it. It overwrites the band's maps.
func (j *job) examineResidual(residuals *noise.Residuals, observed likelihood.Observation, i int) error {
	band := j.input.Bands[i]
	if err := residuals.Subtract(observed); err != nil {
		return err
	}
	residuals.Measure(observed, noise.Treatment{Dense: band.DenseFields, Estimated: band.Estimate.Fields(), Averaged: j.cfg.Data[i].PixelWindow.Apply})
	whitened := observed
	if whitened.Fields &^= band.DenseFields; whitened.Fields != 0 {
		if err := skymap.WriteResidualPreview(j.world.Comm, j.folder.Dir, whitened, i, band.CoordSys); err != nil {
			return err
		}
	}
	residuals.CompareModels(observed)
	return nil
}

// factorsAt returns those of the model's Emission in the last sample that a checkpoint counts. It is collective.
func (j *job) factorsAt(p *chain.Checkpoint) ([]float64, error) {
	model := j.input.Model
	if model.Emission == nil {
		return nil, nil
	}
	values := make([]float64, len(model.Parameters))
	err := ranks.OnFirst(j.world.Comm, func() error {
		samples, err := chain.ReadSamples(j.folder.Path(chain.SamplesName(p.Chain)))
		if err != nil {
			return err
		}
		if n := p.Status.Samples; n < 1 || n > len(samples) {
			return fmt.Errorf("%s lacks sample %d, at which its checkpoint stands", chain.SamplesName(p.Chain), n)
		}
		copy(values, samples[p.Status.Samples-1].Parameters)
		return nil
	})
	j.world.Comm.Sum(values)
	return model.Emission.AppendFactors(nil, values), err
}
