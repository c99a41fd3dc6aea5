package job

import (
	"github.com/hmcps/hmcps/internal/results/master"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/likelihood"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// quickMasterLmax is the highest band limit at which MASTER comes before the chains. It takes
// longer than all the rest of the set-up, so above this it waits for the results, and for all the ranks.
var quickMasterLmax = 1024

// lacksMaster is false with components or gains, since the spectrum of a band is then not the CMB's.
func (j *job) lacksMaster() bool {
	return j.cfg.Output.Master && j.input.Model.Emission == nil && j.input.Model.Tracers == nil && !j.folder.Has(master.FileName)
}

// estimateMaster leaves out the spectra that fail, since MASTER is only a comparison.
func (j *job) estimateMaster(team distributed.Team, observed likelihood.Observation) master.Spectrum {
	release()
	estimate, err := master.Estimate(team, observed, j.input.Model, j.input.ReportBins)
	if err != nil {
		j.log.Info("warning: %v", err)
	}
	return estimate
}

// masterOutlines returns the bins of the estimates to come. The verdict on unbinned spectra is given in those.
func (j *job) masterOutlines() (outlines []master.Spectrum) {
	if !j.lacksMaster() {
		return nil
	}
	for _, band := range j.input.Bands {
		skyFraction := map[spectrum.Name]float64{}
		for _, name := range spectrum.Among(spectrum.CMBFields(band.Fields &^ (band.DenseFields | band.Patterned))) {
			a, b := name.Kinds()
			skyFraction[name] = min(band.FSkyOf(a.Part()), band.FSkyOf(b.Part()))
		}
		outlines = append(outlines, master.Outline(j.input.Model, j.input.ReportBins, skyFraction))
	}
	return outlines
}
