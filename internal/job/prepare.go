package job

import (
	"path/filepath"
	"slices"
	"time"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/observation"
	"github.com/hmcps/hmcps/internal/results/master"
	"github.com/hmcps/hmcps/internal/results/skymap"
	"github.com/hmcps/hmcps/internal/sampler"
	"github.com/hmcps/hmcps/pkg/likelihood"
)

// buildLikelihood reads the bands, one at a time, and keeps what sampling needs
// of them. The group of chain 1 also makes what needs the maps themselves, MASTER
// and the previews, unless an earlier job has.
func (c *crew) buildLikelihood() (*likelihood.Likelihood, error) {
	began, group := time.Now(), c.group.Comm
	const previews, estimate = 0, 1
	wanted := make([]float64, 2)
	if c.leads() && slices.Contains(c.chains, 1) {
		if !skymap.HasInputPreviews(c.dir) {
			wanted[previews] = 1
		}
		if c.cfg.Output.Master && !exists(filepath.Join(c.dir, master.FileName)) {
			wanted[estimate] = 1
		}
	}
	group.Max(wanted)

	builder := likelihood.NewBuilder(c.group, c.input.Spectrum.Lmax)
	builder.KeepMaps = sampler.NeedsMaps(c.cfg.Sampler.Method)
	var estimates []master.Spectrum
	for i := range c.input.Bands {
		if err := c.interrupted(); err != nil {
			return nil, err
		}
		release()
		band, err := c.input.ReadBand(group, i)
		if err == nil && wanted[previews] == 1 && i == 0 {
			err = skymap.WriteInputPreviews(c.group, c.dir, band.Observation(), band.CoordSys)
		}
		if err != nil {
			return nil, err
		}
		if wanted[estimate] == 1 {
			estimates = append(estimates, c.estimateMaster(band))
		}
		if err := c.addBand(builder, band); err != nil {
			return nil, err
		}
	}
	if wanted[estimate] == 1 {
		if err := onFirst(group, func() error { return master.Write(c.dir, estimates) }); err != nil {
			return nil, err
		}
	}
	release()
	like := builder.Build()
	c.log.info("prepared the likelihood in %s", brief(time.Since(began)))
	return like, nil
}

// estimateMaster leaves out the spectra that fail, since MASTER is only a comparison.
func (c *crew) estimateMaster(band *observation.Band) master.Spectrum {
	release()
	estimate, err := master.Estimate(c.group, band.Observation(), c.input.Model, c.input.ReportBins)
	if err != nil {
		c.log.info("warning: %v", err)
	}
	return estimate
}

func (c *crew) addBand(builder *likelihood.Builder, band *observation.Band) error {
	release()
	err := builder.Add(likelihood.Band{
		Name: band.Name, Rings: band.Rings, Data: band.Data, Weights: band.Weights, Beam: band.Beam,
		TemplateNames: band.TemplateNames, Template: band.Template,
	})
	band.Data = nil // the builder may keep band.Template, and with it the band
	if err != nil {
		return config.Errorf("%v", err)
	}
	return nil
}
