package job

import (
	"math"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"

	"github.com/hmcps/hmcps/internal/input/config"
	"github.com/hmcps/hmcps/internal/sampler"
	"github.com/hmcps/hmcps/internal/spectrum"
	"github.com/hmcps/hmcps/pkg/comm"
	"github.com/hmcps/hmcps/pkg/comm/commtest"
	"github.com/hmcps/hmcps/pkg/sht/distributed"
)

// Whole jobs are tested through the binary, in the folder test.

func TestEveryChainHasOneGroup(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		ranks, cfg := rapid.IntRange(1, 9).Draw(t, "ranks"), config.Default()
		cfg.Sampler.Chains = rapid.IntRange(1, 9).Draw(t, "chains")
		jobs := make([]job, ranks)
		commtest.Run(ranks, func(c comm.Comm) {
			jobs[c.Rank()] = job{cfg: cfg, world: distributed.Team{Comm: c}}
			jobs[c.Rank()].dealChains()
		})
		var led []int
		for _, j := range jobs {
			if j.leads() {
				led = append(led, j.chains...)
			}
			if size := j.group.Comm.Size(); len(j.chains) == 0 || len(j.chains) > len(jobs[0].chains) || size > ranks/j.groups+1 {
				t.Fatalf("a group of %d ranks has chains %v", size, j.chains)
			}
		}
		if slices.Sort(led); len(led) != cfg.Sampler.Chains || len(slices.Compact(led)) != cfg.Sampler.Chains {
			t.Fatalf("chains %v have a leader", led)
		}
	})
}

func TestHansonByMultipole(t *testing.T) {
	values := []float64{1, 0.85, 0.7, 2, math.NaN()} // of the five rows at lmax 2
	commtest.Run(3, func(c comm.Comm) {
		layout := distributed.Modes(c, 2)
		r := sampler.Hanson{Sky: make([]float64, layout.Len()), Spectrum: spectrum.Set{spectrum.TT: {math.Inf(1)}}}
		for _, row := range layout.Rows() {
			row.Of(r.Sky)[2-row.M] = values[row.ID()]
		}
		h := summariseHanson(c, layout, r)
		got := []float64{h.SkyMean[2], h.SkyMin[2], h.SkyMax[2], h.SkyGood[2], h.SkyAcceptable[2], h.Spectrum[0], h.SkyMean[1]}
		if want := []float64{0.91, 0, 2, 0.4, 0.6, 0, 0}; !floats.EqualApprox(got, want, 1e-12) {
			t.Errorf("got %v, want %v", got, want)
		}
	})
}

func TestTimeLeftFollowsTheRecentPace(t *testing.T) {
	p := &progress{log: newJournal(nil, true), total: 2000 + 3000}
	for i := range 2000 {
		p.step(1, i+1, time.Duration(1+min(i/100, 1))*time.Second, time.Time{})
	}
	if got := p.left(); got != "1h40m left" {
		t.Errorf("3000 iterations of 2 s: %s", got)
	}
}

func TestDeadlineLeavesRoom(t *testing.T) {
	began, cfg := time.Now(), config.Default()
	j := job{began: began, cfg: cfg, group: distributed.Team{Comm: comm.Self()}}
	j.Deadline, cfg.Output.TimeLimit = began.Add(time.Hour), 2*time.Hour
	at := began.Add(59 * time.Minute)
	if s := j.newStopper(); s.due(at, 29*time.Second) != 0 || s.due(at, 31*time.Second) != byBatchSystem {
		t.Error("the job should stop once its reserve reaches into SLURM's last 30 s")
	}
	if cfg.Output.TimeLimit = time.Minute; j.newStopper().due(at, 0) != byTimeLimit {
		t.Error("the earlier limit should count")
	}
}
