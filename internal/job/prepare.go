package job

import (
	"slices"
	"time"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/input/noise"
	"github.com/hmcps/hmcps/internal/job/ranks"
	"github.com/hmcps/hmcps/internal/job/runlog"
	"github.com/hmcps/hmcps/internal/results/master"
	"github.com/hmcps/hmcps/internal/results/skymap"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/likelihood"
)

// buildLikelihood reads the bands, one at a time, and keeps what sampling needs
// of them. The group of chain 1 also makes what needs the maps themselves, the previews
// and a quick MASTER, unless an earlier job has.
func (n *lane) buildLikelihood() (*likelihood.Likelihood, error) {
	began, team, dir := time.Now(), n.group.Team, n.folder.Dir
	ours := slices.Contains(n.group.Written(), 1)
	wantPreviews := ranks.Any(team.Comm, ours && !skymap.HasInputPreviews(dir))
	wantMaster := ranks.Any(team.Comm, ours && n.lacksMaster() && n.input.Model.Lmax <= quickMasterLmax)

	builder := n.input.NewBuilder(team)
	var estimates []master.Spectrum
	for i, info := range n.input.Bands {
		if err := n.watcher.Interrupted(team.Comm); err != nil {
			return nil, err
		}
		observed, err := n.readBand(team.Comm, i)
		if err == nil && wantPreviews && i == 0 {
			err = skymap.WriteInputPreviews(team, dir, observed, skymap.Geometry{CoordSys: info.CoordSys, Unit: n.geometry().UnitOf(observed)})
		}
		if err != nil {
			return nil, err
		}
		if wantMaster {
			estimates = append(estimates, n.estimateMaster(team, observed))
		}
		release()
		if n.apart(func() { err = builder.AddObservation(observed) }); err != nil {
			return nil, config.Errorf("%v", err)
		}
	}
	if ranks.Any(team.Comm, ours) {
		if err := ranks.OnFirst(team.Comm, n.writeEstimates); err != nil {
			return nil, err
		}
	}
	if wantMaster {
		if err := ranks.OnFirst(team.Comm, func() error { return master.Write(dir, n.input.Model.Unit, estimates) }); err != nil {
			return nil, err
		}
	}
	release()
	var like *likelihood.Likelihood
	if n.apart(func() { like = builder.Build() }); n == n.lanes[0] {
		n.log.Info("prepared the likelihood in %s", runlog.Brief(time.Since(began)))
	}
	return like, nil
}

// writeEstimates saves the noise that half maps gave, if any band has them.
func (j *job) writeEstimates() error {
	var estimates []noise.Estimate
	for _, band := range j.input.Bands {
		estimates = append(estimates, band.Estimate)
	}
	return noise.WriteEstimates(j.folder.Dir, j.input.Model.Unit, estimates)
}

// readBand returns this rank's share of band i, having freed the band before. It is collective over c.
func (j *job) readBand(c comm.Comm, i int) (likelihood.Observation, error) {
	release()
	band, err := j.input.ReadBand(c, i)
	if err != nil {
		return likelihood.Observation{}, err
	}
	return band.Observation(), nil
}
